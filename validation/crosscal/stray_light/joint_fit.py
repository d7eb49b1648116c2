"""Generalised least squares of all channels and scenes together, with a prior that ties the channels to each other.

The data are the clear sea's Haar details. Haze, wind and cirrus show in many channels at once, in fixed proportions, so
at each scale the residuals' covariance between channels takes them out. What is left of them is heavy-tailed, so each
detail is weighted as in Student's t distribution. Light near clouds has its terms in each channel and scene.
"""

from collections.abc import Callable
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
from .priors import Windows, allowances, prior_covariance, to_default_shapes
from .sea_model import AMPLITUDES, CHANNELS, SHAPES, SIZE, WINDOW

# All provisional.
_DEGREES_OF_FREEDOM = 4
_BORROWED_DETAILS = 2  # For each channel: how many details the covariance of the finer scale counts for.
_LEAST_NOISE = 1e-5
_HALO_SIGMA = 0.1
_GROUP_ROWS = 32  # The errors of areas so far apart are taken to be independent.
_GROUP_CELLS = 32
_MAX_STEPS = 12
_SETTLED = 0.005  # A step's change of the stray light, as a share of it.
_LONGEST_STEPS = np.array([*[0.4] * 3, *[0.3] * 3, 4, 0.4, *[0.4] * sea_model.KNOTS])
_TERMS = len(ALL_TERMS)
_VEILS = np.arange(_TERMS - 1, AMPLITUDES.stop, _TERMS)
_WINDOWS = (8, 16, 28, 45, 70, 110)
_ROUGHLY_SETTLED = 0.03
_DISSENT_SIGMAS = 3
_DISSENT_SHARE = 0.25  # Of the stray light


class _Equations(NamedTuple):
    """The normal equations of all parameters, with each group's share of the gradient."""

    normal: np.ndarray
    gradients: np.ndarray  # (group, parameter)
    metric: np.ndarray  # A change δ of the parameters changes the mean square of the sea by δᵀ·metric·δ.
    light: float  # The mean square of the stray light
    costs: dict[tuple[str, str], float]  # The RMS of each channel's residuals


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


def _whitening(residuals: np.ndarray, scales: list[slice]) -> tuple[list[np.ndarray], np.ndarray]:
    """Each scale's inverse covariance between channels, and each detail's weight."""
    channels = residuals.shape[1]
    finer = np.diag(np.median(np.abs(residuals), axis=0) ** 2 + _LEAST_NOISE**2)
    precisions = []
    weights = np.empty(len(residuals))
    for scale in scales:
        details = residuals[scale]
        distances = np.sum(details @ np.linalg.inv(finer) * details, axis=1)
        # Coarse scales have few details, so they borrow from the finer one, and the haze only grows with the scale.
        borrowed = finer * max(np.median(distances) / channels, 1)
        count = _BORROWED_DETAILS * channels
        finer = borrowed
        for _ in range(3):
            distances = np.sum(details @ np.linalg.inv(finer) * details, axis=1)
            weights[scale] = (_DEGREES_OF_FREEDOM + channels) / (_DEGREES_OF_FREEDOM + distances)
            finer = ((details.T * weights[scale]) @ details + count * borrowed) / (weights[scale].sum() + count)
            finer += _LEAST_NOISE**2 * np.eye(channels) / 100
        precisions.append(np.linalg.inv(finer))
    return precisions, weights


class _SceneFit:
    """One scene's share of the normal equations. It keeps its halos' amplitudes from step to step."""

    def __init__(self, scene: SeaScene, start: Coefficients) -> None:
        self._scene = scene
        self._names = [(channel.camera, channel.band) for channel in scene.channels]
        self._ghosts = [start.channel(*name).ghost for name in self._names]
        self._numbers = np.array([CHANNELS.index(name) for name in self._names])
        self._sea = np.column_stack([scene.details.matrix @ channel.sea for channel in scene.channels])
        self._halos = np.stack([scene.details.matrix @ channel.halos for channel in scene.channels], axis=1)
        self._halo_amplitudes = np.zeros(self._halos.shape[1:])
        areas = [scene.details.rows // _GROUP_ROWS, scene.details.columns // _GROUP_CELLS]
        self._groups = np.unique(areas, axis=1, return_inverse=True)[1]
        self._places = np.r_[(_TERMS * self._numbers[:, None] + range(_TERMS)).ravel(), SIZE - SHAPES : SIZE]
        self._halo_step = np.zeros((self._halo_amplitudes.size, SIZE + 1))

    def _linearised(self, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The details of the stray light and its derivatives as (detail, channel, 1 + term + shape), and the metric."""
        by_channel = changes[AMPLITUDES].reshape(-1, _TERMS)
        details = np.empty((len(self._sea), len(self._names), 1 + _TERMS + SHAPES), np.float32)
        metric = np.zeros((SIZE, SIZE))
        light = 0.0
        for index, (channel, number) in enumerate(zip(self._scene.channels, self._numbers, strict=True)):
            parts = sea_model.linearise(channel, self._ghosts[index], by_channel[number], changes[-SHAPES:])
            cells = np.column_stack([parts.light, parts.by_amplitude, parts.by_shape]).astype(np.float32)
            details[:, index] = self._scene.details.matrix @ cells
            places = np.r_[_TERMS * number : _TERMS * (number + 1), SIZE - SHAPES : SIZE]
            metric[np.ix_(places, places)] += cells[:, 1:].T @ cells[:, 1:] / len(cells) / len(self._names)
            light += np.mean(parts.light**2) / len(self._names)
        return details, metric, light

    def equations(self, changes: np.ndarray) -> _Equations:
        details, metric, light = self._linearised(changes)
        residuals = self._sea - details[..., 0] - np.sum(self._halos * self._halo_amplitudes, axis=-1)
        precisions, weights = _whitening(residuals, self._scene.details.scales)
        count, channels = residuals.shape
        # The columns of one channel each: its amplitudes, and then its halos.
        by_amplitude = details[..., 1 : 1 + _TERMS]
        single = np.concatenate([by_amplitude.reshape(count, -1), self._halos.reshape(count, -1)], axis=1)
        owners = np.concatenate([np.arange(channels).repeat(each) for each in (_TERMS, self._halos.shape[2])])
        normal = np.zeros((len(owners) + SHAPES,) * 2)
        gradients = np.zeros((self._groups.max() + 1, len(normal)))
        for scale, precision in zip(self._scene.details.scales, precisions, strict=True):
            root = np.sqrt(weights[scale])[:, None]
            columns = root * single[scale]
            shared = root[..., None] * details[scale, :, -SHAPES:]
            weighted = precision @ shared
            normal[:-SHAPES, :-SHAPES] += columns.T @ columns * precision[np.ix_(owners, owners)]
            for channel in range(channels):
                normal[np.flatnonzero(owners == channel), -SHAPES:] += (
                    columns[:, owners == channel].T @ weighted[:, channel]
                )
            normal[-SHAPES:, -SHAPES:] += shared.reshape(-1, SHAPES).T @ weighted.reshape(-1, SHAPES)
            pulls = root * residuals[scale] @ precision
            by_detail = np.concatenate([columns * pulls[:, owners], np.einsum("ncs,nc->ns", shared, pulls)], axis=1)
            gradients += (np.arange(len(gradients))[:, None] == self._groups[scale]) @ by_detail
        normal[-SHAPES:, :-SHAPES] = normal[:-SHAPES, -SHAPES:].T
        costs = dict(zip(self._names, np.sqrt(np.mean(residuals**2, axis=0)).tolist(), strict=True))
        return _Equations(*self._without_halos(normal, gradients), metric, light, costs)

    def _without_halos(self, normal: np.ndarray, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equations that are left when the halos are solved for, among all parameters."""
        halos = np.arange(len(self._places) - SHAPES, len(normal) - SHAPES)
        others = np.setdiff1d(np.arange(len(normal)), halos)
        inverse = np.linalg.inv(normal[np.ix_(halos, halos)] + np.eye(len(halos)) / _HALO_SIGMA**2)
        coupling = inverse @ normal[np.ix_(halos, others)]
        of_halos = gradients[:, halos] - self._halo_amplitudes.ravel() / _HALO_SIGMA**2 / len(gradients)
        self._halo_step[:, self._places] = -coupling
        self._halo_step[:, -1] = inverse @ of_halos.sum(axis=0)
        reduced = np.zeros((SIZE, SIZE))
        reduced[np.ix_(self._places, self._places)] = (
            normal[np.ix_(others, others)] - normal[np.ix_(others, halos)] @ coupling
        )
        by_group = np.zeros((len(gradients), SIZE))
        by_group[:, self._places] = gradients[:, others] - of_halos @ coupling
        return reduced, by_group

    def follow(self, step: np.ndarray) -> None:
        """Move the halos with a step of the other parameters."""
        self._halo_amplitudes += (self._halo_step @ np.r_[step, 1]).reshape(self._halo_amplitudes.shape)


def _summed(parts: list[_Equations]) -> _Equations:
    names = dict.fromkeys(name for part in parts for name in part.costs)
    costs = {name: float(np.mean([part.costs[name] for part in parts if name in part.costs])) for name in names}
    return _Equations(
        np.sum([part.normal for part in parts], axis=0),
        np.concatenate([part.gradients for part in parts]),
        np.mean([part.metric for part in parts], axis=0),
        float(np.mean([part.light for part in parts])),
        costs,
    )


def _posterior(normal: np.ndarray, prior: np.ndarray) -> np.ndarray:
    """The covariance (prior⁻¹ + normal)⁻¹, for a prior that may be singular."""
    sigmas = np.sqrt(np.diag(prior)) + 1e-30
    values, vectors = linalg.eigh(prior / np.outer(sigmas, sigmas))
    root = sigmas[:, None] * vectors * np.sqrt(values.clip(min=0))
    return root @ np.linalg.inv(np.eye(len(root)) + root.T @ normal @ root) @ root.T


def _overdispersion(equations: _Equations, prior: np.ndarray) -> float:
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
        self._fits = [_SceneFit(scene, start) for scene in scenes]
        self._start = start
        self._by_band = by_band
        self._each = each
        self.changes = np.zeros(SIZE)
        # Of the last step:
        self.last: _Equations
        self.dispersion: float
        self.covariance: np.ndarray

    def equations(self, changes: np.ndarray) -> _Equations:
        return _summed(list(self._each(methodcaller("equations", changes), self._fits)))

    def _gaussian(self, equations: _Equations, changes: np.ndarray, dispersion: float) -> tuple[np.ndarray, np.ndarray]:
        """The posterior's mean and covariance, with the model linear about ``changes``."""
        covariance = _posterior(
            equations.normal / dispersion, prior_covariance(self._start, self.changes, self._by_band)
        )
        return covariance @ (equations.gradients.sum(axis=0) + equations.normal @ changes) / dispersion, covariance

    def step(self, with_shapes: bool, tolerance: float) -> bool:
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
    alone = _Search([scene], start, by_band)
    alone.changes = joint.changes
    any(alone.step(True, _ROUGHLY_SETTLED) for _ in range(_MAX_STEPS))
    way = alone.changes - joint.changes
    metric = alone.last.metric
    noise = np.sum(metric * (alone.covariance + joint.covariance))
    light = max(alone.last.light, joint.last.light)
    return way if way @ metric @ way > _DISSENT_SIGMAS**2 * noise + _DISSENT_SHARE**2 * light else None


def solve(scenes: list[SeaScene], start: Coefficients, by_band: bool, progress: Progress) -> Solution:
    """Return the changes that make the sea least like the mirror images of what is bright."""
    with threadpool_limits(1), ThreadPoolExecutor(thread_count()) as pool:
        search = _Search(scenes, start, by_band, pool.map)
        search.step(False, 0)
        first_costs = search.last.costs
        search.changes[-SHAPES:] = to_default_shapes(start)  # Steps from a far wrong shape could lose their way.
        search.step(False, 0)
        search.step(False, 0)
        any(search.step(True, _ROUGHLY_SETTLED) for _ in progress(range(_MAX_STEPS), desc="Fitting"))
        windows = search.choose_window()
        search.step(False, 0)
        has_settled = any(search.step(True, _SETTLED) for _ in progress(range(_MAX_STEPS), desc="Refining"))
        ways = pool.map(lambda scene: _dissent(scene, start, by_band, search), scenes if scenes[1:] else [])
        dissent = {index: way for index, way in enumerate(ways) if way is not None}
    costs = {name: (first_costs[name], after) for name, after in search.last.costs.items()}
    covariance = search.covariance + allowances(start, search.changes, windows)
    covariance += sum(np.outer(way, way) for way in dissent.values()) / max(len(dissent), 1)
    dissenters = [scenes[index].label for index in dissent]
    return Solution(search.changes, covariance, search.last.metric, costs, has_settled, dissenters)
