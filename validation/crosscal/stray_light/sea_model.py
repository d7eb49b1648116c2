"""The stray light on the clear sea, and its derivatives, as a function of the changes from a start.

Each channel has its four amplitudes. The changes of shape are common to all channels.
"""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import ndimage

from satpy_misrcal import BANDS, BINS, CAMERAS, Coefficients, Ghost

from ..scenes import ALL_TERMS, default_ghost
from .clear_sea import KNOT_BINS, Channel

CHANNELS = [(camera, band) for camera in CAMERAS for band in BANDS]
KNOTS = 9
# The places among the changes of shape. The radius, the window and the background change by factors, whose logarithms
# these are. The spread changes in its square, so that its derivative does not vanish at 0.
RADIUS, POWER, SPREAD, WINDOW = range(4)
BACKGROUND = slice(4, 4 + KNOTS)
SHAPES = 4 + KNOTS
AMPLITUDES = slice(0, len(CHANNELS) * len(ALL_TERMS))
"""The places of (channel, term) in the vector of all parameters. The shapes come last."""
SIZE = AMPLITUDES.stop + SHAPES
_MAX_SPREAD = 15
_MAX_WINDOW = 129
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


def values_of(start: Ghost, amplitude_changes: np.ndarray, shapes: np.ndarray) -> dict[str, Any]:
    """Return a channel's changed values by their keys. Whole numbers are not yet rounded, and the background peaks at 1."""
    places = np.linspace(0, 1, max(len(start.background), KNOTS))
    background = (_hats(places, len(start.background)) @ start.background) * np.exp(
        _hats(places, KNOTS) @ shapes[BACKGROUND]
    )
    peak = background.max() or 1
    amplitudes = (amplitudes_of(start) + amplitude_changes) * [peak, peak, 1, 1]
    return {f"{term}.amplitude": value for term, value in zip(ALL_TERMS, amplitudes.clip(-0.5, 0.5), strict=True)} | {
        "primary_mirror.radius": np.clip((start.primary_mirror.radius + 1) * np.exp(shapes[RADIUS]) - 1, 0, BINS - 1),
        "primary_mirror.power": np.clip(start.primary_mirror.power + shapes[POWER], 0, 10),
        "spread": np.sqrt(np.clip(start.spread**2 + shapes[SPREAD], 0, _MAX_SPREAD**2)),
        "veiling_light.window": np.clip(start.veiling_light.window * np.exp(shapes[WINDOW]), 1, _MAX_WINDOW),
        "background": background / peak,
    }


def lowest_shapes(start: Coefficients) -> np.ndarray:
    """Return the changes below which no channel's power or spread could follow."""
    ghosts = [start.channel(*channel).ghost for channel in CHANNELS]
    lowest = np.full(SHAPES, -np.inf)
    lowest[POWER] = -max(ghost.primary_mirror.power for ghost in ghosts)
    lowest[SPREAD] = -(max(ghost.spread for ghost in ghosts) ** 2)
    return lowest


# The weights are read off the correction itself, as its response to single bright bins and lines.


@lru_cache(maxsize=256)
def _weights_across(term: str, radius: int, power: float) -> np.ndarray:
    """(knot bin, bin)."""
    changed = getattr(default_ghost(), term).model_copy(update={"radius": radius, "power": power})
    return default_ghost().model_copy(update={term: changed}).means(np.eye(BINS))[ALL_TERMS.index(term), KNOT_BINS]


@lru_cache(maxsize=256)
def _weights_along(spread: float, window: int) -> tuple[np.ndarray, np.ndarray]:
    """Those of the mirrors, and those of the veiling light."""
    veil = default_ghost().veiling_light.model_copy(update={"amplitude": 0.1, "window": window})
    lines = np.zeros((BINS, 2 * _MAX_WINDOW + 1))
    lines[:, _MAX_WINDOW] = 1
    means = default_ghost().model_copy(update={"spread": spread, "veiling_light": veil}).means(lines)
    return np.trim_zeros(means[0, 0]), np.trim_zeros(means[3, 0])


def _primary_weights(radius: int, power: float) -> list[np.ndarray]:
    """The weights, and their derivatives by log(radius + 1) and by the power."""
    step = max(round(_RADIUS_STEP * radius), 1)
    narrower, wider = max(radius - step, 0), min(radius + step, BINS - 1)
    weights, below, above, steeper = (
        _weights_across("primary_mirror", *shape)
        for shape in ((radius, power), (narrower, power), (wider, power), (radius, power + _POWER_STEP))
    )
    return [weights, (above - below) / float(np.log((wider + 1) / (narrower + 1))), (steeper - weights) / _POWER_STEP]


def _field_mean(line_means: np.ndarray, window: int) -> np.ndarray:
    weights = _weights_along(0.0, window)[1]
    total, count = (ndimage.correlate1d(part, weights, mode="constant") for part in (line_means, line_means**0))
    return total / count


def veils(channel: Channel, windows: Iterable[int]) -> np.ndarray:
    """Return the veiling light's mean as (cell, window)."""
    line_means = channel.bright.mean(axis=0)
    by_line = np.column_stack([_field_mean(line_means, window) for window in windows])
    return channel.to_cells @ np.tile(by_line, (len(KNOT_BINS), 1))


def _veil_and_derivative(channel: Channel, window: int) -> tuple[np.ndarray, np.ndarray]:
    """The derivative is by log(window)."""
    step = max(round(_WINDOW_STEP * window), 1)
    windows = max(window - step, 1), window, min(window + step, _MAX_WINDOW)
    below, veil, above = veils(channel, windows).T
    return veil, (above - below) / np.log(windows[2] / windows[0])


def linearise(channel: Channel, start: Ghost, amplitude_changes: np.ndarray, shapes: np.ndarray) -> Linearised:
    """Return the stray light that a channel's bright pixels put on its sea."""
    values = values_of(start, amplitude_changes, shapes)
    amplitudes = amplitudes_of(start) + amplitude_changes
    radius = round(values["primary_mirror.radius"])
    window = round(values["veiling_light.window"])

    weights = _primary_weights(radius, float(values["primary_mirror.power"]))
    weights += [
        _weights_across(term, getattr(start, term).radius, getattr(start, term).power) for term in ALL_TERMS[1:3]
    ]
    means = (np.concatenate(weights) @ channel.bright).reshape(len(weights), len(KNOT_BINS), -1)
    mirrors = ndimage.correlate1d(means[:4], _weights_along(float(values["spread"]), 1)[0], mode="nearest")
    both = amplitudes[0] * mirrors[0] + amplitudes[1] * mirrors[3]
    diffused = ndimage.correlate1d(both, [0.5, -1, 0.5], mode="nearest")
    primary, by_radius, by_power, secondary, blur, by_spread = (
        channel.to_cells @ image.astype(np.float32).ravel() for image in (*mirrors, means[4], diffused)
    )
    veil, by_window = _veil_and_derivative(channel, window)

    places = np.linspace(0, 1, len(values["background"]))
    to_knots = _hats(places, KNOTS)
    knots = (_hats(places, len(start.background)) @ start.background) * np.exp(to_knots @ shapes[BACKGROUND])
    by_knot = (_hats(channel.bins / (BINS - 1), len(knots)) * knots) @ to_knots
    background = by_knot.sum(axis=1)
    by_amplitude = np.column_stack([background * primary, background * secondary, blur, veil])
    by_shape = np.empty((len(background), SHAPES))
    by_shape[:, RADIUS] = amplitudes[0] * background * by_radius
    by_shape[:, POWER] = amplitudes[0] * background * by_power
    by_shape[:, SPREAD] = background * by_spread
    by_shape[:, WINDOW] = amplitudes[3] * by_window
    by_shape[:, BACKGROUND] = by_knot * (amplitudes[0] * primary + amplitudes[1] * secondary)[:, None]
    light = by_amplitude @ amplitudes
    light += by_shape[:, RADIUS] * np.log((values["primary_mirror.radius"] + 1) / (radius + 1))
    light += by_shape[:, WINDOW] * np.log(values["veiling_light.window"] / window)
    # The reported sea has also lost a share of its light, which the correction gives back.
    kept = 1 / (1 + knots.mean() * amplitudes[:2].sum() + amplitudes[2:].sum())
    return Linearised(kept * light, kept * by_amplitude, kept * by_shape, light)
