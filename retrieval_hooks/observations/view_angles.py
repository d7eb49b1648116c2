"""The scattering and glint angles of a view."""

import math
from typing import Any

import numpy as np
import xarray as xr

ANGLES = ("solar_zenith", "view_zenith", "relative_azimuth")
RADIANS_PER_DEGREE = np.pi / 180


def _direction_terms(solar_zenith: Any, view_zenith: Any, relative_azimuth: Any) -> tuple[Any, Any]:
    """cos θ₀·cos θ and sin θ₀·sin θ·cos φ. NumPy's ``radians`` is several times slower than a product."""
    sun, view, azimuth = (RADIANS_PER_DEGREE * angle for angle in (solar_zenith, view_zenith, relative_azimuth))
    return np.cos(sun) * np.cos(view), np.sin(sun) * np.sin(view) * np.cos(azimuth)


def _degrees_of(cosine: Any) -> Any:
    return np.arccos(np.clip(cosine, -1, 1)) / RADIANS_PER_DEGREE


def glint_angle(solar_zenith: Any, view_zenith: Any, relative_azimuth: Any) -> Any:
    """Return the angle in degrees between the view and the Sun's mirror image in flat water."""
    vertical, horizontal = _direction_terms(solar_zenith, view_zenith, relative_azimuth)
    return _degrees_of(horizontal + vertical)


def is_near_glint(solar_zenith: Any, view_zenith: Any, relative_azimuth: Any, degrees: float) -> Any:
    """Return where the ``glint_angle`` is at most some degrees."""
    vertical, horizontal = _direction_terms(solar_zenith, view_zenith, relative_azimuth)
    return horizontal + vertical >= math.cos(math.radians(degrees))


def scattering_angle(solar_zenith: Any, view_zenith: Any, relative_azimuth: Any) -> Any:
    """Return the angle in degrees by which sunlight is turned toward the camera. It is 180° for backscattering."""
    vertical, horizontal = _direction_terms(solar_zenith, view_zenith, relative_azimuth)
    return _degrees_of(horizontal - vertical)


def with_view_angles(observations: xr.Dataset) -> xr.Dataset:
    """Return observations with the ``scattering_angle`` and the ``glint_angle`` of their present geometry."""
    geometry = [observations[name].variable for name in ANGLES]
    angles = {angle.__name__: angle(*geometry).transpose("camera", ...) for angle in (scattering_angle, glint_angle)}
    return observations.assign({name: (angle.dims, angle.data, {"units": "degrees"}) for name, angle in angles.items()})
