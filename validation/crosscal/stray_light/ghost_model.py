"""Fitting one channel's stray-light parameters and its background to a reference.

All of them are fitted first, under wide priors. Those that the scenes do not determine then go back to their start, and
the rest are fitted again. A value's uncertainty is that of the first fit, together with its change in the second.

Two things would bias the blur, which acts over a few pixels. Resampling, onto the grid and back, may have smoothed the
stray light, so the amount of that is fitted too. And the correction sharpens MISR's noise, so least squares favours a
weak blur if the residuals are MISR's, and not if they are the reference's. The fit takes the middle course, and its
distance from the one extreme is part of the uncertainty.
"""

from collections.abc import Collection

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import approx_fprime

from satpy_misrcal import BINS, Ghost

from ..fits import ChannelFit, Value
from ..regression import Estimate, Prior, robust_fit, robust_scale
from ..scenes import TERMS
from .differences import DarkPixels, Lines

# The places in the vector of parameters.
_AMPLITUDES = slice(0, 3)
_MIRRORS = slice(0, 2)
_BLUR = 2
_RADII = slice(3, 6)
_POWERS = slice(6, 9)
_SMOOTHING = 9
_TRIALS = slice(10, 12)  # The amplitudes of two terms that the correction lacks. They are 0 but in `_tests`.
_KNOTS = slice(12, None)
_TRIAL_NAMES = ("veiling_light", "latency")
# Smoothing adds so much of an image's Laplacian: half its kernel's variance, which is 1/6 px² for a bilinear pass.
_BILINEAR_PASS = 1 / 12
_MOST_SMOOTHING = 3 * _BILINEAR_PASS
_KEYS = [f"ghost.{term}.{key}" for key in ("amplitude", "radius", "power") for term in TERMS]
_MIN_KNOTS = 9
_MAX_KNOTS = 24
_MAX_RADII = np.array([BINS - 1, BINS // 2 - 1, BINS - 1])
_REMEMBERED = 5
# For derivatives: a share, and a difference.
_RADIUS_STEP = 0.05
_POWER_STEP = 0.02

# All provisional. The uncertainties up to which a value counts as determined; that of a radius is a share of it.
MAX_AMPLITUDE_ERRORS = np.array([0.001, 0.002, 0.01, 0.001])
_MAX_RADIUS_ERROR = 0.2
_MAX_POWER_ERROR = 0.2
_MAX_KNOT_ERROR = 0.1
# The widths of the priors.
_AMPLITUDE_SPREAD = 0.1
_RADIUS_SPREAD = 0.7
_LEAST_RADIUS_SPREAD = 10
_POWER_SPREAD = 0.7
_KNOT_SPREAD = 0.4
# What resampling leaves in all lines alike, as found on simulated scenes. Those of amplitudes and radii are shares.
_AMPLITUDE_FLOOR = 0.01
_RADIUS_FLOOR = 0.02
_POWER_FLOOR = 0.01
_KNOT_FLOOR = 0.005
_ROUNDING = 12**-0.5
_SIGMAS_FOR_A_SHAPE = 5  # A term that is not there has no shape to fit.
_SIGMAS_FOR_A_BACKGROUND = 3  # The highest of noisy knots is too high, so b changes only if it must.


def _noise_gain(values: np.ndarray) -> float:
    """The factor by which the correction multiplies a single pixel's own value."""
    distances = np.abs(np.arange(-BINS // 2, BINS // 2))
    own_weight = 1 / np.sum((distances + 1.0) ** -values[_POWERS][_BLUR])
    return float(1 + values[_MIRRORS].sum() + values[_BLUR] * (1 - own_weight))


class _Model:
    """The corrected dark pixels, as a function of the parameters."""

    def __init__(self, pixels: DarkPixels, start: Ghost) -> None:
        self.pixels = pixels
        count = int(np.clip(len(start.background), _MIN_KNOTS, _MAX_KNOTS))
        places = np.linspace(0, 1, count)
        self._hats = np.array([np.interp(pixels.bins / (BINS - 1), places, unit) for unit in np.eye(count)])
        background = np.interp(places, np.linspace(0, 1, len(start.background)), start.background)
        shapes = [getattr(getattr(start, term), key) for key in ("amplitude", "radius", "power") for term in TERMS]
        self.start = np.concatenate([shapes, [_BILINEAR_PASS], np.zeros(len(_TRIAL_NAMES)), background])
        self._laplacian = pixels.at(pixels.lines.blur_laplacian)
        lines = pixels.lines
        line_mean = np.nansum(lines.misr, axis=0) / np.maximum(np.isfinite(lines.misr).sum(axis=0), 1)
        self._by_trial = pixels.at(np.array([lines.misr - line_mean, lines.slope]))
        self._known: dict[bytes, np.ndarray] = {}

    def each(
        self,
        amplitudes: ArrayLike,
        radii: ArrayLike,
        powers: ArrayLike,
        knots: ArrayLike,
        smoothing: float = 0,
        trials: float = 0,
    ) -> np.ndarray:
        """Return a vector with one value, or three, for each kind of parameter."""
        vector = np.empty(len(self.start))
        vector[_AMPLITUDES] = amplitudes
        vector[_RADII] = radii
        vector[_POWERS] = powers
        vector[_SMOOTHING] = smoothing
        vector[_TRIALS] = trials
        vector[_KNOTS] = knots
        return vector

    def spreads(self) -> np.ndarray:
        """Return the widths of the priors."""
        of_radii = np.maximum(_RADIUS_SPREAD * self.start[_RADII], _LEAST_RADIUS_SPREAD)
        return self.each(_AMPLITUDE_SPREAD, of_radii, _POWER_SPREAD, _KNOT_SPREAD, _BILINEAR_PASS, _AMPLITUDE_SPREAD)

    def _whole_contrasts(self, radii: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """They are most of the work, and the derivatives ask again for those of the residuals."""
        key = radii.tobytes() + powers.tobytes()
        if key not in self._known:
            self._known = dict(list(self._known.items())[-_REMEMBERED:]) | {key: self._new_contrasts(radii, powers)}
        return self._known[key]

    def _new_contrasts(self, radii: np.ndarray, powers: np.ndarray) -> np.ndarray:
        terms = {
            name: {"amplitude": 0.0, "radius": int(min(radius, BINS - 1)), "power": float(min(power, 10))}
            for name, radius, power in zip(TERMS, radii, powers, strict=True)
        }
        means = Ghost.model_validate({"background": [1.0], **terms}).means(self.pixels.lines.misr)
        return np.nan_to_num(self.pixels.misr - self.pixels.at(means))

    def _contrasts(self, radii: np.ndarray, powers: np.ndarray) -> np.ndarray:
        """ρ − m of the three terms, linear between whole radii."""
        whole, fraction = np.divmod(radii, 1)
        below = self._whole_contrasts(whole, powers)
        if not fraction.any():
            return below
        return below + fraction[:, None] * (self._whole_contrasts(whole + 1, powers) - below)

    def _backgrounds(self, values: np.ndarray) -> np.ndarray:
        background = values[_KNOTS] @ self._hats
        return np.array([background, background, np.ones_like(background)])

    def _by_amplitude(self, values: np.ndarray) -> np.ndarray:
        terms = self._backgrounds(values) * self._contrasts(values[_RADII], values[_POWERS])
        terms[_BLUR] -= values[_SMOOTHING] * self._laplacian
        return terms

    def corrected(self, values: np.ndarray) -> np.ndarray:
        return self.pixels.misr + values[_AMPLITUDES] @ self._by_amplitude(values) + values[_TRIALS] @ self._by_trial

    def derivatives(self, values: np.ndarray) -> np.ndarray:
        radii = values[_RADII]
        powers = values[_POWERS]
        backgrounds = self._backgrounds(values)
        strengths = values[_AMPLITUDES, None] * backgrounds
        contrasts = self._contrasts(radii, powers)
        wider = np.minimum(np.floor((1 + _RADIUS_STEP) * radii) + 1, np.maximum(_MAX_RADII, radii + 1))
        narrower = np.floor((1 - _RADIUS_STEP) * radii)
        by_radius = (self._contrasts(wider, powers) - self._contrasts(narrower, powers)) / (wider - narrower)[:, None]
        whole = np.floor(radii)
        by_power = (self._contrasts(whole, powers + _POWER_STEP) - self._contrasts(whole, powers)) / _POWER_STEP
        by_knot = self._hats * (values[_MIRRORS] @ contrasts[_MIRRORS])
        by_smoothing = [-values[_BLUR] * self._laplacian]
        by_shape = [strengths * by_radius, strengths * by_power]
        return np.concatenate([self._by_amplitude(values), *by_shape, by_smoothing, self._by_trial, by_knot])

    def fit(self, values: np.ndarray, free: np.ndarray, misr_share: float = 0.5) -> Estimate:
        """Return all values, with the ``free`` ones fitted. The others have an uncertainty of 0.

        ``misr_share`` is the share of the residuals that is taken for MISR's noise.
        """
        prior = Prior(
            means=self.start[free],
            sigmas=self.spreads()[free],
            lower=self.each(-0.2, 1, 0, 0, trials=-0.2)[free],
            upper=self.each(0.2, _MAX_RADII, 5, 10, _MOST_SMOOTHING, trials=0.2)[free],
        )

        def whole(some: np.ndarray, others: np.ndarray = values) -> np.ndarray:
            vector = others.copy()
            vector[free] = some
            return vector

        def gain(some: np.ndarray) -> float:
            return _noise_gain(whole(some)) ** misr_share

        def residuals(some: np.ndarray) -> np.ndarray:
            return self.pixels.unexplained(self.corrected(whole(some))) / gain(some)

        def jacobian(some: np.ndarray) -> np.ndarray:
            of_numerator = self.pixels.unexplained(self.derivatives(whole(some))[free])
            return (of_numerator - np.outer(approx_fprime(some, gain), residuals(some))) / gain(some)

        found = robust_fit(residuals, jacobian, values[free], prior, self.pixels.groupings)
        return Estimate(whole(found.values), whole(found.uncertainties, np.zeros(len(values))))

    def with_best_amplitudes(self, values: np.ndarray) -> np.ndarray:
        """Return values whose amplitudes are those of plain least squares, as a start for ``fit``."""
        columns = self.pixels.unexplained(self.derivatives(values)[_AMPLITUDES])
        change = np.linalg.lstsq(columns.T, -self.pixels.unexplained(self.corrected(values)))[0]
        return values + self.each(change, 0, 0, 0)


def _all_but_one_knot(values: np.ndarray) -> np.ndarray:
    """The amplitudes carry the scale of b, so its highest knot is held: of equal ones, that nearest the middle."""
    knots = values[_KNOTS]
    off_centre = np.abs(np.linspace(-1, 1, len(knots)))
    free = np.ones(len(values), bool)
    free[_TRIALS] = False
    free[_KNOTS][np.argmax(knots - 1e-6 * off_centre)] = False
    return free


def _fit_with_all_errors(model: _Model, start: np.ndarray, free: np.ndarray) -> Estimate:
    found = model.fit(start, free)
    whose_noise = model.fit(found.values, free, misr_share=1).values - found.values
    values = np.abs(found.values)
    radius_floors = np.hypot(_RADIUS_FLOOR * values[_RADII], _ROUNDING)
    floors = model.each(_AMPLITUDE_FLOOR * values[_AMPLITUDES], radius_floors, _POWER_FLOOR, _KNOT_FLOOR)
    return Estimate(found.values, np.sqrt(found.uncertainties**2 + whose_noise**2 + floors**2))


def _fit_everything(model: _Model) -> tuple[Estimate, bool]:
    """The fit of all parameters, and whether its background is another than the start's. That then peaks at 1."""
    values = model.start
    for _ in range(2):
        values = model.with_best_amplitudes(values)
        model.pixels.learn_sigmas(model.corrected(values))
    free = _all_but_one_knot(values)
    values = model.fit(values, free).values
    model.pixels.learn_sigmas(model.corrected(values))
    found = _fit_with_all_errors(model, values, free)
    knots, errors = (part[_KNOTS] for part in found)
    differs = (np.abs(knots - model.start[_KNOTS]) > _SIGMAS_FOR_A_BACKGROUND * errors).any()
    if not differs or errors.max() > _MAX_KNOT_ERROR:
        return found, False
    values = found.values * model.each([knots.max(), knots.max(), 1], 1, 1, 1 / knots.max(), 1)
    return _fit_with_all_errors(model, values, _all_but_one_knot(values)), True


def _is_determined(model: _Model, found: Estimate) -> np.ndarray:
    values, errors = found
    limits = model.each(MAX_AMPLITUDE_ERRORS, _MAX_RADIUS_ERROR * values[_RADII], _MAX_POWER_ERROR, _MAX_KNOT_ERROR)
    is_there = np.abs(values[_AMPLITUDES]) > _SIGMAS_FOR_A_SHAPE * errors[_AMPLITUDES]
    determined = (errors <= limits) & (model.each(True, is_there, is_there, is_there[_MIRRORS].any()) > 0)
    # A shape that goes with another amplitude than the one that stays would be of no use.
    determined[_RADII] &= determined[_AMPLITUDES]
    determined[_POWERS] &= determined[_AMPLITUDES]
    determined[_SMOOTHING] = True  # It is never written, and the rest are to be fitted with it.
    determined[_TRIALS] = False
    determined[_KNOTS] = determined[_KNOTS].all() and determined[_MIRRORS].all()
    return determined


def _fit_the_rest(model: _Model, everything: Estimate, determined: np.ndarray, has_new_background: bool) -> Estimate:
    values = np.where(determined, everything.values, model.start)
    values[_RADII] = np.round(values[_RADII])
    free = determined.copy()
    free[_RADII] = free[_KNOTS] = False
    if not has_new_background:
        values[_KNOTS] = model.start[_KNOTS]
    if free.any():
        values = model.fit(values, free).values
    return Estimate(values, np.hypot(everything.uncertainties, values - everything.values))


def _tests(model: _Model) -> dict[str, tuple[float, float]]:
    """The amplitudes of two more terms: uniform veiling light, and latency from the line before."""
    values = model.with_best_amplitudes(model.start)  # Not the fit, whose blur may have grown to stand in for a veil.
    free = _all_but_one_knot(values)
    free[_TRIALS] = True
    model.pixels.set_free_terms(with_shift_along_track=False)  # A shift is what latency looks like.
    found = model.fit(values, free)
    model.pixels.set_free_terms()
    pairs = zip(found.values[_TRIALS].tolist(), found.uncertainties[_TRIALS].tolist(), strict=True)
    return dict(zip(_TRIAL_NAMES, pairs, strict=True))


def _scale(model: _Model, values: np.ndarray) -> dict[str, tuple[float, float]]:
    """Corrected MISR over the reference, in the smoother half of the dark pixels, and its spread between groups."""
    pixels = model.pixels
    roughness = pixels.at(pixels.lines.roughness)
    is_smooth = roughness <= np.median(roughness)
    both = pd.DataFrame({"misr": model.corrected(values), "reference": pixels.at(pixels.lines.reference)})
    sums = both[is_smooth].groupby(pixels.groupings[0][is_smooth]).sum()
    ratios = sums["misr"] / sums["reference"]
    return {"misr_over_reference": (float(ratios.median()), robust_scale((ratios - ratios.median()).to_numpy()))}


def fit_channel(lines: Lines, start: Ghost, held: Collection[str] = ()) -> ChannelFit:
    """Return the parameters that make dark pixels agree with the reference. The keys in ``held`` keep their start."""
    model = _Model(DarkPixels(lines), start)
    everything, has_new_background = _fit_everything(model)
    determined = _is_determined(model, everything)
    determined[[_KEYS.index(key) for key in held]] = False
    while True:
        found = _fit_the_rest(model, everything, determined, has_new_background)
        still = determined & _is_determined(model, found)
        if (still == determined).all():
            break
        determined = still
    values = [
        Value(key, int(value) if key.endswith("radius") else float(value), float(error), bool(is_determined))
        for key, value, error, is_determined in zip(_KEYS, *found, determined, strict=False)
    ]
    has_background = bool(determined[_KNOTS].all())
    background = found.values[_KNOTS] if has_background else start.background
    values.append(Value("ghost.background", background, found.uncertainties[_KNOTS], has_background))
    before, after = (model.pixels.rms(model.corrected(own)) for own in (model.start, found.values))
    return ChannelFit(values, before, after, _tests(model) | _scale(model, found.values))
