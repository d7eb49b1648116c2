"""Limbacher and Kahn's Figures 1–3, 6 and 7, for the user's scenes."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from satpy_misrcal import BINS

from ...pictures.drawing import new_figure, show_image, true_colour
from ..fits import Fit, channels_of
from .differences import Lines

MAX_SCENES = 24
_PROFILE_BINS = 8


def _scaled_reference(lines: Lines, corrected: np.ndarray) -> np.ndarray:
    """The reference on MISR's scale, scene by scene."""
    scaled = lines.reference.copy()
    for scene in np.unique(lines.view):
        dark = lines.dark & (lines.view == scene)
        scaled[:, lines.view == scene] *= np.median(corrected[dark] / lines.reference[dark]) if dark.any() else 1
    return scaled


def _diverging(values: np.ndarray, centre: float) -> dict[str, Any]:
    limit = max(float(np.nanpercentile(np.abs(values - centre), 95)), 1e-4)
    return {"cmap": "RdBu_r", "vmin": centre - limit, "vmax": centre + limit, "aspect": "auto"}


def _background(fit: Fit, name: str, lines: Lines, reference: np.ndarray) -> Figure:
    ghost = fit.coefficients.channel(*channels_of(name)[0]).ghost
    figure, ((axes,),) = new_figure(f"The background b of {name}", fit.simulated, 1, 1, (8, 4.5))
    primary, secondary, blur, *veil = np.nan_to_num(lines.misr - ghost.means(lines.misr))
    model = np.where(
        lines.dark, ghost.primary_mirror.amplitude * primary + ghost.secondary_mirror.amplitude * secondary, 0
    )
    anomaly = np.nan_to_num(reference - lines.misr - ghost.blur.amplitude * blur)
    anomaly -= ghost.veiling_light.amplitude * sum(veil)
    product, square = (values.reshape(BINS // _PROFILE_BINS, -1).sum(axis=1) for values in (model * anomaly, model**2))
    centres = (np.arange(len(square)) + 0.5) * _PROFILE_BINS - 0.5
    axes.plot(
        centres, product / np.where(square > 0, square, np.nan), ".", color="0.4", label="Anomaly over the mirror terms"
    )
    value = next(value for value in fit.channels[name].values if value.key == "ghost.background")
    errors, words = (value.uncertainty, "Fitted") if value.constrained else (None, "Not determined; the start")
    axes.errorbar(np.linspace(0, BINS - 1, len(ghost.background)), ghost.background, errors, fmt="o-", label=words)
    axes.set(xlabel="Bin along the detector line", ylabel="b", ylim=(0, 1.3))
    axes.legend(loc="lower center")
    return figure


def reference_figures(
    fit: Fit, name: str, lines: Lines, pictures: dict[int, tuple[str, np.ndarray]]
) -> Iterator[tuple[str, Figure]]:
    """Yield one channel's difference and ratio images, along the detector lines, and its background."""
    corrected = fit.coefficients.channel(*channels_of(name)[0]).ghost.correct(lines.misr)
    reference = _scaled_reference(lines, corrected)
    stages = {"before": lines.misr, "after": corrected}
    with np.errstate(divide="ignore", invalid="ignore"):
        ratios = {stage: (image / reference).T for stage, image in stages.items()}
    differences = {stage: (image - reference).T for stage, image in stages.items()}
    for count, scene in enumerate(np.intersect1d(lines.view, list(pictures))[:MAX_SCENES], 1):
        in_scene = lines.view == scene
        (title, colour) = pictures[scene]
        figure, axes = new_figure(f"{name.rpartition('_')[2]} of {title}", fit.simulated, 2, 3, (14, 8))
        show_image(
            axes[0, 0], true_colour(colour.astype(np.float32).mT), "True colour, one detector line a row", aspect="auto"
        )
        show_image(axes[1, 0], lines.misr.T[in_scene], "MISR", "Equivalent reflectance", cmap="gray", aspect="auto")
        for column, (images, words, centre) in enumerate(
            ((differences, "MISR − reference", 0), (ratios, "MISR / reference", 1)), 1
        ):
            for row, (stage, image) in enumerate(images.items()):
                show_image(
                    axes[row, column],
                    image[in_scene],
                    f"{words}, {stage}",
                    "",
                    **_diverging(images["before"][in_scene], centre),
                )
        yield f"scene_{count:02d}", figure

    figure, axes = new_figure(f"{name}, all scenes", fit.simulated, 1, 3, (13, min(3 + len(lines.view) / 200, 14)))
    show_image(axes[0, 0], lines.misr.T, "MISR", "Equivalent reflectance", cmap="gray", aspect="auto")
    for panel, (stage, image) in zip(axes[0, 1:], ratios.items(), strict=True):
        show_image(panel, image, f"MISR / reference, {stage}", "", **_diverging(ratios["before"], 1))
    for panel in axes[0]:
        panel.hlines(np.flatnonzero(np.diff(lines.view)) + 0.5, -0.5, BINS - 0.5, "k")
    yield "all_scenes", figure
    yield "background", _background(fit, name, lines, reference)
