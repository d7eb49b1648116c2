"""Swath images as latitude–longitude GeoTIFFs, tile by tile."""

from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

from satpy_misrcal import software_versions, whole_output

from ..matchups.matching import EARTH_RADIUS_KM

SUFFIXES = (".tif", ".tiff")
_SIDECARS = (".ovr", ".aux.xml", ".msk")  # A GIS would show these of an earlier picture. GDAL too removes them.
_TILE = 256
_REACH_PIXELS = 0.75  # Just over half a pixel's diagonal.
_CACHE_BYTES = 2**26  # GDAL would take a twentieth of the machine's memory.


class Pixels(NamedTuple):
    """Some pixels that have a value: (band, pixel) values, and their places in degrees."""

    values: np.ndarray
    longitude: np.ndarray
    latitude: np.ndarray

    @classmethod
    def of(cls, bands: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> Self:
        """Return the pixels of a (band, y, x) image that are finite in all bands."""
        valid = np.isfinite(bands).all(axis=0)
        return cls(bands[:, valid], longitude[valid], latitude[valid])

    def within(self, west: float, south: float, east: float, north: float) -> "Pixels":
        """Return the pixels in a box."""
        inside = (
            (self.longitude >= west) & (self.longitude <= east) & (self.latitude >= south) & (self.latitude <= north)
        )
        return Pixels(*(array[..., inside] for array in self))


def _bounds(parts: list[Pixels]) -> np.ndarray:
    """(west, south, east, north) of each part."""
    return np.array(
        [(part.longitude.min(), part.latitude.min(), part.longitude.max(), part.latitude.max()) for part in parts]
    )


def _in_one_piece(parts: list[Pixels]) -> list[Pixels]:
    """The parts with longitudes from 0° to 360°, if that makes the image narrower."""
    span = np.ptp([extreme(part.longitude) for part in parts for extreme in (np.min, np.max)])
    eastward_span = np.ptp([extreme(part.longitude % 360) for part in parts for extreme in (np.min, np.max)])
    if span <= eastward_span + 1e-6:
        return parts
    return [part._replace(longitude=part.longitude % 360) for part in parts]


def _tile(parts: list[Pixels], bounds: np.ndarray, longitudes: np.ndarray, latitudes: np.ndarray, metres: int) -> Any:
    """(band, y, x) at some longitudes and falling latitudes, masked where no pixel is near; or None if none is."""
    from pyresample import SwathDefinition
    from pyresample.kd_tree import resample_nearest

    reach = np.degrees(metres / 1000 / EARTH_RADIUS_KM)
    south = latitudes[-1] - reach
    north = latitudes[0] + reach
    east_reach = reach / np.cos(np.radians(min(max(-south, north), 90)))
    west = longitudes[0] - east_reach
    east = longitudes[-1] + east_reach
    wests, souths, easts, norths = bounds.T
    overlaps = (wests <= east) & (easts >= west) & (souths <= north) & (norths >= south)
    near = [parts[index].within(west, south, east, north) for index in np.flatnonzero(overlaps)]
    if not any(part.latitude.size for part in near):
        return None
    source = Pixels(*(np.concatenate(arrays, axis=-1) for arrays in zip(*near, strict=True)))

    def swath(longitude: np.ndarray, latitude: np.ndarray) -> SwathDefinition:
        return SwathDefinition((longitude.astype(float) + 180) % 360 - 180, latitude.astype(float))

    target = swath(*np.meshgrid(longitudes, latitudes))
    numbers = np.arange(source.latitude.size)
    nearest = resample_nearest(
        swath(source.longitude, source.latitude),
        numbers,
        target,
        _REACH_PIXELS * metres,
        fill_value=-1,
        reduce_data=False,
    )
    values = source.values[:, nearest]
    return np.ma.array(values, mask=np.broadcast_to(nearest < 0, values.shape))


def write_geotiff(path: Path, parts: list[Pixels], metres: int, names: list[str], tags: dict[str, Any]) -> None:
    """Write RGBA bytes or floats, by nearest neighbour. Across the date line, longitudes pass 180°.

    Each of the ``parts`` should be a small area, such as a block: a tile looks only at those that reach it.
    """
    import rasterio
    from rasterio.transform import from_origin

    parts = _in_one_piece([part for part in parts if part.latitude.size])
    bounds = _bounds(parts)
    step = np.degrees(metres / 1000 / EARTH_RADIUS_KM)
    east_step = step / np.cos(np.radians(min(np.abs(part.latitude).min() for part in parts)))
    wests, souths, easts, norths = bounds.T
    west = wests.min() - east_step
    north = norths.max() + step
    is_colour = parts[0].values.dtype == np.uint8
    profile = {
        "crs": "EPSG:4326",
        "transform": from_origin(west, north, east_step, step),
        "width": int((easts.max() - west) / east_step) + 2,
        "height": int((north - souths.min()) / step) + 2,
        "count": len(names),
        "dtype": parts[0].values.dtype,
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "compress": "deflate",
        "sparse_ok": True,
        "bigtiff": "IF_SAFER",
    }
    profile |= {"photometric": "RGB", "alpha": "YES"} if is_colour else {"nodata": np.nan}
    # In memory first, as GDAL raises no error if the disk fills while it closes a file.
    with rasterio.Env(GDAL_CACHEMAX=_CACHE_BYTES), rasterio.MemoryFile() as memory:
        with memory.open(driver="GTiff", **profile) as file:
            file.descriptions = names
            file.update_tags(**{key: str(value) for key, value in (tags | {"software": software_versions()}).items()})
            for _, window in file.block_windows(1):
                rows, columns = (np.arange(*span) + 0.5 for span in window.toranges())
                tile = _tile(parts, bounds, west + east_step * columns, north - step * rows, metres)
                if tile is not None:
                    file.write(tile.filled(0 if is_colour else np.nan), window=window)
        with whole_output(path) as draft:
            draft.write_bytes(memory.getbuffer())
    for suffix in _SIDECARS:
        Path(f"{path}{suffix}").unlink(missing_ok=True)
