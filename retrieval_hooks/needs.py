"""What an algorithm or a hook declares that it needs of the pipeline."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar

from satpy_misrcal import InputError

from .screening.masks import Screening, chosen_masks

_Function = TypeVar("_Function", bound=Callable[..., Any])


@dataclass(frozen=True, kw_only=True)
class Needs:
    """A decorator by which an algorithm or a hook's function says what it needs. The defaults suit any code.

    Parameters
    ----------
    neighbours
        Whether it looks across blocks, and so needs one block of overlap on each side of a run.
    angles
        Whether it reads ``scattering_angle`` or ``glint_angle``.
    uncertainty
        Whether it reads ``reflectance_uncertainty``, or ``stray_light_uncertainty`` outside the NIR.
    masks
        For an algorithm, which masks to apply. True is "land", "shallow", "cloud" and "glint". Over land there are also
        "water" and "terrain".
    thread_safe
        Whether it may be called for several runs at once.

    Examples
    --------
    >>> @Needs(neighbours=False, masks=["land", "cloud"], thread_safe=True)
    ... def darkest(observations):
    ...     return observations["reflectance"].where(observations["usable"]).min("camera").to_dataset(name="aod")
    """

    neighbours: bool = True
    angles: bool = True
    uncertainty: bool = True
    masks: Screening = True
    thread_safe: bool = False

    def __post_init__(self) -> None:
        object.__setattr__(self, "masks", chosen_masks(self.masks))
        if not all(
            isinstance(flag, bool) for flag in (self.neighbours, self.angles, self.uncertainty, self.thread_safe)
        ):
            raise InputError(f"All but the masks should be True or False in {self}.")

    def __call__(self, function: _Function) -> _Function:
        """Return the function with this declaration."""
        function.misrcal_needs = self  # type: ignore[attr-defined]
        return function


def needs_of(function: Callable[..., Any]) -> Needs:
    """Return what a function declares, or an object's ``__call__``. A method that overrides another starts afresh."""
    inner = function.func if isinstance(function, partial) else type(function).__call__
    return getattr(function, "misrcal_needs", None) or getattr(inner, "misrcal_needs", Needs())


def together(declarations: Iterable[Needs]) -> Needs:
    """Return what serves all of several functions."""
    each = list(declarations)
    return Needs(
        neighbours=any(needs.neighbours for needs in each),
        angles=any(needs.angles for needs in each),
        uncertainty=any(needs.uncertainty for needs in each),
        thread_safe=all(needs.thread_safe for needs in each),
    )


PER_PIXEL = Needs(neighbours=False, angles=False, uncertainty=False, thread_safe=True)
"""For a function that takes each pixel or region by itself, and holds no state."""
