"""Which retrievals may be compared, or be one variant, by their provenance."""

from collections.abc import Hashable, Iterable
from functools import lru_cache
from itertools import groupby

from retrieval_hooks import Provenance, Source, read_provenance

ANCILLARY = ("wind_speed", "ozone", "pressure", "chlorophyll", "water_vapour")
SETTINGS = ("algorithm", "correction", "coefficients", "table", "plugins", *ANCILLARY)
"""What holds for a variant, whatever the overpass."""
STRAY_LIGHT = "stray_light"
_CORRECTION_STEPS = {STRAY_LIGHT, "gain", "trend"}
_BY_THE_USER = {Source.GIVEN, Source.REPLACED}
_SHIPPED_PLUGIN = "dark_water"


@lru_cache(maxsize=4096)
def parsed(text: str) -> Provenance:
    """Return a record from its JSON. An empty text gives one that says nothing."""
    return read_provenance({"provenance": text}) if text else Provenance(is_whole=False)


def steps_of(record: Provenance) -> list[str]:
    """Return the correction's steps. The band adjustment is none: it goes by the file's version, not by the method."""
    return [step for step in record.corrections or () if step != "band_adjustment"]


def _sources(record: Provenance, quantity: str) -> set[Source]:
    return {origin.source for origin in record.ancillary.get(quantity, ())}


def _method_key(record: Provenance, quantity: str, weighs_defaults: bool) -> Hashable:
    """A constant's value, and perhaps whether it is the default; or else the sources in their order."""
    origins = record.ancillary.get(quantity, ())
    asked = [origin for origin in origins if origin.source != Source.DEFAULT]
    if len(asked or origins) == 1 and origins[0].source in {*_BY_THE_USER, Source.DEFAULT}:
        return origins[0].value, weighs_defaults and quantity != "chlorophyll" and not asked
    steps = groupby(asked, lambda origin: origin.source == Source.FILES or origin)
    return tuple(frozenset((origin.source, origin.name) for origin in step) for _, step in steps)


def _comparison_key(record: Provenance, weighs_defaults: bool) -> dict[str, Hashable]:
    """What decides the numbers, for each setting: a file's content, and not its name."""
    return {
        "algorithm": (record.algorithm, record.screening_changed and record.screening, record.left_out),
        "correction": record.corrections is not None and tuple(steps_of(record)),
        "coefficients": record.coefficients and (record.coefficients.digest or record.coefficients.name),
        "table": record.table and (record.table.digest or record.table.name),
        "plugins": record.plugins,
    } | {quantity: _method_key(record, quantity, weighs_defaults) for quantity in ANCILLARY}


def differences(first: Provenance, second: Provenance) -> list[str]:
    """Return the settings in which two records are not known to be the same."""
    weighs_defaults = first.weighs_defaults and second.weighs_defaults
    keys = [_comparison_key(record, weighs_defaults) for record in (first, second)]
    return [setting for setting in SETTINGS if keys[0][setting] != keys[1][setting]]


def _may_be_same(setting: str, less: Provenance, more: Provenance) -> bool:
    """Whether one record differs only in saying less than another, as those of the first release do."""
    if setting == "plugins":
        return less.plugins is None and all(plugin.name == _SHIPPED_PLUGIN for plugin in more.plugins or ())
    if setting in ("coefficients", "table"):
        short, full = (getattr(record, setting) for record in (less, more))
        return bool(short and full and not short.digest and short.name == full.name)
    is_unnamed = any(origin.source == Source.FILES and not origin.name for origin in less.ancillary.get(setting, ()))
    return is_unnamed and Source.FILES in _sources(more, setting)


def conflicts(first: Provenance, second: Provenance) -> list[str]:
    """Return the settings that keep two retrievals from being one variant."""
    settings = [
        setting
        for setting in differences(first, second)
        if not (_may_be_same(setting, first, second) or _may_be_same(setting, second, first))
    ]
    if "plugins" in settings:
        return settings
    # One plugin may have a value for one overpass, and leave another to the next source.
    sources = {setting: _sources(first, setting) | _sources(second, setting) for setting in settings}
    return [key for key in settings if Source.PLUGIN not in sources[key] or sources[key] & _BY_THE_USER]


def ancillary_files(record: Provenance, quantity: str) -> list:
    """Return the files that a quantity's values are from."""
    return [file for origin in record.ancillary.get(quantity, ()) for file in origin.files]


def other_files(first: Provenance, second: Provenance) -> list[str]:
    """Return the quantities for which two retrievals of one overpass read files of different content."""

    def contents(record: Provenance, quantity: str) -> set[str]:
        return {file.digest or file.name for file in ancillary_files(record, quantity)}

    return [quantity for quantity in ANCILLARY if contents(first, quantity) != contents(second, quantity)]


def files_in_words(record: Provenance, quantity: str) -> str:
    """Return a quantity's files, for a table."""
    names = sorted(set(map(str, ancillary_files(record, quantity))))
    if {Source.FILES, Source.DEFAULT} <= _sources(record, quantity):
        names.append("the default where the files have no value")
    return " | ".join(names)


def joined_texts(each: Iterable[dict[str, str]]) -> dict[str, str]:
    """Return, for each key, all the different texts that some dictionaries have, for a table."""
    texts: dict[str, set[str]] = {}
    for words in each:
        for key, text in words.items():
            texts.setdefault(key, set()).update(text.split(" | ") if text else ())
    return {key: " | ".join(sorted(values)) for key, values in texts.items() if values}


def added_steps(variant: Provenance, baseline: Provenance) -> list[str]:
    """Return the steps that a variant adds to its baseline, if they are the stray-light correction's. Else none."""
    with_it, without = (set(steps_of(record)) for record in (variant, baseline))
    is_added = STRAY_LIGHT in with_it - without and with_it ^ without <= _CORRECTION_STEPS
    return [step for step in steps_of(variant) if step not in without] if is_added and variant.algorithm else []
