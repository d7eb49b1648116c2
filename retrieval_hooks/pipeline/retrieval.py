"""Screening and retrieval through the hooks."""

import warnings
from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import InputError

from ..ancillary.quantities import with_late_ancillary, with_true_sources
from ..hooks import hookimpl
from ..observations.regions import region_coordinates, region_sum
from ..observations.resolution import coarsened, is_fine, like
from ..plugins.contracts import check_ancillary, check_mask, check_observations, check_result
from ..plugins.discovery import PluginError, algorithms, answers, blaming
from ..plugins.functions import Algorithm
from ..plugins.plugin_set import SCREENING, PluginSet
from ..results import ATTRIBUTES, Flag
from ..screening.masks import MASKS, Screening, chosen_masks, classify, with_view_angles
from ..spectrum import angstrom_exponent, aod_550
from .lazy_observations import LAZY
from .lazy_retrieval import retrieve_by_runs
from .loading import NOT_YET_RUN

_LACKING = (Flag.NO_DATA, Flag.TOO_FEW_CAMERAS, Flag.GLINT)


class _BuiltInScreening:
    def __init__(self, usable: xr.DataArray) -> None:
        self._usable = usable

    @hookimpl
    def misrcal_screen(self) -> xr.DataArray:
        return self._usable


def _checked(observations: xr.Dataset) -> xr.Dataset:
    try:
        return check_observations(observations)
    except ValueError as error:
        raise InputError(f"Nothing can be retrieved: {error}.") from None


def screen(
    observations: xr.Dataset, plugins: PluginSet, applied: tuple[str, ...] = MASKS
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the observations with all masks and ``usable``, and the classes that our screening found at 1.1 km."""
    classes = classify(coarsened(observations), applied)
    if "cloud" in applied and (classes["usable"] & ~classes["judged"]).any():
        warnings.warn("Over land and in the glint only an RCCM file tells cloud. Elsewhere it stays in.", stacklevel=2)
    pixels = like(observations, classes)
    observations = observations.assign({name: pixels[name].variable for name in MASKS if name not in observations})
    manager = plugins.manager(_BuiltInScreening(pixels["usable"]))
    usable = xr.ones_like(pixels["usable"]).variable
    for _, mask in answers(manager, "misrcal_screen", partial(check_mask, observations), observations=observations):
        usable = usable & mask.variable
    if "usable" in observations:
        usable = usable & observations["usable"].variable
    return observations.assign(usable=usable).assign_attrs(classes.attrs), classes


def _screening_flag(classes: xr.Dataset, usable: xr.DataArray) -> np.ndarray:
    """For each region, the step of the screening that took the most from it."""
    seen, ours = classes["seen"], classes["usable"]
    glint = classes["glint"] & ("glint" in classes.attrs["screening"])
    water = ~classes["shore"]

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
    has_own_flag = "flag" in result and result["flag"].attrs.get("flag_meanings") != ATTRIBUTES["flag"]["flag_meanings"]
    if "flag" not in result:
        result["flag"] = xr.where(retrieved, Flag.RETRIEVED, reason.where(reason != Flag.TOO_FEW_CAMERAS, Flag.NO_FIT))
    elif not has_own_flag:
        # The algorithm saw only that cameras were lacking; the screening knows why.
        result["flag"] = result["flag"].where(~result["flag"].isin(_LACKING), reason)
    if not has_own_flag or result["flag"].isin(range(256)).all():
        result["flag"] = result["flag"].astype(np.uint8)
    cloudy = region_sum(classes["cloud"]).sum("camera") / region_sum(classes["judged"]).sum("camera").where(
        lambda n: n > 0
    )
    defaults = {
        "angstrom_exponent": angstrom_exponent(result["aod"]),
        "aod_550": aod_550(result["aod"]),
        "aod_uncertainty": xr.full_like(retrieved, np.nan, np.float32),
        "fraction_not_clear": cloudy,
    }
    result = result.assign({name: value for name, value in defaults.items() if name not in result})
    for name in ATTRIBUTES.keys() & set(result) - ({"flag"} if has_own_flag else set()):
        result[name].attrs = result[name].attrs | ATTRIBUTES[name]
    return result


def retrieve_with(
    observations: xr.Dataset, algorithm: str, plugins: PluginSet, screening: Screening | None = None
) -> xr.Dataset:
    """Return what ``retrieve`` does, with plugins that are already loaded."""
    record = plugins.record(plugins.taking_part(SCREENING, algorithm), str(observations.attrs.get("plugins", "")))
    plugin, function = algorithms(plugins.manager())[algorithm]
    wanted = chosen_masks(getattr(function, "screening", True))
    applied = wanted if screening is None else chosen_masks(screening)
    screened, classes = screen(observations, plugins, applied)
    with blaming(plugin, f'algorithm "{algorithm}"'):
        answer = function(screened.copy())
    try:
        result = check_result(observations, answer)
    except ValueError as error:
        raise PluginError(f'Plugin "{plugin}" broke the contract in algorithm "{algorithm}": {error}.') from None
    cells = coarsened(screened[["usable", "native_resolution"]] if is_fine(screened) else screened)
    if (result["aod"].notnull().any("band") & (region_sum(cells["usable"]).sum("camera") == 0)).any():
        message = (
            f'The algorithm "{algorithm}" gives an AOD where no pixel is usable. It should apply the mask "usable".'
        )
        warnings.warn(message, stacklevel=2)
    result = _complete(result, classes, cells["usable"]).assign_coords(region_coordinates(cells))
    made_by = {"algorithm": algorithm, "plugins": record} | ({"screening_changed": "yes"} if applied != wanted else {})
    return result.assign_attrs(screened.attrs | result.attrs | made_by)


def _with_late_plugins(observations: xr.Dataset, plugins: PluginSet) -> xr.Dataset:
    """Observations with the ancillary values of the given plugins. A hook that cannot run now is warned of."""
    observations = observations.copy()
    earlier = str(observations.attrs.get("plugins", ""))
    for name in plugins.not_in_record(plugins.given_with(["misrcal_observations"]), earlier):
        warnings.warn(f'Plugin "{name}" was not asked for observations. Give it to load_observations.', stacklevel=4)
    for name in set(observations.attrs.pop(NOT_YET_RUN, "").split("; ")) - {"", *plugins.given_with(SCREENING)}:
        warnings.warn(
            f'Plugin "{name}" has not screened: it was given to load_observations, not to retrieve.', stacklevel=4
        )
    late = plugins.not_in_record(plugins.given_with(["misrcal_ancillary"]), earlier)
    if not late:
        return observations
    manager = plugins.manager(only=late)
    offered = answers(manager, "misrcal_ancillary", partial(check_ancillary, observations), observations=observations)
    return with_late_ancillary(observations, offered).assign_attrs(plugins=plugins.record(late, earlier))


def _prepared(observations: xr.Dataset, plugins: PluginSet, with_angles: bool) -> xr.Dataset:
    observations = _with_late_plugins(with_true_sources(observations), plugins)
    return with_view_angles(observations) if with_angles else observations


def retrieve(
    observations: xr.Dataset,
    algorithm: Algorithm = "dark_water",
    plugins: Iterable[Any] = (),
    *,
    installed_plugins: bool = True,
    screening: Screening | None = None,
) -> xr.Dataset:
    """Screen observations, run an algorithm on them, and return aerosol at 4.4 km, with the record of what made it.

    Observations that were loaded with ``lazy=True`` are worked through a few blocks at a time. The result is in memory.

    Parameters
    ----------
    observations
        As ``load_observations`` gives them.
    algorithm
        A name that a plugin offers, a function of the observations, or "module:function".
    plugins
        Objects, classes or modules that implement hooks.
    installed_plugins
        False leaves out the plugins of other installed packages.
    screening
        Which of the masks "land", "shallow", "cloud" and "glint" to apply; True for all and False for none. The default
        is the algorithm's attribute ``screening``, or else all. Plugins' masks always apply.

    Returns
    -------
    xarray.Dataset
        ``aod`` over (band, y, x) at 4.4 km, ``flag``, and what else the algorithm gives. The attributes record what
        made it.
    """
    chosen = PluginSet(plugins, installed_plugins)
    name = chosen.name_of(algorithm)
    has_others = chosen.has_others(name)
    prepare = partial(_prepared, plugins=chosen, with_angles=has_others)
    run = partial(retrieve_with, algorithm=name, plugins=chosen, screening=screening)
    if LAZY in _checked(observations).attrs:
        return retrieve_by_runs(observations, prepare, run, with_neighbours=has_others)
    return run(prepare(observations))
