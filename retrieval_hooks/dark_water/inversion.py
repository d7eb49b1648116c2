"""Reflectance to aerosol, on xarray datasets."""

import os
import warnings
from collections.abc import Callable
from functools import partial
from typing import Literal, NamedTuple

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, InputError

from ..estimation.flattening import Inputs, flat, four_bands, measurable
from ..estimation.outputs import (
    BATCH,
    Images,
    as_dataset,
    described,
    fit_images,
    flags_of,
    in_batches,
    type_uncertainties,
)
from ..estimation.stray_light_share import with_stray_light
from ..observations.regions import MIN_CAMERAS
from ..observations.units import refuse_other_units
from ..observations.view_angles import glint_angle
from ..physics.aerosol.mixtures import PROPERTIES
from ..physics.transfer.table import Table, load_table
from ..results import Flag
from ..screening.masks import GLINT_ANGLE
from .details import modelled_reflectance
from .error_model import ErrorModel
from .iteration import Estimates, estimate
from .sea_inputs import sea_inputs
from .sea_surface import BATCH_AT_ALL_DEPTHS, component_reflectances
from .search import search

_RED_AND_NIR = [2, 3]
_THICK_AOD = 1.5
_PROVISIONAL = "max_chi_square min_cameras glint_angle mixtures components scale_heights stray_light_share"
ERROR_MODEL = ErrorModel()


def _with_the_water(table: Table, inputs: Inputs, reflectance: np.ndarray, regions: np.ndarray) -> Estimates:
    return estimate(table, ERROR_MODEL, inputs, reflectance, regions)


def _as_in_the_paper(table: Table, inputs: Inputs, reflectance: np.ndarray, regions: np.ndarray) -> Estimates:
    pairs = table.pairs._replace(
        weights=np.ascontiguousarray(table.pairs.weights[..., _RED_AND_NIR]),
        scaled_depths=np.ascontiguousarray(table.pairs.scaled_depths[..., _RED_AND_NIR]),
    )
    water = inputs.water[regions]
    observed = np.ascontiguousarray(reflectance[regions][..., _RED_AND_NIR])
    arrays = table.arrays(tuple(_RED_AND_NIR))
    has_camera = ~np.isnan(observed[..., 0])
    modelled = component_reflectances(arrays, inputs.angles[regions], inputs.conditions[regions], water, has_camera)
    aods, uncertainty, chi_square = search(arrays.depths, pairs, observed, modelled)
    # Thick dust can match an even cloud or bare land in red and NIR, but not in all four bands.
    thick = np.flatnonzero(aods.sum(axis=1) > _THICK_AOD)
    if thick.size:
        check = _with_the_water(table, inputs, reflectance, regions[thick])
        chi_square[thick[~(check.chi_square <= _METHODS["retrieved"].max_chi_square)]] = np.inf
    return Estimates(aods, water, uncertainty, chi_square, np.full((len(aods), len(PROPERTIES)), np.nan))


class _Method(NamedTuple):
    solve: Callable[[Table, Inputs, np.ndarray, np.ndarray], Estimates]
    glint_angle: float  # Cameras nearer to the glint are left out.
    max_chi_square: float  # A worse fit describes something other than aerosol over water.
    provisional: str
    batch: int = BATCH


_METHODS = {
    "retrieved": _Method(_with_the_water, 30.0, 5.0, "error_model aerosol_prior water_prior"),
    "prescribed": _Method(
        _as_in_the_paper, GLINT_ANGLE, 16.0, "chi_square_errors chi_square_margins", BATCH_AT_ALL_DEPTHS
    ),
}


def _estimates(
    method: _Method, table: Table, inputs: Inputs, reflectance: np.ndarray, regions: np.ndarray
) -> Estimates:
    """The estimates of some regions. Other regions are NaN."""
    count = len(reflectance)
    estimates = Estimates(
        aods=np.full((count, len(table.components.names)), np.nan),
        water=np.full((count, len(BANDS)), np.nan),
        uncertainty=np.full(count, np.nan),
        chi_square=np.full(count, np.nan),
        property_uncertainty=np.full((count, len(PROPERTIES)), np.nan),
    )
    in_batches(partial(method.solve, table, inputs, reflectance), regions, estimates, method.batch)
    return estimates


def invert(
    observations: xr.Dataset,
    *,
    table: str | os.PathLike[str] | None = None,
    water: Literal["retrieved", "prescribed"] = "retrieved",
    details: bool = False,
) -> xr.Dataset:
    """Retrieve aerosol from each observation as it is, over any dimensions: no screening and no averaging.

    Cameras in the glint, or without red or NIR, are left out. Where there is no retrieval, ``flag`` says why.

    Parameters
    ----------
    observations
        Equivalent ``reflectance`` over camera and band; ``solar_zenith``, ``view_zenith`` and ``relative_azimuth`` in
        degrees; and any of ``wind_speed`` (m/s), ``ozone`` (DU), ``pressure`` (hPa), ``chlorophyll`` (mg/m³) and
        ``water_vapour`` (cm). Without the last there is none. The others have defaults. A
        ``stray_light_uncertainty``, over the dimensions of the reflectance, adds to ``aod_uncertainty``. With a
        ``surface_altitude`` in metres, the pressure is taken to be that at sea level.
    table
        A look-up table, in place of the shipped one.
    water
        "retrieved" finds the light from below together with the aerosol, from all four bands. "prescribed" is the
        method of Limbacher and Kahn (2015): red and NIR, over the deep water that ``chlorophyll`` describes.
    details
        True adds ``measured_reflectance`` and ``modelled_reflectance`` over (camera, band), ``camera_used``, and
        ``component_aod`` in green. They are there for a fit that has failed too, but for the model at an AOD beyond
        the table.

    Returns
    -------
    xarray.Dataset
        ``aod`` over band, ``aod_uncertainty``, ``flag`` and the aerosol's and water's properties, over the
        observations' dimensions but camera.

    References
    ----------
    Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, section 2.3, for the method with prescribed water.
    """
    if water not in _METHODS:
        raise InputError(f'water should be "retrieved" or "prescribed", not {water!r}.')
    method = _METHODS[water]
    chosen = load_table(table)
    if water == "retrieved" and chosen.components.is_spherical.all():
        warnings.warn(
            f"The table {chosen.name} has no dust. aod_uncertainty holds only for aerosols that a table spans.",
            stacklevel=2,
        )
    seen = four_bands(observations, needed=("red", "nir"))
    refuse_other_units(observations)
    inputs = sea_inputs(observations, chosen, seen)
    reflectance = measurable(flat(inputs.template, seen, "camera", "band"), float)
    present = np.isfinite(reflectance[..., _RED_AND_NIR]).all(axis=2)
    in_table = inputs.in_table
    usable = present & in_table & (glint_angle(*np.moveaxis(inputs.angles, -1, 0)) > method.glint_angle)
    reflectance[~usable] = np.nan
    before = {
        Flag.NO_DATA: inputs.missing | ~present.any(axis=1),
        Flag.TOO_FEW_CAMERAS: present.sum(axis=1) < MIN_CAMERAS,
        Flag.GEOMETRY_OUTSIDE_TABLE: (present & in_table).sum(axis=1) < MIN_CAMERAS,
        Flag.ANCILLARY_OUTSIDE_TABLE: np.isnan(inputs.conditions).any(axis=1),
        Flag.GLINT: usable.sum(axis=1) < MIN_CAMERAS,
    }
    estimates = _estimates(method, chosen, inputs, reflectance, np.flatnonzero(~np.any(list(before.values()), axis=0)))
    estimates.uncertainty[:] = with_stray_light(estimates.uncertainty, observations, inputs, usable)
    own: Images = {"water_reflectance": (("band",), estimates.water)}
    if water == "retrieved":
        estimates.water[np.isnan(reflectance).all(axis=1)] = np.nan  # There it is the prior's, and no measurement.
        own |= type_uncertainties(estimates)
    flag = flags_of(before, estimates, method.max_chi_square)
    result = described(estimates, chosen.components, flag, inputs.template, own)
    if details:
        measured = flat(inputs.template, seen, "camera", "band")
        images = fit_images(measured, modelled_reflectance(chosen, inputs, estimates), usable, estimates.aods)
        labels = {"camera": seen["camera"].values, "component": chosen.components.names}
        result = result.assign(as_dataset(images, inputs.template, labels))
    return result.assign_attrs(
        look_up_table=chosen.name,
        look_up_table_digest=chosen.digest,
        water=water,
        weighs_defaults=int(water == "retrieved"),
        retrieval_provisional=f"{_PROVISIONAL} {method.provisional}",
    )
