"""Coincidences of an overpass with photometers."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from scipy.spatial import KDTree

from retrieval_hooks import angstrom_exponent, aod_at_550
from satpy_misrcal import BANDS, InputError, lonlat_of, unit_vectors

from . import spreads
from .compared_quantities import TYPES

# Provisional. At 200 m above the ground, a site misses a tenth of an aerosol layer with a scale height of 2 km.
RADIUS_KM = 25.0
MINUTES = 60.0
MAX_ELEVATION = 200.0
EARTH_RADIUS_KM = 6371.0

AODS = [f"aod_{band}" for band in BANDS]
DEPTHS = ["aod_green", "aod_550", "aod_nir", "aod_red", "aod_blue"]
"""A pair is made by the first of these that both the retrieval and the photometer have."""
_VALUES = [*AODS, "angstrom_exponent"]
_OPTIONAL = ("angstrom_exponent", "fraction_not_clear", "aod_550", "aod_uncertainty")
_PLACE = ("longitude", "latitude", "time")
COLUMNS = [
    *("site", "network", "time", "latitude", "longitude"),
    *_VALUES,
    *(f"reference_{name}" for name in _VALUES),
    *("fraction_not_clear", "n_retrievals", "n_readings"),
    *("aod_550", "reference_aod_550", "aod_uncertainty"),
    *spreads.COLUMNS,
]
"""Those of every table of pairs. A retrieval's other outputs follow, and the photometers' aerosol type."""
_RESERVED = {*COLUMNS, "variant", "orbit", "overpass", "coincidence", "baseline", "blocks", "provenance", "resample"}
_RESERVED |= {"is_clear", "simulated", "one_sigma", "two_sigma", "format_version", "coefficient_set", "input_files"}
SURFACE = "surface"
"""The column that says whether a pair's regions are of "land", of "water", or at a "shore" of both."""
_RESERVED |= {SURFACE}
IS_OF_TYPE = "is_of_type"
"""The column that marks readings from SDA and inversion files."""


def chord(kilometres: float) -> float:
    """Return the straight distance on the unit sphere between points a distance apart on the Earth."""
    return 2 * np.sin(min(kilometres / (2 * EARTH_RADIUS_KM), np.pi / 2))


def positions(table: pd.DataFrame) -> np.ndarray:
    """Return the unit vectors of a table's rows."""
    return unit_vectors(table["longitude"].to_numpy(float), table["latitude"].to_numpy(float))


def _other_outputs(result: xr.Dataset, sizes: dict[Any, int]) -> Iterator[tuple[str, xr.Variable]]:
    """The numeric images that ``COLUMNS`` does not name, with one for each band, camera or the like."""
    for name, array in result.data_vars.items():
        if name in ("aod", "flag", "crs", *_OPTIONAL, *_PLACE) or array.dtype.kind not in "fiub":
            continue
        is_taken = name in _RESERVED or str(name).startswith(("reference_", "record_"))
        further = [dim for dim in array.dims if dim not in sizes]
        for index in np.ndindex(*(array.sizes[dim] for dim in further)):
            labels = (str(array[dim].values[place]) for dim, place in zip(further, index, strict=True))
            part = array.variable.isel(dict(zip(further, index, strict=True)))
            column = "_".join([str(name), *labels])
            yield f"retrieval_{column}" if is_taken or column in _RESERVED else column, part


def cells_of(result: xr.Dataset) -> pd.DataFrame:
    """Return a retrieval with one row for each region that has a place, a time and anything to say."""
    for name in ("aod", "longitude", "latitude", "time"):
        if name not in result.variables:
            raise InputError(f'The retrieval has no "{name}".')
    aod = result["aod"].reindex(band=list(BANDS)) if "band" in result.coords else result["aod"]
    arrays = {name: aod.isel(band=index).variable for index, name in enumerate(AODS)}
    for name in ("longitude", "latitude", "time", *_OPTIONAL):
        array = result[name] if name in result.variables else xr.DataArray(np.nan)
        arrays[name] = (array.sel(band="green") if "band" in array.dims else array).variable
    sizes = {dim: size for array in arrays.values() for dim, size in array.sizes.items()}
    arrays |= _other_outputs(result, sizes)
    cells = pd.DataFrame({name: array.set_dims(sizes).values.ravel() for name, array in arrays.items()})
    return cells.dropna(subset=["longitude", "latitude", "time"]).dropna(
        subset=[*DEPTHS, "fraction_not_clear"], how="all"
    )


def _means(table: pd.DataFrame) -> dict[str, float]:
    means = table.reindex(columns=[*_VALUES, "aod_550"]).astype(float).mean().to_dict()
    if not np.isnan(slope := angstrom_exponent([means[name] for name in AODS])):
        means["angstrom_exponent"] = float(slope)
    if np.isnan(means["aod_550"]):
        means["aod_550"] = float(aod_at_550(means["aod_blue"], means["aod_green"], means["aod_red"]))
    return means


def _surface_of(land_share: float) -> str:
    return "land" if land_share == 1 else "shore" if land_share > 0 else "water"


def _pair(area: pd.DataFrame, readings: pd.DataFrame, depth: str) -> dict[str, object]:
    """One coincidence, from the regions around a site and its readings."""
    retrieved = area.dropna(subset=depth)
    of_type = {f"reference_{name}": float(readings[name].mean()) for name in TYPES if name in readings}
    count_of_type = int(readings[IS_OF_TYPE].sum()) if IS_OF_TYPE in readings else 0
    readings = readings.dropna(subset=depth)
    if IS_OF_TYPE in readings and not readings[IS_OF_TYPE].all():  # Their AODs repeat the direct-Sun ones.
        readings = readings[~readings[IS_OF_TYPE]]
    if IS_OF_TYPE in readings:
        of_type["n_for_type_alone"] = count_of_type - int(readings[IS_OF_TYPE].sum())
    centre = positions(readings).mean(axis=0)
    longitude, latitude = map(float, lonlat_of(centre))
    distances = np.linalg.norm(positions(retrieved) - centre / np.linalg.norm(centre), axis=1)
    nearest = float(retrieved[depth].iloc[distances.argmin()])
    others = retrieved.drop(columns=retrieved.columns.intersection(COLUMNS)).astype(float).mean()
    return {
        "network": readings["network"].iloc[0] if "network" in readings else "",
        "time": retrieved["time"].mean().round("s"),
        "latitude": latitude,
        "longitude": longitude,
        **_means(retrieved),
        **{f"reference_{name}": value for name, value in _means(readings).items()},
        "fraction_not_clear": float(area["fraction_not_clear"].mean()),
        "n_retrievals": len(retrieved),
        "n_readings": len(readings),
        # Neighbouring regions share their errors, so the uncertainty of their mean is their mean uncertainty.
        "aod_uncertainty": float(retrieved["aod_uncertainty"].mean()),
        "spread_in_space": float(retrieved[depth].std()),
        "spread_in_time": float(readings[depth].std()),
        "nearest_aod": nearest,
        "nearest_minus_mean": nearest - float(retrieved[depth].mean()),
        "nearest_km": EARTH_RADIUS_KM * float(distances.min()),
        **others.to_dict(),
        **of_type,
        **({SURFACE: _surface_of(others["is_land"])} if "is_land" in others else {}),
    }


def _readings_near(
    cells: pd.DataFrame, tree: KDTree, readings: pd.DataFrame, radius_km: float, window: pd.Timedelta
) -> list[np.ndarray]:
    """For each reading, the regions that are near it in space and time."""
    cell_times = cells["time"].to_numpy()
    places = positions(readings)
    in_space = [np.array(near, int) for near in tree.query_ball_point(places, chord(radius_km))]
    if (cell_km := cells.attrs.get("cell_km", 0)) > radius_km:  # A coarse grid's cell may have no centre so near.
        distances, nearest = tree.query(places, distance_upper_bound=chord(cell_km))
        own_cells = (
            np.array([cell] if np.isfinite(km) else [], int) for km, cell in zip(distances, nearest, strict=True)
        )
        in_space = [near if near.size else cell for near, cell in zip(in_space, own_cells, strict=True)]
    times = readings["time"].to_numpy()
    return [near[np.abs(cell_times[near] - time) <= window] for near, time in zip(in_space, times, strict=True)]


def _at_its_height(cells: pd.DataFrame, readings: pd.DataFrame, metres: float) -> np.ndarray:
    """Which regions' ground is within some metres of a site's elevation. Ground of unknown height is at sea level."""
    elevation = readings.reindex(columns=["elevation"])["elevation"].astype(float).max()
    ground = cells["surface_altitude"].to_numpy(float) if "surface_altitude" in cells else np.full(len(cells), np.nan)
    return ~(np.where(np.isnan(ground), elevation, np.abs(elevation - ground)) > metres)


def match_cells(
    cells: pd.DataFrame, reference: pd.DataFrame, radius_km: float, minutes: float, max_elevation: float = np.inf
) -> pd.DataFrame:
    """Return the coincidences of rows from ``cells_of`` with readings.

    ``attrs["readings_near"]`` counts the readings near a retrieval, whether or not they share a band with it.
    ``attrs["too_high"]`` names the sites that are more than ``max_elevation`` above or below all retrievals near them.
    """
    window = pd.Timedelta(minutes=minutes)
    has_depth = {depth: cells[depth].notna().to_numpy() for depth in DEPTHS if cells[depth].notna().any()}
    times = pd.to_datetime(reference["time"], utc=True).dt.tz_localize(None)
    readings = reference.assign(time=times).dropna(subset=["longitude", "latitude"])
    readings = readings.dropna(subset=readings.columns.intersection([*DEPTHS, *TYPES]), how="all")
    rows = []
    readings_near = 0
    too_high = []
    if has_depth:
        is_retrieved = np.any(list(has_depth.values()), axis=0)
        readings = readings[readings["time"].between(cells["time"].min() - window, cells["time"].max() + window)]
        tree = KDTree(positions(cells))
        for site, of_site in readings.groupby("site", observed=True):
            regions = _readings_near(cells, tree, of_site, radius_km, window)
            is_level = _at_its_height(cells, of_site, max_elevation)
            at_any_height = any(is_retrieved[near].any() for near in regions)
            regions = [near[is_level[near]] for near in regions]
            count = sum(bool(is_retrieved[near].any()) for near in regions)
            readings_near += count
            too_high += [site] if at_any_height and not count else []
            for depth in filter(of_site.columns.__contains__, has_depth):
                is_near = np.array([has_depth[depth][near].any() for near in regions])
                if (used := np.flatnonzero(is_near & of_site[depth].notna())).size:
                    around = np.unique(np.concatenate([regions[index] for index in used]))
                    rows.append({"site": site} | _pair(cells.iloc[around], of_site[is_near], depth))
                    break
    pairs = pd.DataFrame(rows, columns=list(dict.fromkeys([*COLUMNS, *(name for row in rows for name in row)])))
    pairs.attrs = {"readings_near": readings_near, "too_high": too_high}
    return pairs


def near_sea_level(reference: pd.DataFrame, max_elevation: float) -> tuple[pd.DataFrame, list[str]]:
    """Return the readings that can speak for the sea, and the names of the sites that are too high to."""
    elevation = reference.reindex(columns=["elevation"])["elevation"]
    high = (elevation > max_elevation) | (
        elevation.isna() & reference["site"].isin(reference["site"][elevation > max_elevation])
    )
    return reference[~high], sorted(reference.loc[high, "site"].unique())
