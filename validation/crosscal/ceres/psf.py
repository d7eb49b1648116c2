"""The CERES point-spread function (CERES ATBD, subsystem 4.4), and images averaged with it."""

from functools import cache

import numpy as np

from satpy_misrcal import compiled

_HALF_WIDTH, _CENTROID = 0.65, 0.96  # Degrees: of the hexagonal field stop, and the lag of the detector and filter.
LIMIT = 1.32
"""Degrees from the centroid, along and across the scan, that hold 95% of the energy."""
_STEPS = 132


def _step_response(angle: np.ndarray) -> np.ndarray:
    x = np.maximum(angle, 0)
    a1, a2, b1, b2 = 1.84205, -0.22502, 1.47034, 0.45904
    first = np.exp(-6.35465 * x) * (a1 * np.cos(1.90282 * x) + b1 * np.sin(1.90282 * x))
    second = np.exp(-4.61598 * x) * (a2 * np.cos(5.83072 * x) + b2 * np.sin(5.83072 * x))
    return 1 - (1 + a1 + a2) * np.exp(-1.98412 * x) + first + second


def point_spread(behind: np.ndarray, across: np.ndarray) -> np.ndarray:
    """Return the response at angles in degrees from the centroid: against the scan's motion, and across it."""
    half_length = np.clip(2 * _HALF_WIDTH - np.abs(across), 0, _HALF_WIDTH)
    return _step_response(behind + _CENTROID + half_length) - _step_response(behind + _CENTROID - half_length)


@cache
def tabulated() -> np.ndarray:
    """Return the response as (motion, away from nadir, across), for a scan toward nadir, unknown, and away."""
    angles = LIMIT * ((np.arange(_STEPS) + 0.5) * 2 / _STEPS - 1)
    inward = np.maximum(point_spread(angles[:, None], angles), 0)
    return np.array([inward, (inward + inward[::-1]) / 2, inward[::-1]], np.float32)


@compiled(error_model="numpy")
def weighted_means(
    image: np.ndarray, centres: np.ndarray, frames: np.ndarray, motions: np.ndarray, table: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return each footprint's mean of a (y, x, channel) image, and the share of its weight that had a value.

    ``centres`` are (row, column). ``frames[i]`` takes a step in (row, column) to one along the line of sight, away from
    nadir and across, in units of the distance to the satellite.
    """
    rows, columns, channels = image.shape
    means, coverage = np.empty((2, len(centres), channels), np.float32)
    limit, steps = np.tan(np.radians(LIMIT)), table.shape[1]
    total, weight = np.empty(channels, np.float32), np.empty(channels, np.float32)
    for i in range(len(centres)):
        (a, b), (c, d), (e, f) = frames[i, 0], frames[i, 1], frames[i, 2]
        reach = 1.15 * limit / abs(c * f - d * e)
        down, across = min(reach * (abs(f) + abs(d)), 400), min(reach * (abs(e) + abs(c)), 400)
        total[:] = weight[:] = whole = 0.0
        for y in range(int(np.floor(centres[i, 0] - down)), int(centres[i, 0] + down) + 2):
            for x in range(int(np.floor(centres[i, 1] - across)), int(centres[i, 1] + across) + 2):
                dy, dx = y - centres[i, 0], x - centres[i, 1]
                near = 1 / (1 + a * dy + b * dx)
                u, v = (c * dy + d * dx) * near / limit, (e * dy + f * dx) * near / limit
                if not (abs(u) < 1 and abs(v) < 1):
                    continue
                # A pixel of flat ground fills a solid angle that falls with the cube of its distance.
                share = np.float32(table[motions[i], int((u + 1) * steps / 2), int((v + 1) * steps / 2)] * near**3)
                whole += float(share)
                if 0 <= y < rows and 0 <= x < columns:
                    for k in range(channels):
                        value = image[y, x, k]
                        total[k] += np.float32(0) if np.isnan(value) else share * value
                        weight[k] += np.float32(0) if np.isnan(value) else share
        for k in range(channels):
            means[i, k], coverage[i, k] = total[k] / weight[k], min(weight[k] / whole, 1)
    return means, coverage
