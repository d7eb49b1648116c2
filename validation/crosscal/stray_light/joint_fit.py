"""Generalised least squares of all channels and scenes together, with a prior that ties the channels to each other."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from operator import methodcaller
from typing import Any, NamedTuple

import numpy as np
from scipy import linalg
from threadpoolctl import threadpool_limits

from satpy_misrcal import Coefficients, thread_count

from ..scenes import ALL_TERMS, Progress
from . import sea_model
from .clear_sea import SeaScene
from .normal_equations import Equations, SceneFit, summed
from .priors import Windows, allowances, prior_covariance, to_default_shapes
from .sea_model import AMPLITUDES, CHANNELS, SHAPES, SIZE, WINDOW

# All provisional.
_MAX_STEPS = 12
_SETTLED = 0.005  # A step's change of the stray light, as a share of it.
_LONGEST_STEPS = np.array([*[0.4] * 3, *[0.3] * 3, 4, 0.4, *[0.4] * sea_model.KNOTS])
_TERMS = len(ALL_TERMS)
_VEILS = np.arange(_TERMS - 1, AMPLITUDES.stop, _TERMS)
_WINDOWS = (8, 16, 28, 45, 70, 110)
_ROUGHLY_SETTLED = 0.03
_CELLS_TO_DISSENT = 1500  # A smaller scene has too few independent parts to know its uncertainty.
_DISSENT_SIGMAS = 3
_DISSENT_SHARE = 0.25  # Of the stray light
_LEAST_DISSENT = 2e-4  # In equivalent reflectance


class Solution(NamedTuple):
    """The changes from the start. ``costs`` has each channel's RMS of the details, with the start and with those."""

    changes: np.ndarray
    covariance: np.ndarray
    metric: np.ndarray
    costs: dict[tuple[str, str], tuple[float, float]]
    has_settled: bool
    dissenters: list[str]  # The scenes that show other stray light than the solution's

    @property
    def disagreement(self) -> str:
        """Words on the dissenters, if there are any."""
        if not self.dissenters:
            return ""
        scenes = "; ".join(self.dissenters)
        return f"The scenes disagree: other stray light shows in {scenes}. Take one orbit or period at a time."

    @property
    def noise(self) -> float:
        """The RMS uncertainty of the stray light on the clear sea."""
        return float(np.sqrt(np.sum(self.metric * self.covariance)))


def _posterior(normal: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The covariance (prior⁻¹ + normal)⁻¹, for a prior that may be singular."""
    sigmas = np.sqrt(np.diag(prior)) + 1e-30
    values, vectors = linalg.eigh(prior / np.outer(sigmas, sigmas))
    root = sigmas[:, None] * vectors * np.sqrt(values.clip(min=0))
    return root @ np.linalg.inv(np.eye(len(root)) + root.T @ normal @ root) @ root.T


def _overdispersion(equations: Equations, prior: np.ndarray) -> float:
    """By how much the groups disagree more than independent details would, in their effect on the sea."""
    formal = _posterior(equations.normal, prior)
    scatter = equations.gradients - equations.gradients.mean(axis=0)
    effect = formal @ equations.metric @ formal
    return max(float(np.sum(scatter @ effect * scatter) / np.sum(effect * equations.normal)), 1)


def _given(mean: np.ndarray, covariance: np.ndarray, places: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The mean of a Gaussian when some of its parameters are held at values."""
    return mean + covariance[:, places] @ np.linalg.solve(covariance[np.ix_(places, places)], values - mean[places])


def _within_limits(mean: np.ndarray, covariance: np.ndarray, lowest: np.ndarray, highest: np.ndarray) -> np.ndarray:
    """The best parameters whose shapes lie within limits."""
    best = mean
    held = np.zeros(SHAPES, bool)
    values = np.zeros(SHAPES)
    while (beyond := ~held & ((best[-SHAPES:] < lowest) | (best[-SHAPES:] > highest))).any():
        values[beyond] = best[-SHAPES:].clip(lowest, highest)[beyond]
        held |= beyond
        best = _given(mean, covariance, SIZE - SHAPES + np.flatnonzero(held), values[held])
    return best


def _without_negative_veil(
    mean: np.ndarray, covariance: np.ndarray, start: Coefficients
) -> tuple[np.ndarray, np.ndarray]:
    """The Gaussian with the channels' mean veiling light held at 0, if it would be below that."""
    of_veils = np.zeros(SIZE)
    of_veils[_VEILS] = 1
    total = of_veils @ mean + sum(start.channel(*channel).ghost.veiling_light.amplitude for channel in CHANNELS)
    if total >= 0:
        return mean, covariance
    gain = covariance @ of_veils / (of_veils @ covariance @ of_veils)
    return mean - gain * total, covariance - np.outer(gain, of_veils @ covariance)


class _Search:
    """The present changes, and the steps from them."""

    def __init__(
        self, scenes: list[SeaScene], start: Coefficients, by_band: bool, each: Callable[..., Any] = map
    ) -> None:
        self._fits = [SceneFit(scene, start) for scene in scenes]
        self._start = start
        self._by_band = by_band
        self._each = each
        self.changes = np.zeros(SIZE)
        # Of the last step:
        self.last: Equations
        self.dispersion: float
        self.covariance: np.ndarray

    def equations(self, changes: np.ndarray) -> Equations:
        return summed(list(self._each(methodcaller("equations", changes), self._fits)))

    def _gaussian(self, equations: Equations, changes: np.ndarray, dispersion: float) -> tuple[np.ndarray, np.ndarray]:
        """The posterior's mean and covariance, with the model linear about ``changes``."""
        covariance = _posterior(
            equations.normal / dispersion, prior_covariance(self._start, self.changes, self._by_band)
        )
        return covariance @ (equations.gradients.sum(axis=0) + equations.normal @ changes) / dispersion, covariance

    def step(self, with_shapes: bool = False, tolerance: float = 0) -> bool:
        """Take one Gauss–Newton step, and return whether it was below a share of the stray light."""
        self.last = self.equations(self.changes)
        self.dispersion = _overdispersion(self.last, prior_covariance(self._start, self.changes, self._by_band))
        mean, self.covariance = self._gaussian(self.last, self.changes, self.dispersion)
        possible = _without_negative_veil(mean, self.covariance, self._start)
        reach = _LONGEST_STEPS * with_shapes
        shapes = self.changes[-SHAPES:]
        lowest, highest = np.clip([shapes - reach, shapes + reach], *sea_model.shape_limits(self._start))
        step = _within_limits(*possible, lowest, highest) - self.changes
        self.changes = self.changes + step
        for fit in self._fits:
            fit.follow(step)
        noise = np.sum(self.last.metric * self.covariance)
        return bool(step @ self.last.metric @ step < tolerance**2 * self.last.light + noise / 10)

    def settle(self, tolerance: float, steps: Iterable[int]) -> bool:
        """Step in all parameters until a step is small, and return whether one was."""
        return any(self.step(with_shapes=True, tolerance=tolerance) for _ in steps)

    def choose_window(self) -> Windows:
        """Go to the veil's likeliest window. Its sharp ends give the cost several minima, in which steps stop."""
        veils = [self._start.channel(*channel).ghost.veiling_light for channel in CHANNELS]
        place = SIZE - SHAPES + WINDOW
        trial = self.changes.copy()
        trial[_VEILS] = [-veil.amplitude for veil in veils]
        tried = np.r_[self.changes[place], np.log(np.divide(_WINDOWS, np.median([veil.window for veil in veils])))]
        solutions = []
        variances = []
        for trial[place] in tried:
            mean, covariance = self._gaussian(self.equations(trial), trial, self.dispersion)
            solutions.append(mean[_VEILS])
            variances.append(covariance[np.ix_(_VEILS, _VEILS)].mean())
        windows = Windows(tried, np.mean(solutions - trial[_VEILS], axis=1), np.array(variances))
        best = np.argmax(windows.probabilities)
        self.changes[_VEILS] = solutions[best]
        self.changes[place] = tried[best]
        return windows


def _dissent(scene: SeaScene, start: Coefficients, by_band: bool, joint: _Search) -> np.ndarray | None:
    """How far a scene goes from the joint solution by itself, if that is far.

    The joint fit follows the scenes that agree best with it, as the others' residuals count as haze.
    """
    if len(scene.rows) < _CELLS_TO_DISSENT:
        return None
    alone = _Search([scene], start, by_band)
    alone.changes = joint.changes
    alone.settle(_ROUGHLY_SETTLED, range(_MAX_STEPS))
    way = alone.changes - joint.changes
    metric = alone.last.metric
    noise = np.sum(metric * (alone.covariance + joint.covariance))
    light = max(alone.last.light, joint.last.light)
    limit = _DISSENT_SIGMAS**2 * noise + _DISSENT_SHARE**2 * light + _LEAST_DISSENT**2
    return way if way @ metric @ way > limit else None


def solve(scenes: list[SeaScene], start: Coefficients, by_band: bool, progress: Progress) -> Solution:
    """Return the changes that make the sea least like the mirror images of what is bright."""
    with threadpool_limits(1), ThreadPoolExecutor(thread_count()) as pool:
        search = _Search(scenes, start, by_band, pool.map)
        search.step()
        first_costs = search.last.costs
        search.changes[-SHAPES:] = to_default_shapes(start)  # Steps from a far wrong shape could lose their way.
        search.step()
        search.step()
        search.settle(_ROUGHLY_SETTLED, progress(range(_MAX_STEPS), desc="Fitting"))
        windows = search.choose_window()
        search.step()
        has_settled = search.settle(_SETTLED, progress(range(_MAX_STEPS), desc="Refining"))
        ways = pool.map(lambda scene: _dissent(scene, start, by_band, search), scenes if scenes[1:] else [])
        dissent = {index: way for index, way in enumerate(ways) if way is not None}
    costs = {name: (first_costs[name], after) for name, after in search.last.costs.items()}
    covariance = search.covariance + allowances(start, search.changes, windows)
    covariance += sum(np.outer(way, way) for way in dissent.values()) / max(len(dissent), 1)
    dissenters = [scenes[index].label for index in dissent]
    return Solution(search.changes, covariance, search.last.metric, costs, has_settled, dissenters)
