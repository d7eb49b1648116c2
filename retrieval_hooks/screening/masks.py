"""The built-in screening: land, glint and cloud."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import CAMERAS, Grid, InputError, thread_count

from ..observations.regions import MIN_PIXELS, REGION, region_mean, spread_over_pixels, whole_regions
from ..observations.units import INLAND_WATER
from .land import Surface, surface_of
from .parallax import MAX_WATER_HEIGHT, displaced_shore, is_thin_cloud
from .sea_clouds import is_cloud

GLINT_ANGLE = 40.0  # Provisional.
MASKS = ("land", "shallow", "cloud", "glint")
Screening = bool | str | Iterable[str]
_RADIANS_PER_DEGREE = np.pi / 180
_ANGLES = ("solar_zenith", "view_zenith", "relative_azimuth")
_RCCM_CLOUD = (1, 2)
_RCCM_CLEAR = (3, 4)

PROVISIONAL = (
    "glint_angle cloud_brightness cloud_contrast cloud_smoothness cloud_edge cloud_parallax water_height scale_height"
)


def _direction_terms(solar_zenith: Any, view_zenith: Any, relative_azimuth: Any) -> tuple[Any, Any]:
    """cos θ₀·cos θ and sin θ₀·sin θ·cos φ. NumPy's ``radians`` is several times slower than a product."""
    sun, view, azimuth = (_RADIANS_PER_DEGREE * angle for angle in (solar_zenith, view_zenith, relative_azimuth))
    return np.cos(sun) * np.cos(view), np.sin(sun) * np.sin(view) * np.cos(azimuth)


def _degrees_of(cosine: Any) -> Any:
    return np.arccos(np.clip(cosine, -1, 1)) / _RADIANS_PER_DEGREE


def glint_angle(solar_zenith: Any, view_zenith: Any, relative_azimuth: Any) -> Any:
    """Return the angle in degrees between the view and the Sun's mirror image in flat water."""
    vertical, horizontal = _direction_terms(solar_zenith, view_zenith, relative_azimuth)
    return _degrees_of(horizontal + vertical)


def scattering_angle(solar_zenith: Any, view_zenith: Any, relative_azimuth: Any) -> Any:
    """Return the angle in degrees by which sunlight is turned toward the camera. It is 180° for backscattering."""
    vertical, horizontal = _direction_terms(solar_zenith, view_zenith, relative_azimuth)
    return _degrees_of(horizontal - vertical)


def with_view_angles(observations: xr.Dataset) -> xr.Dataset:
    """Return observations with the ``scattering_angle`` and the ``glint_angle`` of their present geometry."""
    geometry = [observations[name].variable for name in _ANGLES]
    angles = {angle.__name__: angle(*geometry).transpose("camera", ...) for angle in (scattering_angle, glint_angle)}
    return observations.assign({name: (angle.dims, angle.data, {"units": "degrees"}) for name, angle in angles.items()})


def chosen_masks(screening: Screening) -> tuple[str, ...]:
    """Return the names of the masks to apply: all for True, none for False, or else those that are named."""
    if isinstance(screening, bool):
        return MASKS if screening else ()
    names = {screening} if isinstance(screening, str) else set(screening)
    if not names <= set(MASKS):
        raise InputError(f"screening should be True, False or some of {', '.join(MASKS)}, not {screening!r}.")
    return tuple(name for name in MASKS if name in names)


def _grown(mask: np.ndarray) -> np.ndarray:
    """A mask with the pixels that touch it."""
    tall = mask.copy()
    tall[..., 1:, :] |= mask[..., :-1, :]
    tall[..., :-1, :] |= mask[..., 1:, :]
    grown = tall.copy()
    grown[..., 1:] |= tall[..., :-1]
    grown[..., :-1] |= tall[..., 1:]
    return grown


def by_block(rows: xr.DataArray, function: Callable[[np.ndarray], np.ndarray], image: np.ndarray) -> np.ndarray:
    """Apply a function to each block of an image's ``rows``, so that no result depends on which others were read."""
    if rows.attrs.get("standard_name") != "projection_y_coordinate":
        return function(image)
    starts = np.flatnonzero(np.diff(Grid.block_at(rows.values))) + 1
    with ThreadPoolExecutor(thread_count()) as pool:
        return np.concatenate(list(pool.map(function, np.split(image, starts, axis=-2))), axis=-2)


def _fore_to_aft(observations: xr.Dataset) -> np.ndarray:
    """The order in which each camera is beside its neighbours."""
    names = observations["camera"].values.tolist()
    return np.argsort([CAMERAS.index(name) for name in names] if set(names) <= set(CAMERAS) else range(len(names)))


def _thin_cloud(rows: xr.DataArray, brightness: np.ndarray, is_clear: np.ndarray) -> np.ndarray:
    """The pixels of the regions under thin cloud, going by those pixels that seem clear."""
    dims = ("camera", "y", "x")
    regions = region_mean(xr.DataArray(brightness, dims=dims), xr.DataArray(is_clear, dims=dims), MIN_PIXELS)
    return spread_over_pixels(by_block(rows[::REGION], is_thin_cloud, regions.values), brightness.shape[1:])


def _misregistered(observations: xr.Dataset, surface: Surface, view: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The regions of water that is too high for ellipsoid files, and where each camera may see a lower lake's shore."""
    nowhere = np.zeros(view.shape, bool)
    if "surface_altitude" not in observations:
        if "surface_type" in observations and np.isin(observations["surface_type"], INLAND_WATER).any():
            message = "There are lakes, but no heights from an AGP, so they are taken to be at sea level."
            warnings.warn(f"{message} At 1,000 m that lowers the AOD by about 0.01.", stacklevel=2)
        return nowhere[0], nowhere
    if observations.attrs.get("projection") == "terrain":
        return nowhere[0], nowhere
    height = observations["surface_altitude"].transpose("y", "x").values
    images = np.array([surface.land & ~surface.unknown, height])

    def of_a_block(stacked: np.ndarray) -> np.ndarray:
        return displaced_shore(stacked[0] > 0, stacked[1], stacked[2:])

    displaced = (
        by_block(observations["y"], of_a_block, np.concatenate([images, view])) if (height > 0).any() else nowhere
    )
    return whole_regions(~surface.land & (height > MAX_WATER_HEIGHT)), displaced


def classify(
    observations: xr.Dataset,
    applied: tuple[str, ...] = MASKS,
    cloud_test: Callable[[str], xr.Variable | None] | None = None,
) -> xr.Dataset:
    """Return the ``MASKS``, the ``shore`` and, for each camera, what is ``seen``, ``judged`` for cloud, and ``usable``.

    The shore is what the ``applied`` masks of the surface take: every region with land in it, shallow water, and the
    pixels that touch either. Cloud is judged by a ``cloud_test`` of the surface "water", "glint" or "land" that gives
    an answer, or else by an RCCM file, or else by our test, which is for water outside the glint alone.
    """
    dims = ("camera", "y", "x")
    sun, view, azimuth = (observations[name].transpose(..., "y", "x").values for name in _ANGLES)
    red, nir = observations["reflectance"].sel(band=["red", "nir"]).transpose("band", *dims).values
    seen = np.isfinite(red + nir + sun + view + azimuth)
    glint = glint_angle(sun, view, azimuth) <= GLINT_ANGLE
    surface = surface_of(observations)
    land = surface.land & ("land" in applied)
    # The space beside a block is unknown, and how much of it an image has depends on the other blocks.
    to_grow = (land & ~surface.unknown) | (surface.shallow & ("shallow" in applied))
    rows = observations["y"]
    shore = by_block(rows, _grown, to_grow) | whole_regions(land)
    too_high, displaced = _misregistered(observations, surface, view) if "land" in applied else (land, land)

    judged = seen & ~glint & ~surface.land
    mu0 = np.cos(_RADIANS_PER_DEGREE * sun)
    mu = np.cos(_RADIANS_PER_DEGREE * view)
    brightness = np.where(judged, nir * mu / (mu0 + mu), np.nan)
    order = _fore_to_aft(observations)
    cloud = by_block(rows, is_cloud, brightness[order])[np.argsort(order)]
    is_clear = judged & ~by_block(rows, _grown, cloud | (surface.land & ~surface.unknown))
    thin = judged & _thin_cloud(rows, brightness, is_clear)
    if "cloud_mask" in observations:
        rccm = observations["cloud_mask"].transpose(*dims).values
        known = np.isin(rccm, _RCCM_CLOUD + _RCCM_CLEAR) & seen
        cloud = np.where(known, np.isin(rccm, _RCCM_CLOUD), cloud)
        judged = judged | known
        thin &= ~known
    for name in ("water", "glint", "land"):
        if cloud_test and (answer := cloud_test(name)) is not None:
            is_surface = seen & (surface.land if name == "land" else ~surface.land & (glint == (name == "glint")))
            cloud = np.where(is_surface, answer.set_dims(dict(zip(dims, seen.shape, strict=True))).values, cloud)
            judged = judged | is_surface
            thin &= ~is_surface
    usable = seen & ~shore & ~too_high & ~displaced & ~(glint & ("glint" in applied))
    if "cloud" in applied:
        usable &= ~(by_block(rows, _grown, cloud) | thin)
    cloud = cloud | thin
    masks = {"seen": seen, "glint": glint, "judged": judged, "cloud": cloud, "usable": usable}
    variables: dict[str, Any] = {name: (dims, mask) for name, mask in masks.items()}
    variables |= {"shore": (dims[1:], shore), "land": (dims[1:], surface.land), "shallow": (dims[1:], surface.shallow)}
    variables |= {"too_high": (dims[1:], too_high), "displaced_shore": (dims, np.broadcast_to(displaced, seen.shape))}
    attrs = {
        "screening": " ".join(applied) or "none",
        "land_mask": surface.source,
        "screening_provisional": PROVISIONAL,
    }
    return xr.Dataset(variables, attrs=attrs)
