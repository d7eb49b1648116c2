"""``xarray.open_dataset(granule, engine="misr")``."""

import os
from collections.abc import Iterable
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray, BackendEntrypoint
from xarray.core import indexing

from ..errors import InputError
from ..formats.address import located
from ..formats.names import RADIANCE_PRODUCTS, parse_name


class _Image(BackendArray):
    """A lazy image, of which only the blocks that are asked for are read."""

    def __init__(self, data: Any) -> None:
        self._data = data
        self.shape = data.shape
        self.dtype = data.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> np.ndarray:
        return indexing.explicit_indexing_adapter(key, self.shape, indexing.IndexingSupport.BASIC, self._read)

    def _read(self, key: tuple) -> np.ndarray:
        from ..threads import compute_here

        (values,) = compute_here(self._data[key])
        return np.require(values, requirements="W")


def _variable(image: xr.DataArray) -> xr.Variable:
    chunks = dict(zip(image.dims, image.data.chunksize, strict=True))
    data = indexing.LazilyIndexedArray(_Image(image.data))
    return xr.Variable(image.dims, data, image.attrs, {"preferred_chunks": chunks})


class MisrBackend(BackendEntrypoint):
    """Opens one camera's L1B2 file."""

    description = "MISR Level 1B2 radiance in HDF-EOS2, as equivalent reflectance without stray light"

    def guess_can_open(self, filename_or_obj: Any) -> bool:
        """Return whether a file is named as L1B2 radiance."""
        has_name = isinstance(filename_or_obj, str | os.PathLike) or getattr(filename_or_obj, "fs", None) is not None
        name = parse_name(filename_or_obj) if has_name else None
        return name is not None and name.is_level1 and name.product in RADIANCE_PRODUCTS

    def open_dataset(  # type: ignore[override]
        self,
        filename_or_obj: Any,
        *,
        drop_variables: str | Iterable[str] | None = None,
        corrected: bool = True,
        blocks: tuple[int, int] | None = None,
        resolution: int = 1100,
        coefficients: Any = None,
    ) -> xr.Dataset:
        """Return the equivalent reflectances ``blue``, ``green``, ``red`` and ``nir`` as fractions, lazily.

        Parameters
        ----------
        corrected
            False gives the paper's baseline, with the out-of-band correction only.
        blocks
            The first and the last.
        resolution
            1100, or 275 for those bands that the file has at 275 m.
        coefficients
            A coefficient set, or its TOML file.
        """
        # xarray imports this module whenever it opens any file, so the kernels load only now.
        from ..images.mosaic import Tiles
        from ..images.orbit import Orbit
        from ..storage.netcdf import projection_coordinates

        file = located(filename_or_obj)
        orbit = Orbit([file], blocks)._laid_out(Tiles())
        if len(orbit.cameras) != 1:
            raise InputError(f"{file} is not one camera's L1B2 radiance. Read it with Satpy or with Orbit.")
        (camera,) = orbit.cameras
        bands = [band for (_, band), stored in orbit.resolutions().items() if resolution in (stored, 1100)]
        if not bands:
            raise InputError(f"{file} has no band at a resolution of {resolution!r} m. Try 1100.")
        options: dict[str, Any] = {"resolution": resolution, "baseline": not corrected}
        channels = {band: _variable(orbit.corrected(camera, band, coefficients, **options)) for band in bands}
        places = dict(zip(("longitude", "latitude"), map(_variable, orbit.lonlats(resolution)), strict=True))
        time = ("y", orbit.times(camera, resolution).astype("datetime64[ns]"))
        coords = projection_coordinates(orbit.grid, resolution) | places | {"time": time, "camera": camera}
        dataset = xr.Dataset(channels, coords, orbit.provenance()).drop_vars(drop_variables or [], errors="ignore")
        dataset.encoding["source"] = str(orbit.files[0])  # Or xarray would keep a URL with its signature here.
        return dataset
