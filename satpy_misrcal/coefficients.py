"""Coefficient sets: the defaults, overridden by a user's TOML file."""

import copy
import hashlib
import os
import tomllib
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

import tomli_w
from pydantic import Field, StrictBool, StrictFloat, StrictInt, model_validator

from .corrections.ghost import Ghost
from .errors import InputError
from .formats.correction_record import CorrectionRecord
from .instrument import BANDS, CAMERAS
from .storage.output import whole_output
from .storage.settings import Settings, nearest, read_toml

_DEFAULTS = Path(__file__).parent / "etc" / "coefficients.toml"
_CHANNELS = tuple(f"{camera}_{band}" for camera in CAMERAS for band in BANDS)
_FROM_VERSION_2 = {"spread", "veiling_light", "uncertainty"}
_MatrixRow = Annotated[tuple[Annotated[StrictFloat, Field(ge=-1.5, le=1.5)], ...], Field(min_length=4, max_length=4)]


class Trend(Settings):
    """A linear rise of the gain, zero at ``first_orbit`` and ``rise`` at ``last_orbit``."""

    enabled: StrictBool
    rise: StrictFloat = Field(ge=-0.5, le=0.5)
    first_orbit: StrictInt = Field(ge=0)
    last_orbit: StrictInt = Field(ge=0)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.last_orbit <= self.first_orbit:
            raise ValueError("last_orbit should come after first_orbit")
        return self

    def factor(self, orbit: int) -> float:
        """Return the factor on the reflectance of an orbit, whether or not the trend is enabled."""
        return 1 + self.rise * (orbit - self.first_orbit) / (self.last_orbit - self.first_orbit)


class Channel(Settings):
    """What may differ from channel to channel."""

    gain: StrictFloat = Field(ge=0.5, le=2)
    ghost: Ghost


class _File(Channel):
    format_version: Literal[1, 2]
    name: str = Field(min_length=1)
    out_of_band: tuple[_MatrixRow, ...] = Field(min_length=4, max_length=4)
    band_adjustment: Literal["auto", "apply", "skip"]
    trend: Trend
    provisional: tuple[str, ...]
    channels: dict[str, dict[str, Any]] = {}
    fit: dict[str, Any] = {}


def _merge(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = copy.deepcopy(base)
    for key, value in changes.items():
        both_tables = isinstance(value, dict) and isinstance(merged.get(key), dict)
        merged[key] = _merge(merged[key], value) if both_tables else value
    return merged


def _names(table: Any, dotted_key: str) -> bool:
    key, _, rest = dotted_key.partition(".")
    return isinstance(table, dict) and key in table and (not rest or _names(table[key], rest))


@dataclass(frozen=True)
class Coefficients:
    """A validated coefficient set. Get one from ``load_coefficients``."""

    _overrides: dict[str, Any]
    _file: _File
    _channels: dict[str, Channel]
    _defaults: dict[str, Any] = field(default_factory=lambda: read_toml(_DEFAULTS), repr=False)

    @classmethod
    def _build(cls, overrides: dict[str, Any], origin: str, defaults: dict[str, Any] | None = None) -> Self:
        defaults = defaults or read_toml(_DEFAULTS)
        values = _merge(defaults, overrides)
        file = _File.check(values, origin)
        for name in file.channels.keys() - _CHANNELS:
            hint = nearest(name, _CHANNELS)
            raise InputError(f'{origin}: unknown key "channels.{name}". The nearest valid one is "{hint}".')
        common = {key: values[key] for key in Channel.model_fields}
        channels = {
            name: Channel.check(_merge(common, file.channels.get(name, {})), origin, f"channels.{name}.")
            for name in _CHANNELS
        }
        return cls(overrides, file, channels, defaults)

    @property
    def name(self) -> str:
        """The name that outputs carry."""
        return self._file.name

    @property
    def out_of_band(self) -> tuple[tuple[float, ...], ...]:
        """The matrix that takes out-of-band light from blue, green, red and NIR."""
        return self._file.out_of_band

    @property
    def trend(self) -> Trend:
        """The drift of the gain over the mission."""
        return self._file.trend

    @property
    def band_adjustment(self) -> str:
        """Whether red and NIR are lowered: "apply", "skip", or "auto" to go by the file's product version."""
        return self._file.band_adjustment

    @cached_property
    def digest(self) -> str:
        """A fingerprint of every value, which tells two sets of one name apart."""
        values = (self.out_of_band, self.trend, self.band_adjustment, self._channels)
        return hashlib.sha256(repr(values).encode()).hexdigest()[:16]

    def channel(self, camera: str, band: str) -> Channel:
        """Return the ``gain`` and ``ghost`` of one channel.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        band
            "blue", "green", "red" or "nir".

        Returns
        -------
        Channel
            Its ``gain`` is a factor, and its ``ghost`` a ``Ghost``.
        """
        return self._channels[f"{camera}_{band}"]

    def provisional(self, camera: str, band: str) -> tuple[str, ...]:
        """Return the keys whose values, in one channel, have no source.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        band
            "blue", "green", "red" or "nir".

        Returns
        -------
        tuple of str
            Dotted keys, as in the TOML file.
        """
        overridden = self._file.channels.get(f"{camera}_{band}")
        unset = [
            key
            for key in self._defaults["provisional"]
            if not (_names(self._overrides, key) or _names(overridden, key))
        ]
        return tuple(dict.fromkeys([*unset, *self._overrides.get("provisional", ())]))

    def updated(self, changes: dict[str, Any]) -> Self:
        """Return this set with the keys in ``changes``, nested as in the TOML file, replaced.

        Parameters
        ----------
        changes
            New values, such as ``{"ghost": {"blur": {"amplitude": 0.04}}}``.

        Returns
        -------
        Coefficients
            A new set. This one stays as it is.

        Examples
        --------
        >>> load_coefficients().updated({"gain": 1.01}).channel("An", "nir").gain
        1.01
        """
        overrides = _merge(self._overrides, changes)
        if "fit" in changes:  # A new record of a method takes the place of the old one, whole.
            overrides["fit"] |= changes["fit"]
        return self._build(overrides, "The changed coefficients", self._defaults)

    def to_toml(self) -> str:
        """Return the text of a file that loads as this set."""
        is_of_version_2 = any(channel.ghost.model_fields_set & _FROM_VERSION_2 for channel in self._channels.values())
        values = {"format_version": 1, "name": self.name, **self._overrides}
        return tomli_w.dumps(values | ({"format_version": 2} if is_of_version_2 else {}))

    def _defaults_as_toml(self) -> str:
        return tomli_w.dumps(self._defaults)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a file that loads as this set.

        Parameters
        ----------
        path
            The TOML file to write.
        """
        with whole_output(path) as draft:
            draft.write_text(self.to_toml(), encoding="utf-8")


CoefficientsLike = Coefficients | str | os.PathLike[str] | None


def _configured() -> CoefficientsLike:
    import satpy  # Slow to import, and not needed when a file is given.

    return satpy.config.get("misrcal.coefficients", None)


def load_coefficients(source: CoefficientsLike = None) -> Coefficients:
    """Return the defaults, overridden by what a TOML file names.

    With no file, the one in Satpy's setting ``misrcal.coefficients`` is used, if that is set.

    Parameters
    ----------
    source
        A TOML file, or a set, which is returned as it is.

    Returns
    -------
    Coefficients
        Validated and frozen.
    """
    source = _configured() if source is None else source
    if isinstance(source, Coefficients):
        return source
    if source is None:
        return _defaults()
    return Coefficients._build({"name": Path(source).stem, **read_toml(source)}, os.fspath(source))


@cache
def _defaults() -> Coefficients:
    return Coefficients._build({}, os.fspath(_DEFAULTS))


@lru_cache(maxsize=16)
def _recorded(overrides: str, defaults: str) -> Coefficients:
    return Coefficients._build(tomllib.loads(overrides), "The record", tomllib.loads(defaults))


def applied_coefficients(records: dict[str, CorrectionRecord], source: CoefficientsLike) -> Coefficients:
    """Return the set that corrected some granules, whose records are given by name. Any other ``source`` is refused."""
    (name, record), *others = records.items()
    for other_name, other in others:
        if other.coefficient_digest != record.coefficient_digest:
            raise InputError(f"{name} and {other_name} were corrected by other coefficients. Correct them together.")
    applied = None
    with suppress(ValueError):
        applied = _recorded(record.coefficient_file, record.default_coefficients)
    if applied is None or applied.digest != record.coefficient_digest:
        raise InputError(f"{name} is corrected, but its record is damaged. Correct the original again.")
    source = _configured() if source is None else source
    if source is not None and (asked := load_coefficients(source)).digest != applied.digest:
        raise InputError(
            f'{name} is corrected already, by the coefficients "{applied.name}" ({applied.digest}). '
            f'For "{asked.name}" ({asked.digest}), give the original granule.'
        )
    return applied
