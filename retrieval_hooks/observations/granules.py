"""From observations back to their granules, for an algorithm that runs a program on those."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import Grid, InputError, Orbit

from ..provenance.in_datasets import read_provenance

_KEY = "level1"
_AS_STORED = "granules_as_stored"


@dataclass
class _Granules:
    """The files of some observations, and the steps in their stored values once a program has been given them."""

    files: list[Any]
    blocks: tuple[int, int] | None
    stored_steps: tuple[str, ...] | None = None


def with_granules(observations: xr.Dataset, files: list[Any], blocks: tuple[int, int] | None) -> xr.Dataset:
    """Return observations that know their files. As in xarray, paths go in the encoding, which no output takes over."""
    observations = observations.copy()
    observations.encoding = observations.encoding | {_KEY: _Granules(files, blocks)}
    return observations


def for_an_algorithm(observations: xr.Dataset) -> xr.Dataset:
    """Return a copy of some observations whose granules nothing has read yet."""
    granules = observations.encoding.get(_KEY)
    return with_granules(observations, granules.files, granules.blocks) if granules else observations.copy()


def stored_steps(observations: xr.Dataset) -> tuple[str, ...] | None:
    """Return the corrections in the granules, if an algorithm has read those in place of the observations."""
    return getattr(observations.encoding.get(_KEY), "stored_steps", None)


def _steps_in(orbit: Orbit) -> tuple[str, ...]:
    kinds = {record.corrections for record in orbit.applied_corrections.values()}
    if len(kinds) > 1:
        raise InputError(
            f"The granules of orbit {orbit.number} were corrected in different ways. Correct them together."
        )
    # Validation passes over our own band adjustment, which both sides of a comparison get. Here only one does.
    steps = (f"stored_{step}" if step == "band_adjustment" else step for step in next(iter(kinds), ()))
    return _AS_STORED, *steps


def _lie_on(observations: xr.Dataset, grid: Grid, resolution: int) -> bool:
    along, across = grid.som(resolution)
    return np.array_equal(observations["y"], -along) and np.array_equal(observations["x"], across)


def granules_of(observations: xr.Dataset) -> Orbit:
    """Return the files and blocks of an algorithm's observations, for a program that reads granules itself.

    Such a program sees no correction that we make in memory. So corrected observations are refused, unless their
    granules are corrected too: the result would otherwise claim a correction that it never had. The result records
    the corrections that are in the files.

    Parameters
    ----------
    observations
        As an algorithm is given them, uncropped and not loaded lazily.

    Returns
    -------
    satpy_misrcal.Orbit
        It has the ``files``, and the ``grid`` on which the observations lie.
    """
    if _KEY not in observations.encoding:
        raise InputError("These observations have lost their files. Use retrieve_orbit, or load them without lazy.")
    granules = observations.encoding[_KEY]
    orbit = Orbit(granules.files, granules.blocks).projections()[0]
    if not any(_lie_on(observations, orbit.grid, resolution) for resolution in (275, 1100)):
        raise InputError("These observations are cropped or reordered, and a program reads whole blocks as they lie.")
    originals = [camera for camera in orbit.cameras if camera not in orbit.applied_corrections]
    if originals and "stray_light" in (read_provenance(observations.attrs).corrections or ()):
        raise InputError(
            f"The algorithm reads the granules itself, and those of orbit {orbit.number} are not corrected "
            f"({' '.join(originals)}). Retrieve from them with --no-correction, and from the folder of "
            "`misrcal correct --format hdf` without it. Then validate the two results."
        )
    granules.stored_steps = _steps_in(orbit)
    return orbit
