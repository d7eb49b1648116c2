"""One region's fit: measured and modelled reflectance, their difference, and the components' AODs."""

import os
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from retrieval_hooks import read_provenance
from satpy_misrcal import InputError, unit_vectors

from ..matchups.matching import EARTH_RADIUS_KM
from .drawing import east_in_words, new_figure, north_in_words, save_figure

_BAND_COLOURS = {"blue": "#0b4f9e", "green": "#009e73", "red": "#d55e00", "nir": "#000000"}
_REACH_KM = 3.3  # Just over half a region's diagonal.
_SHOWN = {
    "aod_550": "AOD at 550 nm",
    "angstrom_exponent": "Ångström",
    "fine_fraction": "fine fraction",
    "single_scattering_albedo": "albedo",
    "chi_square": "χ²",
}


def _region_at(result: xr.Dataset, latitude: float, longitude: float) -> xr.Dataset:
    if not (abs(latitude) <= 90 and abs(longitude) <= 360):
        raise InputError(f"The place is {latitude:g}, {longitude:g}, and should be a latitude and then a longitude.")
    places = unit_vectors(*(result[axis].transpose("y", "x").values for axis in ("longitude", "latitude")))
    distances = EARTH_RADIUS_KM * np.linalg.norm(places - unit_vectors(longitude, latitude), axis=-1)
    row, column = np.unravel_index(np.nanargmin(distances), distances.shape)
    if distances[row, column] > _REACH_KM:
        where = f"{north_in_words(latitude)} {east_in_words(longitude)}"
        raise InputError(
            f"{where} is {distances[row, column]:.0f} km from the nearest region. The latitude comes first."
        )
    return result.isel(y=row, x=column)


def _flag_in_words(region: xr.Dataset) -> str:
    flag = region["flag"]
    meanings = dict(zip(flag.attrs.get("flag_values", ()), flag.attrs.get("flag_meanings", "").split(), strict=False))
    return f"flag {int(flag)} ({meanings.get(int(flag), 'unknown').replace('_', ' ')})"


def _values_in_words(region: xr.Dataset) -> str:
    words = []
    for name, label in _SHOWN.items():
        error = region.get("aod_uncertainty" if name == "aod_550" else f"{name}_uncertainty", np.nan)
        if np.isfinite(value := float(region.get(name, np.nan))):
            words.append(f"{label} {value:.3f}" + (f" ± {float(error):.3f}" if np.isfinite(error) else ""))
    return ", ".join([*words, _flag_in_words(region)])


def _draw_channels(values: Axes, residuals: Axes, region: xr.Dataset) -> None:
    cameras = np.arange(region.sizes["camera"])
    is_used = region["camera_used"].values > 0
    for band in region["band"].values:
        measured, modelled = (region[f"{kind}_reflectance"].sel(band=band).values for kind in ("measured", "modelled"))
        colour = _BAND_COLOURS[band]
        values.plot(cameras, modelled, "_-", markersize=14, color=colour, label="NIR" if band == "nir" else band)
        values.plot(cameras[is_used], measured[is_used], "o", color=colour)
        values.plot(cameras[~is_used], measured[~is_used], "x", color=colour)
        residuals.plot(cameras, np.where(is_used, measured - modelled, np.nan), "o-", color=colour, linewidth=0.8)
    marks = {"measured": "o", "measured, not used": "x"}
    handles = [Line2D([], [], color="0.4", marker=mark, linestyle="", label=label) for label, mark in marks.items()]
    values.legend(handles=[*values.get_legend_handles_labels()[0], *handles], fontsize=8, ncols=2)
    values.set(title="Lines are the model", ylabel="Equivalent reflectance", yscale="log")
    residuals.set(title="Measured − modelled")
    residuals.axhline(0, color="0.5", linewidth=0.6)
    for axes in (values, residuals):
        names = zip(region["camera"].values, is_used, strict=True)
        axes.set_xticks(cameras, [name if used else f"({name})" for name, used in names])
        axes.set(xlabel="Camera; those in brackets are not used", xlim=(-0.5, len(cameras) - 0.5))


def draw_fit(result: xr.Dataset, path: str | os.PathLike[str], latitude: float, longitude: float) -> None:
    """Draw the fit of the region at a place.

    Parameters
    ----------
    result
        A retrieval that was made with ``details=True``.
    path
        The picture to write.
    latitude
        In degrees north.
    longitude
        In degrees east.
    """
    if "modelled_reflectance" not in result or "y" not in result.dims:
        raise InputError("These data hold no fits. Give the MISR files, or a file from `misrcal retrieve --details`.")
    region = _region_at(result, latitude, longitude)
    where = f"{north_in_words(float(region['latitude']))} {east_in_words(float(region['longitude']))}"
    if region["modelled_reflectance"].isnull().all():
        raise InputError(f"The region at {where} was not fitted. It has {_flag_in_words(region)}.")
    title = f"{where}, orbit {result.attrs.get('orbit')}, {result.attrs.get('algorithm')}\n{_values_in_words(region)}"
    simulated = read_provenance(result.attrs).simulated
    figure, ((values, residuals, components),) = new_figure(title, simulated, 1, 3, (15, 5))
    _draw_channels(values, residuals, region)
    components.barh(np.arange(region.sizes["component"]), region["component_aod"], color="0.45")
    components.set_yticks(np.arange(region.sizes["component"]), region["component"].values, parse_math=False)
    components.set(title="Components", xlabel="AOD at 558 nm")
    components.invert_yaxis()
    save_figure(figure, Path(path))
