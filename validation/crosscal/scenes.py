"""Scenes resampled to detector lines, where stray light is fitted."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, Coefficients, Ghost, InputError, Orbit, group_by_orbit, level1_files, load_coefficients

TERMS = ("primary_mirror", "secondary_mirror", "blur")
ALL_TERMS = (*TERMS, "veiling_light")
MIN_CONTRAST = 0.1  # Provisional: of equivalent reflectance, between the brightest 1% of a scene and its darkest 5%.
Progress = Callable[..., Iterable[Any]]


@cache
def default_ghost() -> Ghost:
    """Return the shipped stray light, whatever a fit starts from and whatever Satpy's settings say."""
    import satpy

    with satpy.config.set({"misrcal.coefficients": None}):
        return load_coefficients().channel("An", "nir").ghost


def open_orbits(files: Any, blocks: tuple[int, int] | None) -> list[Orbit]:
    """Return each orbit that has radiance among the files."""
    level1 = level1_files(files)
    orbits = [Orbit(granules, blocks) for (_, number), granules in group_by_orbit(level1).items() if number is not None]
    if not any(orbit.cameras for orbit in orbits):
        raise InputError(f"No L1B2 radiance file came with {level1[0]}. Add a camera's file (MI1B2E).")
    return [orbit for orbit in orbits if orbit.cameras]


def pieces(orbits: list[Orbit]) -> Iterator[Orbit]:
    """Yield the orbits a few blocks at a time. Each piece counts as one scene."""
    for orbit in orbits:
        yield from orbit.runs()


def label(scene: Orbit) -> str:
    """Return a scene's orbit and blocks."""
    return f"orbit {scene.number}, blocks {scene.provenance()['blocks']}"


def baseline(scene: Orbit, camera: str, coefficients: Coefficients) -> np.ndarray:
    """Return a camera's (band, y, x) at 1.1 km with its stray light still in. A band that the file lacks is NaN."""
    stored = [band for band in BANDS if (camera, band) in scene.resolutions()]
    images = [scene.corrected(camera, band, coefficients, resolution=1100, baseline=True) for band in stored]
    return xr.concat(images, "band").assign_coords(band=stored).compute().reindex(band=list(BANDS)).values


def has_contrast(image: np.ndarray) -> bool:
    """Return whether an image has both the bright and the dark that stray light needs to show."""
    values = image[np.isfinite(image)]
    return values.size > 0 and float(np.diff(np.percentile(values, [5, 99]))[0]) > MIN_CONTRAST


def no_contrast(orbits: list[Orbit]) -> InputError:
    """Return the error for scenes that cannot show stray light."""
    return InputError(
        f"{orbits[0].files[0]} has too little contrast to show stray light. "
        "Choose scenes with bright cloud or ice beside dark, clear sea."
    )
