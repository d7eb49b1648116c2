"""Pictures of an overpass."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import FuncNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from satpy_misrcal import Coefficients, CoefficientsLike, InputError, Orbit

from .coastlines import CREDIT, shores_near
from .drawing import (
    checked_range,
    east_in_words,
    new_figure,
    north_in_words,
    save_figure,
    show_image,
    true_colour,
    unwrapped,
    when_and_where,
    white_of,
)
from .geotiff import SUFFIXES, Pixels, write_geotiff

_RGB = ("red", "green", "blue")
_MAX_ROWS = 2000
_LINEAR_PART = 0.002  # Of the stretch, in reflectance.
_LAND = (1, 2)  # Among the AGP's surface types.
_LAST_SURFACE_TYPE = 6


def _stretch(before: np.ndarray, after: np.ndarray) -> FuncNorm:
    """Ghosts are a few thousandths on a dark sea, and land and dust are tenths. A logarithm shows both."""
    low, high = np.nanpercentile(after, 0.5), np.nanpercentile(before, 99)
    origin = low - _LINEAR_PART
    functions = (lambda value: np.log(np.maximum(value - origin, 1e-6)), lambda level: np.exp(level) + origin)
    return FuncNorm(functions, low, max(high, low + _LINEAR_PART))


def _before_and_after(
    title: str, simulated: bool, band: str, images: list[np.ndarray], limits: tuple[float, float] | None
) -> Figure:
    colour, before, after = images
    rows, columns = before.shape
    tall = rows > 1.5 * columns
    size = (14, min(14 / 5.2 * rows / columns + 1, 16)) if tall else (12, max(9.6 * rows / columns, 3) + 1.6)
    figure, axes = new_figure(title, simulated, *((1, 4) if tall else (2, 2)), size)
    change = after - before
    limit = max(float(np.nanpercentile(np.abs(change[after <= np.nanpercentile(after, 60)]), 95)), 1e-4)
    show_image(axes.flat[0], colour, "True colour, corrected")
    label = "Equivalent\nreflectance"
    colours = colormaps["RdBu_r"].with_extremes(under="k", over="gold")
    show_image(axes.flat[1], change, f"{band}: after − before", label, vmin=-limit, vmax=limit, cmap=colours)
    norm = Normalize(*limits) if limits else _stretch(before, after)
    colours = colormaps["magma"].with_extremes(under="limegreen", over="w")
    for panel, image, when in ((axes.flat[2], before, "before"), (axes.flat[3], after, "after")):
        bar = show_image(panel, image, f"{band}: {when}", label, norm=norm, cmap=colours)
        if bar and not limits:
            ticks = list(norm.inverse(np.linspace(0, 1, 6)))
            bar.set_ticks(ticks, labels=[f"{tick:.3f}" for tick in ticks])
    return figure


def _draw_graticule(axes: Axes, longitude: np.ndarray, latitude: np.ndarray) -> None:
    for degrees, in_words in ((unwrapped(longitude), east_in_words), (latitude, north_in_words)):
        levels = MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(degrees.min(), degrees.max())
        lines = axes.contour(degrees, levels, colors="gold", linewidths=0.6, linestyles="solid")
        for label in axes.clabel(lines, fmt=in_words, fontsize=9):
            label.set_path_effects([withStroke(linewidth=2, foreground="k")])


def _draw_shore(axes: Axes, orbit: Orbit, step: int, longitude: np.ndarray, latitude: np.ndarray) -> None:
    """The AGP's shore, which tells land from cloud. Without that file, GSHHG's."""
    style: dict[str, Any] = {"colors": "cyan", "linewidths": 0.7}
    if orbit.has("AGP"):
        surface = orbit.surface_type()[::step, ::step].values
        is_land = np.ma.array(np.isin(surface, _LAND), mask=surface > _LAST_SURFACE_TYPE)
        if is_land.any() and not is_land.all():
            axes.contour(is_land.astype(float), [0.5], **style)
        return
    lines = []
    for east, north in shores_near(longitude, latitude):
        rows, columns = orbit.grid.locate(east, north, 1100)
        lines.append(np.ma.masked_invalid(np.column_stack([columns, rows]) / step).filled(np.nan))
    axes.add_collection(LineCollection(lines, **style), autolim=False)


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


def overpass_figure(
    orbit: Orbit, camera: str, band: str | None, chosen: Coefficients, limits: tuple[float, float] | None = None
) -> Figure:
    """Return the figure of ``draw_overpass``."""
    band = band or "nir"
    step = -(-orbit.grid.shape(1100)[0] // _MAX_ROWS)
    images = [orbit.corrected(camera, name, chosen, resolution=1100) for name in (*_RGB, band)]
    images.append(orbit.corrected(camera, band, chosen, resolution=1100, baseline=True))
    *rgb, after, before = _images(orbit, camera, images, step)
    longitude, latitude = orbit.grid.lonlats(1100, np.s_[::step, ::step])
    title = (
        f"{when_and_where(orbit.times(camera), longitude, latitude)}\n"
        f"Orbit {orbit.number}, blocks {orbit.provenance()['blocks']}, camera {camera}, coefficients “{chosen.name}”"
    )
    name = "NIR" if band == "nir" else band.title()
    figure = _before_and_after(title, orbit.simulated, name, [true_colour(np.array(rgb)), before, after], limits)
    for panel in figure.axes[:4]:
        _draw_shore(panel, orbit, step, longitude, latitude)
    figure.supxlabel("Cyan: the shore in the AGP file." if orbit.has("AGP") else CREDIT, fontsize=8)
    _draw_graticule(figure.axes[0], longitude, latitude)
    return figure


def draw_overpass(
    orbit: Orbit,
    path: str | os.PathLike[str],
    camera: str = "An",
    band: str | None = None,
    coefficients: CoefficientsLike = None,
    *,
    limits: tuple[float, float] | None = None,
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
    limits
        The ends of a linear stretch, in equivalent reflectance. By default the stretch is logarithmic.
    """
    path = Path(path)
    limits = checked_range(limits, path.suffix.lower() in SUFFIXES)
    chosen = orbit.coefficients(coefficients)
    if path.suffix.lower() in SUFFIXES:
        _overpass_geotiff(orbit, path, camera, band, chosen)
        return
    save_figure(overpass_figure(orbit, camera, band, chosen, limits), path)
