"""What all figures share. Nothing here touches pyplot's global state."""

from pathlib import Path
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colorbar import Colorbar
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from satpy_misrcal import InputError, whole_output

PICTURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")
FOR_PAPERS: dict[Any, Any] = {"pdf.fonttype": 42}
"""Journals refuse Matplotlib's default Type 3 fonts."""


def new_figure(
    title: str, simulated: bool, rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, np.ndarray]:
    """Return a titled figure and its two-dimensional array of axes."""
    figure = Figure(figsize=size, layout="constrained", dpi=110)
    figure.suptitle(("SIMULATED. " if simulated else "") + title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def show_image(axes: Axes, image: np.ndarray, title: str, label: str | None = None, **options: Any) -> Colorbar | None:
    """Draw an image without axes, with a colour bar if there is a ``label``. NaN is grey."""
    drawn = axes.imshow(image, interpolation="nearest", **options)
    axes.set(title=title, xticks=[], yticks=[], facecolor="0.75")
    if label is None or axes.figure is None:
        return None
    return axes.figure.colorbar(drawn, ax=axes, label=label, shrink=0.8, extend="both")


def checked_range(limits: tuple[float, float] | None, is_geotiff: bool) -> tuple[float, float] | None:
    """Return the lowest and the highest value of a picture's colours, if they can be obeyed."""
    if limits is not None and is_geotiff:
        raise InputError("A GeoTIFF holds the values themselves, and has no range of colours.")
    if limits is not None and not (len(limits) == 2 and -np.inf < limits[0] < limits[1] < np.inf):
        raise InputError(f"The range is {limits}, and should be a lower and then a higher number.")
    return limits


def unwrapped(longitude: np.ndarray) -> np.ndarray:
    """Return longitudes within 180° of their own mean, which keeps a swath across the date line in one piece."""
    centre = np.degrees(np.angle(np.nanmean(np.exp(1j * np.radians(longitude)))))
    return (longitude - centre + 180) % 360 - 180 + centre


def east_in_words(longitude: float) -> str:
    """Return a longitude such as "170.5°W"."""
    east = round((longitude + 180) % 360 - 180, 2)
    return f"{abs(east):g}°{'' if east in (0, -180) else 'E' if east > 0 else 'W'}"


def north_in_words(latitude: float) -> str:
    """Return a latitude such as "33°S"."""
    north = round(latitude, 2)
    return f"{abs(north):g}°{'' if north == 0 else 'N' if north > 0 else 'S'}"


def when_and_where(times: np.ndarray, longitude: np.ndarray, latitude: np.ndarray) -> str:
    """Return the mean time and the middle of an image, in words."""
    middle = tuple(size // 2 for size in longitude.shape)
    time = pd.DatetimeIndex(np.ravel(times)).mean()
    when = "No date" if pd.isna(time) else f"{time:%Y-%m-%d %H:%M} UTC"
    return f"{when}, around {north_in_words(round(latitude[middle], 1))} {east_in_words(round(longitude[middle], 1))}"


def label_degrees(axes: Axes) -> None:
    """Label axes of longitude and latitude."""
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 3, 5, 6, 10]))
    axes.xaxis.set_major_formatter(lambda value, _: east_in_words(value))
    axes.yaxis.set_major_formatter(lambda value, _: north_in_words(value))


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure whole or not at all."""
    if path.suffix.lower() not in PICTURES:
        raise InputError(
            f"{path} is not a kind of picture that can be written. End it in {', '.join(PICTURES)} or .tif."
        )
    with whole_output(path) as draft, matplotlib.rc_context(FOR_PAPERS):
        figure.savefig(draft)


def white_of(reflectances: np.ndarray) -> float:
    """Return the reflectance that a picture shows as white: that of the brightest cloud, but for a few pixels."""
    finite = reflectances[np.isfinite(reflectances)]
    return max(float(np.percentile(finite, 99.7, overwrite_input=True)) if finite.size else 0, 0.3)


def true_colour(rgb: np.ndarray, white: float | None = None) -> np.ndarray:
    """Return (RGB, …) reflectances as (…, RGBA) bytes."""
    white = white or white_of(rgb)
    alpha = np.isfinite(rgb).all(axis=0, keepdims=True)
    return np.moveaxis(
        255 * np.concatenate([np.clip(np.nan_to_num(rgb) / white, 0, 1) ** (1 / 2.2), alpha]), 0, -1
    ).astype(np.uint8)
