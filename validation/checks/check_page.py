"""The page of a check, with its pictures."""

import base64
import io
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import jinja2
import numpy as np
from matplotlib.figure import Figure

from satpy_misrcal import InputError, Orbit

from ..crosscal.stray_light.residual import Residual
from ..pictures.drawing import new_figure
from ..pictures.quicklook import overpass_figure
from ..report.findings import SIMULATED
from .check_result import Check


def _by_camera(residual: Residual, simulated: bool) -> Figure:
    figure, ((axes,),) = new_figure("Stray light on the clear sea in the NIR", simulated, 1, 1, (8, 3.6))
    nir = {name.removesuffix("_nir"): pair for name, pair in residual.by_channel.items() if name.endswith("_nir")}
    before, after = np.abs(list(nir.values())).T
    places = np.arange(len(before))
    axes.bar(places - 0.2, before, 0.4, yerr=residual.uncertainty, color="0.6", label="Before the correction")
    axes.bar(places + 0.2, after, 0.4, yerr=residual.uncertainty, color="#0b4f9e", label="After it")
    axes.set(xticks=places, xticklabels=list(nir), ylabel="Equivalent reflectance, RMS")
    axes.set_ylim(0, 1.3 * (max(before.max(), after.max()) + residual.uncertainty))
    axes.legend(ncols=2, loc="upper center", frameon=False)
    return figure


def _figures(check: Check, scene: Orbit | None, camera: str) -> Iterator[tuple[str, Figure]]:
    if check.residual:
        caption = "What a fit to these scenes finds in each camera, and what the coefficients leave of it."
        yield (
            f"{caption} The error bars are the 1σ of all channels together.",
            _by_camera(check.residual, check.simulated),
        )
    if scene:
        caption = (
            "Stray light shows on the dark sea as a mirror image of the clouds, and as a step along the swath's middle."
        )
        with suppress(InputError):  # A band is lacking or empty, and the checks say so.
            yield caption, overpass_figure(scene, camera, None, check.coefficients)


def page(check: Check, scene: Orbit | None, camera: str) -> str:
    """Return one page that works offline. It shows a camera's image of the ``scene``."""
    pictures = []
    for caption, figure in _figures(check, scene, camera):
        figure.savefig(picture := io.BytesIO(), format="png")
        pictures.append((caption, base64.b64encode(picture.getvalue()).decode()))
    folders = [Path(__file__).parent, Path(__file__).parents[1] / "report"]
    pages = jinja2.Environment(loader=jinja2.FileSystemLoader(folders), autoescape=True, trim_blocks=True)
    return pages.get_template("check.html.j2").render(
        check=check, record=check.to_dict(), banner=SIMULATED, pictures=pictures
    )
