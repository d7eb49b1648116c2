"""A forward model that is linear in the AODs and the surface, its errors, and the products that a posterior needs.

The covariance is S_y + K_b·S_b·K_bᵀ of Rodgers (2000, Inverse Methods for Atmospheric Sounding, chapter 3): the errors
of the instrument, and those of everything that the model takes as known.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..physics.kernel import inlined, kernel
from .linear_algebra import VECTOR, add_rows, eliminate, padded


class Error(NamedTuple):
    """One cause of error. Its correlation between two measurements is that of their cameras times that of their bands.

    By default it moves all measurements together.
    """

    size: np.ndarray  # (camera, measurement, region): what one standard deviation does
    between_cameras: np.ndarray | float = 1.0  # For any two that differ, or over (camera, camera, region)
    between_bands: float = 1.0


def persistence(apart: np.ndarray, width: float) -> np.ndarray:
    """Return the correlation of an error that changes smoothly with an angle, between views some degrees ``apart``."""
    return np.exp(apart.astype(np.float32) ** 2 / np.float32(-2 * width**2))


class LinearModel(NamedTuple):
    """The forward model near an estimate. A camera's measurements are its bands, and perhaps more."""

    bands: np.ndarray  # (measurement): the band of each
    is_used: np.ndarray  # (camera, measurement, region)
    residuals: np.ndarray  # The same: observed less modelled
    per_aod: np.ndarray  # (region, camera, measurement, component)
    per_surface: np.ndarray  # (parameter, camera, measurement, region): of the surface in the measurement's band
    errors: Sequence[Error]


class _Covariance(NamedTuple):
    """The errors, for the kernel. Those whose correlation between cameras varies by region come first."""

    sizes: np.ndarray  # (error, camera, measurement, region)
    varying: np.ndarray  # (error, camera, camera, region)
    between_cameras: np.ndarray  # (camera, camera, error): the kernel fills in the varying ones
    between_bands: np.ndarray  # (measurement, measurement, error)
    of_rows: np.ndarray  # A workspace of (row, error)


def _covariance(model: LinearModel) -> _Covariance:
    cameras, measurements, regions = model.is_used.shape
    errors = sorted(model.errors, key=lambda error: np.isscalar(error.between_cameras))
    varying = [error.between_cameras for error in errors if not np.isscalar(error.between_cameras)]
    width = max(len(errors), VECTOR)
    of_cameras, of_bands = np.zeros((2, width))
    of_cameras[len(varying) : len(errors)] = [error.between_cameras for error in errors[len(varying) :]]
    of_bands[: len(errors)] = [error.between_bands for error in errors]
    sizes = np.empty((len(errors), cameras, measurements, regions), np.float32)
    for size, error in zip(sizes, errors, strict=True):
        size[:] = error.size
    return _Covariance(
        sizes=sizes,
        varying=np.array(varying, np.float32).reshape(-1, cameras, cameras, regions),
        between_cameras=np.where(np.eye(cameras, dtype=bool)[..., None], 1.0, of_cameras),
        between_bands=np.where((model.bands[:, None] == model.bands)[..., None], 1.0, of_bands),
        of_rows=np.zeros((cameras * measurements, width)),
    )


@inlined
def _fill_covariance(errors: _Covariance, region: int, rows: np.ndarray, count: int, system: np.ndarray) -> None:
    """Put the upper triangle of S into the first columns. ``rows`` are each one's camera and measurement."""
    sizes, varying, between_cameras, between_bands, of_rows = errors
    for error in range(len(varying)):
        for camera in range(len(between_cameras)):
            for other in range(camera, len(between_cameras)):
                between_cameras[camera, other, error] = varying[error, camera, other, region]
    for row in range(count):
        for error in range(len(sizes)):
            of_rows[row, error] = sizes[error, rows[row, 0], rows[row, 1], region]
    for row in range(count):
        for other in range(row, count):
            of_cameras = between_cameras[rows[row, 0], rows[other, 0]]
            of_bands = between_bands[rows[row, 1], rows[other, 1]]
            total = 0.0
            for error in range(of_rows.shape[1]):
                total += of_rows[row, error] * of_rows[np.uint64(other), error] * of_cameras[error] * of_bands[error]
            system[row, other] = total


@kernel
def _fill_grams(
    bands: np.ndarray,
    is_used: np.ndarray,
    residuals: np.ndarray,
    per_aod: np.ndarray,
    per_surface: np.ndarray,
    errors: _Covariance,
    aods: np.ndarray,
    surface: np.ndarray,
    rows: np.ndarray,
    system: np.ndarray,
    out: np.ndarray,
) -> None:
    """Fill ``out`` with (L⁻¹·X)ᵀ·L⁻¹·X, where S = L·Lᵀ. ``rows`` and ``system`` are workspaces."""
    regions, cameras, measurements, components = per_aod.shape
    parameters = len(per_surface)
    columns = out.shape[1]
    for region in range(regions):
        count = np.int64(0)
        for camera in range(cameras):
            for measurement in range(measurements):
                if is_used[camera, measurement, region]:
                    rows[count, 0], rows[count, 1] = camera, measurement
                    count += 1
        width = (count + columns + VECTOR - 1) // VECTOR * VECTOR
        for row in range(count):
            for column in range(width):
                system[row, column] = 0
            camera, measurement = rows[row, 0], rows[row, 1]
            of_row = system[row, count:]
            observed = residuals[camera, measurement, region]
            for component in range(components):
                of_row[component] = per_aod[region, camera, measurement, component]
                observed += of_row[component] * aods[region, component]
            for parameter in range(parameters):
                unknown = bands[measurement] * parameters + parameter
                of_row[components + 1 + unknown] = per_surface[parameter, camera, measurement, region]
                observed += of_row[components + 1 + unknown] * surface[unknown, region]
            of_row[components] = observed
        _fill_covariance(errors, region, rows, count, system)
        eliminate(system, count, width)
        for column in range(columns):
            add_rows(out[region, column], 1.0, system, count + column, system, count, count)


def gram_of(model: LinearModel, aods: np.ndarray, surface: np.ndarray) -> np.ndarray:
    """Return Xᵀ·S⁻¹·X over (region, column, column), for a model that is linearised at some AODs and a surface.

    The columns of X are the light of a unit AOD of each component, then the observation less the linear model at 0,
    then the light of a unit of each of the surface's unknowns, which are (band, parameter), flattened. The last
    axis is padded.
    """
    cameras, measurements, regions = model.is_used.shape
    rows = cameras * measurements
    columns = len(aods) + 1 + len(surface)
    grams = np.zeros((regions, columns, padded(columns)))
    arrays = model.bands, model.is_used, model.residuals, model.per_aod, model.per_surface
    estimate = aods.T, surface
    workspaces = np.empty((rows, 2), np.uint32), np.zeros((rows, padded(rows) + padded(columns)))
    _fill_grams(
        *map(np.ascontiguousarray, arrays),
        _covariance(model),
        *map(np.ascontiguousarray, estimate),
        *workspaces,
        grams,
    )
    return grams
