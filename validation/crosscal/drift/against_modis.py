"""The drift of MISR's An red against MODIS, over CERES footprints (Sun et al.).

The two red bands differ, so their ratio depends on the surface, on the cloud and on the Sun. Days are therefore
compared over one surface, and in classes of brightness and of the Sun's height.
"""

import warnings

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import InputError

from ..ceres.ssf import MAX_SOLAR_ZENITH

_MAX_VIEW_DIFFERENCE = 0.5  # Degrees, as Sun et al. have it.
_WATER = 17  # In the IGBP's types, which the SSF uses.
# All provisional. The source says "tropic ocean", and gives no bounds.
TROPICS = 30.0
_LEAST_WATER_PERCENT = 99
_MIN_FOOTPRINTS = 10
_MOST_RADIANCE = 1e4  # W m⁻² sr⁻¹ µm⁻¹. More is a fill value.
_BRIGHTNESS_FACTOR = 1.3
_SUN_DEGREES = 5
_MATCHES = {"brightness and Sun": ["brightness", "sun"], "brightness": ["brightness"]}


def _over_tropical_ocean(nadir: xr.Dataset, max_latitude: float) -> xr.DataArray:
    chosen = xr.ones_like(nadir["solar_zenith"], bool)
    if "latitude" in nadir.variables:
        chosen &= abs(nadir["latitude"]) <= max_latitude
    if "surface_type" in nadir:
        chosen &= (nadir["surface_type"] == _WATER) & (nadir.get("surface_percent", 100) >= _LEAST_WATER_PERCENT)
    for name in sorted({"latitude", "surface_type"} - set(nadir.variables)):
        message = f'The footprints have no "{name}", so all count as tropical ocean. If not, a drift may be false.'
        warnings.warn(message, stacklevel=4)
    return chosen


def _pairs(footprints: xr.Dataset, max_latitude: float) -> pd.DataFrame:
    """The footprints that both instruments saw alike, with their classes."""
    for name in {"imager_red_radiance", "imager_view_zenith", "view_zenith", "solar_zenith"} - set(footprints):
        raise InputError(f'The footprints have no "{name}". They need the imager variables of the SSF, and a GMP file.')
    nadir = footprints.sel(camera="An", band="red")
    alike = abs(nadir["view_zenith"] - nadir["imager_view_zenith"]) < _MAX_VIEW_DIFFERENCE
    alike &= (nadir["solar_zenith"] < MAX_SOLAR_ZENITH) & (nadir["imager_red_radiance"] > 0)
    alike &= nadir["imager_red_radiance"] < _MOST_RADIANCE
    alike &= _over_tropical_ocean(nadir, max_latitude)
    columns = {
        "day": nadir["time"].dt.floor("D"),
        "modis": nadir["imager_red_radiance"],
        "misr": nadir["radiance"].where(alike),
        "sun": nadir["solar_zenith"] // _SUN_DEGREES,
    }
    pairs = pd.DataFrame(columns).dropna()
    return pairs.assign(brightness=np.log(pairs["modis"]) // np.log(_BRIGHTNESS_FACTOR))


def _regression(day: pd.DataFrame) -> dict[str, float]:
    slope = intercept = np.nan
    if day["modis"].nunique() >= _MIN_FOOTPRINTS:
        slope, intercept = np.polyfit(day["modis"], day["misr"], 1)
    return {"n": len(day), "slope": slope, "intercept": intercept}


def _ratios(day: pd.DataFrame, classes: list[str]) -> pd.DataFrame:
    """For each class, MISR over what the first day's regression gives, and the variance that noise gives that."""
    groups = day.groupby(classes)
    sums = groups[["misr", "expected"]].sum()
    ratios = day["misr"] / day["expected"]
    deviations = ratios - ratios.groupby(groups.ngroup()).transform("mean")
    noise = (deviations**2).sum() / max(len(day) - len(sums), 1)
    squares = day.assign(square=day["expected"] ** 2).groupby(classes)["square"].sum()
    variance = noise * squares / sums["expected"] ** 2
    return sums.assign(n=groups.size(), ratio=sums["misr"] / sums["expected"], variance=variance)


def _change(day: pd.DataFrame, first: pd.DataFrame) -> dict[str, object]:
    """A day's change from the first, in the finest classes in which both have enough footprints."""
    for words, classes in _MATCHES.items():
        later, earlier = _ratios(day, classes).align(_ratios(first, classes), join="inner", axis=0)
        if min(later["n"].sum(), earlier["n"].sum()) < _MIN_FOOTPRINTS or len(later) < 2:
            continue
        changes = later["ratio"] / earlier["ratio"] - 1
        weights = 1 / (1 / later["expected"] + 1 / earlier["expected"])
        weights /= weights.sum()
        drift = weights @ changes
        between_classes = (weights**2 * (changes - drift) ** 2 / (1 - weights)).sum()
        within_classes = (weights**2 * (later["variance"] + earlier["variance"])).sum()
        variance = 0.0 if day is first else max(between_classes, within_classes)
        return {"drift": drift, "drift_uncertainty": np.sqrt(variance), "matched_in": words}
    return {"drift": np.nan, "drift_uncertainty": np.nan, "matched_in": ""}


def red_drift(footprints: xr.Dataset, *, max_latitude: float = TROPICS) -> pd.DataFrame:
    """Return, by day, the regression of An's red radiance on MODIS's over the tropical ocean, and how far it drifted.

    Parameters
    ----------
    footprints
        As ``average_footprints`` gives them.
    max_latitude
        The bound of the tropics, in degrees.

    Returns
    -------
    pandas.DataFrame
        ``n``, ``slope`` and ``intercept``. ``drift`` is the relative change from the first day, in the classes that
        both days have, and ``drift_uncertainty`` is from the scatter between or within those. ``matched_in`` says what
        the classes were of. A day with fewer than ten such footprints has NaN.

    References
    ----------
    Sun et al., The SSFM dataset and applications.
    """
    pairs = _pairs(footprints, max_latitude)
    regressions = {day: _regression(of_day) for day, of_day in pairs.groupby("day")}
    usable = [day for day, line in regressions.items() if np.isfinite(line["slope"])]
    if not usable:
        raise InputError(
            f"No day has {_MIN_FOOTPRINTS} footprints of ocean within {max_latitude:g}° of the equator that An and "
            f"MODIS saw within {_MAX_VIEW_DIFFERENCE}° alike."
        )
    line = regressions[usable[0]]
    pairs["expected"] = line["intercept"] + line["slope"] * pairs["modis"]
    by_day = dict(list(pairs[pairs["expected"] > 0].groupby("day")))
    changes = {day: _change(of_day, by_day[usable[0]]) for day, of_day in by_day.items()}
    days = (
        pd.DataFrame.from_dict(regressions, "index").join(pd.DataFrame.from_dict(changes, "index")).rename_axis("day")
    )
    days.attrs["provisional"] = "max_latitude water_percent min_footprints classes"
    return days
