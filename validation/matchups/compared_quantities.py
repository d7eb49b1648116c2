"""The quantities that are validated. One more kind of aerosol type is one more line of ``_OF_TYPE``."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from satpy_misrcal import BANDS, WAVELENGTHS

from ..statistics.error_table import angstrom_envelope

ANGSTROM = "angstrom"
_NANOMETRES = dict(zip(BANDS, WAVELENGTHS, strict=True))
_AOD_LIMITS = (-0.5, 10)  # Provisional: generous for any retrieval or photometer.
_SHARE_LIMITS = (-0.5, 1.5)


@dataclass(frozen=True)
class Quantity:
    """A quantity's column in the matchups, its names in a table and in a sentence, and how it is judged."""

    column: str
    label: str
    words: str
    envelope: float | Callable[[np.ndarray], np.ndarray] | None = None  # 1σ, perhaps by AOD. None for an AOD's own.
    least_aod: float = -np.inf  # Below this photometer AOD it means nothing.
    limits: tuple[float, float] = _SHARE_LIMITS

    @property
    def is_aod(self) -> bool:
        """Whether it is an optical depth."""
        return self.envelope is None


# The envelopes and the least AODs are provisional.
_OF_TYPE = {
    ANGSTROM: Quantity("angstrom_exponent", "Ångström", "Ångström exponent", angstrom_envelope, limits=(-20, 20)),
    "fine_fraction": Quantity("fine_fraction", "Fine fraction", "fine fraction", 0.15, 0.1),
    "single_scattering_albedo": Quantity("single_scattering_albedo", "Albedo", "single-scattering albedo", 0.03, 0.2),
    "nonspherical_fraction": Quantity("nonspherical_fraction", "Nonspherical", "nonspherical fraction", 0.2, 0.2),
}
TYPES = tuple(name for name in _OF_TYPE if name != ANGSTROM)
QUANTITIES = ("blue", "green", "red", "nir", ANGSTROM, "550", *TYPES)


def quantity_of(name: str) -> Quantity:
    """Return a quantity by its name. Any that is not of the aerosol's type is an AOD, such as "green" or "500"."""
    if name in _OF_TYPE:
        return _OF_TYPE[name]
    if name in _NANOMETRES:
        label, words = "NIR" if name == "nir" else name.title(), f"AOD at {_NANOMETRES[name]:g} nm"
    else:
        label, words = (f"{name} nm", f"AOD at {name} nm") if name.isdigit() else (name, f"AOD ({name})")
    return Quantity(f"aod_{name}", label, words, limits=_AOD_LIMITS)


def column_of(name: str) -> str:
    """Return the column of the matchups that holds a quantity."""
    return quantity_of(name).column


def quantities_among(columns: list[str]) -> tuple[str, ...]:
    """Return the quantities that have both a retrieved and a reference column, ours first."""
    others = [name.removeprefix("aod_") for name in columns if name.startswith("aod_") and name != "aod_uncertainty"]
    candidates = dict.fromkeys([*QUANTITIES, *others])
    return tuple(one for one in candidates if {column_of(one), f"reference_{column_of(one)}"} <= set(columns))
