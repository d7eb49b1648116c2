"""Where an ancillary quantity's values are from."""

from collections.abc import Iterable, Sequence
from enum import StrEnum
from itertools import groupby

from pydantic import BaseModel, ConfigDict

WRITTEN_UNITS = {"wind_speed": "m/s", "ozone": "DU", "pressure": "hPa", "chlorophyll": "mg/m3", "water_vapour": "cm"}
ORIGINS = "origins"
"""The attribute in which an ancillary variable has its origins, as JSON."""


class Frozen(BaseModel):
    """A part of the record. It is validated, and cannot be changed."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Source(StrEnum):
    """The kinds of origin of an ancillary value.

    They are ``GIVEN`` as an argument, ``REPLACED`` by the user in loaded observations, from a ``PLUGIN``, from
    ``FILES``, from ``OBSERVATIONS`` that came with it, the ``DEFAULT``, or ``PENDING`` until lazy data are computed.
    """

    GIVEN = "given"
    REPLACED = "replaced"
    PLUGIN = "plugin"
    FILES = "files"
    OBSERVATIONS = "observations"
    DEFAULT = "default"
    PENDING = "pending"


class Named(Frozen):
    """A file, a coefficient set or a table. The digest stands for its content, and is empty where that is unknown."""

    name: str
    digest: str = ""

    def __str__(self) -> str:
        return f"{self.name}, digest {self.digest}" if self.digest else self.name


class Origin(Frozen):
    """One source that was asked for a quantity."""

    source: Source
    value: float | None = None  # If it is one number for all pixels.
    name: str = ""  # Of the plugin, or of the files' variables.
    label: str = ""  # What a plugin calls its source.
    files: tuple[Named, ...] = ()
    is_used: bool = True  # Whether any pixel has its value.

    def method(self, quantity: str) -> str:
        """Return the origin in words that hold for any overpass."""
        constant = "" if self.value is None else f"{self.value:.10g} {WRITTEN_UNITS[quantity]}"
        return {
            Source.GIVEN: f"{constant} (given)",
            Source.REPLACED: f"{constant} (set in the observations)" if constant else "set in the observations",
            Source.PLUGIN: f"plugin {self.name}",
            Source.FILES: f"files of {self.name}" if self.name else "files",
            Source.OBSERVATIONS: self.name or "the observations",
            Source.DEFAULT: f"{constant} (default, provisional)",
            Source.PENDING: "plugins or files",
        }[self.source]

    def description(self, quantity: str) -> str:
        """Return the origin in words, with the names of its files."""
        if self.source == Source.GIVEN:
            return f"given: {self.value:g}"
        if self.source == Source.DEFAULT:
            return f"default of {self.value:g}, provisional"
        return self.label or " | ".join(file.name for file in self.files) or self.method(quantity)


def united(origins: Iterable[Origin]) -> tuple[Origin, ...]:
    """Return the origins of several runs or files, each once, with the default last."""
    merged: dict[tuple, Origin] = {}
    for origin in origins:
        is_constant = origin.source in (Source.GIVEN, Source.REPLACED, Source.DEFAULT)
        key = origin.source, origin.name, origin.value if is_constant else None
        earlier = merged.get(key, origin)
        used = [part for part in (earlier, origin) if part.is_used] or [origin]
        update = {
            "value": used[0].value if used[0].value == used[-1].value else None,
            "files": tuple(dict.fromkeys(file for part in used for file in part.files)),
        }
        merged[key] = used[0].model_copy(update=update)
    return tuple(sorted(merged.values(), key=lambda origin: origin.source == Source.DEFAULT))


def _by_precedence(origins: Sequence[Origin]) -> list[list[Origin]]:
    """Return the origins in steps. Files of several products are one step, and a fallback to the default is none."""
    asked = [origin for origin in origins if origin.source != Source.DEFAULT]
    asked = asked if any(origin.source != Source.PENDING for origin in asked) else list(origins)
    steps = groupby(asked, lambda origin: origin.source == Source.FILES or origin)
    return [list(step) for _, step in steps]


def attributes_of(quantity: str, origins: Sequence[Origin]) -> dict[str, str]:
    """Return the readable ``method``, ``source`` and ``files`` of a quantity."""
    used = [origin for origin in origins if origin.is_used]
    steps = (" | ".join(origin.method(quantity) for origin in step) for step in _by_precedence(origins))
    return {
        "source": "; then ".join(dict.fromkeys(origin.description(quantity) for origin in used)),
        "method": "; then ".join(steps),
        "files": " | ".join(dict.fromkeys(str(file) for origin in used for file in origin.files)),
    }
