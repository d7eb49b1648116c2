"""Maps of a retrieval, and of a grid of retrievals."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from retrieval_hooks import read_provenance
from satpy_misrcal import InputError

from .coastlines import CREDIT, draw_coasts
from .drawing import checked_range, label_degrees, new_figure, save_figure, unwrapped, when_and_where
from .geotiff import SUFFIXES, Pixels, write_geotiff

_ROWS_IN_A_BLOCK = 32  # Of regions.
_MOST_MAPS = 12
_CREDIT_HEIGHT = 0.025  # Of the figure's.
_COLOURS = colormaps["viridis"].with_extremes(under="magenta", over="red")
_REASONS = {  # By the names of the flags.
    "land_or_shallow_water": ("land", "#d9c49a"),
    "water": ("water", "#b9d3dc"),
    "snow": ("snow", "#ffffff"),
    "cloud": ("cloud", "#dbe9f6"),
    "glint": ("glint", "#ffe9a8"),
}
_OTHER_REASON = ("no retrieval", "0.6")


def _corners(centres: np.ndarray) -> np.ndarray:
    wider = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (wider[1:, 1:] + wider[1:, :-1] + wider[:-1, 1:] + wider[:-1, :-1]) / 4


def _in_blocks(result: xr.Dataset, blocks: tuple[int, int]) -> xr.Dataset:
    numbers = [block for span in read_provenance(result.attrs).blocks for block in span]
    if not numbers or result.sizes["y"] != _ROWS_IN_A_BLOCK * (numbers[-1] - numbers[0] + 1):
        raise InputError("The retrieval does not say which of its rows are which blocks, so none can be chosen.")
    first = max(blocks[0], numbers[0])
    last = min(blocks[1], numbers[-1])
    if first > last:
        raise InputError(f"The retrieval has blocks {result.attrs['blocks']}, and none in {blocks[0]}-{blocks[1]}.")
    rows = slice(_ROWS_IN_A_BLOCK * (first - numbers[0]), _ROWS_IN_A_BLOCK * (last + 1 - numbers[0]))
    return result.isel(y=rows).assign_attrs(blocks=f"{first}-{last}")


def _chosen(
    result: xr.Dataset, variable: str, labels: dict[str, str | None], dims: set[Any]
) -> tuple[xr.DataArray, str]:
    """A variable in one band and camera, and its name with theirs. ``dims`` are those of the map."""
    images = [str(name) for name, array in result.data_vars.items() if dims <= set(array.dims)]
    if variable not in images:
        raise InputError(f'There is no variable "{variable}" to draw. There are: {", ".join(images)}.')
    array = result[variable]
    words = [variable]
    for dim, default in (("camera", "An"), ("band", "green")):
        if dim in array.dims:
            if (label := labels[dim] or default) not in array[dim].values:
                raise InputError(f'"{variable}" has no {dim} {label}. It has {", ".join(array[dim].values)}.')
            array = array.sel({dim: label})
            words.append(label)
        elif labels[dim]:
            raise InputError(f'"{variable}" is not by {dim}, so {labels[dim]} cannot be chosen.')
    if further := set(array.dims) - dims:
        raise InputError(f'"{variable}" has a value for each {further.pop()}, and a map shows one.')
    return array.astype(np.float32), "_".join(words)


def _colour_scale(array: xr.DataArray, name: str, limits: tuple[float, float] | None) -> tuple[dict[str, Any], Any]:
    """The options of the colours, and of their bar, whose ends mark what is clipped."""
    values = array.values[np.isfinite(array.values)]
    low, high = limits or np.percentile(values, [0.5, 99.5])
    if not limits and name.startswith("aod") and low >= 0:
        low = 0
    is_under, is_over = values.min() < low, values.max() > high
    extend = ("neither", "min", "max", "both")[int(is_under) + 2 * int(is_over)]
    clipped = " and ".join(["magenta is below"] * bool(is_under) + ["red is above"] * bool(is_over))
    bar = {"label": name + (f" ({clipped} the range)" if clipped else ""), "extend": extend, "shrink": 0.8}
    return {"vmin": low, "vmax": high, "cmap": _COLOURS, "rasterized": True}, bar


def _finish_map(axes: Axes, latitude: float, *, filled: bool) -> None:
    axes.set_aspect(1 / max(np.cos(np.radians(latitude)), 0.2))
    draw_coasts(axes, filled=filled)
    label_degrees(axes)


def _draw_reasons(figure: Figure, axes: Axes, corners: list[np.ndarray], flag: xr.DataArray, is_empty: Any) -> None:
    """Shade the regions without a value by why they have none."""
    meanings = str(flag.attrs.get("flag_meanings", "")).split()
    codes = dict(zip(meanings, np.atleast_1d(flag.attrs.get("flag_values", [])), strict=False))
    kinds = [flag.values == codes.get(name, np.nan) for name in _REASONS]
    shade = np.select(kinds, np.arange(len(kinds)), len(kinds))
    shade = np.ma.array(shade, mask=~is_empty | (flag.values == codes.get("no_data", np.nan)))
    labels, colours = zip(*_REASONS.values(), _OTHER_REASON, strict=True)
    axes.pcolormesh(*corners, shade, cmap=ListedColormap(colours), vmin=-0.5, vmax=len(kinds) + 0.5, rasterized=True)
    shown = [
        Patch(facecolor=colours[kind], edgecolor="0.4", label=labels[kind]) for kind in np.unique(shade.compressed())
    ]
    if shown:
        figure.legend(handles=shown, loc="outside lower right", ncols=len(shown))


def _made_by(result: xr.Dataset) -> str:
    algorithm, steps, name = (result.attrs.get(key) for key in ("algorithm", "corrections", "coefficient_set"))
    return f"{algorithm}, corrections: {steps}\nCoefficients “{name}”"


def _swath_figure(result: xr.Dataset, array: xr.DataArray, name: str, limits: tuple[float, float] | None) -> Figure:
    longitude, latitude = (result[axis].values for axis in ("longitude", "latitude"))
    times = result["time"].values if "time" in result.variables else np.array([], "datetime64[s]")
    number, span = (result.attrs.get(key) for key in ("orbit", "blocks"))
    title = f"{when_and_where(times, longitude, latitude)}. Orbit {number}, blocks {span}\n{_made_by(result)}"
    figure, ((axes,),) = new_figure(title, read_provenance(result.attrs).simulated, 1, 1, (9.5, 7))
    corners = [_corners(centres) for centres in (unwrapped(longitude), latitude)]
    is_empty = np.isnan(array.values)
    if "flag" in result:
        _draw_reasons(figure, axes, corners, result["flag"], is_empty)
    colours, bar = _colour_scale(array, name, limits)
    figure.colorbar(axes.pcolormesh(*corners, array.values, **colours), **bar)
    _finish_map(axes, latitude[~is_empty].mean(), filled=False)
    return figure


def _around_the_values(array: xr.DataArray) -> xr.DataArray:
    """The part of a global grid that has values, with a margin. Across the date line, longitudes pass 180°."""
    has_value = array.notnull().any("time")
    rows = np.flatnonzero(has_value.any("longitude"))
    columns = np.flatnonzero(has_value.any("latitude"))
    count = array.sizes["longitude"]
    gaps = np.diff(columns, prepend=columns[-1] - count)
    margin = max(2, count // 180)
    if gaps.max() < count / 4:
        return array
    wanted = np.arange(columns[gaps.argmax()] - margin, columns[gaps.argmax()] + count - gaps.max() + margin + 1)
    part = array.isel(latitude=slice(max(rows[0] - margin, 0), rows[-1] + margin + 1), longitude=wanted % count)
    return part.assign_coords(longitude=part["longitude"].values + 360 * (wanted // count))


def _grid_figure(grid: xr.Dataset, array: xr.DataArray, name: str, limits: tuple[float, float] | None) -> Figure:
    array = _around_the_values(array)
    count = array.sizes["time"]
    columns = min(count, 2 if count <= 4 else 3)
    rows = -(-count // columns)
    size = (9.5, 6.5) if count == 1 else (5.5 * columns + 1, 3.8 * rows + 0.8)
    degrees = np.ptp(grid["latitude_bounds"].values[0])
    figure, axes = new_figure(f"Grid of {degrees:g}°\n{_made_by(grid)}", "simulated" in grid.attrs, rows, columns, size)
    colours, bar = _colour_scale(array, name, limits)
    for panel, image, bounds in zip(axes.flat, array, grid["time_bounds"].values.astype("datetime64[D]"), strict=False):
        mesh = panel.pcolormesh(array["longitude"], array["latitude"], image, **colours)
        panel.set_title(" to ".join(dict.fromkeys(map(str, bounds - [0, 1]))))
        _finish_map(panel, float(array["latitude"].mean()), filled=True)
    figure.colorbar(mesh, ax=axes, **bar)
    for panel in axes.flat[count:]:
        panel.set_visible(False)
    return figure


def _write_tiff(result: xr.Dataset, array: xr.DataArray, name: str, path: Path) -> None:
    values, longitude, latitude = array.values, result["longitude"].values, result["latitude"].values
    strips = (np.s_[top : top + _ROWS_IN_A_BLOCK] for top in range(0, len(values), _ROWS_IN_A_BLOCK))
    parts = [Pixels.of(values[None, rows], longitude[rows], latitude[rows]) for rows in strips]
    write_geotiff(path, parts, 4400, [name], result.attrs)


def _check_grid(grid: xr.Dataset, path: Path, blocks: tuple[int, int] | None) -> None:
    if blocks:
        raise InputError("A grid has no blocks to choose.")
    if path.suffix.lower() in SUFFIXES:
        raise InputError(f"A grid needs no GeoTIFF such as {path}: GDAL and QGIS open its netCDF file. Name a picture.")
    if grid.sizes["time"] > _MOST_MAPS:
        raise InputError(f"The grid has {grid.sizes['time']} maps, and a picture holds {_MOST_MAPS}. Choose a time.")


def draw_retrieval(
    result: xr.Dataset,
    path: str | os.PathLike[str],
    band: str | None = None,
    *,
    blocks: tuple[int, int] | None = None,
    variable: str = "aod",
    camera: str | None = None,
    limits: tuple[float, float] | None = None,
) -> None:
    """Draw a map of a retrieval, or the maps of a grid. A ``.tif`` gets a retrieval's values.

    Parameters
    ----------
    result
        A retrieval, as ``retrieve`` gives it, or up to twelve times of a grid from ``write_grid``.
    path
        The picture to write, or the GeoTIFF.
    band
        "blue", "green", "red" or "nir", for a variable that has bands. By default, green.
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.
    variable
        What to draw.
    camera
        For a variable that has cameras. By default, "An".
    limits
        The lowest and the highest value of the colours. By default, they span 99% of the values.
    """
    path = Path(path)
    limits = checked_range(limits, path.suffix.lower() in SUFFIXES)
    if is_grid := result.attrs.get("misrcal_product") == "grid":
        if "time" not in result.dims:
            result = xr.concat([result], "time", data_vars=[name for name in result if name != "latitude_bounds"])
        _check_grid(result, path, blocks)
    elif blocks:
        result = _in_blocks(result, blocks)
    dims = ("time", "latitude", "longitude") if is_grid else ("y", "x")
    result = result if is_grid else result.transpose(..., *dims)
    array, name = _chosen(result, variable, {"band": band, "camera": camera}, set(dims))
    array = array.where(array > 0) if is_grid and variable.endswith("_count") else array.load()
    if not np.isfinite(array).any():
        what = "grid" if is_grid else f"retrieval of orbit {result.attrs.get('orbit')}"
        why = "" if is_grid else " Its flag says why."
        raise InputError(f"The {what} has no {'AOD' if variable == 'aod' else name} to draw.{why}")
    if path.suffix.lower() in SUFFIXES:
        _write_tiff(result, array, name, path)
        return
    figure = (_grid_figure if is_grid else _swath_figure)(result, array, name, limits)
    figure.get_layout_engine().set(rect=(0, _CREDIT_HEIGHT, 1, 1 - _CREDIT_HEIGHT))  # type: ignore[union-attr, call-arg]
    figure.text(0.01, 0.005, CREDIT, fontsize=7)
    save_figure(figure, path)
