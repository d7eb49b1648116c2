"""From observations back to their granules, for an algorithm that runs a program on those."""

from typing import Any

import xarray as xr

from satpy_misrcal import InputError, Orbit

from ..provenance.in_datasets import read_provenance

_KEY = "level1"


def with_granules(observations: xr.Dataset, files: list[Any], blocks: tuple[int, int] | None) -> xr.Dataset:
    """Return observations that know their files. As in xarray, paths go in the encoding, which no output takes over."""
    observations = observations.copy()
    observations.encoding = observations.encoding | {_KEY: (files, blocks)}
    return observations


def granules_of(observations: xr.Dataset) -> Orbit:
    """Return the files and blocks of an algorithm's observations, for a program that reads granules itself.

    Such a program sees no correction that we make in memory. So corrected observations are refused, unless their
    granules are corrected too: the result would otherwise claim a correction that it never had.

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
    orbit = Orbit(*observations.encoding[_KEY])
    shapes = {orbit.grid.shape(resolution) for resolution in (275, 1100)}
    if (observations.sizes["y"], observations.sizes["x"]) not in shapes:
        raise InputError("These observations are cropped, and a program reads whole blocks. Choose blocks instead.")
    originals = [camera for camera in orbit.cameras if camera not in orbit.applied_corrections]
    if originals and "stray_light" in (read_provenance(observations.attrs).corrections or ()):
        raise InputError(
            f"The algorithm reads the granules itself, and those of orbit {orbit.number} are not corrected "
            f"({' '.join(originals)}). Give --no-correction, or the folder from `misrcal correct --format hdf`."
        )
    return orbit
