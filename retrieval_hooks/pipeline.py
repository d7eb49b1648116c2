"""Screening and retrieval through the hooks."""

from collections.abc import Iterable
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from satpy_misrcal import InputError

from . import screening
from .ancillary import with_true_sources
from .contracts import check_mask, check_observations, check_result
from .hooks import hookimpl
from .plugin_set import SCREENING, PluginSet
from .plugins import PluginError, algorithms, answers, blaming
from .regions import region_coordinates, region_sum
from .results import ATTRIBUTES, Flag
from .spectrum import angstrom_exponent, aod_550

_LACKING = (Flag.NO_DATA, Flag.TOO_FEW_CAMERAS, Flag.GLINT)


class _BuiltInScreening:
    def __init__(self, classes: xr.Dataset) -> None:
        self._classes = classes

    @hookimpl
    def misrcal_screen(self) -> xr.DataArray:
        return self._classes["usable"]


def _checked(observations: xr.Dataset) -> xr.Dataset:
    try:
        return check_observations(observations)
    except ValueError as error:
        raise InputError(f"Nothing can be retrieved: {error}.") from None


def screen(
    observations: xr.Dataset, plugins: PluginSet, over_shallow_water: bool = False
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the observations with the mask ``usable``, and the classes that the built-in screening found."""
    classes = screening.classify(observations, over_shallow_water)
    manager = plugins.manager(_BuiltInScreening(classes))
    usable = xr.ones_like(classes["usable"]).variable
    for _, mask in answers(manager.hook.misrcal_screen, partial(check_mask, observations), observations=observations):
        usable = usable & mask.variable
    if "usable" in observations:
        usable = usable & observations["usable"].variable
    screened = observations.assign(usable=usable).assign_attrs(classes.attrs)
    return screened, classes


def _screening_flag(classes: xr.Dataset, usable: xr.DataArray) -> np.ndarray:
    """For each region, the step of the screening that took the most from it."""
    seen, glint, ours = (classes[name] for name in ("seen", "glint", "usable"))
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
        "aod_550": aod_550(result["aod"]),
        "aod_uncertainty": xr.full_like(retrieved, np.nan, np.float32),
        "fraction_not_clear": cloudy,
    }
    result = result.assign({name: value for name, value in defaults.items() if name not in result})
    for name in ATTRIBUTES.keys() & set(result):
        result[name].attrs = ATTRIBUTES[name] | (result[name].attrs if name == "flag" else {})
    return result


def retrieve_with(observations: xr.Dataset, algorithm: str, plugins: PluginSet) -> xr.Dataset:
    """Return what :func:`retrieve` does, with plugins that are already loaded."""
    record = plugins.record(plugins.taking_part(SCREENING, algorithm), str(observations.attrs.get("plugins", "")))
    plugin, function = algorithms(plugins.manager())[algorithm]
    screened, classes = screen(observations, plugins, getattr(function, "_over_shallow_water", False))
    with blaming(plugin, f'algorithm "{algorithm}"'):
        answer = function(screened.copy())
    try:
        result = check_result(observations, answer)
    except ValueError as error:
        raise PluginError(f'Plugin "{plugin}" broke the contract in algorithm "{algorithm}": {error}.') from None
    result = _complete(result, classes, screened["usable"]).assign_coords(region_coordinates(observations))
    return result.assign_attrs(screened.attrs | result.attrs | {"algorithm": algorithm, "plugins": record})


def retrieve(
    observations: xr.Dataset,
    algorithm: str = "dark_water",
    plugins: Iterable[Any] = (),
    *,
    installed_plugins: bool = True,
) -> xr.Dataset:
    """Screen observations, run an algorithm on them, and return aerosol at 4.4 km.

    The result's attributes record what made it. ``installed_plugins=False`` leaves out those of other packages.
    """
    return retrieve_with(with_true_sources(_checked(observations)), algorithm, PluginSet(plugins, installed_plugins))
