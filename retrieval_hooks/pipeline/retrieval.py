"""Screening and retrieval through the hooks."""

import warnings
from functools import partial

import numpy as np
import xarray as xr

from satpy_misrcal import BANDS, CAMERAS, InputError

from ..ancillary.quantities import with_late_ancillary, with_true_origins
from ..hooks import hookimpl
from ..observations.granules import for_an_algorithm, stored_steps
from ..observations.regions import REGION, region_coordinates, region_mean, region_sum
from ..observations.resolution import FACTOR, coarsened, is_fine, like
from ..observations.units import impossible_ancillary, refuse_other_units, warn_of_surface_pressure
from ..observations.view_angles import with_view_angles
from ..plugins.contracts import check_ancillary, check_mask, check_result
from ..plugins.discovery import PluginError, algorithms, answers, blaming
from ..plugins.plugin_set import SCREENING, PluginSet
from ..provenance.in_datasets import read_provenance, recorded
from ..provenance.record import PROVENANCE
from ..results import ATTRIBUTES, Flag, has_our_flags
from ..screening.masks import LAND_MASKS, MASKS, classify
from ..screening.terrain import land_regions
from ..spectrum import angstrom_exponent, aod_550
from .completeness import count_pixels
from .loading import NOT_YET_RUN
from .method import Method
from .pieces import Piece, Placement

_OF_CELLS = ("usable", "native_resolution", "surface_altitude", "longitude", "latitude")
_LACKING = (Flag.NO_DATA, Flag.TOO_FEW_CAMERAS, Flag.GLINT)
_OF_THE_GROUND = (Flag.WATER, Flag.SNOW, Flag.ROUGH_TERRAIN, Flag.GROUND_TOO_HIGH)


class _BuiltInScreening:
    def __init__(self, usable: xr.DataArray) -> None:
        self._usable = usable

    @hookimpl
    def misrcal_screen(self) -> xr.DataArray:
        return self._usable


def _cloud_test(plugins: PluginSet, observations: xr.Dataset, surface: str) -> xr.Variable | None:
    """The first answer of a plugin to where cloud is over a surface."""
    check = partial(check_mask, observations)
    masks = answers(plugins.manager(), "misrcal_cloud", check, observations=observations, surface=surface)
    return masks[0][1].variable if masks else None


def screen(
    observations: xr.Dataset, plugins: PluginSet, applied: tuple[str, ...] = MASKS
) -> tuple[xr.Dataset, xr.Dataset]:
    """Return the observations with all masks and ``usable``, and the screening's classes at 1.1 km."""
    refuse_other_units(observations)
    for fault in impossible_ancillary(observations):
        raise InputError(fault)
    warn_of_surface_pressure(observations)
    cells = coarsened(observations)
    classes = classify(
        cells, applied, partial(_cloud_test, plugins, cells) if plugins.taking_part(["misrcal_cloud"]) else None
    )
    if "cloud" in applied and (classes["usable"] & ~classes["judged"]).any():
        warnings.warn(
            "In the glint and on coastlines only an RCCM file tells cloud, or a plugin. Other cloud stays in.",
            stacklevel=2,
        )
    pixels = like(observations, classes)
    observations = observations.assign({name: pixels[name].variable for name in MASKS if name not in observations})
    manager = plugins.manager(_BuiltInScreening(pixels["usable"]))
    usable = xr.ones_like(pixels["usable"]).variable
    for _, mask in answers(manager, "misrcal_screen", partial(check_mask, observations), observations=observations):
        usable = usable & mask.variable
    if "usable" in observations:
        usable = usable & observations["usable"].variable
    return observations.assign(usable=usable).assign_attrs(classes.attrs), classes


def _screening_flag(classes: xr.Dataset, usable: xr.DataArray, applied: tuple[str, ...]) -> np.ndarray:
    """For each region, the step of the screening that took the most from it."""
    seen, ours = classes["seen"], classes["usable"]
    glint = classes["glint"] & ("glint" in applied)
    is_fit = classes["unfit"] == 0
    kept = is_fit & ~classes["shore"] & ~classes["displaced_shore"]

    def count(mask: xr.DataArray) -> np.ndarray:
        return region_sum(mask).sum("camera").values

    losses = {
        Flag.TOO_FEW_CAMERAS: 0 * count(seen),
        Flag.LAND_OR_SHALLOW_WATER: count(seen & is_fit & ~kept),
        Flag.CLOUD: count(seen & kept & ~glint & ~ours),
        Flag.SCREENED_BY_PLUGIN: count(ours & ~xr.DataArray(usable.variable)),
    }
    if set(LAND_MASKS) & set(applied):
        losses |= {reason: count(seen & (classes["unfit"] == reason)) for reason in _OF_THE_GROUND}
        losses[Flag.HIDDEN_VIEWS] = count(classes["hidden"])
    flag = np.array(list(losses))[np.argmax(list(losses.values()), axis=0)]
    flag[(flag == Flag.TOO_FEW_CAMERAS) & (count(seen & glint) > count(seen) / 2)] = Flag.GLINT
    flag[(region_sum(classes["too_high"]).values > 0) & (flag != Flag.LAND_OR_SHALLOW_WATER)] = Flag.WATER_TOO_HIGH
    return np.where(count(seen) == 0, Flag.NO_DATA, flag)


def _complete(result: xr.Dataset, classes: xr.Dataset, cells: xr.Dataset, applied: tuple[str, ...]) -> xr.Dataset:
    """Add what an algorithm may leave out."""
    usable = cells["usable"]
    retrieved = result["aod"].notnull().any("band")
    reason = xr.DataArray(_screening_flag(classes, usable, applied), dims=("y", "x"))
    has_other_flags = "flag" in result and not has_our_flags(result["flag"])
    if "flag" not in result:
        result["flag"] = xr.where(retrieved, Flag.RETRIEVED, reason.where(reason != Flag.TOO_FEW_CAMERAS, Flag.NO_FIT))
    elif not has_other_flags:
        # The algorithm saw only that cameras were lacking; the screening knows why.
        result["flag"] = result["flag"].where(~result["flag"].isin(_LACKING), reason)
    if not has_other_flags or result["flag"].isin(range(256)).all():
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
    if "land" not in applied:
        defaults["is_land"] = land_regions(classes["land"]).astype(np.float32).where(retrieved)
        if "surface_altitude" in cells:
            defaults["surface_altitude"] = region_mean(cells["surface_altitude"], usable.any("camera"))
    result = result.assign({name: value for name, value in defaults.items() if name not in result})
    for name in ATTRIBUTES.keys() & set(result) - ({"flag"} if has_other_flags else set()):
        result[name].attrs = result[name].attrs | ATTRIBUTES[name]
        if "camera" in result[name].dims:
            result[name] = result[name].transpose("camera", ...)
    return result


def _retrieved(observations: xr.Dataset, method: Method) -> xr.Dataset:
    algorithm = method.algorithm
    plugins = method._plugins
    plugin, function = algorithms(plugins.manager())[algorithm]
    applied = method.masks
    screened, classes = screen(observations, plugins, applied)
    given = for_an_algorithm(screened)
    with blaming(plugin, f'algorithm "{algorithm}"'):
        answer = function(given)
    try:
        result = check_result(observations, answer)
    except ValueError as error:
        raise PluginError(f'Plugin "{plugin}" broke the contract in algorithm "{algorithm}": {error}.') from None
    cells = coarsened(screened[[name for name in _OF_CELLS if name in screened]])
    if (result["aod"].notnull().any("band") & (region_sum(cells["usable"]).sum("camera") == 0)).any():
        message = (
            f'The algorithm "{algorithm}" gives an AOD where no pixel is usable. It should apply the mask "usable".'
        )
        warnings.warn(message, stacklevel=2)
    result = _complete(result, classes, cells, applied).assign_coords(region_coordinates(cells))
    if str(result.attrs.get(PROVENANCE, screened.attrs[PROVENANCE])) != screened.attrs[PROVENANCE]:
        result.attrs["algorithm_provenance"] = result.attrs[PROVENANCE]
    record = read_provenance(screened.attrs)
    channels = [*screened.indexes.get("camera", CAMERAS), *screened.indexes.get("band", BANDS)]
    return recorded(
        result.assign_attrs(screened.attrs | result.attrs),
        record,
        algorithm=algorithm,
        **({"corrections": steps} if (steps := stored_steps(given)) else {}),
        plugins=plugins.records(plugins.taking_part(SCREENING, algorithm), record.plugins),
        screening=applied,
        screening_changed=applied != method._declared_masks,
        left_out=tuple(name for name in (*CAMERAS, *BANDS) if name not in channels),
        weighs_defaults=bool(result.attrs.get("weighs_defaults")),
    )


def retrieve_piece(observations: xr.Dataset, method: Method, placement: Placement | None = None) -> Piece:
    """Screen some observations in memory, and run the algorithm on them. Every entry comes here."""
    region_pixels = REGION * (FACTOR if is_fine(observations) else 1)
    counts = count_pixels(observations.isel(y=placement.pixel_rows(region_pixels)) if placement else observations)
    result = _retrieved(with_view_angles(observations) if method.needs.angles else observations, method)
    return Piece(placement.placed(result) if placement else result, counts)


def with_late_plugins(observations: xr.Dataset, method: Method) -> xr.Dataset:
    """Return loaded observations with a true record, and with the ancillary values of the plugins given since."""
    observations = with_true_origins(observations)
    plugins = method._plugins
    earlier = read_provenance(observations.attrs).plugins
    for name in plugins.not_in_record(plugins.given_with(["misrcal_observations"]), earlier):
        warnings.warn(f'Plugin "{name}" was not asked for observations. Give it to load_observations.', stacklevel=3)
    for name in set(observations.attrs.pop(NOT_YET_RUN, "").split("; ")) - {"", *plugins.given_with(SCREENING)}:
        message = f'Plugin "{name}" has not screened: it was given to load_observations, not to retrieve.'
        warnings.warn(message, stacklevel=3)
    if not (late := plugins.not_in_record(plugins.given_with(["misrcal_ancillary"]), earlier)):
        return observations
    manager = plugins.manager(only=late)
    offered = answers(manager, "misrcal_ancillary", partial(check_ancillary, observations), observations=observations)
    return recorded(with_late_ancillary(observations, offered), plugins=plugins.records(late, earlier))
