"""``misrcal quicklook``."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

import retrieval_hooks as hooks
import satpy_misrcal as misr
import validation
from satpy_misrcal import InputError

from ..options import ANCILLARY_VALUES, as_typed, given, orbit_of, report_output, retrieval_options

_OF_A_RETRIEVAL = (*ANCILLARY_VALUES, "ancillary", "no_plugins", "no_correction", "algorithm", "table")
_OF_A_MAP = ("variable", "range", "band", "camera", "time")


def _refuse(arguments: Namespace, what: str, *names: str) -> None:
    if unusable := as_typed(arguments, *names):
        raise InputError(f"{what} cannot be drawn with {unusable}.")


def _limits(arguments: Namespace) -> dict[str, Any]:
    return {"limits": tuple(arguments.range)} if arguments.range else {}


def _at_time(grid: xr.Dataset, path: Path, time: str) -> xr.Dataset:
    starts = grid["time"].dt.strftime("%Y-%m-%d")
    if not (is_wanted := (starts + "-").str.startswith(f"{time}-")).any():
        raise InputError(
            f"{path} has no map that begins in {time}. They begin from {starts.values[0]} to {starts.values[-1]}."
        )
    return grid.isel(time=is_wanted.values)


def _draw_stored(arguments: Namespace, path: Path) -> bool:
    _refuse(arguments, f"{path} is finished, and", "coefficients", *_OF_A_RETRIEVAL)
    with misr.open_netcdf(path) as result:
        if result.attrs.get("misrcal_product") != "grid":
            _refuse(arguments, "One retrieval", "time")
            result = hooks.open_retrieval(path)
        elif arguments.time:
            result = _at_time(result, path, arguments.time)
        if arguments.at:
            _refuse(arguments, "A fit", "blocks")
            validation.draw_fit(result, arguments.output, *arguments.at)
        else:
            options = given(arguments, "band", "blocks", "variable", "camera") | _limits(arguments)
            validation.draw_retrieval(result, arguments.output, **options)
        return "simulated" in result.attrs or hooks.read_provenance(result.attrs).simulated


def _draw_fit(arguments: Namespace, orbit: misr.Orbit) -> None:
    latitude, longitude = arguments.at
    row, _ = orbit.grid.locate(np.array(longitude), np.array(latitude), 4400)
    rows = orbit.grid.shape(4400)[0]
    if not -0.5 <= row < rows - 0.5:
        raise InputError(f"Latitude {latitude:g} and longitude {longitude:g} are outside {orbit}.")
    block = orbit.grid.blocks[int(row + 0.5) * len(orbit.grid.blocks) // rows]
    options = retrieval_options(Namespace(**vars(arguments), details=True))
    result = hooks.retrieve_orbit(orbit.subset(range(block, block + 1)), **options)
    if "modelled_reflectance" not in result:
        raise InputError(f'The algorithm "{result.attrs["algorithm"]}" does not give its fit.')
    validation.draw_fit(result, arguments.output, latitude, longitude)


def run(arguments: Namespace) -> None:
    """Draw an overpass, a retrieval, a grid or one region's fit."""
    first = arguments.files[0]
    if arguments.at:
        _refuse(arguments, "A fit", *_OF_A_MAP)
    if len(arguments.files) == 1 and first.suffix.lower() in misr.NETCDF_EXTENSIONS and not misr.parse_name(first):
        return report_output(arguments.output, _draw_stored(arguments, first))
    orbit = orbit_of(arguments)
    if arguments.at:
        _draw_fit(arguments, orbit)
        return report_output(arguments.output, orbit.simulated)
    _refuse(arguments, "A picture of MISR's files", "variable", "time", *_OF_A_RETRIEVAL)
    camera = arguments.camera or ("An" if "An" in orbit.cameras or not orbit.cameras else orbit.cameras[0])
    options = given(arguments, "band", "coefficients") | _limits(arguments)
    validation.draw_overpass(orbit, arguments.output, camera, **options)
    return report_output(arguments.output, orbit.simulated)
