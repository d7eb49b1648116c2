"""The file that lists a table's aerosol components."""

from itertools import pairwise
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, StrictFloat, model_validator

from satpy_misrcal import Settings

DEFAULT_COMPONENTS = Path(__file__).parents[1] / "data" / "components.toml"

_Positive = Annotated[StrictFloat, Field(gt=0)]
_FourBands = Field(min_length=4, max_length=4)
_Elements = Annotated[tuple[tuple[StrictFloat, ...], ...], _FourBands]


class Sphere(Settings):
    """Homogeneous spheres, log-normal in number between two radii in µm."""

    radii: tuple[Annotated[StrictFloat, Field(ge=0.001, le=100)], Annotated[StrictFloat, Field(ge=0.001, le=100)]]
    median_radius: _Positive
    width: StrictFloat = Field(ge=1.05, le=4)
    index: StrictFloat = Field(gt=1, le=3.5)
    absorption: StrictFloat = Field(0, ge=0, le=2)

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if not self.radii[0] < self.median_radius < self.radii[1]:
            raise ValueError("median_radius should lie between the two radii")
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
    tabulated: Tabulated | None = None

    @model_validator(mode="after")
    def _one_kind(self) -> Self:
        if (self.sphere is None) == (self.tabulated is None):
            raise ValueError('a component should have either "sphere" or "tabulated"')
        return self


class ComponentFile(Settings):
    """The components, and the shares at which fine and coarse ones are mixed."""

    format_version: Literal[1] = 1
    fine_fractions: tuple[Annotated[StrictFloat, Field(gt=0, lt=1)], ...] = Field(max_length=50)
    components: dict[str, Component] = Field(min_length=1, max_length=40)
