"""The report's figures."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from ..pictures.drawing import new_figure
from .findings import Findings
from .layout import LABELS
from .tables import BASELINE, CORRECTED, KEY, QUANTITIES, RETRIEVALS, SCREENED, STANDARD, errors_of

# The paper's red, green and blue, in shades that colour-blind readers can tell apart.
_STYLES = {STANDARD: ("#d55e00", "s"), BASELINE: ("#009e73", "^"), CORRECTED: ("#0b4f9e", "o")}
_PER_BIN, _MAX_BINS, _FOR_WHISKERS = 6, 12, 4


def _retrievals(findings: Findings) -> list[str]:
    return [name for name in RETRIEVALS if name in set(findings.matchups["variant"])]


def _binned_errors(findings: Findings, suffix: str, title: str) -> Figure:
    figure, axes = new_figure(title, findings.simulated, len(QUANTITIES), 1, (8, 10), sharex=True)
    names, green = _retrievals(findings), findings.matchups.drop_duplicates(KEY)["reference_aod_green"]
    limits = np.unique(green.quantile(np.linspace(0, 1, np.clip(len(green) // _PER_BIN, 1, _MAX_BINS) + 1)[1:]))
    for (panel,), quantity in zip(axes, QUANTITIES, strict=True):
        rows = errors_of(findings.matchups, quantity, findings.study)
        for place, name in enumerate(names):
            own, (colour, marker) = rows[rows["variant"] == name + suffix], _STYLES[name]
            groups = own["error"].abs().groupby(np.searchsorted(limits, own["reference_aod_green"]))
            x, enough = groups.size().index + (place + 1) / (len(names) + 1), groups.size() >= _FOR_WHISKERS
            panel.vlines(x, groups.quantile(0.25).where(enough), groups.quantile(0.75).where(enough), colour)
            panel.plot(x, groups.median(), marker, color=colour, markersize=5, label=name + suffix)
            panel.plot(x, groups.quantile(0.68).where(enough), marker, color=colour, markersize=5, markerfacecolor="w")
        panel.set(ylabel=f"{LABELS[quantity]}, |error|", xlim=(0, len(limits)), ylim=(0, None))
        panel.grid(axis="x", linestyle="--")
        if not rows["variant"].isin([name + suffix for name in names]).any():
            panel.text(0.5, 0.5, "No coincidence", ha="center", transform=panel.transAxes)
    axes[-1, 0].set_xticks(np.arange(1, len(limits) + 1), [f"{limit:.3f}" for limit in limits])
    axes[-1, 0].set_xlabel("Upper limit of the bin of photometer AOD at 558 nm")
    figure.legend(*axes[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
    return figure


def _scatter(findings: Findings) -> Figure:
    figure, axes = new_figure("MISR against the photometers", findings.simulated, 2, 3, (11, 7.4))
    study = findings.study
    for panel, quantity in zip(axes.flat, QUANTITIES, strict=False):
        rows = errors_of(findings.matchups, quantity, study).assign(misr=lambda rows: rows["reference"] + rows["error"])
        values = np.r_[rows["reference"], rows["misr"], 0, 0.05]
        span = np.linspace(values.min(), 1.08 * values.max(), 100)
        for envelope, shade, label in ((study.outer_envelope, "0.92", "2σ"), (study.one_sigma, "0.82", "1σ")):
            if quantity != "angstrom":
                panel.fill_between(span, span - envelope(span), span + envelope(span), color=shade, label=label)
        panel.plot(span, span, color="k", linewidth=0.6)
        for name in _retrievals(findings):
            own, (colour, marker) = rows[rows["variant"] == name], _STYLES[name]
            panel.plot(
                own["reference"],
                own["misr"],
                marker,
                color=colour,
                markersize=4,
                alpha=0.7,
                label=name,
                rasterized=len(own) > 5000,
            )
        title = LABELS[quantity] + (" exponent" if quantity == "angstrom" else " AOD")
        panel.set(
            title=title, xlabel="Photometer", ylabel="MISR", xlim=span[[0, -1]], ylim=span[[0, -1]], aspect="equal"
        )
    axes[-1, -1].legend(*axes[0, 1].get_legend_handles_labels(), loc="center")
    axes[-1, -1].axis("off")
    return figure


def _map(findings: Findings) -> Figure:
    name = _retrievals(findings)[-1]
    rows = errors_of(findings.matchups[findings.matchups["variant"] == name], "green", findings.study)
    figure, _ = new_figure(f"The coincidences, with the green AOD error of {name}", findings.simulated, 1, 1, (11, 4.6))
    figure.axes[0].remove()
    world, close = figure.add_subplot(1, 2, 1, projection="mollweide"), figure.add_subplot(1, 2, 2)
    # Longitudes around their own mean keep a swath across the date line in one piece.
    centre = np.degrees(np.angle(np.exp(1j * np.radians(rows["longitude"])).mean()))
    rows = rows.assign(east=(rows["longitude"] - centre + 180) % 360 - 180 + centre)
    limit = max(float(rows["error"].abs().quantile(0.95)), 0.01)
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "edgecolors": "k", "linewidths": 0.4}
    for network, own in rows.groupby(pd.Series(rows["network"], dtype=str)):
        marker = "D" if network == "MAN" else "o"
        world.scatter(
            np.radians(own["longitude"]), np.radians(own["latitude"]), 18, own["error"], marker=marker, **style
        )
        points = close.scatter(own["east"], own["latitude"], 45, own["error"], marker=marker, label=network, **style)
    world.set_xticks(np.radians(range(-120, 121, 60)))
    world.set_yticks(np.radians(range(-60, 61, 30)))
    for panel in (world, close):
        panel.grid(color="0.85")
        panel.set_axisbelow(True)
    close.set(xlabel="Longitude (°E)", ylabel="Latitude (°N)")
    for handle in figure.legend(*close.get_legend_handles_labels(), loc="outside lower right", ncols=2).legend_handles:
        handle.set(array=None, facecolor="w")  # type: ignore[union-attr]
    figure.colorbar(points, ax=close, label="MISR − photometer")
    return figure


def figures(findings: Findings) -> Iterator[tuple[str, str, Figure]]:
    """Yield each figure with its file name and caption."""
    whiskers = (
        "Filled points are the median size of the error. In bins with four or more coincidences, open points are its "
        "68th percentile and whiskers run from the 25th to the 75th."
    )
    yield (
        "errors",
        f"As Figure 9 of Limbacher and Kahn (2015). {whiskers}",
        _binned_errors(findings, "", "Errors against AOD"),
    )
    yield (
        "errors_screened",
        "As their Figure 10: the same, for coincidences with a fraction not clear below 0.5.",
        _binned_errors(findings, SCREENED, "Errors against AOD, fraction not clear below 0.5"),
    )
    yield "scatter", "Each coincidence, with the envelopes of the tables.", _scatter(findings)
    yield "map", "Where the coincidences are, on the globe and close up.", _map(findings)
