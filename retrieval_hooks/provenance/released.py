"""The reader of files that have no typed record. It alone goes by wording: that of the releases that wrote them."""

import re
from collections.abc import Mapping
from typing import Any

import xarray as xr

from .origins import WRITTEN_UNITS, Named, Origin, Source, united
from .record import PluginRecord, Provenance

_UNKNOWN = ("", "not recorded")
_STEPS = {"band_adjustment", "out_of_band", "stray_light", "trend", "gain", "point_spread"}
_NUMBER = r"(?P<value>\d[\d.]*(?:e[-+]?\d+)?)"
_ORIGINS = {
    Source.GIVEN: rf"(?:given: )?{_NUMBER}(?: \S+ \(given\))?",
    Source.DEFAULT: rf"(?:default of )?{_NUMBER}(?: \S+ \(default, provisional\)|, provisional)",
    Source.REPLACED: rf"(?:{_NUMBER} \S+ \()?set in the observations\)?",
    Source.PLUGIN: r"plugin (?P<name>.+)",
    Source.FILES: r"files(?: of (?P<name>.+))?|.*\.nc.*",
}
_PLUGIN = re.compile(r"(?:^|; |\| )([^;|]+) (\S+) \(code (\w+), state (\w+)\)")


def _parts(text: Any) -> list[str]:
    return [part for part in re.split(r" \| |; then ", str(text)) if part not in _UNKNOWN]


def _named(text: str) -> Named:
    name, _, digest = text.partition(", digest ")
    return Named(name=name, digest=digest)


def _origin(text: str) -> Origin:
    for source, pattern in _ORIGINS.items():
        if parts := re.fullmatch(pattern, text):
            return Origin.model_validate({"source": source} | {k: v for k, v in parts.groupdict().items() if v})
    return Origin(source=Source.OBSERVATIONS, name="" if text == "the observations" else text)


def origins_in_words(method: Any, source: Any = "", files: Any = "") -> tuple[Origin, ...]:
    """Return a quantity's origins from its three attributes. The first release has the source alone."""
    origins = [_origin(text) for text in _parts(method)]
    origins += [origin for origin in map(_origin, _parts(source)) if origin.source == Source.DEFAULT]
    if names := [text for text in _parts(files or source) if ".nc" in text or _named(text).digest]:
        origins[:1] = [first.model_copy(update={"files": tuple(map(_named, names))}) for first in origins[:1]]
    return united(origins)


def origins_of_variable(variable: xr.DataArray) -> tuple[Origin, ...]:
    """Return the origins in the attribute ``source`` of an ancillary variable."""
    source = variable.attrs.get("source", "")
    return origins_in_words(f"given: {float(variable.mean())}" if source == "given" else source)


def _plugins(text: str) -> tuple[PluginRecord, ...] | None:
    entries = (dict(zip(PluginRecord.model_fields, parts, strict=True)) for parts in _PLUGIN.findall(text))
    return tuple(PluginRecord(**entry) for entry in entries) or (() if text == "none" else None)


def identifiers_in(attrs: Mapping[Any, Any]) -> dict[str, Any]:
    """Return the fields that attributes give as names and numbers. Readers, algorithms and users set those."""
    fields: dict[str, Any] = {"simulated": True} if "SIMULATED" in str(attrs.get("comment")) else {}
    if "input_files" in attrs:
        fields["input_files"] = tuple(str(attrs["input_files"]).split())
    if spans := re.findall(r"(\d+)-(\d+)", str(attrs.get("blocks"))):
        fields["blocks"] = tuple((int(first), int(last)) for first, last in spans)
    if "corrections" in attrs:
        fields["corrections"] = tuple(str(attrs["corrections"]).split())
    if "coefficient_set" in attrs:
        fields["coefficients"] = Named(name=str(attrs["coefficient_set"]), digest=attrs.get("coefficient_digest", ""))
    if "look_up_table" in attrs:
        fields["table"] = Named(name=str(attrs["look_up_table"]), digest=attrs.get("look_up_table_digest", ""))
    return fields | ({"algorithm": str(attrs["algorithm"])} if "algorithm" in attrs else {})


def _weighs_defaults(fields: dict[str, Any]) -> bool:
    """``dark_water`` does, but not that of the first release, which knew no water vapour."""
    return fields.get("algorithm") == "dark_water" and bool(fields["ancillary"].get("water_vapour"))


def from_attributes(attrs: Mapping[Any, Any]) -> Provenance:
    """Return the record of a netCDF file or a Dataset."""
    fields = identifiers_in(attrs)
    fields.update(plugins=_plugins(str(attrs.get("plugins"))), ancillary={})
    for quantity in WRITTEN_UNITS:
        method, source, files = (attrs.get(f"{quantity}_{key}", "") for key in ("method", "source", "files"))
        if origins := origins_in_words(method or str(source).partition(";")[0], source, files):
            fields["ancillary"][quantity] = origins
    if "screening" in attrs:
        fields["screening"] = tuple(mask for mask in str(attrs["screening"]).split() if mask != "none")
    changed = "screening_changed" in attrs
    return Provenance(**fields, screening_changed=changed, weighs_defaults=_weighs_defaults(fields))


def from_matchup(row: Mapping[str, str], typed: Provenance | None) -> Provenance:
    """Return the record of a row of matchups, from its columns ``record_…`` and ``…_files``.

    Where the row has a ``typed`` record, that stands, but for a cell that a user has changed to another valid setting.
    """
    shown = (typed or Provenance()).settings()
    cells = {setting: row.get(f"record_{setting}", "") for setting in shown}
    stated = {key: text for key, text in cells.items() if _parts(text) and not (typed and text == shown[key])}
    fields = dict(typed or ())
    fields["ancillary"] = dict(typed.ancillary if typed else ())
    for setting, text in stated.items():
        if setting == "algorithm":
            fields[setting], changed, masks = text.partition(" (screening: ")
            fields["screening"] = tuple(mask for mask in masks.rstrip(")").split() if mask != "none")
            fields["screening_changed"] = bool(changed)
        elif setting == "correction":
            steps = tuple(step for step in text.split() if step != "none")
            fields["corrections"] = typed.corrections if typed and not _STEPS.issuperset(steps) else steps
        elif setting == "plugins":
            fields[setting] = typed.plugins if typed and _plugins(text) is None else _plugins(text)
        elif setting in ("coefficients", "table"):
            fields[setting] = None if text == "none" else _named(_parts(text)[-1])
        elif not typed or _origin(_parts(text)[0]).source != Source.OBSERVATIONS:
            fields["ancillary"][setting] = origins_in_words(text, files=row.get(f"{setting}_files", ""))
    fields["is_whole"] = fields.get("is_whole", True) and all(cells.values())
    fields["weighs_defaults"] = typed.weighs_defaults if typed else _weighs_defaults(fields)
    return Provenance(**fields)
