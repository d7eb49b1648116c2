"""Screening and retrieval through the hooks."""

from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pluggy
import xarray as xr

from satpy_misrcal import CoefficientsLike, InputError, Orbit, grid_coordinates, load_coefficients

from . import screening
from .angstrom import angstrom_exponent
from .contracts import check_mask, check_observations, check_result
from .hooks import hookimpl
from .observations import load_observations
from .plugins import PluginError, algorithms, answers, blaming, plugin_manager
from .regions import average_observations, region_coordinates, region_sum
from .results import ATTRIBUTES, Flag

_RUN_BLOCKS = 8
_LACKING = (Flag.NO_DATA, Flag.TOO_FEW_CAMERAS, Flag.GLINT)


class _BuiltInScreening:
    def __init__(self, classes: xr.Dataset) -> None:
        self._classes = classes

    @hookimpl
    def misrcal_screen(self) -> xr.DataArray:
        return self._classes["usable"]


def _screen(observations: xr.Dataset, plugins: Iterable[Any]) -> tuple[xr.Dataset, xr.Dataset, pluggy.PluginManager]:
    try:
        check_observations(observations)
    except ValueError as error:
        raise InputError(f"Nothing can be retrieved: {error}.") from None
    classes = screening.classify(observations)
    manager = plugin_manager(_BuiltInScreening(classes), plugins)
    usable = xr.ones_like(classes["usable"]).variable
    for _, mask in answers(manager.hook.misrcal_screen, partial(check_mask, observations), observations=observations):
        usable = usable & mask.variable
    if "usable" in observations:
        usable = usable & observations["usable"].variable
    screened = observations.assign(usable=usable).assign_attrs(screening_provisional=screening.PROVISIONAL)
    return screened, classes, manager


def _screening_flag(classes: xr.Dataset, usable: xr.DataArray) -> np.ndarray:
    """For each region, the step of the screening that took the most from it."""
    seen, land, glint, ours = (classes[name] for name in ("seen", "land", "glint", "usable"))
    water = ~xr.DataArray(screening.grown(land.values), dims=land.dims)

    def count(mask: xr.DataArray) -> np.ndarray:
        return region_sum(mask).sum("camera").values

    losses = {
        Flag.TOO_FEW_CAMERAS: 0 * count(seen),
        Flag.LAND_OR_SHALLOW_WATER: count(seen & ~water),
        Flag.CLOUD: count(seen & water & ~glint & ~ours),
        Flag.SCREENED_BY_PLUGIN: count(ours & ~xr.DataArray(usable.variable)),
    }
    flag = np.array(list(losses))[np.argmax(list(losses.values()), axis=0)]
    flag[(flag == Flag.TOO_FEW_CAMERAS) & (count(seen & glint) > count(seen) / 2)] = Flag.GLINT
    return np.where(count(seen) == 0, Flag.NO_DATA, flag)


def _complete(result: xr.Dataset, classes: xr.Dataset, usable: xr.DataArray) -> xr.Dataset:
    """Add what an algorithm may leave out."""
    retrieved = result["aod"].notnull().any("band")
    reason = xr.DataArray(_screening_flag(classes, usable), dims=("y", "x"))
    if "flag" not in result:
        result["flag"] = xr.where(retrieved, Flag.RETRIEVED, reason.where(reason != Flag.TOO_FEW_CAMERAS, Flag.NO_FIT))
    elif result["flag"].attrs.get("flag_meanings") == ATTRIBUTES["flag"]["flag_meanings"]:
        # The algorithm saw only that cameras were lacking; the screening knows why.
        result["flag"] = result["flag"].where(~result["flag"].isin(_LACKING), reason)
    result["flag"] = result["flag"].astype(np.uint8)
    cloudy = region_sum(classes["cloud"]).sum("camera") / region_sum(classes["judged"]).sum("camera").where(
        lambda n: n > 0
    )
    defaults = {
        "angstrom_exponent": angstrom_exponent(result["aod"]),
        "aod_uncertainty": xr.full_like(retrieved, np.nan, np.float32),
        "fraction_not_clear": cloudy,
    }
    result = result.assign({name: value for name, value in defaults.items() if name not in result})
    for name in ATTRIBUTES.keys() & set(result):
        result[name].attrs = ATTRIBUTES[name] | (result[name].attrs if name == "flag" else {})
    return result


def retrieve(observations: xr.Dataset, algorithm: str = "dark_water", plugins: Iterable[Any] = ()) -> xr.Dataset:
    """Screen observations, run an algorithm on them, and return aerosol at 4.4 km."""
    screened, classes, manager = _screen(observations, plugins)
    known = algorithms(manager)
    if algorithm not in known:
        raise InputError(f'No plugin offers the algorithm "{algorithm}". There are: {", ".join(sorted(known))}.')
    plugin, function = known[algorithm]
    with blaming(plugin, f'algorithm "{algorithm}"'):
        answer = function(screened.copy())
    try:
        result = check_result(observations, answer)
    except ValueError as error:
        raise PluginError(f'Plugin "{plugin}" broke the contract in algorithm "{algorithm}": {error}.') from None
    result = _complete(result, classes, screened["usable"]).assign_coords(region_coordinates(observations))
    return result.assign_attrs(screened.attrs | result.attrs | {"algorithm": algorithm})


def _observations_in_runs(
    orbit: Orbit, progress: Callable[..., Iterable[Orbit]], **options: Any
) -> Iterator[tuple[Orbit, Orbit, xr.Dataset]]:
    """Yield a few blocks at a time: those blocks, the same with a neighbour at each end, and its observations.

    With the neighbours, the screening does not see where the orbit was cut.
    """
    blocks = orbit.grid.blocks
    for run in progress(list(orbit.runs(_RUN_BLOCKS)), desc="Blocks"):
        wider = orbit.subset(
            range(max(run.grid.blocks.start - 1, blocks.start), min(run.grid.blocks.stop + 1, blocks.stop))
        )
        yield (
            run,
            wider,
            load_observations(orbit.files, blocks=(wider.grid.blocks[0], wider.grid.blocks[-1]), **options),
        )


def load_regions(
    orbit: Orbit,
    plugins: Iterable[Any] = (),
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
    **options: Any,
) -> Iterator[xr.Dataset]:
    """Yield an orbit's observations at 4.4 km, a few blocks at a time: each camera's mean over its usable pixels.

    The coordinates ``row`` and ``column`` count in the whole orbit's grid. ``options`` go to ``load_observations``.
    """
    plugins = list(plugins)
    for run, wider, observations in _observations_in_runs(orbit, progress, plugins=plugins, **options):
        regions = average_observations(_screen(observations, plugins)[0]).assign_coords(
            region_coordinates(observations)
        )
        (rows, columns), place = (part.grid.window(run.grid.blocks, 4400) for part in (wider, orbit))
        counted = {"row": ("y", np.r_[place[0]]), "column": ("x", np.r_[place[1]])}
        yield regions.isel(y=rows, x=columns).assign_coords(counted).assign_attrs(observations.attrs)


def retrieve_orbit(
    orbit: Orbit,
    corrected: bool = True,
    algorithm: str = "dark_water",
    plugins: Iterable[Any] = (),
    *,
    wind_speed: float | None = None,
    ozone: float | None = None,
    coefficients: CoefficientsLike = None,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
) -> xr.Dataset:
    """Return :func:`retrieve` for any number of blocks, holding only a few in memory. ``progress`` is like tqdm."""
    plugins, grid = list(plugins), orbit.grid
    options = {"wind_speed": wind_speed, "ozone": ozone, "coefficients": load_coefficients(coefficients)}
    parts = []
    for run, wider, observations in _observations_in_runs(
        orbit, progress, corrected=corrected, plugins=plugins, **options
    ):
        rows, columns = wider.grid.window(run.grid.blocks, 4400)
        part = retrieve(observations, algorithm, plugins).isel(y=rows, x=columns)
        part = part.drop_vars(["longitude", "latitude", "x", "y"], errors="ignore")
        place = np.arange(grid.shape(4400)[1])
        fill = {
            name: np.array(Flag.NO_DATA if name == "flag" else 0, a.dtype)
            for name, a in part.items()
            if a.dtype.kind in "iub"
        }
        part = part.assign_coords(x=place[grid.window(run.grid.blocks, 4400)[1]]).reindex(x=place, fill_value=fill)
        parts.append(part.drop_vars("x"))
    result = xr.concat(parts, "y", data_vars="minimal", coords="minimal", compat="override", join="exact")
    for key in [key for key in result.attrs if key.endswith("_source") or key == "detector_lines"]:
        result.attrs[key] = " | ".join(dict.fromkeys(str(part.attrs[key]) for part in parts))
    return result.assign_coords(grid_coordinates(grid, 4400)).assign_attrs(orbit.provenance())
