"""The retrieval as lazy datasets of a Satpy scene."""

import inspect
import uuid
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import dask
import dask.array as da
import numpy as np
import satpy
import xarray as xr
from satpy.composites.core import CompositeBase

from satpy_misrcal import BANDS, WAVELENGTHS, InputError, Orbit

from ..provenance.in_datasets import recorded
from ..results import ATTRIBUTES

if TYPE_CHECKING:
    from ..pipeline.method import Method

_SETTING = "misrcal.retrieval"
_OF_THE_IMAGE = ("area", "resolution", "platform_name", "sensor", "start_time", "end_time", "path", "orbit_number")


def _method() -> "Method":
    """The method that Satpy's setting describes."""
    from ..ancillary.gridded.catalogue import AncillaryFiles
    from ..land import shipped_plugin
    from ..pipeline.method import Method

    options = dict(satpy.config.get(_SETTING, None) or {})
    with_table = partial(shipped_plugin, options.get("algorithm"))
    from_files: dict[str, Callable[[Any], object]] = {"ancillary": AncillaryFiles, "table": with_table}
    known = {*inspect.signature(Method).parameters, *from_files} - {"index"}
    if unknown := options.keys() - known:
        raise InputError(f"{_SETTING} has {', '.join(sorted(unknown))}. It takes {', '.join(sorted(known))}.")
    plugins = [plugin(options.pop(key)) for key, plugin in from_files.items() if key in options]
    plugins += options.pop("plugins", ())
    return Method(plugins=plugins, **options)


def _retrieved(orbit: Orbit, method: "Method", run: Any) -> xr.Dataset:
    from ..pipeline.entries import retrieve_run

    with method._plugins.unchanged(method._taking_part):
        return retrieve_run(orbit, [method], run)[0].result


def _picked(result: xr.Dataset, variable: str, band: str | None, dtype: np.dtype) -> np.ndarray:
    if variable not in result:
        raise InputError(f'The algorithm "{result.attrs["algorithm"]}" does not give "{variable}".')
    return (result[variable].sel(band=band) if band else result[variable]).values.astype(dtype)


class Retrieved(CompositeBase):
    """One ``variable`` of the retrieval, in one ``band`` if it has several. Those computed together share the work."""

    def __call__(self, datasets: Sequence[xr.DataArray], optional_datasets: Any = None, **info: Any) -> xr.DataArray:
        """Return the variable at 4.4 km, by the method in Satpy's setting ``misrcal.retrieval``."""
        from ..observations.reflectances import provenance_of
        from ..pipeline.batch import (
            orbit_key,  # Satpy imports this module for every MISR scene, so numba loads only now.
        )
        from ..pipeline.runs import as_a_task, cut_into_runs

        (level1,) = datasets
        method = _method()
        orbit = Orbit(level1.attrs["files"], level1.attrs["blocks"])
        if level1.attrs["area"] != orbit.grid.area(level1.attrs["resolution"]):
            raise InputError(f"Load {self.attrs['name']} with generate=True, before you crop or resample the scene.")
        variable = self.attrs["variable"]
        band = self.attrs.get("band")
        dtype = np.dtype(np.uint8 if variable == "flag" else np.float32)
        key = orbit_key(orbit, method) or uuid.uuid4().hex
        parts = []
        for run in cut_into_runs(orbit.grid.blocks, method.needs):
            task = partial(as_a_task, partial(_retrieved, orbit, method), run, method.needs.thread_safe)
            result = dask.delayed(task, name="misr-retrieve")(dask_key_name=f"misr-retrieval-{key}-{run.blocks[0]}")
            picked = dask.delayed(_picked, pure=True)(result, variable, band, dtype)
            rows, _ = orbit.grid.subset(run.blocks).shape(level1.attrs["resolution"])
            parts.append(da.from_delayed(picked, (rows, level1.sizes["x"]), dtype))

        attrs = ATTRIBUTES[variable] | {key: level1.attrs[key] for key in _OF_THE_IMAGE}
        if band or variable == "aod_550":
            nanometres = WAVELENGTHS[BANDS.index(band)] if band else 550
            attrs |= ATTRIBUTES["aod"] | {"long_name": f"aerosol optical depth at {nanometres:g} nm"}
        if variable == "flag":
            attrs["_FillValue"] = np.uint8(255)
        identity = {"name": self.attrs["name"], "_satpy_id": self.attrs["_satpy_id"]}
        chosen = method._coefficients_for(orbit)
        named = {"coefficient_set": chosen.name, "coefficient_digest": chosen.digest}
        described = xr.Dataset(attrs=provenance_of(orbit) | method.description() | named)
        attrs |= recorded(described).attrs | identity
        return xr.DataArray(da.concatenate(parts), level1.coords, level1.dims, attrs=attrs)
