"""Fitting one channel's nine parameters and its background to a reference."""

from typing import NamedTuple

import numpy as np

from satpy_misrcal import Ghost

from ..regression import robust_fit, robust_weights, solve
from ..results import ChannelFit, Value
from ..scenes import BINS, TERMS

# The vector of parameters: three amplitudes, three radii, three powers, the knots of b, then what is of no
# interest in itself: a gain for each scene, and a difference in sharpness along the track.
_AMPLITUDES, _RADII, _POWERS, _KNOTS = slice(0, 3), slice(3, 6), slice(6, 9), 9
_MIN_KNOTS, _MAX_KNOTS, _MAX_STEPS = 9, 24, 30
_MAX_RADII = np.array([BINS - 1, BINS // 2 - 1, BINS - 1])

# Provisional: the uncertainties up to which a value counts as constrained, and the significance that a term needs
# before its shape is fitted.
MAX_AMPLITUDE_ERRORS = np.array([0.001, 0.002, 0.01])
_MAX_RADIUS_ERROR, _MAX_POWER_ERROR, _MAX_KNOT_ERROR, _SIGNIFICANT = 0.2, 0.2, 0.1, 5


class Lines(NamedTuple):
    """One channel of all scenes as (bin, line), with each line's scene and its group of neighbours."""

    misr: np.ndarray
    reference: np.ndarray
    neighbours: np.ndarray  # (2, bin, line): MISR one line earlier, and one later
    dark: np.ndarray
    scene: np.ndarray
    group: np.ndarray


def correct(ghost: Ghost, lines: np.ndarray) -> np.ndarray:
    """Return (bin, line) without stray light."""
    return lines + np.nansum(ghost.amplitudes()[..., None] * (lines - ghost.means(lines)), axis=0)


class _Problem:
    def __init__(self, lines: Lines, start: Ghost) -> None:
        self.lines, self._where = lines, np.flatnonzero(lines.dark)
        self._bin, line = np.divmod(self._where, lines.dark.shape[1])
        self.groups, self.misr, self.reference = lines.group[line], self.at(lines.misr), self.at(lines.reference)
        count = int(np.clip(len(start.background), _MIN_KNOTS, _MAX_KNOTS))
        places, terms = np.linspace(0, 1, count), [getattr(start, name) for name in TERMS]
        self.knots = slice(_KNOTS, _KNOTS + count)
        self._hats = np.array([np.interp(self._bin / (BINS - 1), places, unit) for unit in np.eye(count)])
        # A gain for each scene takes up the difference between the two instruments' scales.
        gains = [-self.reference * (lines.scene[line] == scene) for scene in np.unique(lines.scene[line])]
        # Resampling smooths both ways along the track. Left out, that would pass for blur or for latency.
        self._nuisances = np.array([*gains, np.nan_to_num(self.at(lines.neighbours).mean(axis=0) - self.misr)])
        background = np.interp(places, np.linspace(0, 1, len(start.background)), start.background)
        shape = [getattr(term, key) for key in ("amplitude", "radius", "power") for term in terms]
        self.start = np.concatenate([shape, background, np.ones(len(gains)), [0]])

    def at(self, lines: np.ndarray) -> np.ndarray:
        return lines.reshape(*lines.shape[:-2], -1)[..., self._where].astype(float)

    def _contrasts(self, radii: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """ρ − m of the three terms."""
        terms = {
            name: {"amplitude": 0.0, "radius": int(r), "power": float(p)}
            for name, r, p in zip(TERMS, radii, powers, strict=True)
        }
        return np.nan_to_num(
            self.misr - self.at(Ghost.model_validate({"background": [1.0], **terms}).means(self.lines.misr))
        )

    def _shapes(self, values: np.ndarray) -> np.ndarray:
        background = values[self.knots] @ self._hats
        return np.array([background, background, np.ones_like(background)])

    def residuals(self, values: np.ndarray) -> np.ndarray:
        stray = values[_AMPLITUDES] @ (self._shapes(values) * self._contrasts(values[_RADII], values[_POWERS]))
        return self.misr + stray + values[self.knots.stop :] @ self._nuisances

    def jacobian(self, values: np.ndarray) -> np.ndarray:
        radii, powers, shapes = values[_RADII], values[_POWERS], self._shapes(values)
        contrasts, strengths = self._contrasts(radii, powers), values[_AMPLITUDES, None] * shapes
        wider, narrower = np.minimum(np.ceil(1.05 * radii + 0.5), np.maximum(_MAX_RADII, radii)), np.floor(0.95 * radii)
        by_radius = (self._contrasts(wider, powers) - self._contrasts(narrower, powers)) / (wider - narrower)[:, None]
        by_power = (self._contrasts(radii, powers + 0.02) - contrasts) / 0.02
        by_knot = self._hats * (values[:2] @ contrasts[:2])
        return np.concatenate(
            [shapes * contrasts, strengths * by_radius, strengths * by_power, by_knot, self._nuisances]
        )

    def _bounded(self, values: np.ndarray, free: np.ndarray) -> np.ndarray:
        bounded = values.copy()
        bounded[_RADII] = np.clip(np.round(values[_RADII]), 1, _MAX_RADII)
        bounded[_AMPLITUDES], bounded[_POWERS] = np.clip(values[_AMPLITUDES], -0.2, 0.2), np.clip(values[_POWERS], 0, 5)
        bounded[self.knots] = np.clip(values[self.knots], 0, 10)
        return np.where(free, bounded, values)

    def optimise(self, values: np.ndarray, free: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Damped Gauss–Newton over the free values. Return all values, and their uncertainties."""
        reach = np.full(len(values), 1.0)
        reach[_RADII] = _MAX_RADII
        residuals, errors = self.residuals(values), np.full(len(values), np.inf)
        for _ in range(_MAX_STEPS):
            weights, jacobian = robust_weights(residuals), self.jacobian(values)
            step = np.zeros(len(values))
            step[free], errors[free] = solve(jacobian[free], -residuals, weights, self.groups, reach[free] ** -2)
            # A value that is held at its bound must not take the others along.
            stuck = np.zeros(len(values), bool)
            stuck[_RADII] = (values[_RADII] >= _MAX_RADII) & (step[_RADII] > 0)
            stuck[_POWERS] = (values[_POWERS] <= 0) & (step[_POWERS] < 0)
            if stuck.any():
                moving, step = free & ~stuck, 0 * step
                step[moving] = solve(jacobian[moving], -residuals, weights, self.groups, reach[moving] ** -2).values
            cost = weights @ residuals**2
            for length in (1, 0.5, 0.2, 0.05):
                trial = self._bounded(values + length * step, free)
                if weights @ (after := self.residuals(trial)) ** 2 < cost:
                    values, residuals = trial, after
                    break
            if weights @ residuals**2 > 0.998 * cost:
                break
        return values, errors


def _rms(residuals: np.ndarray) -> float:
    return float(np.sqrt(np.mean(residuals**2)))


def _tests(problem: _Problem, values: np.ndarray, free: np.ndarray) -> dict[str, tuple[float, float]]:
    """The amplitudes of two more terms: uniform veiling light, and latency from the line before."""
    lines = problem.lines
    line_mean = np.nansum(lines.misr, axis=0) / np.maximum(np.isfinite(lines.misr).sum(axis=0), 1)
    extra = np.nan_to_num(problem.at(np.array([lines.misr - line_mean, lines.misr - lines.neighbours[0]])))
    found = robust_fit(
        np.concatenate([extra, problem.jacobian(values)[free]]), -problem.residuals(values), problem.groups
    )
    return {
        name: (float(found.values[i]), float(found.uncertainties[i]))
        for i, name in enumerate(("veiling_light", "latency"))
    }


def fit_channel(lines: Lines, start: Ghost) -> ChannelFit:
    """Return the parameters that make dark pixels agree with the reference. Loose ones are fixed at their start."""
    problem = _Problem(lines, start)
    index, knots = np.arange(len(problem.start)), problem.knots
    nuisances = index >= knots.stop
    before, _ = problem.optimise(problem.start, nuisances)
    values, errors = problem.optimise(before, nuisances | (index < 3))

    # The amplitudes carry the scale of b, so one knot is held. A term that is not there has no shape to fit.
    significant = np.abs(values[_AMPLITUDES]) > _SIGNIFICANT * errors[_AMPLITUDES]
    held = knots.start + int(np.argmax(problem.start[knots] - 1e-6 * np.abs(index[knots] - index[knots].mean())))
    free = nuisances | (index < 3)
    free[_RADII] = free[_POWERS] = significant
    free[knots] = significant[:2].any() & (index[knots] != held)
    while True:
        values, errors = problem.optimise(np.where(free, values, problem.start), free)
        limits = np.r_[
            MAX_AMPLITUDE_ERRORS,
            _MAX_RADIUS_ERROR * values[_RADII],
            [_MAX_POWER_ERROR] * 3,
            [_MAX_KNOT_ERROR] * (len(index) - _KNOTS),
        ]
        excess = np.where(free & ~nuisances, errors / limits, 0)
        if excess.max() <= 1:
            break
        # Fixing the loosest shape first often lets the amplitudes be told apart.
        worst = 3 + int(excess[3:].argmax()) if excess[3:].max() > 1 else int(excess.argmax())
        free[knots if worst >= _KNOTS else worst] = False

    cost_after, tests = _rms(problem.residuals(values)), _tests(problem, values, free)
    if has_background := bool(free[knots].any() and free[:2].all()):
        peak = values[knots].max()
        errors[held] = errors[knots][free[knots]].min()
        values[:2], errors[:2], values[knots], errors[knots] = (
            values[:2] * peak,
            errors[:2] * peak,
            values[knots] / peak,
            errors[knots] / peak,
        )
    keys = [f"ghost.{term}.{key}" for key in ("amplitude", "radius", "power") for term in TERMS]
    found = [
        Value(key, int(values[i]) if "radius" in key else float(values[i]), float(errors[i]), bool(free[i]))
        for i, key in enumerate(keys)
    ]
    found.append(
        Value("ghost.background", values[knots] if has_background else start.background, errors[knots], has_background)
    )
    return ChannelFit(found, _rms(problem.residuals(before)), cost_after, tests)
