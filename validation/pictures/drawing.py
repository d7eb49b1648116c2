"""What all figures share. Nothing here touches pyplot's global state."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from satpy_misrcal import InputError, whole_output

PICTURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


def new_figure(
    title: str, simulated: bool, rows: int, columns: int, size: tuple[float, float], **options: Any
) -> tuple[Figure, np.ndarray]:
    """Return a titled figure and its two-dimensional array of axes."""
    figure = Figure(figsize=size, layout="constrained", dpi=110)
    figure.suptitle(("SIMULATED. " if simulated else "") + title, parse_math=False)
    return figure, figure.subplots(rows, columns, squeeze=False, **options)


def show_image(axes: Axes, image: np.ndarray, title: str, label: str | None = None, **options: Any) -> None:
    """Draw an image without axes, with a colour bar if there is a ``label``. NaN is grey."""
    drawn = axes.imshow(image, interpolation="nearest", **options)
    axes.set(title=title, xticks=[], yticks=[], facecolor="0.75")
    if label is not None and axes.figure is not None:
        axes.figure.colorbar(drawn, ax=axes, label=label, shrink=0.8)


def save_figure(figure: Figure, path: Path) -> None:
    """Write a figure whole or not at all."""
    if path.suffix.lower() not in PICTURES:
        raise InputError(
            f"{path} is not a kind of picture that can be written. End it in {', '.join(PICTURES)} or .tif."
        )
    with whole_output(path) as draft:
        figure.savefig(draft)


def true_colour(rgb: np.ndarray) -> np.ndarray:
    """Return (RGB, y, x) reflectances as (y, x, RGBA) bytes."""
    white = max(float(np.percentile(np.nan_to_num(rgb), 99.7)), 0.3)
    alpha = np.isfinite(rgb).all(axis=0, keepdims=True)
    return np.moveaxis(
        255 * np.concatenate([np.clip(np.nan_to_num(rgb) / white, 0, 1) ** (1 / 2.2), alpha]), 0, -1
    ).astype(np.uint8)
