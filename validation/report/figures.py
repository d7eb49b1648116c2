"""The report's figures."""

from collections.abc import Iterator
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from scipy.special import erf

from ..matchups.compared_quantities import TYPES, quantity_of
from ..matchups.comparison import CORRECTED, PAPERS_VARIANTS, SCREENED, STANDARD, UNCORRECTED, Comparison
from ..matchups.spreads import sampling_error
from ..pictures.coastlines import CREDIT, draw_coasts, draw_world_coasts
from ..pictures.drawing import label_degrees, new_figure, unwrapped
from ..statistics.error_table import statistics_of
from ..statistics.trend import DECADE
from ..statistics.uncertainty import expected_error
from .findings import Findings
from .words import aod_in_words, label_of, number

# The paper's red, green and blue, and further shades that colour-blind readers can tell apart.
_PAPERS_STYLES = {UNCORRECTED: ("#009e73", "^"), CORRECTED: ("#0b4f9e", "o"), STANDARD: ("#d55e00", "s")}
_COLOURS = ("#009e73", "#0b4f9e", "#d55e00", "#cc79a7", "#e69f00", "#56b4e9", "#000000")
_MARKERS = "^osDvPX<"
_PER_BIN = 6
_MAX_BINS = 12
_FOR_WHISKERS = 4
_MOST_VECTOR_POINTS = 5000
_LEAST_MAP_MARGIN = 3.0  # Degrees.


def styles_of(comparison: Comparison) -> dict[str, dict[str, Any]]:
    """Return each variant's colour and marker."""
    chosen = dict(zip(comparison.names, zip(cycle(_COLOURS), cycle(_MARKERS)), strict=False))
    if set(chosen) <= set(PAPERS_VARIANTS):
        chosen = {name: _PAPERS_STYLES[name] for name in chosen}
    return {name: {"color": colour, "marker": marker, "linestyle": "none"} for name, (colour, marker) in chosen.items()}


def _legend_below(figure: Figure, comparison: Comparison, suffix: str = "") -> None:
    handles = [Line2D([], [], **style) for style in styles_of(comparison).values()]
    figure.legend(handles, [name + suffix for name in comparison.names], loc="outside lower center", ncols=3)


def _binned_errors(findings: Findings, suffix: str, title: str) -> Figure:
    comparison = findings.comparison
    quantities = [one for one in comparison.quantities if one not in TYPES]
    count = len(quantities)
    figure, axes = new_figure(title, findings.simulated, count, 1, (8, 2 + 1.5 * count), sharex=True)
    levels = comparison.errors(comparison.lead).drop_duplicates("coincidence")["level"]
    limits = np.unique(levels.quantile(np.linspace(0, 1, np.clip(len(levels) // _PER_BIN, 1, _MAX_BINS) + 1)[1:]))
    for (panel,), quantity in zip(axes, quantities, strict=True):
        rows = comparison.errors(quantity).dropna(subset="level")
        for place, (name, style) in enumerate(styles_of(comparison).items(), 1):
            of_variant = rows[rows["variant"] == name + suffix]
            groups = of_variant["error"].abs().groupby(np.searchsorted(limits[:-1], of_variant["level"]))
            x = groups.size().index + place / (len(comparison.names) + 1)
            enough = groups.size() >= _FOR_WHISKERS
            panel.vlines(x, groups.quantile(0.25).where(enough), groups.quantile(0.75).where(enough), style["color"])
            panel.plot(x, groups.quantile(0.68).where(enough), markersize=6, markerfacecolor="w", **style)
            panel.plot(x, groups.median(), markersize=4, **style)
        panel.set(ylabel=f"{label_of(quantity)}, |error|", xlim=(0, len(limits)), ylim=(0, None))
        panel.grid(axis="x", linestyle="--")
        if not rows["variant"].isin([name + suffix for name in comparison.names]).any():
            panel.text(0.5, 0.5, "No coincidence", ha="center", transform=panel.transAxes)
    axes[-1, 0].set_xticks(np.arange(1, len(limits) + 1), [f"{limit:.3f}" for limit in limits])
    axes[-1, 0].set_xlabel(f"Upper limit of the bin of photometer {aod_in_words(comparison.lead)}")
    _legend_below(figure, comparison, suffix)
    return figure


def _scatter_panel(panel: Axes, comparison: Comparison, quantity: str) -> None:
    rows = comparison.errors(quantity)
    kind = quantity_of(quantity)
    values = np.r_[
        rows["reference"], rows["retrieved"], (0.9, 1) if quantity == "single_scattering_albedo" else (0, 0.05)
    ]
    margin = 0.06 * np.ptp(values)
    span = np.linspace(values.min() - margin * bool(values.min()), values.max() + margin, 100)
    if not callable(kind.envelope):
        widths = [comparison.two_sigma(span), comparison.one_sigma(span)]
        for width, shade in zip(
            [2 * kind.envelope, kind.envelope] if kind.envelope else widths, ("0.92", "0.82"), strict=True
        ):
            panel.fill_between(span, span - width, span + width, color=shade)
    panel.plot(span, span, color="k", linewidth=0.6)
    handles = []
    labels = []
    for name, style in styles_of(comparison).items():
        of_variant = rows[rows["variant"] == name]
        if of_variant.empty:
            continue
        many = len(of_variant) > _MOST_VECTOR_POINTS
        handles += panel.plot(
            of_variant["reference"], of_variant["retrieved"], markersize=4, alpha=0.7, rasterized=many, **style
        )
        scores = statistics_of(comparison.sample(of_variant, quantity))
        labels.append(
            f"{name}: n = {len(of_variant)}, r = {number('r', scores['r'])}, RMSE = {number('rmse', scores['rmse'])}"
        )
    panel.legend(handles, labels, loc="upper center", bbox_to_anchor=(0.5, -0.16), fontsize=8, frameon=False)
    title = kind.words[0].upper() + kind.words[1:] + f", AOD above {kind.least_aod}" * (quantity in TYPES)
    panel.set(title=title, xlabel="Photometer", ylabel="Retrieval", xlim=span[[0, -1]], ylim=span[[0, -1]])


def _scatter(findings: Findings, quantities: list[str]) -> Figure:
    comparison = findings.comparison
    columns = min(len(quantities), 3)
    rows = -(-len(quantities) // columns)
    size = (max(4 * columns, 5.5), 0.5 + rows * (4 + 0.2 * len(comparison.names)))
    figure, axes = new_figure("Retrieval against photometer", findings.simulated, rows, columns, size)
    for panel, quantity in zip(axes.flat, quantities, strict=False):
        _scatter_panel(panel, comparison, quantity)
    for panel in axes.flat[len(quantities) :]:
        panel.remove()
    return figure


def _frame_places(axes: Axes, east: pd.Series, north: pd.Series) -> None:
    """Set limits around places, in the proportions of the panel."""
    stretch = 1 / max(np.cos(np.radians((north.min() + north.max()) / 2)), 0.2)
    half = max(0.55 * np.ptp(north), 0.55 * np.ptp(east) / stretch / 1.3) + _LEAST_MAP_MARGIN
    x, y = ((values.min() + values.max()) / 2 for values in (east, north))
    half_width = min(1.3 * half * stretch, 185)
    axes.set(xlim=(x - half_width, x + half_width), ylim=(max(y - half, -90), min(y + half, 90)), aspect=stretch)


def _map(findings: Findings, rows: pd.DataFrame) -> Figure:
    title = f"Median error of {findings.comparison.names[-1]} in the {aod_in_words(findings.comparison.lead)}"
    figure, _ = new_figure(title, findings.simulated, 1, 1, (12, 4.6))
    figure.axes[0].remove()
    world = figure.add_subplot(1, 2, 1, projection="mollweide")
    close = figure.add_subplot(1, 2, 2)
    places = rows.reindex(columns=["network", "longitude", "latitude", "error"], fill_value="")
    rows = places.round({"longitude": 2, "latitude": 2}).groupby(["network", "longitude", "latitude"]).median()
    rows = rows.reset_index()
    rows = rows.assign(east=unwrapped(rows["longitude"].to_numpy()), longitude=(rows["longitude"] + 180) % 360 - 180)
    limit = max(float(rows["error"].abs().quantile(0.95)), 0.01)
    style: dict[str, Any] = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "edgecolors": "k", "linewidths": 0.4}
    networks = {}
    for network, of_network in rows.groupby("network"):
        marker = "D" if network == "MAN" else "o"
        world.scatter(
            np.radians(of_network["longitude"]),
            np.radians(of_network["latitude"]),
            18,
            of_network["error"],
            marker=marker,
            **style,
        )
        points = close.scatter(
            of_network["east"], of_network["latitude"], 35, of_network["error"], marker=marker, **style
        )
        networks[network] = Line2D([], [], color="k", marker=marker, markerfacecolor="w", linestyle="none")
    world.set_xticks(np.radians(range(-120, 121, 60)), [])
    world.set_yticks(np.radians(range(-60, 61, 30)))
    _frame_places(close, rows["east"], rows["latitude"])
    for panel in (world, close):
        panel.grid(color="0.85")
        panel.set_axisbelow(True)
    draw_world_coasts(world)
    draw_coasts(close)
    label_degrees(close)
    if any(networks):
        figure.legend(networks.values(), networks, loc="outside lower right", ncols=2)
    figure.text(0.01, 0.01, CREDIT, fontsize=7)
    figure.colorbar(points, ax=close, label="Retrieval − photometer", extend="both")
    return figure


def _uncertainty(findings: Findings) -> Figure:
    comparison = findings.comparison
    title = f"The retrieval's stated uncertainty, for the {aod_in_words(comparison.lead)}"
    figure, ((binned, shares),) = new_figure(title, findings.simulated, 1, 2, (10, 4.8))
    bins = findings.uncertainty[findings.uncertainty["bin"] != "all"]
    rows = comparison.errors(comparison.lead).dropna(subset="aod_uncertainty")
    for name, style in styles_of(comparison).items():
        of_variant = bins[bins["variant"] == name]
        binned.plot(of_variant["expected_error"], of_variant["observed_p68"], **style)
        of_variant = rows[rows["variant"] == name]
        sizes = np.sort(
            of_variant["error"].abs()
            / expected_error(of_variant["aod_uncertainty"].to_numpy(float), sampling_error(of_variant))
        )
        shares.step(np.r_[0, sizes], np.linspace(0, 100, len(sizes) + 1), where="post", color=style["color"])
    top = 1.1 * bins[["expected_error", "observed_p68"]].to_numpy().max()
    binned.plot([0, top], [0, top], "k--", linewidth=0.8)
    binned.set(xlabel="Expected error", ylabel="Observed error (68th percentile)", xlim=(0, top), ylim=(0, top))
    multiples = np.linspace(0, 4, 100)
    shares.plot(multiples, 100 * erf(multiples / np.sqrt(2)), "k--", linewidth=0.8)
    shares.set(xlabel="|error| / expected error", ylabel="Share at or below (%)", xlim=(0, 4), ylim=(0, 101))
    _legend_below(figure, comparison)
    return figure


def _trend(findings: Findings) -> Figure:
    comparison = findings.comparison
    figure, ((axes,),) = new_figure(
        f"Error of the {aod_in_words(comparison.lead)} with time", findings.simulated, 1, 1, (9, 4.5)
    )
    rows = comparison.errors(comparison.lead)
    slopes = findings.trend[findings.trend["quantity"] == comparison.lead].set_index("variant")["per_decade"]
    for name, style in styles_of(comparison).items():
        times, errors = (rows.loc[rows["variant"] == name, column] for column in ("time", "error"))
        axes.plot(times, errors, markersize=3, alpha=0.5, rasterized=len(errors) > _MOST_VECTOR_POINTS, **style)
        if name in slopes:
            ends = pd.Series([times.min(), times.max()])
            axes.plot(
                ends, errors.mean() + slopes[name] * (ends - times.mean()) / DECADE, color=style["color"], zorder=3
            )
    axes.axhline(0, color="k", linewidth=0.6)
    axes.set(ylabel="Retrieval − photometer")
    _legend_below(figure, comparison)
    return figure


def _nothing(findings: Findings, reason: str) -> tuple[str, Figure]:
    """A page that takes the place of an earlier report's figure."""
    figure, ((axes,),) = new_figure(reason, findings.simulated, 1, 1, (8, 1))
    axes.axis("off")
    return "", figure


def figures(findings: Findings) -> Iterator[tuple[str, str, Figure]]:
    """Yield each figure with its file name and caption. One that has nothing to show has no caption."""
    comparison = findings.comparison
    types = [one for one in comparison.quantities if one in TYPES]
    caption = "Each coincidence. The grey bands are the 1σ and 2σ envelopes of the tables."
    yield "scatter", caption, _scatter(findings, [one for one in comparison.quantities if one not in types])
    if types:
        yield (
            "type",
            "The aerosol's type at 558 nm, against AERONET's and MAN's own retrievals.",
            _scatter(findings, types),
        )
    else:
        yield "type", *_nothing(findings, "The photometers give no aerosol type.")
    if (findings.trend["quantity"] == comparison.lead).any():
        yield "trend", "Each coincidence's error against time, and the least-squares line.", _trend(findings)
    else:
        yield "trend", *_nothing(findings, "The coincidences do not span a year, or have no clear dates.")
    caption = (
        "As Figure 9 of Limbacher and Kahn (2015). Filled points are the median size of the error. In bins with four "
        "or more coincidences, open points are its 68th percentile and whiskers run from the 25th to the 75th."
    )
    yield "errors", caption, _binned_errors(findings, "", "Errors against AOD")
    if SCREENED in comparison.suffixes and not comparison.pairs["is_clear"].all():
        caption = "As their Figure 10: the same, for coincidences with a fraction not clear below 0.5."
        title = "Errors against AOD, fraction not clear below 0.5"
        yield "errors_screened", caption, _binned_errors(findings, SCREENED, title)
    else:
        yield "errors_screened", *_nothing(findings, "No coincidence is screened out for its fraction not clear.")
    if len(findings.uncertainty):
        caption = (
            "After Sayer et al. (2020). Left: in equally full bins of the stated uncertainty. Right: all coincidences. "
            "A true uncertainty, with Gaussian errors, follows the dashed lines."
        )
        yield "uncertainty", caption, _uncertainty(findings)
    else:
        yield "uncertainty", *_nothing(findings, "No variant states its uncertainty.")
    rows = comparison.errors(comparison.lead)
    placed = rows.reindex(columns=["longitude", "latitude"]).notna().all(axis=1)
    if len(rows := rows[placed & (rows["variant"] == comparison.names[-1])]):
        yield "map", f"The median error at each place, on the globe and close up. {CREDIT}", _map(findings, rows)
    else:
        yield "map", *_nothing(findings, "The matchups have no latitude and longitude.")
