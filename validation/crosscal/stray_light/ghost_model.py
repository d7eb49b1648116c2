"""Fitting one channel's stray-light parameters and its background to a reference.

All of them are fitted first, under wide priors. Those that the scenes do not determine then go back to their start, and
the rest are fitted again. A value's uncertainty is that of the first fit, together with its change in the second.

Two things would bias the blur, which acts over a few pixels. Resampling, onto the grid and back, may have smoothed the
stray light, so the amount of that is fitted too. And the correction sharpens MISR's noise, so least squares favours a
weak blur if the residuals are MISR's, and not if they are the reference's. The fit takes the middle course, and its
distance from the one extreme is part of the uncertainty.
"""

from collections.abc import Collection
from functools import partial

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import approx_fprime

from satpy_misrcal import BINS, Ghost

from ..fits import ChannelFit, Value
from ..regression import Estimate, Prior, robust_fit, robust_scale
from ..scenes import TERMS
from .differences import WINDOWS, DarkPixels, Lines
from .responses import MAX_WINDOW

# The places in the vector of parameters.
_AMPLITUDES = slice(0, 3)
_MIRRORS = slice(0, 2)
_BLUR = 2
_RADII = slice(3, 6)
_POWERS = slice(6, 9)
_ALONG_TRACK = slice(9, 12)
_SPREAD, _VEIL, _WINDOW = range(9, 12)  # The spread's square, the veiling light's amplitude, and its window's logarithm
_SMOOTHING = 12
_LATENCY = 13  # The amplitude of a term that the correction lacks. It is 0 but in `_latency`.
_KNOTS = slice(14, None)
# Smoothing adds so much of an image's Laplacian: half its kernel's variance, which is 1/6 px² for a bilinear pass.
_BILINEAR_PASS = 1 / 12
_MOST_SMOOTHING = 3 * _BILINEAR_PASS
_KEYS = [f"ghost.{term}.{key}" for key in ("amplitude", "radius", "power") for term in TERMS]
_KEYS += ["ghost.spread", "ghost.veiling_light.amplitude", "ghost.veiling_light.window"]
_MIN_KNOTS = 9
_MAX_KNOTS = 24
_MAX_RADII = np.array([BINS - 1, BINS // 2 - 1, BINS - 1])
_REMEMBERED = 6
_MOST_SPREAD = 10
# For derivatives: a share, and a difference.
_RADIUS_STEP = 0.05
_POWER_STEP = 0.02
_SPREAD_STEP = 0.1
_WINDOW_STEP = 0.15

# All provisional. The uncertainties up to which a value counts as determined; that of a radius is a share of it.
MAX_AMPLITUDE_ERRORS = np.array([0.001, 0.002, 0.01, 0.001])
_MAX_RADIUS_ERROR = 0.2
_MAX_POWER_ERROR = 0.2
_MAX_KNOT_ERROR = 0.1
_MAX_ALONG_TRACK_ERRORS = np.array([2, MAX_AMPLITUDE_ERRORS[3], 0.3])
# The widths of the priors.
_AMPLITUDE_SPREAD = 0.1
_RADIUS_SPREAD = 0.7
_LEAST_RADIUS_SPREAD = 10
_POWER_SPREAD = 0.7
_KNOT_SPREAD = 0.4
_ALONG_TRACK_SPREADS = np.array([20, _AMPLITUDE_SPREAD, 2])
# What resampling leaves in all lines alike, as found on simulated scenes. Those of amplitudes and radii are shares.
_AMPLITUDE_FLOOR = 0.01
_RADIUS_FLOOR = 0.02
_POWER_FLOOR = 0.01
_KNOT_FLOOR = 0.005
_ALONG_TRACK_FLOORS = np.array([0.35, 5e-5, 0.05])
_ROUNDING = 12**-0.5
_SIGMAS_FOR_A_SHAPE = 5  # A term that is not there has no shape to fit.
_SIGMAS_FOR_A_TERM = 3  # A spread or a veil costs time, so it changes only if it must.
_SIGMAS_FOR_A_BACKGROUND = 3  # The highest of noisy knots is too high, so b changes only if it must.


def _noise_gain(values: np.ndarray) -> float:
    """The factor by which the correction multiplies a single pixel's own value."""
    distances = np.abs(np.arange(-BINS // 2, BINS // 2))
    centre_weight = 1 / np.sum((distances + 1.0) ** -values[_POWERS][_BLUR])
    return float(1 + values[_MIRRORS].sum() + values[_BLUR] * (1 - centre_weight))


class _Model:
    """The corrected dark pixels, as a function of the parameters."""

    def __init__(self, pixels: DarkPixels, start: Ghost) -> None:
        self.pixels = pixels
        count = int(np.clip(len(start.background), _MIN_KNOTS, _MAX_KNOTS))
        places = np.linspace(0, 1, count)
        self._hats = np.array([np.interp(pixels.bins / (BINS - 1), places, unit) for unit in np.eye(count)])
        background = np.interp(places, np.linspace(0, 1, len(start.background)), start.background)
        shapes = [getattr(getattr(start, term), key) for key in ("amplitude", "radius", "power") for term in TERMS]
        along_track = [start.spread**2, start.veiling_light.amplitude, np.log(start.veiling_light.window)]
        self.start = np.concatenate([shapes, along_track, [_BILINEAR_PASS, 0], background])
        self._laplacian = pixels.at(pixels.lines.blur_laplacian)
        lines = pixels.lines
        self._by_latency = pixels.at(lines.slope)
        self._known: dict[bytes, np.ndarray] = {}

    def each(
        self,
        amplitudes: ArrayLike,
        radii: ArrayLike,
        powers: ArrayLike,
        knots: ArrayLike,
        smoothing: float = 0,
        latency: float = 0,
        along_track: ArrayLike = 0,
    ) -> np.ndarray:
        """Return a vector with one value, or three, for each kind of parameter."""
        vector = np.empty(len(self.start))
        vector[_AMPLITUDES] = amplitudes
        vector[_RADII] = radii
        vector[_POWERS] = powers
        vector[_SMOOTHING] = smoothing
        vector[_LATENCY] = latency
        vector[_ALONG_TRACK] = along_track
        vector[_KNOTS] = knots
        return vector

    def spreads(self) -> np.ndarray:
        """Return the widths of the priors."""
        of_radii = np.maximum(_RADIUS_SPREAD * self.start[_RADII], _LEAST_RADIUS_SPREAD)
        return self.each(
            _AMPLITUDE_SPREAD,
            of_radii,
            _POWER_SPREAD,
            _KNOT_SPREAD,
            _BILINEAR_PASS,
            _AMPLITUDE_SPREAD,
            _ALONG_TRACK_SPREADS,
        )

    def _whole_contrasts(self, radii: np.ndarray, powers: np.ndarray, variance: float) -> np.ndarray:
        """They are most of the work, and the derivatives ask again for those of the residuals."""
        key = np.r_[radii, powers, variance].tobytes()
        if key not in self._known:
            self._known = dict(list(self._known.items())[-_REMEMBERED:]) | {
                key: self._new_contrasts(radii, powers, variance)
            }
        return self._known[key]

    def _new_contrasts(self, radii: np.ndarray, powers: np.ndarray, variance: float) -> np.ndarray:
        terms = {
            name: {"amplitude": 0.0, "radius": int(min(radius, BINS - 1)), "power": float(min(power, 10))}
            for name, radius, power in zip(TERMS, radii, powers, strict=True)
        }
        means = Ghost.model_validate({"background": [1.0], "spread": float(np.sqrt(variance)), **terms}).means(
            self.pixels.lines.misr
        )
        return np.nan_to_num(self.pixels.misr - self.pixels.at(means))

    def _contrasts(self, radii: np.ndarray, powers: np.ndarray, variance: float) -> np.ndarray:
        """ρ − m of the three terms, linear between whole radii."""
        whole, fraction = np.divmod(radii, 1)
        below = self._whole_contrasts(whole, powers, variance)
        if not fraction.any():
            return below
        return below + fraction[:, None] * (self._whole_contrasts(whole + 1, powers, variance) - below)

    def _veiling(self, log_window: float) -> np.ndarray:
        """ρ − m of the veiling light, linear in the logarithm between the windows that were kept."""
        weights = [np.interp(log_window, np.log(WINDOWS), unit) for unit in np.eye(len(WINDOWS))]
        means = weights @ self.pixels.lines.field_means
        return self.pixels.misr - self.pixels.at(np.broadcast_to(means, self.pixels.lines.misr.shape))

    def _backgrounds(self, values: np.ndarray) -> np.ndarray:
        background = values[_KNOTS] @ self._hats
        return np.array([background, background, np.ones_like(background)])

    def _by_amplitude(self, values: np.ndarray) -> np.ndarray:
        terms = self._backgrounds(values) * self._contrasts(values[_RADII], values[_POWERS], values[_SPREAD])
        terms[_BLUR] -= values[_SMOOTHING] * self._laplacian
        return terms

    def corrected(self, values: np.ndarray) -> np.ndarray:
        further = values[_VEIL] * self._veiling(values[_WINDOW]) + values[_LATENCY] * self._by_latency
        return self.pixels.misr + values[_AMPLITUDES] @ self._by_amplitude(values) + further

    def derivatives(self, values: np.ndarray) -> np.ndarray:
        radii = values[_RADII]
        powers = values[_POWERS]
        backgrounds = self._backgrounds(values)
        strengths = values[_AMPLITUDES, None] * backgrounds
        contrasts_of = partial(self._contrasts, variance=values[_SPREAD])
        contrasts = contrasts_of(radii, powers)
        wider = np.minimum(np.floor((1 + _RADIUS_STEP) * radii) + 1, np.maximum(_MAX_RADII, radii + 1))
        narrower = np.floor((1 - _RADIUS_STEP) * radii)
        by_radius = (contrasts_of(wider, powers) - contrasts_of(narrower, powers)) / (wider - narrower)[:, None]
        whole = np.floor(radii)
        by_power = (contrasts_of(whole, powers + _POWER_STEP) - contrasts_of(whole, powers)) / _POWER_STEP
        by_spread = self._contrasts(whole, powers, values[_SPREAD] + _SPREAD_STEP) - contrasts_of(whole, powers)
        shorter, veiling, longer = (self._veiling(values[_WINDOW] + step * _WINDOW_STEP) for step in (-1, 0, 1))
        by_window = values[_VEIL] * (longer - shorter) / (2 * _WINDOW_STEP)
        along_track = [np.sum(strengths * by_spread, axis=0) / _SPREAD_STEP, veiling, by_window]
        by_knot = self._hats * (values[_MIRRORS] @ contrasts[_MIRRORS])
        by_smoothing = [-values[_BLUR] * self._laplacian]
        by_shape = [strengths * by_radius, strengths * by_power]
        return np.concatenate(
            [self._by_amplitude(values), *by_shape, along_track, by_smoothing, [self._by_latency], by_knot]
        )

    def fit(self, values: np.ndarray, free: np.ndarray, misr_share: float = 0.5) -> Estimate:
        """Return all values, with the ``free`` ones fitted. The others have an uncertainty of 0.

        ``misr_share`` is the share of the residuals that is taken for MISR's noise.
        """
        prior = Prior(
            means=self.start[free],
            sigmas=self.spreads()[free],
            lower=self.each(-0.2, 1, 0, 0, latency=-0.2, along_track=[0, -0.2, 0])[free],
            upper=self.each(0.2, _MAX_RADII, 5, 10, _MOST_SMOOTHING, 0.2, [_MOST_SPREAD**2, 0.2, np.log(MAX_WINDOW)])[
                free
            ],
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

        estimate = robust_fit(residuals, jacobian, values[free], prior, self.pixels.groupings)
        return Estimate(whole(estimate.values), whole(estimate.uncertainties, np.zeros(len(values))))

    def with_best_amplitudes(self, values: np.ndarray) -> np.ndarray:
        """Return values whose amplitudes are those of plain least squares, as a start for ``fit``."""
        columns = self.pixels.unexplained(self.derivatives(values)[_AMPLITUDES])
        change = np.linalg.lstsq(columns.T, -self.pixels.unexplained(self.corrected(values)))[0]
        return values + self.each(change, 0, 0, 0)

    def with_best_window(self, values: np.ndarray) -> np.ndarray:
        """Return values with the veil that explains most. A window's sharp ends give the cost several minima."""
        trial = values.copy()
        trial[_VEIL] = 0
        others = np.linalg.qr(self.pixels.unexplained(self._by_amplitude(trial)).T)[0]
        residuals = self.pixels.unexplained(self.corrected(trial))
        columns = self.pixels.unexplained(np.array([self._veiling(window) for window in np.log(WINDOWS)]))
        columns -= columns @ others @ others.T
        amplitudes = -(columns @ residuals) / np.sum(columns**2, axis=1)
        best = np.argmax(-amplitudes * (columns @ residuals))
        trial[[_VEIL, _WINDOW]] = amplitudes[best], np.log(WINDOWS[best])
        return self.with_best_amplitudes(trial)


def _all_but_one_knot(values: np.ndarray) -> np.ndarray:
    """The amplitudes carry the scale of b, so its highest knot is held: of equal ones, that nearest the middle."""
    knots = values[_KNOTS]
    off_centre = np.abs(np.linspace(-1, 1, len(knots)))
    free = np.ones(len(values), bool)
    free[_LATENCY] = False
    free[_KNOTS][np.argmax(knots - 1e-6 * off_centre)] = False
    return free


def _fit_with_all_errors(model: _Model, start: np.ndarray, free: np.ndarray) -> Estimate:
    estimate = model.fit(start, free)
    whose_noise = model.fit(estimate.values, free, misr_share=1).values - estimate.values
    values = np.abs(estimate.values)
    radius_floors = np.hypot(_RADIUS_FLOOR * values[_RADII], _ROUNDING)
    floors = model.each(_AMPLITUDE_FLOOR * values[_AMPLITUDES], radius_floors, _POWER_FLOOR, _KNOT_FLOOR)
    floors[_ALONG_TRACK] = np.hypot(_ALONG_TRACK_FLOORS, [_RADIUS_FLOOR, _AMPLITUDE_FLOOR, 0] * values[_ALONG_TRACK])
    return Estimate(estimate.values, np.sqrt(estimate.uncertainties**2 + whose_noise**2 + floors**2))


def _fit_everything(model: _Model) -> tuple[Estimate, bool]:
    """The fit of all parameters, and whether its background is another than the start's. That then peaks at 1."""
    values = model.start
    for _ in range(2):
        values = model.with_best_amplitudes(values)
        model.pixels.learn_sigmas(model.corrected(values))
    free = _all_but_one_knot(values)
    across_track = free.copy()
    across_track[_ALONG_TRACK] = False  # A spread that rests on its bound of 0 shortens every step.
    values = model.fit(values, across_track).values
    values = model.fit(model.with_best_window(values), free).values
    values = model.with_best_window(values)
    model.pixels.learn_sigmas(model.corrected(values))
    estimate = _fit_with_all_errors(model, values, free)
    knots, errors = (part[_KNOTS] for part in estimate)
    differs = (np.abs(knots - model.start[_KNOTS]) > _SIGMAS_FOR_A_BACKGROUND * errors).any()
    if not differs or errors.max() > _MAX_KNOT_ERROR:
        return estimate, False
    values = estimate.values * model.each([knots.max(), knots.max(), 1], 1, 1, 1 / knots.max(), 1, along_track=1)
    return _fit_with_all_errors(model, values, _all_but_one_knot(values)), True


def _is_determined(model: _Model, estimate: Estimate) -> np.ndarray:
    values, errors = estimate
    limits = model.each(
        MAX_AMPLITUDE_ERRORS[_AMPLITUDES], _MAX_RADIUS_ERROR * values[_RADII], _MAX_POWER_ERROR, _MAX_KNOT_ERROR
    )
    is_there = np.abs(values[_AMPLITUDES]) > _SIGMAS_FOR_A_SHAPE * errors[_AMPLITUDES]
    determined = (errors <= limits) & (model.each(True, is_there, is_there, is_there[_MIRRORS].any()) > 0)
    # A shape that goes with another amplitude than the one that stays would be of no use.
    determined[_RADII] &= determined[_AMPLITUDES]
    determined[_POWERS] &= determined[_AMPLITUDES]
    determined[_SMOOTHING] = True  # It is never written, and the rest are to be fitted with it.
    determined[_LATENCY] = False
    has_shape = [is_there[_MIRRORS].any(), True, abs(values[_VEIL]) > _SIGMAS_FOR_A_SHAPE * errors[_VEIL]]
    one_line = [0, 0, np.exp(-values[_WINDOW])]
    determined[_ALONG_TRACK] = (errors[_ALONG_TRACK] <= _MAX_ALONG_TRACK_ERRORS + one_line) & has_shape
    determined[_WINDOW] &= determined[_VEIL]
    determined[_KNOTS] = determined[_KNOTS].all() and determined[_MIRRORS].all()
    return determined


def _fit_the_rest(model: _Model, everything: Estimate, determined: np.ndarray, has_new_background: bool) -> Estimate:
    values = np.where(determined, everything.values, model.start)
    values[_RADII] = np.round(values[_RADII])
    free = determined.copy()
    values[_WINDOW] = np.log(np.round(np.exp(values[_WINDOW])))
    free[_RADII] = free[_KNOTS] = free[_WINDOW] = False
    for place in (_SPREAD, _VEIL):
        if abs(values[place] - model.start[place]) <= _SIGMAS_FOR_A_TERM * everything.uncertainties[place]:
            values[place] = model.start[place]
            free[place] = False
    if not has_new_background:
        values[_KNOTS] = model.start[_KNOTS]
    if free.any():
        values = model.fit(values, free).values
    return Estimate(values, np.hypot(everything.uncertainties, values - everything.values))


def _tests(model: _Model) -> dict[str, tuple[float, float]]:
    """The amplitudes of the veiling light, whether or not it is written, and of latency from the line before."""
    # Not from the fit, whose blur may have grown to stand in for a veil.
    start = model.with_best_window(model.with_best_amplitudes(model.start))
    free = _all_but_one_knot(start)
    free[_LATENCY] = True
    model.pixels.set_free_terms(with_shift_along_track=False)  # A shift is what latency looks like.
    values, errors = model.fit(start, free)
    model.pixels.set_free_terms()
    places = {"veiling_light": _VEIL, "latency": _LATENCY}
    return {name: (float(values[place]), float(errors[place])) for name, place in places.items()}


def _as_written(fitted: Estimate) -> Estimate:
    """The spread and the window in lines."""
    values, errors = (part.copy() for part in fitted)
    values[_SPREAD] = np.sqrt(fitted.values[_SPREAD])
    errors[_SPREAD] = np.sqrt(fitted.values[_SPREAD] + errors[_SPREAD]) - values[_SPREAD]
    values[_WINDOW] = np.exp(values[_WINDOW])
    errors[_WINDOW] *= values[_WINDOW]
    return Estimate(values, errors)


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
        estimate = _fit_the_rest(model, everything, determined, has_new_background)
        still = determined & _is_determined(model, estimate)
        if (still == determined).all():
            break
        determined = still
    values = [
        Value(
            key, round(value) if key.endswith(("radius", "window")) else float(value), float(error), bool(is_determined)
        )
        for key, value, error, is_determined in zip(_KEYS, *_as_written(estimate), determined, strict=False)
    ]
    has_background = bool(determined[_KNOTS].all())
    background = estimate.values[_KNOTS] if has_background else start.background
    values.append(Value("ghost.background", background, estimate.uncertainties[_KNOTS], has_background))
    before, after = (model.pixels.rms(model.corrected(values)) for values in (model.start, estimate.values))
    return ChannelFit(values, before, after, _tests(model) | _scale(model, estimate.values))
