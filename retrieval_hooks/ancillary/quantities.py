"""Wind, ozone, pressure, water vapour and chlorophyll: from the user, from plugins, or by default."""

import math
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import InputError

from ..observations.units import impossible_value
from ..provenance.in_datasets import origin_attributes, origins_of, read_provenance, recorded
from ..provenance.origins import Named, Origin, Source, attributes_of, united

DEFAULTS = {"wind_speed": 7.0, "ozone": 300.0, "pressure": 1013.25, "chlorophyll": 0.1, "water_vapour": 2.0}
"""Provisional: round values that are typical of the open ocean."""
UNITS = {"wind_speed": "m s-1", "ozone": "DU", "pressure": "hPa", "chlorophyll": "mg m-3", "water_vapour": "cm"}
_LOADED_SIZE = "loaded_size"
Offers = list[tuple[str, xr.Dataset]]
"""Each plugin's name, and the quantities that it returned."""


def check_given(**given: float | None) -> dict[str, float]:
    """Return those values that the user gave."""
    for name, value in given.items():
        if value is not None and not (math.isfinite(value) and value >= 0):
            raise InputError(f"{name} should be a number that is not negative, not {value}.")
        if value is not None and (fault := impossible_value(name, np.array([value]))):
            raise InputError(fault)
    return {name: float(value) for name, value in given.items() if value is not None}


def _constant(values: xr.DataArray) -> float | None:
    return None if values.dims or not np.isfinite(values) else float(values)


def constant_of(origins: Iterable[Origin]) -> float | None:
    """Return the one number that some origins gave all pixels, or None if they gave a field."""
    values = {origin.value for origin in origins if origin.is_used}
    return values.pop() if len(values) == 1 else None


def _checksum(values: xr.DataArray | xr.Variable) -> str:
    """It is the same for the same values in any order."""
    return f"{int(np.ascontiguousarray(values, float).view(np.uint64).sum()):016x}"


def as_loaded(variable: xr.Variable, name: str, origins: Sequence[Origin]) -> xr.Variable:
    """Return a variable that states its origins, and can tell later whether its values are still theirs.

    A selection keeps xarray's ``encoding`` and arithmetic drops it, so that tells a cropped field from a changed one.
    """
    checksum = "" if variable.chunks else _checksum(variable)
    attrs = {"units": UNITS[name], "checksum": checksum} | origin_attributes(name, origins)
    return xr.Variable(variable.dims, variable.data, attrs, {_LOADED_SIZE: 0 if variable.chunks else variable.size})


def valid_origins(values: xr.DataArray) -> tuple[Origin, ...]:
    """Return the origins that a variable states, or none if it has been given other values since."""
    is_cropped = values.encoding.get(_LOADED_SIZE, values.size) != values.size
    checksum = values.attrs.get("checksum")
    if not is_cropped and checksum is not None and checksum != _checksum(values):
        return ()
    origins = origins_of(values)
    return origins if constant_of(origins) == _constant(values) else ()


def _digest(values: xr.DataArray) -> str:
    """A checksum of hashes. That of the values themselves is 0 for many round numbers, whose low bits are."""
    return f"{int(pd.util.hash_array(np.asarray(values, float).ravel()).sum()):016x}"


def _replaced(values: xr.DataArray) -> Origin:
    field = (Named(name="set in the observations", digest=_digest(values)),) if values.dims else ()
    return Origin(source=Source.REPLACED, value=_constant(values), files=field)


def _candidates(
    name: str, observations: xr.Dataset, given: Mapping[str, float], offered: Offers
) -> Iterator[tuple[Iterable[Origin], xr.DataArray]]:
    if name in given:
        yield [Origin(source=Source.GIVEN, value=given[name])], xr.DataArray(given[name])
        return
    for plugin, values in ((plugin, fields[name]) for plugin, fields in offered if name in fields):
        label = str(values.attrs.get("source", ""))
        from_files = [origin for origin in origins_of(values) if origin.source == Source.FILES and origin.name]
        yield from_files or [Origin(source=Source.PLUGIN, name=plugin, label=label, value=_constant(values))], values
    if name in observations:
        values = observations[name]
        yield valid_origins(values) or [Origin(source=Source.OBSERVATIONS, value=_constant(values))], values
    yield [Origin(source=Source.DEFAULT, value=DEFAULTS[name])], xr.DataArray(DEFAULTS[name])


def with_ancillary(
    observations: xr.Dataset, given: Mapping[str, float], offered: Offers, names: Iterable[str] = tuple(DEFAULTS)
) -> xr.Dataset:
    """Return observations with some quantities, by default all five, and the record of where each is from.

    A given value goes first, then what plugins ``offered``, then what the observations had, then the default.
    """
    observations = observations.copy()
    ancillary = dict(read_provenance(observations.attrs).ancillary)
    for name in names:
        merged = xr.Variable((), np.nan)
        asked: list[Origin] = []
        for origins, values in _candidates(name, observations, given, offered):
            if (merged.isnull() & values.variable.notnull()).any():
                merged = merged.where(merged.notnull(), values.variable)
                asked += origins
            else:
                unused = {"is_used": False, "files": ()}
                asked += (origin.model_copy(update=unused) for origin in origins if origin.source != Source.DEFAULT)
        ancillary[name] = united(asked)
        observations[name] = as_loaded(merged, name, ancillary[name])
    return recorded(observations, ancillary=ancillary)


def with_late_ancillary(observations: xr.Dataset, offered: Offers) -> xr.Dataset:
    """Return observations with what plugins offer after they were loaded. What the user has chosen stays."""
    ancillary = read_provenance(observations.attrs).ancillary
    names = []
    for name in (name for name in DEFAULTS if any(name in fields for _, fields in offered)):
        if any(origin.source in (Source.GIVEN, Source.REPLACED) for origin in ancillary.get(name, ())):
            method = attributes_of(name, ancillary[name])["method"]
            warnings.warn(f"A plugin's {name} is not used, as the observations have yours: {method}.", stacklevel=4)
        else:
            names.append(name)
    return with_ancillary(observations, {}, offered, names)


def with_true_origins(observations: xr.Dataset) -> xr.Dataset:
    """Return observations whose record is right although the user has replaced an ancillary value."""
    ancillary = {}
    for name in filter(observations.__contains__, read_provenance(observations.attrs).ancillary):
        values = observations[name]
        ancillary[name] = valid_origins(values) or (_replaced(values),)
    if "surface_pressure" in observations:  # It takes the place of the pressure at sea level.
        values = observations["surface_pressure"]
        ancillary["pressure"] = (_replaced(values.expand_dims("at_the_ground")),)
    return recorded(observations, ancillary=ancillary)
