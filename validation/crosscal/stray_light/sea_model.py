"""The stray light on the clear sea, and its derivatives, as a function of the changes from a start.

Each channel has its four amplitudes. The changes of shape are common to all channels.
"""

import math
from functools import cache, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from satpy_misrcal import BANDS, BINS, CAMERAS, Coefficients, Ghost

from ..scenes import ALL_TERMS, TERMS
from .clear_sea import KNOT_BINS, Channel
from .responses import MAX_SPREAD, MAX_WINDOW, field_mean, mirror_weights, weights_across

CHANNELS = [(camera, band) for camera in CAMERAS for band in BANDS]
KNOTS = 9
# The places among the changes of shape: the radii and the powers of the three terms, and then the rest. A radius, the
# window and the background change by factors, whose logarithms these are. The spread changes in its square, so that
# its derivative does not vanish at 0.
RADII = slice(0, 3)
POWERS = slice(3, 6)
SPREAD = 6
WINDOW = 7
BACKGROUND = slice(8, 8 + KNOTS)
SHAPES = BACKGROUND.stop
AMPLITUDES = slice(0, len(CHANNELS) * len(ALL_TERMS))
"""The places of (channel, term) in the vector of all parameters. The shapes come last."""
SIZE = AMPLITUDES.stop + SHAPES
_MAX_RADII = (BINS - 1, BINS // 2 - 1, BINS - 1)
_RADIUS_STEP = 0.06
_POWER_STEP = 0.05
_WINDOW_STEP = 0.15


class Linearised(NamedTuple):
    """One channel's stray light in each cell, and its derivatives as (cell, term) and (cell, shape)."""

    light: np.ndarray
    by_amplitude: np.ndarray
    by_shape: np.ndarray
    correction: np.ndarray  # What the correction takes from each cell


def amplitudes_of(ghost: Ghost) -> np.ndarray:
    """Return the amplitudes of ``ALL_TERMS``."""
    return np.array([getattr(ghost, term).amplitude for term in ALL_TERMS])


def _hats(places: np.ndarray, count: int) -> np.ndarray:
    """(place, knot): linear interpolation between even knots, at places from 0 to 1."""
    return np.column_stack([np.interp(places, np.linspace(0, 1, count), unit) for unit in np.eye(count)])


@cache
def _between_knots(places: int, count: int) -> np.ndarray:
    """``_hats`` at so many even places."""
    return _hats(np.linspace(0, 1, places), count)


def _knots(start: Ghost, shapes: np.ndarray) -> np.ndarray:
    places = max(len(start.background), KNOTS)
    factors = np.exp(_between_knots(places, KNOTS) @ shapes[BACKGROUND])
    return factors * (_between_knots(places, len(start.background)) @ start.background)


def values_of(start: Ghost, amplitude_changes: np.ndarray, shapes: np.ndarray) -> dict[str, Any]:
    """Return a channel's changed values by their keys. Whole numbers are not rounded, and the background peaks at 1."""
    background = _knots(start, shapes)
    peak = background.max() or 1
    amplitudes = np.clip((amplitudes_of(start) + amplitude_changes) * [peak, peak, 1, 1], -0.5, 0.5)
    values = {f"{name}.amplitude": value for name, value in zip(ALL_TERMS, amplitudes, strict=True)}
    for name, widening, steepening, widest in zip(TERMS, shapes[RADII], shapes[POWERS], _MAX_RADII, strict=True):
        term = getattr(start, name)
        values[f"{name}.radius"] = np.clip((term.radius + 1) * np.exp(widening) - 1, 0, widest)
        values[f"{name}.power"] = np.clip(term.power + steepening, 0, 10)
    values["spread"] = np.sqrt(np.clip(start.spread**2 + shapes[SPREAD], 0, MAX_SPREAD**2))
    values["veiling_light.window"] = np.clip(start.veiling_light.window * np.exp(shapes[WINDOW]), 1, MAX_WINDOW)
    return values | {"background": background / peak}


def shape_limits(start: Coefficients) -> tuple[np.ndarray, np.ndarray]:
    """Return the lowest and the highest changes that some channel can still follow."""
    ghosts = [start.channel(*channel).ghost for channel in CHANNELS]
    terms = [[getattr(ghost, name) for name in TERMS] for ghost in ghosts]
    lowest = np.full(SHAPES, -np.inf)
    highest = np.full(SHAPES, np.inf)
    lowest[POWERS] = -np.max([[term.power for term in three] for three in terms], axis=0)
    lowest[SPREAD] = -(max(ghost.spread for ghost in ghosts) ** 2)
    narrowest = np.min([[term.radius for term in three] for three in terms], axis=0)
    highest[RADII] = np.log(np.add(_MAX_RADII, 1) / (narrowest + 1)).clip(min=0)
    highest[WINDOW] = np.log(MAX_WINDOW / min(ghost.veiling_light.window for ghost in ghosts))
    return lowest, highest


@lru_cache(maxsize=64)
def _weights(term: str, radius: int, power: float) -> np.ndarray:
    """A term's weights, and their derivatives by log(radius + 1) and by the power, as (3 × bin of the mean, bin)."""
    step = max(round(_RADIUS_STEP * radius), 1)
    narrower = max(radius - step, 0)
    wider = min(radius + step, _MAX_RADII[TERMS.index(term)])
    shapes = (radius, power), (narrower, power), (wider, power), (radius, power + _POWER_STEP)
    bins = np.arange(BINS) if term == "blur" else KNOT_BINS  # Its tail is too curved for the knots.
    weights, below, above, steeper = (weights_across(term, *shape)[bins] for shape in shapes)
    by_radius = (above - below) / math.log((wider + 1) / (narrower + 1))
    return np.concatenate([weights, by_radius, (steeper - weights) / _POWER_STEP], dtype=np.float32)


def _veil_and_derivative(channel: Channel, window: int) -> tuple[np.ndarray, np.ndarray]:
    """The veiling light's mean in each cell, and its derivative by log(window)."""
    step = max(round(_WINDOW_STEP * window), 1)
    windows = max(window - step, 1), window, min(window + step, MAX_WINDOW)
    line_means = channel.bright.mean(axis=0)
    by_line = np.column_stack([field_mean(line_means, np.ones_like(line_means), lines) for lines in windows])
    below, veil, above = (channel.from_knots @ np.tile(by_line, (len(KNOT_BINS), 1))).T
    return veil, (above - below) / np.log(windows[2] / windows[0])


def linearise(channel: Channel, start: Ghost, amplitude_changes: np.ndarray, shapes: np.ndarray) -> Linearised:
    """Return the stray light that a channel's bright pixels put on its sea."""
    values = values_of(start, amplitude_changes, shapes)
    amplitudes = amplitudes_of(start) + amplitude_changes
    radii = np.array([values[f"{term}.radius"] for term in TERMS])
    window = round(values["veiling_light.window"])

    weights = [
        _weights(term, round(radius), float(values[f"{term}.power"])) for term, radius in zip(TERMS, radii, strict=True)
    ]
    spread = ndimage.correlate1d(channel.bright, mirror_weights(float(values["spread"])), mode="nearest")
    mirrors = (np.concatenate(weights[:2]) @ spread).reshape(6, len(KNOT_BINS), -1)
    blur = (weights[2] @ channel.bright).reshape(3, -1)
    diffused = ndimage.correlate1d(
        amplitudes[0] * mirrors[0] + amplitudes[1] * mirrors[3], [0.5, -1, 0.5], mode="nearest"
    )
    *in_cells, by_spread = (channel.from_knots @ image.astype(np.float32).ravel() for image in (*mirrors, diffused))
    in_cells += [channel.from_lines @ image for image in blur]
    means, by_radius, by_power = np.reshape(in_cells, (len(TERMS), 3, -1)).transpose(1, 2, 0)
    veil, by_window = _veil_and_derivative(channel, window)

    knots = _knots(start, shapes)
    by_knot = (_hats(channel.bins / (BINS - 1), len(knots)) * knots) @ _between_knots(len(knots), KNOTS)
    background = by_knot.sum(axis=1)
    factors = np.column_stack([background, background, np.ones_like(background)])
    by_amplitude = np.column_stack([factors * means, veil])
    by_shape = np.empty((len(background), SHAPES))
    by_shape[:, RADII] = amplitudes[:3] * factors * by_radius
    by_shape[:, POWERS] = amplitudes[:3] * factors * by_power
    by_shape[:, SPREAD] = background * by_spread
    by_shape[:, WINDOW] = amplitudes[3] * by_window
    by_shape[:, BACKGROUND] = by_knot * (means[:, :2] @ amplitudes[:2])[:, None]
    light = by_amplitude @ amplitudes
    light += by_shape[:, RADII] @ np.log((radii + 1) / (np.round(radii) + 1))
    light += by_shape[:, WINDOW] * np.log(values["veiling_light.window"] / window)
    # The reported sea has also lost a share of its light, which the correction gives back. What the blur takes,
    # it brings again from the pixels around.
    kept = 1 / (1 + knots.mean() * amplitudes[:2].sum() + amplitudes[3])
    return Linearised(kept * light, kept * by_amplitude, kept * by_shape, light)
