"""The settings of a validation."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StrictBool, StrictFloat, WrapValidator, model_validator

from satpy_misrcal import Address, InputError, Settings

from .locations import Location, matching_files
from .matchups.comparison import SCREENED
from .matchups.matching import MAX_ELEVATION, MINUTES, RADIUS_KM
from .report_files import report_files
from .statistics.error_table import ONE_SIGMA, Envelope

_LISTS_OF_FILES = ("misr", "photometers", "modis", "ancillary", "retrievals")
_OF_STORED = ("retrievals", "variable", "wavelength", "quality")
_SINGLE_FILES = ("output", "coefficients", "table")


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str | os.PathLike) or hasattr(value, "read") else value


def _address_if_remote(value: Any) -> Any:
    """Errors quote what was given, and an ``Address`` hides a signature."""
    if isinstance(value, list | tuple):
        return list(map(_address_if_remote, value))
    is_file = isinstance(value, str | os.PathLike) or hasattr(value, "fs")
    return (Address.of(value) or getattr(value, "path", value)) if is_file else value


def _not_an_address(value: Any) -> Any:
    if isinstance(value, Address):
        raise ValueError("only MISR's files are read from an address. Download it first")
    return value


def _path_or_address(value: Any, as_path: Callable[[Any], Path]) -> Location:
    return value if isinstance(value, Address) else as_path(value)


def _first_and_last(blocks: Any) -> Any:
    """Blocks as the command line has them, "76" or "76-77", or one number."""
    if isinstance(blocks, str) and (span := re.fullmatch(r"\s*(\d+)\s*(?:[-–:,]\s*(\d+)\s*)?", blocks)):
        return int(span[1]), int(span[2] or span[1])
    blocks = [blocks] if isinstance(blocks, int) else blocks
    return (*blocks, *blocks) if isinstance(blocks, list | tuple) and len(blocks) == 1 else blocks


def _variant_name(name: str) -> str:
    if not name or name != name.strip() or not name.isprintable():
        raise ValueError("a variant needs a name on one line, with no space at its ends")
    if name.endswith(SCREENED):
        raise ValueError(f'"{SCREENED.strip()}" is added to each variant, and cannot end a name')
    return name


def _told_apart(variants: dict[str, Any]) -> dict[str, Any]:
    if len({" ".join(name.casefold().split()) for name in variants}) < len(variants):
        raise ValueError("the names of two variants differ only in their case or spaces")
    return variants


_Path = Annotated[Path, BeforeValidator(_not_an_address)]
_Paths = Annotated[tuple[_Path, ...], BeforeValidator(_one_or_many)]
_Locations = Annotated[tuple[Annotated[Path, WrapValidator(_path_or_address)], ...], BeforeValidator(_one_or_many)]
_VariantName = Annotated[str, AfterValidator(_variant_name)]
_Block = Annotated[int, Field(strict=True, ge=1, le=180)]
_WindSpeed = Annotated[StrictFloat, Field(ge=0, le=100)]
_Ozone = Annotated[StrictFloat, Field(ge=0, le=1000)]
_Pressure = Annotated[StrictFloat, Field(ge=500, le=1100)]
_WaterVapour = Annotated[StrictFloat, Field(ge=0, le=10)]


def _with_paths(values: dict[str, Any], file: Path, prefix: str = "") -> dict[str, Any]:
    """A table of a study file, with its paths counted from that file."""

    def expand(key: str, name: Any) -> list[Any]:
        matches = matching_files(name, file.parent) if isinstance(name, str) else [name]
        if not matches:
            raise InputError(f'{file}: "{prefix}{key}" names {file.parent / name}, which does not exist.')
        return matches

    placed = dict(values)
    for key, value in values.items():
        if key in _LISTS_OF_FILES and isinstance(value, str | list):
            placed[key] = [path for name in _one_or_many(value) for path in expand(key, name)]
        elif key in _SINGLE_FILES and isinstance(value, str) and not Address.of(value):
            placed[key] = file.parent / Path(value.replace("\\", "/")).expanduser()
        elif key == "algorithm" and isinstance(value, str) and ":" in value:
            module, _, function = value.rpartition(":")
            if (beside := file.parent / f"{module.removesuffix('.py')}.py").is_file():
                placed[key] = f"{beside}:{function}"
        elif key == "variants" and isinstance(value, dict):
            placed[key] = {
                name: _with_paths(variant, file, f"variants.{name}.") if isinstance(variant, dict) else variant
                for name, variant in value.items()
            }
    return placed


class _NamingFiles(Settings):
    @model_validator(mode="before")
    @classmethod
    def _with_addresses(cls, values: Any) -> Any:
        if not isinstance(values, dict):
            return values
        keys = values.keys() & {*_LISTS_OF_FILES, *_SINGLE_FILES}
        return values | {key: _address_if_remote(values[key]) for key in keys}


class VariantSettings(_NamingFiles):
    """How one variant is retrieved, where that differs from the study; or else the ``retrievals`` that it reads."""

    corrected: StrictBool | None = None
    coefficients: _Path | None = None
    algorithm: str | None = None
    table: _Path | None = None
    wind_speed: _WindSpeed | None = None
    ozone: _Ozone | None = None
    pressure: _Pressure | None = None
    water_vapour: _WaterVapour | None = None
    ancillary: _Paths | None = None
    installed_plugins: StrictBool | None = None
    retrievals: _Locations | None = Field(default=None, min_length=1)
    variable: str | None = Field(default=None, min_length=1)
    wavelength: StrictFloat | None = None
    quality: str | None = None

    @model_validator(mode="after")
    def _stored_or_computed(self) -> Self:
        if self.retrievals and self.choices():
            raise ValueError(f"retrievals that were made earlier cannot take {', '.join(self.choices())}")
        if (self.variable and not self.retrievals) or (not self.variable and (self.wavelength or self.quality)):
            raise ValueError("another product needs both its retrievals and its variable")
        return self

    def choices(self) -> dict[str, Any]:
        """Return the settings of the retrieval that it gives."""
        return {key: value for key, value in self if value is not None and key not in _OF_STORED}


RETRIEVAL_SETTINGS = tuple(key for key in VariantSettings.model_fields if key not in _OF_STORED)


class Study(_NamingFiles):
    """What to validate against what, and how. The manual's page on validation has all the keys and their defaults.

    Attributes
    ----------
    misr : paths
        Level 1 files, stored retrievals or Level 2 files, or folders of them. They may be addresses.
    photometers : paths
        AERONET or MAN files, archives or folders.
    output : path
        The folder for the report.
    radius_km, minutes : float
        How far from a reading, in space and in time, a retrieval may be.
    variants : dict
        The settings of each retrieval that is compared, by its name. By default, the paper's.
    published : bool
        Whether Tables 1 and 2 also show the paper's own rows.
    by : texts
        What to group by as well: "season", "year", "month", "region", "network" or any column of the matchups.
    max_spread : float
        Coincidences whose AOD varies by more, in space or in time, are left out.
    """

    format_version: Literal[1] = 1
    misr: _Locations = ()
    photometers: _Paths = Field(min_length=1)
    output: _Path
    modis: _Paths = ()
    ancillary: _Paths = ()
    coefficients: _Path | None = None
    table: _Path | None = None
    algorithm: str = "dark_water"
    blocks: Annotated[tuple[_Block, _Block] | None, BeforeValidator(_first_and_last)] = None
    wind_speed: _WindSpeed | None = None
    ozone: _Ozone | None = None
    radius_km: StrictFloat = Field(default=RADIUS_KM, gt=0, le=500)
    minutes: StrictFloat = Field(default=MINUTES, gt=0, le=720)
    max_elevation: StrictFloat = MAX_ELEVATION
    min_level: StrictFloat = Field(default=1.5, ge=1, le=2)
    one_sigma: Envelope = ONE_SIGMA
    two_sigma: Envelope | None = None
    resample: Literal["site", "overpass"] = "site"
    pressure: _Pressure | None = None
    water_vapour: _WaterVapour | None = None
    corrected: StrictBool = True
    installed_plugins: StrictBool = True
    variants: Annotated[dict[_VariantName, VariantSettings], AfterValidator(_told_apart)] | None = None
    published: StrictBool = False
    by: Annotated[tuple[str, ...], BeforeValidator(_one_or_many)] = ()
    max_spread: StrictFloat | None = Field(default=None, gt=0)

    @model_validator(mode="after")
    def _has_misr(self) -> Self:
        if not (self.misr or (self.variants and all(variant.retrievals for variant in self.variants.values()))):
            raise ValueError('"misr" is missing, and only a study whose variants all have "retrievals" needs none')
        return self

    @classmethod
    def read(cls, path: str | os.PathLike[str], **overrides: Any) -> Self:
        """Return the study in a TOML file. Its paths count from the file, and may have wildcards.

        Parameters
        ----------
        path
            The file.
        **overrides
            Keys that replace the file's.

        Returns
        -------
        Study
            Validated and frozen.
        """
        values = {"output": "report"} | cls.values_in(path)
        kept = {key: value for key, value in values.items() if key not in overrides}
        return cls.check(_with_paths(kept, Path(path)) | overrides, os.fspath(path))

    @property
    def report_files(self) -> list[Path]:
        """The files that the study writes, apart from those for resuming."""
        return [self.output / name for name in report_files(self.published)]

    @property
    def outer_envelope(self) -> Envelope:
        """The 2σ envelope: by default, twice the 1σ one."""
        return self.two_sigma or self.one_sigma.doubled()
