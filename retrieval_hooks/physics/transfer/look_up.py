"""Interpolation in a table whose first axis is the wind or the pressure, for many entries at once."""

from typing import NamedTuple

import numpy as np

from ..kernel import kernel
from ..stencils import NODES, Stencil, stencil
from .forward import View
from .table import Arrays, LandArrays


class Rows(NamedTuple):
    """The rows of a table that each view takes, in groups of three that follow each other."""

    first: np.ndarray  # (group, camera, region)
    weights: np.ndarray  # (group, node, camera, region)


class Entries(NamedTuple):
    """The entries that are wanted: a run of them for each band, in some views."""

    starts: np.ndarray  # (band, region)
    is_wanted: np.ndarray  # (camera, region)


def entries_from(table: Arrays | LandArrays, first_nodes: np.ndarray, is_wanted: np.ndarray) -> Entries:
    """Return the entries that begin at some depth nodes, which are over (band, region)."""
    bands, nodes = table.depths.shape
    components = table.phase.shape[2]
    return Entries((np.arange(bands)[:, None] * nodes + first_nodes) * components, is_wanted)


def rows_along(nodes: np.ndarray, x: np.ndarray) -> Rows:
    """Return the rows of a table that has one axis for a view, at x over (camera, 1, region)."""
    first, weights = stencil(nodes, x[:, 0])
    return Rows(first[None], weights[None])


def multiple_scattering_rows(table: Arrays | LandArrays, view: View) -> Rows:
    """Return the rows of (zenith pair, azimuth), flattened. Their weights give an equivalent reflectance."""
    sun = stencil(table.zeniths, view.solar_zenith[:, 0])
    camera = stencil(table.zeniths, view.view_zenith[:, 0])
    azimuth = stencil(table.azimuths, view.relative_azimuth[:, 0])
    steps = np.arange(NODES)[:, None, None]
    pairs = table.zenith_pairs[(sun.first + steps)[:, None], camera.first + steps]
    first = pairs * len(table.azimuths) + azimuth.first
    scale = (view.mu0 / (view.mu0 + view.mu))[:, 0].astype(np.float32)
    weights = (scale * sun.weights)[:, None, None] * camera.weights[:, None] * azimuth.weights
    return Rows(first.reshape(NODES**2, *scale.shape), weights.reshape(NODES**2, NODES, *scale.shape))


@kernel
def interpolate(
    table: np.ndarray, outer: Stencil, outer_slopes: np.ndarray, rows: Rows, entries: Entries, out: np.ndarray
) -> None:
    """Fill ``out`` with a table's values, and with their slopes along its outer axis.

    Parameters
    ----------
    table
        Over (outer axis, row, entry).
    outer, outer_slopes
        Each region's nodes on the outer axis, and their weights in the slope.
    out
        Over (region, camera, band, value and slope, entry). Views that are not wanted are left as they are.
    """
    regions, cameras, bands, _, length = out.shape
    # One camera's neighbouring regions take the same rows, which then stay in the processor's cache.
    for camera in range(cameras):
        for region in range(regions):
            if not entries.is_wanted[camera, region]:
                continue
            i = np.uint64(outer.first[region])
            j = np.uint64(i + 1)
            k = np.uint64(i + 2)
            w0, w1, w2 = outer.weights[0, region], outer.weights[1, region], outer.weights[2, region]
            s0, s1, s2 = outer_slopes[0, region], outer_slopes[1, region], outer_slopes[2, region]
            for band in range(bands):
                start = entries.starts[band, region]
                values, slopes = out[region, camera, band, 0], out[region, camera, band, 1]
                for step in range(length):
                    values[step] = slopes[step] = 0
                for group in range(len(rows.first)):
                    p = np.uint64(rows.first[group, camera, region])
                    q = np.uint64(p + 1)
                    r = np.uint64(p + 2)
                    a = rows.weights[group, 0, camera, region]
                    b = rows.weights[group, 1, camera, region]
                    c = rows.weights[group, 2, camera, region]
                    for step in range(length):
                        n = np.uint64(start + step)
                        low = a * table[i, p, n] + b * table[i, q, n] + c * table[i, r, n]
                        middle = a * table[j, p, n] + b * table[j, q, n] + c * table[j, r, n]
                        high = a * table[k, p, n] + b * table[k, q, n] + c * table[k, r, n]
                        values[step] += w0 * low + w1 * middle + w2 * high
                        slopes[step] += s0 * low + s1 * middle + s2 * high
