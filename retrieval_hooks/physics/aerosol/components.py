"""The file that lists a table's aerosol components."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, StrictBool, StrictFloat, model_validator

from satpy_misrcal import Settings

DEFAULT_COMPONENTS = Path(__file__).parent / "data" / "components.toml"

_Positive = Annotated[StrictFloat, Field(gt=0)]
_FourBands = Field(min_length=4, max_length=4)
_Elements = Annotated[tuple[tuple[StrictFloat, ...], ...], _FourBands]
_Radius = Annotated[StrictFloat, Field(ge=0.001, le=100)]
_Absorption = Annotated[StrictFloat, Field(ge=0, le=2)]
_Shares = Annotated[tuple[Annotated[StrictFloat, Field(gt=0, lt=1)], ...], Field(max_length=50)]
MAX_SPHEROID_ABSORPTION = 0.064


class _LogNormal(Settings):
    """Homogeneous particles, log-normal in number between two radii in µm. ``absorption`` may be given by band."""

    radii: tuple[_Radius, _Radius]
    median_radius: _Positive
    width: StrictFloat = Field(ge=1.05, le=4)
    index: StrictFloat = Field(gt=1, le=3.5)
    absorption: _Absorption | Annotated[tuple[_Absorption, ...], _FourBands] = 0.0

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.radii[0] < self.median_radius < self.radii[1]:
            raise ValueError("median_radius should lie between the two radii")
        return self

    def absorption_in(self, band: int) -> float:
        """Return the imaginary part of the refractive index in a band."""
        return self.absorption[band] if isinstance(self.absorption, tuple) else self.absorption

    def number_shares(self, radii: np.ndarray) -> np.ndarray:
        """Return the share of the particles at each of some radii, which are evenly spaced in their logarithm."""
        number = np.exp(-0.5 * (np.log(radii / self.median_radius) / np.log(self.width)) ** 2)
        return number / number.sum()


class Sphere(_LogNormal):
    """Spheres."""


class Spheroid(_LogNormal):
    """Randomly oriented spheroids, sized by the sphere of equal volume. Each axis ratio is oblate and prolate alike."""

    width: StrictFloat = Field(ge=1.2, le=4)
    index: StrictFloat = Field(ge=1.3, le=1.6)
    axis_ratios: tuple[Annotated[StrictFloat, Field(gt=1, le=3)], ...] = Field(min_length=1, max_length=10)

    @model_validator(mode="after")
    def _within_reach(self) -> Self:
        if np.max(self.absorption) > MAX_SPHEROID_ABSORPTION:
            raise ValueError(f"the absorption of spheroids should be at most {MAX_SPHEROID_ABSORPTION}")
        if self.radii[1] < 2 * self.radii[0]:
            raise ValueError("the radii of spheroids should be at least a factor of 2 apart")
        return self


class Tabulated(Settings):
    """Optics computed elsewhere, for blue, green, red and NIR. Without p12, p22 and p33, scattering depolarises."""

    extinction: Annotated[tuple[_Positive, ...], _FourBands]
    albedo: Annotated[tuple[Annotated[StrictFloat, Field(gt=0, le=1)], ...], _FourBands]
    angles: tuple[StrictFloat, ...] = Field(min_length=2)
    p11: Annotated[tuple[tuple[_Positive, ...], ...], _FourBands]
    p12: _Elements | None = None
    p22: _Elements | None = None
    p33: _Elements | None = None
    spherical: StrictBool = False

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.angles[0], self.angles[-1]) != (0, 180) or any(a >= b for a, b in pairwise(self.angles)):
            raise ValueError("angles should rise from 0 to 180")
        if any(len(row) != len(self.angles) for rows in (self.p11, self.p12, self.p22, self.p33) for row in rows or ()):
            raise ValueError("each band of each element should have one value for each angle")
        return self


class Component(Settings):
    """One kind of particle."""

    mode: Literal["fine", "coarse"]
    sphere: Sphere | None = None
    spheroid: Spheroid | None = None
    tabulated: Tabulated | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if [self.sphere, self.spheroid, self.tabulated].count(None) != 2:
            raise ValueError('a component should have one of "sphere", "spheroid" and "tabulated"')
        return self

    @property
    def is_spherical(self) -> bool:
        """Whether the particles are spheres."""
        return self.tabulated.spherical if self.tabulated else self.sphere is not None


class ComponentFile(Settings):
    """The components, and the shares of the green AOD at which they are mixed.

    The coarse mode is one coarse component, or a dust with one of ``salts_in_dust`` at one of ``dust_fractions``.
    It is mixed with each fine component at each of ``fine_fractions``.
    """

    format_version: Literal[1, 2] = 2
    fine_fractions: _Shares
    dust_fractions: _Shares = ()
    salts_in_dust: tuple[str, ...] = ()
    components: dict[str, Component] = Field(min_length=1, max_length=40)

    @model_validator(mode="after")
    def _can_be_mixed(self) -> Self:
        coarse = {name: one.is_spherical for name, one in self.components.items() if one.mode == "coarse"}
        if bool(self.dust_fractions) != bool(self.salts_in_dust):
            raise ValueError("dust_fractions and salts_in_dust should be given together")
        if not all(coarse.get(name) for name in self.salts_in_dust):
            raise ValueError("salts_in_dust should name coarse components that are spheres")
        if self.dust_fractions and all(coarse.values()):
            raise ValueError("dust_fractions needs a coarse component that is not spherical")
        return self
