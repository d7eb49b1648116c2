"""Reflectance to aerosol, and aerosol to reflectance, on xarray datasets."""

import os
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import xarray as xr
from dask.system import CPU_COUNT

from satpy_misrcal import BANDS, InputError

from ..angstrom import angstrom_exponent
from ..regions import MIN_CAMERAS
from ..results import ATTRIBUTES, Flag
from ..screening import GLINT_ANGLE, glint_angle
from . import search
from .forward import mixture_reflectances
from .inputs import Inputs, flatten
from .table import MAX_AOD, Mixtures, Table, load_table

# Provisional. A fit whose residuals are 4σ on average describes something other than aerosol over dark water.
MAX_CHI_SQUARE = 16.0
_RED_AND_NIR = (2, 3)
_BATCH = 1024
_PROVISIONAL = (
    "chi_square_errors chi_square_margins max_chi_square min_cameras glint_angle mixtures humid_components "
    "scale_heights under_light"
)


def _red_and_nir(observations: xr.Dataset) -> xr.DataArray:
    reflectance = observations.get("reflectance")
    if reflectance is None or not {"camera", "band"} <= set(reflectance.dims):
        raise InputError('The observations have no "reflectance" with the dimensions camera and band.')
    if "band" not in reflectance.coords and reflectance.sizes["band"] == len(BANDS):
        reflectance = reflectance.assign_coords(band=list(BANDS))
    if not {"red", "nir"} <= set(reflectance["band"].values.tolist()):
        raise InputError('The observations need the bands "red" and "nir".')
    return reflectance.sel(band=["red", "nir"])


def _search(table: Table, inputs: Inputs, reflectance: np.ndarray, regions: np.ndarray) -> np.ndarray:
    arrays, bands, all_mixtures = table.arrays(_RED_AND_NIR), list(_RED_AND_NIR), table.mixtures
    weights, depths = (np.ascontiguousarray(a[:, bands]) for a in (all_mixtures.weights, all_mixtures.scaled_depths))
    mixtures = Mixtures(all_mixtures.members, weights, depths, all_mixtures.properties)
    found = np.full((len(reflectance), search.OUTPUTS), np.nan)

    def run(start: int) -> None:
        some = regions[start : start + _BATCH]
        water = np.ascontiguousarray(inputs.water[some][:, bands])
        found[some] = search.search(
            arrays, mixtures, reflectance[some], inputs.angles[some], inputs.states[some], water
        )

    with ThreadPoolExecutor(CPU_COUNT) as pool:
        list(pool.map(run, range(0, len(regions), _BATCH)))
    return found


def invert(observations: xr.Dataset, *, table: str | os.PathLike[str] | None = None) -> xr.Dataset:
    """Retrieve aerosol from each observation as it is, over any dimensions: no screening and no averaging.

    Cameras in the glint, or with NaN, are left out. Where there is no retrieval, ``flag`` says why.
    """
    seen = _red_and_nir(observations)
    inputs, chosen = flatten(observations, seen), load_table(table)
    reflectance = np.array(inputs.flat(seen, "camera", "band"), float, order="C")
    present = (np.isfinite(reflectance) & (reflectance > 0)).all(axis=2)
    in_table = ~np.isnan(inputs.angles).any(axis=2)
    usable = present & in_table & (glint_angle(*np.moveaxis(inputs.angles, -1, 0)) > GLINT_ANGLE)
    reflectance[~usable] = np.nan
    before = {
        Flag.NO_DATA: inputs.missing | ~present.any(axis=1),
        Flag.TOO_FEW_CAMERAS: present.sum(axis=1) < MIN_CAMERAS,
        Flag.GEOMETRY_OUTSIDE_TABLE: (present & in_table).sum(axis=1) < MIN_CAMERAS,
        Flag.ANCILLARY_OUTSIDE_TABLE: np.isnan(inputs.states).any(axis=1),
        Flag.GLINT: usable.sum(axis=1) < MIN_CAMERAS,
    }
    found = _search(chosen, inputs, reflectance, np.flatnonzero(~np.any(list(before.values()), axis=0)))
    reasons = before | {
        Flag.AOD_OUTSIDE_TABLE: found[:, 1] > MAX_AOD - 1e-6,
        Flag.NO_FIT: ~(found[:, 7] <= MAX_CHI_SQUARE),
    }
    flag = np.select(list(reasons.values()), list(reasons), Flag.RETRIEVED).astype(np.uint8)
    found[flag != Flag.RETRIEVED, :7] = np.nan

    template = inputs.template
    values = found.T.astype(np.float32).reshape(search.OUTPUTS, *template.shape)
    with np.errstate(invalid="ignore"):
        shares = values[4:6] / values[1]
    names = ("fine_fraction", "single_scattering_albedo", "aod_uncertainty", "chi_square", "flag")
    result = xr.Dataset(
        {"aod": (("band", *template.dims), values[:4])}
        | {
            name: (template.dims, v)
            for name, v in zip(names, (*shares, *values[6:], flag.reshape(template.shape)), strict=True)
        },
        coords={**template.coords, "band": list(BANDS)},
        attrs={
            "look_up_table": chosen.name,
            "look_up_table_digest": chosen.digest,
            "retrieval_provisional": _PROVISIONAL,
        },
    )
    result["angstrom_exponent"] = angstrom_exponent(result["aod"])
    return result.assign({name: result[name].assign_attrs(ATTRIBUTES[str(name)]) for name in result.data_vars})


def simulate(
    observations: xr.Dataset,
    aod: float | xr.DataArray,
    mixture: Mapping[str, float] | None = None,
    *,
    table: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Return the ``reflectance`` and spectral ``aod`` that a green AOD gives in the geometry of observations.

    ``mixture`` gives one or two components their shares of the AOD. Without it, a dimension ``mixture`` holds all
    that the retrieval tries. The reflectance is NaN outside the table.
    """
    green, chosen = xr.DataArray(aod), load_table(table)
    inputs, mixtures = flatten(observations, green), chosen.mixtures
    if mixture is not None:
        if not 1 <= len(mixture) <= 2 or not set(mixture) <= set(chosen.components):
            raise InputError(f"A mixture should name one or two of {', '.join(chosen.components)}.")
        members, shares = [chosen.components.index(name) for name in mixture], list(mixture.values())
        mixtures = chosen.mix([(members[0], members[-1], shares[0] / sum(shares))])
    depth = inputs.flat(green.where((green >= 0) & (green <= MAX_AOD))).astype(float)
    values = mixture_reflectances(
        chosen.arrays((0, 1, 2, 3)), mixtures, inputs.angles, inputs.states, inputs.water, depth
    )
    template = inputs.template
    result = xr.Dataset(
        {
            "reflectance": (
                (*template.dims, "mixture", "camera", "band"),
                values.reshape(template.shape + values.shape[1:]),
            ),
            "aod": xr.DataArray(mixtures.properties[:, :4], dims=("mixture", "band")) * green,
        },
        coords={**template.coords, "camera": observations["camera"], "band": list(BANDS)},
    ).transpose("mixture", "camera", "band", ...)
    return result if mixture is None else result.isel(mixture=0)
