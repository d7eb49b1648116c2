"""Swath images as latitude–longitude GeoTIFFs."""

from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from satpy_misrcal import software_versions, unit_vectors, whole_output

from ..matching import EARTH_RADIUS_KM, chord

SUFFIXES = (".tif", ".tiff")
_TILE = 256


def write_geotiff(
    path: Path,
    bands: np.ndarray,
    longitude: np.ndarray,
    latitude: np.ndarray,
    metres: int,
    names: list[str],
    tags: dict[str, Any],
) -> None:
    """Write (band, y, x) as RGBA bytes or as floats, by nearest neighbour.

    Across the date line, longitudes pass 180°.
    """
    import rasterio
    from rasterio.transform import from_origin

    is_colour = bands.dtype == np.uint8
    valid = bands[-1] > 0 if is_colour else np.isfinite(bands[0])
    longitude, latitude, values = longitude[valid], latitude[valid], bands[:, valid]
    longitude = min(longitude, longitude % 360, key=np.ptp)
    step = np.degrees(metres / 1000 / EARTH_RADIUS_KM)
    east_step = step / np.cos(np.radians(np.abs(latitude).min()))
    west, north = longitude.min() - east_step, latitude.max() + step
    transform = from_origin(west, north, east_step, step)
    size = {
        "width": int(np.ptp(longitude) / east_step) + 3,
        "height": int(np.ptp(latitude) / step) + 3,
        "count": len(bands),
    }
    kind = {"photometric": "RGB", "alpha": "YES"} if is_colour else {"nodata": np.nan}
    layout = {
        "tiled": True,
        "blockxsize": _TILE,
        "blockysize": _TILE,
        "compress": "deflate",
        "sparse_ok": True,
        "bigtiff": "IF_SAFER",
    }
    tree, fill = KDTree(unit_vectors(longitude, latitude)), 0 if is_colour else np.nan
    values = np.column_stack([values, np.full(len(bands), fill, bands.dtype)])
    with (
        whole_output(path) as draft,
        rasterio.open(
            draft, "w", "GTiff", crs="EPSG:4326", transform=transform, dtype=bands.dtype, **size, **kind, **layout
        ) as file,
    ):
        file.descriptions = names
        file.update_tags(**{key: str(value) for key, value in (tags | {"software": software_versions()}).items()})
        for _, window in file.block_windows(1):
            rows, columns = (np.arange(*span) + 0.5 for span in window.toranges())
            places = unit_vectors(*np.meshgrid(west + east_step * columns, north - step * rows))
            # Most tiles of a whole orbit are far from it.
            if tree.query(places[len(rows) // 2, len(columns) // 2])[0] < chord(_TILE * metres / 1000):
                file.write(
                    values[:, tree.query(places, distance_upper_bound=chord(0.75 * metres / 1000))[1]], window=window
                )
