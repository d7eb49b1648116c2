"""From the kernels' estimates to a result, whatever the surface."""

from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, thread_count

from ..physics.aerosol.mixtures import PROPERTIES, Components
from ..physics.transfer.table import MAX_AOD
from ..results import ATTRIBUTES, Flag
from ..spectrum import angstrom_exponent, aod_550

BATCH = 1000  # Regions. With a power of two, an array's rows would compete for one place in the processor's cache.
_CEILING = 0.98 * MAX_AOD  # A mean of mixtures of which most have reached the end of the table lies just below it.
Images = dict[str, tuple[tuple[str, ...], np.ndarray]]
"""By name: the dimensions that follow that of the regions, and the values."""


def in_batches(
    solve: Callable[[np.ndarray], Iterable[np.ndarray]], regions: np.ndarray, out: Iterable[Any], size: int = BATCH
) -> None:
    """Solve some regions, by their indices, on all cores, and put each of their estimates into its array in ``out``."""

    def run(some: np.ndarray) -> None:
        with np.errstate(all="ignore"):  # A view that is left out, or a fit that fails, may give any number.
            parts = solve(some)
        for whole, part in zip(out, parts, strict=True):
            whole[some] = part

    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(run, (regions[start : start + size] for start in range(0, len(regions), size))))


def flags_of(before: dict[Flag, np.ndarray], estimates: Any, max_chi_square: float) -> np.ndarray:
    """Return each region's first reason to have no retrieval: one of those known ``before`` the fit, or the fit's."""
    reasons = before | {
        Flag.AOD_OUTSIDE_TABLE: estimates.aods.sum(axis=1) > _CEILING,
        Flag.NO_FIT: ~(estimates.chi_square <= max_chi_square),
    }
    return np.select(list(reasons.values()), list(reasons), Flag.RETRIEVED).astype(np.uint8)


def as_dataset(images: Images, template: xr.DataArray, labels: dict[str, Any]) -> xr.Dataset:
    """Return flat arrays over a template's dimensions, which come last."""
    variables = {}
    for name, (dims, values) in images.items():
        shaped = np.moveaxis(values, 0, -1).reshape(values.shape[1:] + template.shape)
        variables[name] = (*dims, *template.dims), shaped, ATTRIBUTES[name]
    return xr.Dataset(variables, {**template.coords, **labels})


def type_uncertainties(estimates: Any) -> Images:
    """Return the uncertainties of the aerosol's type."""
    return {
        f"{name}_uncertainty": ((), values)
        for name, values in zip(PROPERTIES, estimates.property_uncertainty.T, strict=True)
    }


def described(
    estimates: Any, components: Components, flag: np.ndarray, template: xr.DataArray, own: Images
) -> xr.Dataset:
    """Return the aerosol, and a surface's ``own`` outputs, with NaN where there is no retrieval."""
    green = estimates.aods.sum(axis=1)

    def mean_of(by_component: np.ndarray) -> tuple[tuple[()], np.ndarray]:
        with np.errstate(invalid="ignore"):
            return (), (estimates.aods * by_component).sum(axis=1) / green

    retrieved: Images = {
        "aod": (("band",), np.einsum("rc,cb->rb", estimates.aods, components.depths)),
        "fine_fraction": mean_of(components.is_fine),
        "nonspherical_fraction": mean_of(~components.is_spherical),
        "single_scattering_albedo": mean_of(components.albedo),
        "aod_uncertainty": ((), estimates.uncertainty),
    }
    images: Images = {
        name: (dims, np.where(flag == Flag.RETRIEVED, values.T, np.nan).T.astype(np.float32))
        for name, (dims, values) in (retrieved | own).items()
    }
    chi_square = np.where(np.isfinite(estimates.chi_square), estimates.chi_square, np.nan).astype(np.float32)
    result = as_dataset(images | {"chi_square": ((), chi_square), "flag": ((), flag)}, template, {"band": list(BANDS)})
    spectral = {"angstrom_exponent": angstrom_exponent(result["aod"]), "aod_550": aod_550(result["aod"])}
    return result.assign({name: array.assign_attrs(ATTRIBUTES[name]) for name, array in spectral.items()})


@np.errstate(over="ignore")  # What float32 cannot hold shows as infinite.
def fit_images(measured: np.ndarray, modelled: np.ndarray, used: np.ndarray, aods: np.ndarray) -> Images:
    """Return each region's fit: (region, camera, band) reflectances, the cameras ``used``, and the components' AODs."""
    return {
        "measured_reflectance": (("camera", "band"), measured.astype(np.float32)),
        "modelled_reflectance": (("camera", "band"), modelled.astype(np.float32)),
        "camera_used": (("camera",), (used & np.isfinite(aods).all(axis=1, keepdims=True)).astype(np.int16)),
        "component_aod": (("component",), aods.astype(np.float32)),
    }
