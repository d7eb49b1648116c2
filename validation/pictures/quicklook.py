"""Pictures of an overpass and of a retrieval."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from satpy_misrcal import CoefficientsLike, InputError, Orbit, load_coefficients

from .drawing import new_figure, save_figure, show_image, true_colour
from .geotiff import SUFFIXES, write_geotiff

_RGB = ("red", "green", "blue")
_MAX_ROWS = 2000


def _before_and_after(
    title: str, simulated: bool, band: str, colour: np.ndarray, before: np.ndarray, after: np.ndarray
) -> Figure:
    rows, columns = before.shape
    tall = rows > 1.5 * columns
    size = (14, min(14 / 5.2 * rows / columns + 1, 16)) if tall else (12, 9.6 * rows / columns + 1)
    figure, axes = new_figure(title, simulated, *((1, 4) if tall else (2, 2)), size)
    # Ghosts are a few thousandths on a dark sea, so the stretch spans the darkest part of the scene alone.
    low, dark = np.nanpercentile(after, 1), np.nanpercentile(before, 40)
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


def draw_overpass(
    orbit: Orbit,
    path: str | os.PathLike[str],
    camera: str = "An",
    band: str = "nir",
    coefficients: CoefficientsLike = None,
) -> None:
    """Draw a camera's true colour, and one band before and after the correction. A ``.tif`` gets the true colour."""
    path, chosen = Path(path), load_coefficients(coefficients)
    step = 1 if path.suffix.lower() in SUFFIXES else -(-orbit.grid.shape(1100)[0] // _MAX_ROWS)
    images = [orbit.corrected(camera, name, chosen, resolution=1100) for name in (*_RGB, band)]
    images.append(orbit.corrected(camera, band, chosen, resolution=1100, baseline=True))
    values = xr.concat(images, "image")[:, ::step, ::step].values
    if np.isnan(values[3]).all() or np.isnan(values[:3]).all():
        raise InputError(f"{orbit.files[0]} has no usable pixel of {camera} in blocks {orbit.provenance()['blocks']}.")
    colour, attrs = true_colour(values[:3]), orbit.provenance() | images[0].attrs
    if path.suffix.lower() in SUFFIXES:
        write_geotiff(path, np.moveaxis(colour, -1, 0), *orbit.grid.lonlats(1100), 1100, [*_RGB, "alpha"], attrs)
        return
    title = f"Orbit {orbit.number}, blocks {attrs['blocks']}, camera {camera}, coefficients “{chosen.name}”"
    save_figure(
        _before_and_after(
            title, orbit.simulated, "NIR" if band == "nir" else band.title(), colour, values[4], values[3]
        ),
        path,
    )


def _corners(centres: np.ndarray) -> np.ndarray:
    wider = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (wider[1:, 1:] + wider[1:, :-1] + wider[:-1, 1:] + wider[:-1, :-1]) / 4


def draw_retrieval(result: xr.Dataset, path: str | os.PathLike[str], band: str = "green") -> None:
    """Draw a map of a retrieval's AOD. A ``.tif`` gets the values."""
    path, aod = Path(path), result["aod"].sel(band=band).transpose("y", "x").values
    longitude, latitude = (result[name].transpose("y", "x").values for name in ("longitude", "latitude"))
    if np.isnan(aod).all():
        raise InputError(f"The retrieval of orbit {result.attrs.get('orbit')} has no AOD to draw. Its flag says why.")
    if path.suffix.lower() in SUFFIXES:
        write_geotiff(path, aod[None].astype(np.float32), longitude, latitude, 4400, [f"aod_{band}"], result.attrs)
        return
    found = np.isfinite(aod)
    number, steps, name = (result.attrs.get(key) for key in ("orbit", "corrections", "coefficient_set"))
    title = f"Orbit {number}, corrections: {steps}, coefficients “{name}”"
    figure, ((axes,),) = new_figure(title, "SIMULATED" in str(result.attrs.get("comment")), 1, 1, (9, 7))
    centre = np.degrees(np.angle(np.exp(1j * np.radians(longitude[found])).mean()))
    corners = [_corners(centres) for centres in ((longitude - centre + 180) % 360 - 180 + centre, latitude)]
    screened = result["flag"].transpose("y", "x").values > 1
    axes.pcolormesh(*corners, np.where(screened, 0, np.nan), cmap="Greys", vmin=-1, vmax=2, rasterized=True)
    mesh = axes.pcolormesh(*corners, aod, vmin=0, vmax=np.nanpercentile(aod, 99), rasterized=True)
    axes.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)", aspect=1 / np.cos(np.radians(latitude[found].mean())))
    figure.colorbar(mesh, label=f"AOD, {band}; grey has no retrieval", shrink=0.8)
    save_figure(figure, path)
