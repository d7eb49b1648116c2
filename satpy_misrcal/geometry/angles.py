"""Directions to the Sun and the cameras, from 17.6 km cells to pixels."""

from collections.abc import Sequence

import numpy as np

from .lines import with_margin

_CELL_METRES = 17_600
_MARGIN = 3
_TINY = np.float32(1e-30)


def direction_vectors(zenith: np.ndarray, azimuth: np.ndarray) -> np.ndarray:
    """Return (east, north, up) along a new first axis. Any negative angle is fill."""
    valid = (zenith >= 0) & (zenith <= 180) & (azimuth >= 0) & (azimuth <= 360)
    zenith, azimuth = (np.radians(np.where(valid, angle, np.nan)) for angle in (zenith, azimuth))
    return np.stack([np.sin(zenith) * np.sin(azimuth), np.sin(zenith) * np.cos(azimuth), np.cos(zenith)])


def _extend(cells: np.ndarray, axis: int) -> None:
    """Fill the cells next to valid ones along a straight line: the swath reaches past the last cell's centre."""
    cells = np.moveaxis(cells, axis, 0)
    known = cells.copy()
    for target, source in ((cells, known), (cells[::-1], known[::-1])):
        np.copyto(target[2:], 2 * source[1:-1] - source[:-2], where=np.isnan(target[2:]))


def _upsample(cells: np.ndarray, axis: int, pixels_per_cell: int) -> np.ndarray:
    pixels = np.arange((cells.shape[axis] - 2 * _MARGIN) * pixels_per_cell)
    below, weight = np.divmod((pixels + 0.5) / pixels_per_cell - 0.5 + _MARGIN, 1)
    weight = weight.astype(np.float32).reshape((-1,) + (1,) * (cells.ndim - 1 - axis))
    return cells.take(below.astype(int), axis) * (1 - weight) + cells.take(below.astype(int) + 1, axis) * weight


def _degrees_of(sine: np.ndarray, cosine: np.ndarray) -> np.ndarray:
    """An angle from −90° to 270°. ``arctan2`` takes several times as long. Without a direction it is 0."""
    tangent = sine / (cosine + np.copysign(_TINY, cosine))
    return np.arctan(tangent) * np.float32(180 / np.pi) + np.float32(180) * np.signbit(cosine)


def interpolate_direction(shifts: Sequence[int], *vectors: np.ndarray, resolution: int = 1100) -> np.ndarray:
    """Return the (zenith, azimuth) of the middle one of three blocks of direction vectors, in degrees.

    Vectors are interpolated, not angles: the nadir camera's azimuth flips under the track.
    """
    cells = np.stack([with_margin(component, shifts, _MARGIN, _MARGIN) for component in zip(*vectors, strict=True)])
    for axis in (2, 2, 1):
        _extend(cells, axis)
    factor = _CELL_METRES // resolution
    east, north, up = _upsample(_upsample(cells.astype(np.float32), 2, factor), 1, factor)
    azimuth = _degrees_of(east, north)
    azimuth += np.float32(360) * (azimuth < 0)
    return np.stack([_degrees_of(np.sqrt(east * east + north * north), up), azimuth])
