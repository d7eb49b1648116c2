"""The settings of a validation."""

import glob
import os
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, StrictFloat

from satpy_misrcal import InputError, Settings

from ..matching import MAX_ELEVATION, MINUTES, RADIUS_KM
from ..statistics import ONE_SIGMA, Envelope


def _one_or_many(value: Any) -> Any:
    return [value] if isinstance(value, str | os.PathLike) else value


_Paths = Annotated[tuple[Path, ...], BeforeValidator(_one_or_many)]
_Block = Annotated[int, Field(strict=True, ge=1, le=180)]


class Study(Settings):
    """What to validate against what, and how. ``docs/validation.md`` describes each key."""

    format_version: Literal[1] = 1
    misr: _Paths = Field(min_length=1)
    photometers: _Paths = Field(min_length=1)
    output: Path
    modis: _Paths = ()
    ancillary: _Paths = ()
    coefficients: Path | None = None
    table: Path | None = None
    algorithm: str = "dark_water"
    blocks: tuple[_Block, _Block] | None = None
    wind_speed: StrictFloat | None = Field(default=None, ge=0, le=100)
    ozone: StrictFloat | None = Field(default=None, ge=0, le=1000)
    radius_km: StrictFloat = Field(default=RADIUS_KM, gt=0, le=500)
    minutes: StrictFloat = Field(default=MINUTES, gt=0, le=720)
    max_elevation: StrictFloat = MAX_ELEVATION
    min_level: StrictFloat = Field(default=1.5, ge=1, le=2)
    one_sigma: Envelope = ONE_SIGMA
    two_sigma: Envelope | None = None
    resample: Literal["site", "overpass"] = "site"

    @classmethod
    def read(cls, path: str | os.PathLike[str], **overrides: Any) -> Self:
        """Return the study in a TOML file. Its paths count from the file, and may have wildcards."""
        values, folder = {"output": "report"} | cls.values_in(path), Path(path).parent

        def place(name: Any) -> Any:
            return folder / Path(name.replace("\\", "/")).expanduser() if isinstance(name, str) else name

        def expand(key: str, name: Any) -> list[Any]:
            if not isinstance(name, str) or place(name).exists():
                return [place(name)]
            if matches := sorted(glob.glob(os.path.expanduser(name), root_dir=folder, recursive=True)):  # noqa: PTH111, PTH207
                return [folder / match for match in matches]
            raise InputError(f'{path}: "{key}" names {place(name)}, which does not exist.')

        for key, value in values.items():
            if key in overrides:
                continue
            if key in ("misr", "photometers", "modis", "ancillary") and isinstance(value, str | list):
                values[key] = [found for name in _one_or_many(value) for found in expand(key, name)]
            elif key in ("output", "coefficients", "table"):
                values[key] = place(value)
        return cls.check(values | overrides, os.fspath(path))

    @property
    def outer_envelope(self) -> Envelope:
        """The 2σ envelope: by default, twice the 1σ one."""
        inner = self.one_sigma
        return self.two_sigma or inner.model_copy(
            update={"absolute": 2 * inner.absolute, "relative": 2 * inner.relative}
        )
