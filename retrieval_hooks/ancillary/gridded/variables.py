"""The variables that are read, their units, and the values that they can really have."""

import re
import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

from satpy_misrcal import InputError

from ...provenance.origins import WRITTEN_UNITS

_DOBSON = 2.1415e-5  # kg/m² of ozone
_OZONE_MOLAR_MASS = 0.047998  # kg


class Recipe(NamedTuple):
    """A quantity is one variable, or the length of the vector of two."""

    quantity: str
    variables: tuple[str, ...]  # Their case and punctuation do not matter.
    usual_unit: str  # Taken where a file names none.
    limits: tuple[float, float]  # In our unit. They lie beyond the records.
    is_last_resort: bool = False


_WIND = "m s-1", (0, 120)
_OZONE = (50, 900)
_SEA_LEVEL = "Pa", (850, 1100)
_SURFACE = "Pa", (300, 1100), True  # Beside high land it is too low for the sea.
_VAPOUR = "kg m-2", (-0.01, 12)
_CHLOROPHYLL = "mg m-3", (0, 2000)
RECIPES = (
    Recipe("wind_speed", ("ws",), *_WIND),  # CCMP
    Recipe("wind_speed", ("si10",), *_WIND),  # ERA5
    Recipe("wind_speed", ("uwnd", "vwnd"), *_WIND),  # CCMP
    Recipe("wind_speed", ("u10", "v10"), *_WIND),  # ERA5
    Recipe("wind_speed", ("10u", "10v"), *_WIND),  # ERA5 through CDO
    Recipe("wind_speed", ("VAR_10U", "VAR_10V"), *_WIND),  # ERA5 from NCAR
    Recipe("wind_speed", ("U10M", "V10M"), *_WIND),  # MERRA-2
    Recipe("ozone", ("tco3",), "kg m-2", _OZONE),
    Recipe("ozone", ("gtco3",), "kg m-2", _OZONE),  # CAMS
    Recipe("ozone", ("TO3",), "DU", _OZONE),
    Recipe("pressure", ("msl",), *_SEA_LEVEL),
    Recipe("pressure", ("SLP",), *_SEA_LEVEL),
    Recipe("pressure", ("mslp",), *_SEA_LEVEL),  # NCEP-DOE
    Recipe("pressure", ("prmsl",), *_SEA_LEVEL),  # GFS
    Recipe("pressure", ("sp",), *_SURFACE),
    Recipe("pressure", ("PS",), *_SURFACE),
    Recipe("water_vapour", ("tcwv",), *_VAPOUR),
    Recipe("water_vapour", ("TQV",), *_VAPOUR),
    Recipe("water_vapour", ("pr_wtr",), *_VAPOUR),  # NCEP
    Recipe("water_vapour", ("pwat",), *_VAPOUR),  # GFS
    Recipe("chlorophyll", ("CHL1_mean",), *_CHLOROPHYLL),  # GlobColour
    Recipe("chlorophyll", ("CHL",), *_CHLOROPHYLL),  # Copernicus Marine
    Recipe("chlorophyll", ("chlor_a",), *_CHLOROPHYLL),  # NASA and OC-CCI
)
"""Within a file, the first for a quantity is preferred."""
RECIPE_OF = {variable: recipe for recipe in RECIPES for variable in recipe.variables}
USUAL_NAMES = {
    "wind_speed": "u10 and v10 for the components at 10 m, or si10 for the speed",
    "ozone": "tco3",
    "pressure": "msl at sea level, or sp at the surface",
    "water_vapour": "tcwv",
    "chlorophyll": "chlor_a",
}
# What a variable that may hold a quantity is called or described as.
_ALIKE = {
    "wind_speed": r"wind|^(var)?(10[uv]|[uv]10|[uv]as$|[uv]$|wspd|[uv]grd)",
    "ozone": r"ozone|o3|^toz|^du$|^dobson",
    "pressure": r"pressure|slp|msl|^psl$|^pres",
    "water_vapour": r"vapou?r|precipitable|^(tcw|pwv|iwv|prw|pwat)",
    "chlorophyll": r"chl",
}

# Patterns of units, as _spelling gives them, and what each is worth in ours.
_FACTORS = {
    "wind_speed": {
        "m(et(er|re)s?)?s(ec(ond)?)?-1|mps": 1,
        "kmhr?-1|kph": 1 / 3.6,
        "knots?|kts?|kn": 1852 / 3600,
        "mph": 0.44704,
    },
    "ozone": {
        "du|dobsons?(units?)?|m-?atm-?cm": 1,
        "kgm-2": 1 / _DOBSON,
        "molm-2": _OZONE_MOLAR_MASS / _DOBSON,
        "atm-?cm|cm-?atm": 1000,
    },
    "pressure": {
        "pa|pascals?": 0.01,
        "hpa|hectopascals?|mb|mbar|millibars?": 1,
        "kpa": 10,
        "bar": 1000,
        "atm": 1013.25,
    },
    "water_vapour": {"kgm-2|mm": 0.1, "cm|gcm-2": 1, "m": 100},
    "chlorophyll": {"(mg|milligrams?)m-3|[uµμ]gl-1": 1, "kgm-3": 1e6},
}


def _plain(name: object) -> str:
    return re.sub(r"[^a-z0-9]", "", re.sub(r"\s*[(\[].*[)\]]$", "", str(name).lower()))


def known_variable(name: object) -> str | None:
    """Return our spelling of a variable's name, if it is one that is read."""
    return next((known for known in RECIPE_OF if _plain(known) == _plain(name)), None)


def quantity_alike(name: object, attrs: dict) -> str:
    """Return the quantity that a variable which is not read may hold, or nothing."""
    texts = [_plain(text) for text in (name, *(attrs.get(key, "") for key in ("standard_name", "long_name", "units")))]
    return next((quantity for quantity, alike in _ALIKE.items() if any(re.search(alike, text) for text in texts)), "")


def _spelling(unit: str) -> str:
    """One spelling of a unit: "kg/m^2" and "kg m**-2" both become "kgm-2"."""
    plain = unit.lower().translate(str.maketrans("⁻¹²³", "-123")).replace(" per ", "/")
    plain = re.sub(r"[\s*^._·{}$()\[\]]", "", plain)
    return re.sub(r"/([a-z]+)(\d?)$", lambda unit: f"{unit[1]}-{unit[2] or 1}", plain)


def factor_of(quantity: str, unit: str) -> float | None:
    """Return what a unit is worth in ours, if it is a known one of a quantity."""
    known = _FACTORS[quantity].items()
    return next((factor for pattern, factor in known if re.fullmatch(pattern, _spelling(unit))), None)


def warn_of_other_unit(quantity: str, values: xr.DataArray) -> None:
    """Warn if values that are taken to be in our unit say that they are in another."""
    if factor_of(quantity, str(values.attrs.get("units", ""))) not in (None, 1):
        message = f"{quantity} is taken to be in {WRITTEN_UNITS[quantity]}, though its units say {values.units}."
        warnings.warn(message, stacklevel=3)


def unit_factor(where: str, variable: str, unit: str) -> float:
    """Return what turns a variable's values into our unit. ``unit`` is its attribute, or empty."""
    recipe = RECIPE_OF[variable]
    if factor := factor_of(recipe.quantity, unit or recipe.usual_unit):
        return factor
    raise InputError(
        f'{where} has "{variable}" in "{unit:.40}", which is not a known unit of {recipe.quantity}. '
        f"Convert it to {WRITTEN_UNITS[recipe.quantity]}, and say so in its attribute units."
    )


def in_our_unit(where: str, variable: str, unit: str, values: np.ndarray) -> np.ndarray:
    """Return a variable's values in our unit, and refuse any that cannot be real."""
    recipe = RECIPE_OF[variable]
    converted = values.astype(float) * unit_factor(where, variable, unit)
    sizes = np.abs(converted) if len(recipe.variables) > 1 else converted
    low, high = recipe.limits
    if (is_unreal := (sizes < low) | (sizes > high)).any():
        stated = f"{unit}, as its units say" if unit else f"{recipe.usual_unit}, as it has no units"
        raise InputError(
            f'{where} has "{variable}" = {values[is_unreal][0]:.5g}. In {stated}, that is '
            f"{converted[is_unreal][0]:.5g} {WRITTEN_UNITS[recipe.quantity]}, but real values lie between "
            f"{max(low, 0)} and {high}. Correct its attribute units or _FillValue."
        )
    return converted
