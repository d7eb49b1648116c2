"""Pictures of an overpass and of a retrieval."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from retrieval_hooks import read_provenance
from satpy_misrcal import Coefficients, CoefficientsLike, InputError, Orbit

from .coastlines import CREDIT, draw_coasts
from .drawing import (
    east_in_words,
    label_degrees,
    new_figure,
    north_in_words,
    save_figure,
    show_image,
    true_colour,
    unwrapped,
    white_of,
)
from .geotiff import SUFFIXES, Pixels, write_geotiff

_RGB = ("red", "green", "blue")
_MAX_ROWS = 2000
_ROWS_IN_A_BLOCK = 32  # Of regions.


def _before_and_after(
    title: str, simulated: bool, band: str, colour: np.ndarray, before: np.ndarray, after: np.ndarray
) -> Figure:
    rows, columns = before.shape
    tall = rows > 1.5 * columns
    size = (14, min(14 / 5.2 * rows / columns + 1, 16)) if tall else (12, 9.6 * rows / columns + 1)
    figure, axes = new_figure(title, simulated, *((1, 4) if tall else (2, 2)), size)
    # Ghosts are a few thousandths on a dark sea, so the stretch spans the darkest part of the scene alone.
    low = np.nanpercentile(after, 1)
    dark = np.nanpercentile(before, 40)
    stretch: dict[str, Any] = {"vmin": low, "vmax": low + np.clip(1.5 * (dark - low), 0.005, 0.02), "cmap": "magma"}
    change = after - before
    limit = max(float(np.nanpercentile(np.abs(change[after <= stretch["vmax"]]), 95)), 1e-4)
    show_image(axes.flat[0], colour, "True colour, corrected")
    show_image(
        axes.flat[1],
        change,
        f"{band}: after − before",
        "Equivalent reflectance",
        vmin=-limit,
        vmax=limit,
        cmap="RdBu_r",
    )
    show_image(axes.flat[2], before, f"{band}: before", "Equivalent reflectance", **stretch)
    show_image(axes.flat[3], after, f"{band}: after", "Equivalent reflectance", **stretch)
    return figure


def _draw_graticule(axes: Axes, longitude: np.ndarray, latitude: np.ndarray) -> None:
    for degrees, in_words in ((unwrapped(longitude), east_in_words), (latitude, north_in_words)):
        levels = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max())
        lines = axes.contour(degrees, levels, colors="gold", linewidths=0.6, linestyles="solid")
        for label in axes.clabel(lines, fmt=in_words, fontsize=9):
            label.set_path_effects([withStroke(linewidth=2, foreground="k")])


def _when_and_where(times: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> str:
    middle = tuple(size // 2 for size in longitude.shape)
    time = pd.DatetimeIndex(np.ravel(times)).mean()
    when = "No date" if pd.isna(time) else f"{time:%Y-%m-%d %H:%M} UTC"
    return f"{when}, around {north_in_words(round(latitude[middle], 1))} {east_in_words(round(longitude[middle], 1))}"


def _no_pixel(orbit: Orbit, camera: str) -> InputError:
    return InputError(f"{orbit.files[0]} has no usable pixel of {camera} in blocks {orbit.provenance()['blocks']}.")


def _images(orbit: Orbit, camera: str, images: list[xr.DataArray], step: int) -> np.ndarray:
    values = xr.concat(images, "image")[:, ::step, ::step].values
    if np.isnan(values).all(axis=(1, 2)).any():
        raise _no_pixel(orbit, camera)
    return values


def _pixels_by_block(orbit: Orbit, camera: str, bands: list[str], chosen: Coefficients) -> Iterator[Pixels]:
    for run in orbit.runs():
        values = xr.concat([run.corrected(camera, band, chosen, resolution=1100) for band in bands], "band").values
        for block in run.grid.blocks:
            window = run.grid.window(range(block, block + 1), 1100)
            yield Pixels.of(values[:, *window], *run.grid.lonlats(1100, window))


def _overpass_geotiff(orbit: Orbit, path: Path, camera: str, band: str | None, chosen: Coefficients) -> None:
    bands = [band] if band else list(_RGB)
    parts = list(_pixels_by_block(orbit, camera, bands, chosen))
    if not any(part.values.size for part in parts):
        raise _no_pixel(orbit, camera)
    if not band:
        white = white_of(np.concatenate([part.values.ravel() for part in parts]))
        parts = [part._replace(values=true_colour(part.values, white).T) for part in parts]
    time = pd.DatetimeIndex(orbit.times(camera)).mean().round("s")
    attrs = orbit.provenance() | orbit.corrected(camera, bands[0], chosen, resolution=1100).attrs | {"time": time}
    write_geotiff(path, parts, 1100, [f"{camera}_{band}_corrected"] if band else [*_RGB, "alpha"], attrs)


def overpass_figure(orbit: Orbit, camera: str, band: str | None, chosen: Coefficients) -> Figure:
    """Return the figure of ``draw_overpass``."""
    band = band or "nir"
    step = -(-orbit.grid.shape(1100)[0] // _MAX_ROWS)
    images = [orbit.corrected(camera, name, chosen, resolution=1100) for name in (*_RGB, band)]
    images.append(orbit.corrected(camera, band, chosen, resolution=1100, baseline=True))
    *rgb, after, before = _images(orbit, camera, images, step)
    longitude, latitude = orbit.grid.lonlats(1100, np.s_[::step, ::step])
    title = (
        f"{_when_and_where(orbit.times(camera), longitude, latitude)}\n"
        f"Orbit {orbit.number}, blocks {orbit.provenance()['blocks']}, camera {camera}, coefficients “{chosen.name}”"
    )
    name = "NIR" if band == "nir" else band.title()
    figure = _before_and_after(title, orbit.simulated, name, true_colour(np.array(rgb)), before, after)
    _draw_graticule(figure.axes[0], longitude, latitude)
    return figure


def draw_overpass(
    orbit: Orbit,
    path: str | os.PathLike[str],
    camera: str = "An",
    band: str | None = None,
    coefficients: CoefficientsLike = None,
) -> None:
    """Draw a camera's true colour, and one band, by default NIR, before and after the correction.

    A ``.tif`` gets the corrected reflectance of ``band`` as a fraction, or without one the true colour.

    Parameters
    ----------
    orbit
        An ``Orbit``.
    path
        The picture to write, or the GeoTIFF.
    camera
        One of ``CAMERAS``, such as "An".
    band
        "blue", "green", "red" or "nir".
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    """
    path = Path(path)
    chosen = orbit.coefficients(coefficients)
    if path.suffix.lower() in SUFFIXES:
        _overpass_geotiff(orbit, path, camera, band, chosen)
        return
    save_figure(overpass_figure(orbit, camera, band, chosen), path)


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


def draw_retrieval(
    result: xr.Dataset, path: str | os.PathLike[str], band: str = "green", *, blocks: tuple[int, int] | None = None
) -> None:
    """Draw a map of a retrieval's AOD, perhaps between a first and a last block. A ``.tif`` gets the values.

    Parameters
    ----------
    result
        A retrieval, as ``retrieve`` gives it.
    path
        The picture to write, or the GeoTIFF.
    band
        "blue", "green", "red" or "nir".
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.
    """
    result = _in_blocks(result, blocks) if blocks else result
    path = Path(path)
    aod = result["aod"].sel(band=band).transpose("y", "x").values
    longitude, latitude = (result[name].transpose("y", "x").values for name in ("longitude", "latitude"))
    if np.isnan(aod).all():
        raise InputError(f"The retrieval of orbit {result.attrs.get('orbit')} has no AOD to draw. Its flag says why.")
    if path.suffix.lower() in SUFFIXES:
        strips = (np.s_[top : top + _ROWS_IN_A_BLOCK] for top in range(0, len(aod), _ROWS_IN_A_BLOCK))
        parts = [Pixels.of(aod[None, rows].astype(np.float32), longitude[rows], latitude[rows]) for rows in strips]
        write_geotiff(path, parts, 4400, [f"aod_{band}"], result.attrs)
        return
    is_retrieved = np.isfinite(aod)
    number, span, steps, name = (result.attrs.get(key) for key in ("orbit", "blocks", "corrections", "coefficient_set"))
    times = result["time"].values if "time" in result.variables else np.array([], "datetime64[s]")
    title = (
        f"{_when_and_where(times, longitude, latitude)}\n"
        f"Orbit {number}, blocks {span}, corrections: {steps}, coefficients “{name}”"
    )
    figure, ((axes,),) = new_figure(title, read_provenance(result.attrs).simulated, 1, 1, (9, 7))
    corners = [_corners(centres) for centres in (unwrapped(longitude), latitude)]
    screened = result["flag"].transpose("y", "x").values > 1
    axes.pcolormesh(*corners, np.where(screened, 0, np.nan), cmap="Greys", vmin=-1, vmax=2, rasterized=True)
    mesh = axes.pcolormesh(*corners, aod, vmin=0, vmax=np.nanpercentile(aod, 99), rasterized=True)
    axes.set_aspect(1 / np.cos(np.radians(latitude[is_retrieved].mean())))
    draw_coasts(axes, filled=False)
    label_degrees(axes)
    figure.text(0.01, 0.005, CREDIT, fontsize=7)
    figure.colorbar(mesh, label=f"AOD, {band}; grey has no retrieval", shrink=0.8)
    save_figure(figure, path)
