"""Wind, ozone, pressure, water vapour and chlorophyll: from the user, from plugins, or by default."""

import hashlib
import math
import re
import warnings
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import xarray as xr

from satpy_misrcal import InputError

from ..provenance import DEFAULTS, UNITS, WRITTEN_UNITS
from ..screening.land import WATER


class _Candidate(NamedTuple):
    source: str  # Where these values are from.
    method: str  # The same in words that hold for any overpass.
    values: xr.DataArray


def check_given(**given: float | None) -> dict[str, float]:
    """Return those values that the user gave."""
    for name, value in given.items():
        if value is not None and not (math.isfinite(value) and value >= 0):
            raise InputError(f"{name} should be a number that is not negative, not {value}.")
    return {name: float(value) for name, value in given.items() if value is not None}


def _constant(name: str, value: float, origin: str) -> str:
    return f"{value:.10g} {WRITTEN_UNITS[name]} ({origin})"


def _candidates(
    name: str, observations: xr.Dataset, given: Mapping[str, float], offered: list[tuple[str, xr.Dataset]]
) -> Iterator[_Candidate]:
    if name in given:
        yield _Candidate("given", _constant(name, given[name], "given"), xr.DataArray(given[name]))
        return
    for plugin, some in offered:
        if name in some:
            attrs = some[name].attrs
            yield _Candidate(
                attrs.get("source", f"plugin {plugin}"), attrs.get("method", f"plugin {plugin}"), some[name]
            )
    if name in observations:
        source = observations[name].attrs.get("source", "the observations")
        yield _Candidate(source, observations.attrs.get(f"{name}_method", "the observations"), observations[name])


def _fingerprint(values: xr.DataArray) -> str:
    return hashlib.sha256(np.ascontiguousarray(values, float).data).hexdigest()[:16]


def with_ancillary(
    observations: xr.Dataset,
    given: Mapping[str, float],
    offered: list[tuple[str, xr.Dataset]],
    names: Iterable[str] = tuple(DEFAULTS),
) -> xr.Dataset:
    """Return observations with some values, by default all five, and the attributes that say where each is from.

    A given value goes first, then what plugins ``offered``, then what the observations had, then the default.
    """
    observations = observations.copy()
    for name in names:
        default = DEFAULTS[name]
        candidates = list(_candidates(name, observations, given, offered))
        methods = [candidate.method for candidate in candidates] or [_constant(name, default, "default, provisional")]
        candidates.append(_Candidate(f"default of {default:g}, provisional", "", xr.DataArray(default)))
        merged = xr.Variable((), np.nan)
        used = []
        for candidate in candidates:
            if (merged.isnull() & candidate.values.variable.notnull()).any():
                merged = merged.where(merged.notnull(), candidate.values.variable)
                used.append(candidate)
        source = "; then ".join(candidate.source for candidate in used)
        observations[name] = merged
        observations[name].attrs = {"units": UNITS[name], "source": source, "digest": _fingerprint(observations[name])}
        observations.attrs[f"{name}_source"] = f"{source}: {given[name]:g}" if name in given else source
        observations.attrs[f"{name}_method"] = "; then ".join(dict.fromkeys(methods))
        if files := [candidate.values.attrs["file"] for candidate in used if "file" in candidate.values.attrs]:
            observations.attrs[f"{name}_files"] = " | ".join(files)
    return observations.assign_attrs(default_shares([count_defaults(observations)]))


def with_late_ancillary(observations: xr.Dataset, offered: list[tuple[str, xr.Dataset]]) -> xr.Dataset:
    """Return observations with what plugins offer after they were loaded. What the user has chosen stays."""
    names = []
    for name in (name for name in DEFAULTS if any(name in some for _, some in offered)):
        method = str(observations.attrs.get(f"{name}_method", ""))
        if re.search(r"\(given\)|set in the observations", method):
            warnings.warn(f"A plugin's {name} is not used, as the observations have yours: {method}.", stacklevel=4)
            continue
        names.append(name)
        if method.endswith("(default, provisional)"):
            observations = observations.drop_vars(name)
    return with_ancillary(observations, {}, offered, names)


def count_defaults(observations: xr.Dataset) -> Counter[str]:
    """Return the number of "pixels" that a camera saw and that are not known as land, and of each default in them."""
    counted = observations["reflectance"].notnull().any(["camera", "band"]).variable
    if "surface_type" in observations:
        counted = counted & observations["surface_type"].isin(WATER).variable
    counts = Counter(pixels=int(counted.sum()))
    for name, default in DEFAULTS.items():
        if name in observations and "default of" in observations[name].attrs.get("source", ""):
            counts[name] = int((counted & (observations[name].variable == default)).sum())
    return counts


def default_shares(counts: Iterable[Counter[str]]) -> dict[str, float]:
    """Return the attributes that say which share of the sea had each default, from the counts of its parts."""
    total = sum(counts, Counter[str]())
    return {f"{name}_default_share": total[name] / max(total["pixels"], 1) for name in DEFAULTS}


def with_true_sources(observations: xr.Dataset) -> xr.Dataset:
    """Return observations whose attributes are right although the user has replaced an ancillary value."""
    observations = observations.copy()
    for name in DEFAULTS:
        if name not in observations or f"{name}_method" not in observations.attrs:
            continue
        values = observations[name]
        is_constant = observations.attrs[f"{name}_method"][0].isdigit()
        # A field that was cropped keeps its attributes, and only its digest changes.
        if values.attrs.get("digest") == _fingerprint(values) or (values.dims and not is_constant and values.attrs):
            continue
        method = "set in the observations" if values.dims else _constant(name, float(values), "set in the observations")
        observations.attrs |= {f"{name}_source": method, f"{name}_method": method}
        observations.attrs[f"{name}_default_share"] = 0.0
        observations.attrs.pop(f"{name}_files", None)
    return observations
