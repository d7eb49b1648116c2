"""The built-in screening: the surface, glint and cloud."""

import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr

from satpy_misrcal import CAMERAS, Grid, InputError, thread_count

from ..observations.reflectances import is_on_terrain
from ..observations.regions import MIN_PIXELS, REGION, region_mean, spread_over_pixels, whole_regions
from ..observations.units import INLAND_WATER
from ..observations.view_angles import ANGLES, RADIANS_PER_DEGREE, is_near_glint
from ..results import Flag
from . import terrain
from .land import Surface, surface_of
from .land_clouds import is_cloud_over_land, is_snow
from .parallax import MAX_WATER_HEIGHT, displaced_shore, is_thin_cloud
from .sea_clouds import is_cloud

GLINT_ANGLE = 40.0  # Provisional.
MASKS = ("land", "shallow", "cloud", "glint")
"""Those that leave deep, clear water. They are applied by default."""
LAND_MASKS = ("water", "terrain")
Screening = bool | str | Iterable[str]
_RCCM_CLOUD = (1, 2)
_RCCM_CLEAR = (3, 4)

PROVISIONAL = (
    "glint_angle cloud_brightness cloud_contrast cloud_smoothness cloud_edge cloud_parallax water_height scale_height"
)
_PROVISIONAL_OVER_LAND = "cloud_whiteness cloud_disagreement snow ground_height roughness darkest_land"


def chosen_masks(screening: Screening) -> tuple[str, ...]:
    """Return the names of the masks to apply: the ``MASKS`` for True, none for False, or else those that are named."""
    if isinstance(screening, bool):
        return MASKS if screening else ()
    names = {screening} if isinstance(screening, str) else set(screening)
    known = MASKS + LAND_MASKS
    if not names <= set(known):
        raise InputError(f"screening should be True, False or some of {', '.join(known)}, not {screening!r}.")
    return tuple(name for name in known if name in names)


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
    if is_on_terrain(observations):
        return nowhere[0], nowhere
    height = observations["surface_altitude"].transpose("y", "x").values
    images = np.array([surface.land & ~surface.unknown, height])

    def of_a_block(stacked: np.ndarray) -> np.ndarray:
        return displaced_shore(stacked[0] > 0, stacked[1], stacked[2:])

    displaced = (
        by_block(observations["y"], of_a_block, np.concatenate([images, view])) if (height > 0).any() else nowhere
    )
    return whole_regions(~surface.land & (height > MAX_WATER_HEIGHT)), displaced


def _unfit_ground(
    observations: xr.Dataset, surface: Surface, applied: tuple[str, ...], factors: np.ndarray
) -> np.ndarray:
    """For each pixel, the flag by which the ``LAND_MASKS`` leave it out, or 0. ``factors`` are blue, red and NIR."""
    reasons = {Flag.WATER: (~surface.land | surface.coastline) & ("water" in applied)}
    if "terrain" in applied:
        reasons[Flag.WATER] |= terrain.is_flooded(factors[2])
        if "surface_altitude" in observations:
            height = np.where(surface.land, observations["surface_altitude"].transpose("y", "x").values, np.nan)
            is_displaced = "projection" in observations.attrs and not is_on_terrain(observations)
            reasons[Flag.GROUND_TOO_HIGH] = surface.land & terrain.is_too_high(height) & is_displaced
            reasons[Flag.ROUGH_TERRAIN] = surface.land & terrain.is_rough(height)
        reasons[Flag.SNOW] = is_snow(*factors)
    return np.select(list(reasons.values()), list(reasons), 0).astype(np.uint8)


def _factors_over_land(observations: xr.Dataset, is_land: np.ndarray, mu0: np.ndarray) -> np.ndarray:
    """The reflectance factors of blue, red and NIR over (camera, y, x), with NaN off the land."""
    bands = observations["reflectance"].reindex(band=["blue", "red", "nir"]).transpose("band", "camera", "y", "x")
    return bands.values / np.where(is_land & (mu0 > 0), mu0, np.nan)


def classify(
    observations: xr.Dataset,
    applied: tuple[str, ...] = MASKS,
    cloud_test: Callable[[str], xr.Variable | None] | None = None,
) -> xr.Dataset:
    """Return the ``MASKS``, the ``shore`` and, for each camera, what is ``seen``, ``judged`` for cloud, and ``usable``.

    The shore is what the ``applied`` masks take for the sea's sake: every region with land in it, shallow water, and
    the pixels that touch either. With "terrain" it is the coastline and the water that touches land, and the glint
    counts over water alone. Cloud is judged by a ``cloud_test`` of the surface "water", "glint" or "land" that gives
    an answer, or else by an RCCM file, or else by our tests: for water outside the glint, and for land that is kept.
    """
    dims = ("camera", "y", "x")
    sun, view, azimuth = (observations[name].transpose(..., "y", "x").values for name in ANGLES)
    red, nir = observations["reflectance"].sel(band=["red", "nir"]).transpose("band", *dims).values
    seen = np.isfinite(red + nir + sun + view + azimuth)
    surface = surface_of(observations)
    glint = is_near_glint(sun, view, azimuth, GLINT_ANGLE) & ~(surface.land & ("terrain" in applied))
    land = surface.land & ("land" in applied)
    # The space beside a block is unknown, and how much of it an image has depends on the other blocks.
    known_land = surface.land & ~surface.unknown
    rows = observations["y"]
    to_grow = (land & known_land) | (surface.shallow & ("shallow" in applied))
    shore = by_block(rows, _grown, to_grow) | whole_regions(land)
    if "terrain" in applied:
        shore |= surface.coastline | (by_block(rows, _grown, known_land) & ~surface.land)
    has_lakes = bool({"land", "terrain"} & set(applied)) and "water" not in applied
    too_high, displaced = _misregistered(observations, surface, view) if has_lakes else (np.zeros_like(land),) * 2

    judged = seen & ~glint & ~surface.land
    mu0 = np.cos(RADIANS_PER_DEGREE * sun)
    mu = np.cos(RADIANS_PER_DEGREE * view)
    brightness = np.where(judged, nir * mu / (mu0 + mu), np.nan)
    order = _fore_to_aft(observations)
    cloud = by_block(rows, is_cloud, brightness[order])[np.argsort(order)]
    is_clear = judged & ~by_block(rows, _grown, cloud | known_land)
    thin = judged & _thin_cloud(rows, brightness, is_clear)
    unfit = np.zeros(land.shape, np.uint8)
    if "land" not in applied or set(LAND_MASKS) & set(applied):
        factors = _factors_over_land(observations, surface.land & ~surface.coastline, mu0)
        unfit = _unfit_ground(observations, surface, applied, factors)
        cloud |= by_block(rows, lambda bands: is_cloud_over_land(*bands), factors[:2]) & (unfit != Flag.SNOW)
        judged = judged | (seen & ~np.isnan(factors[0]))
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
    usable = seen & ~shore & ~too_high & ~displaced & ~(glint & ("glint" in applied)) & (unfit == 0)
    if "cloud" in applied:
        usable &= ~(by_block(rows, _grown, cloud) | thin)
    is_hiding = "terrain" in applied and is_on_terrain(observations)
    hidden = terrain.is_hidden(seen) & surface.land if is_hiding else np.zeros_like(seen)
    by_camera = {"seen": seen, "glint": glint, "judged": judged, "cloud": cloud | thin, "usable": usable}
    by_camera |= {"displaced_shore": np.broadcast_to(displaced, seen.shape), "hidden": hidden}
    images = {"shore": shore, "land": surface.land, "shallow": surface.shallow, "too_high": too_high, "unfit": unfit}
    attrs = {
        "screening": " ".join(applied) or "none",
        "land_mask": surface.source,
        "screening_provisional": PROVISIONAL if "land" in applied else f"{PROVISIONAL} {_PROVISIONAL_OVER_LAND}",
    }
    return xr.Dataset({name: (dims[-mask.ndim :], mask) for name, mask in (by_camera | images).items()}, attrs=attrs)
