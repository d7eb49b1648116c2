"""What a report says in sentences: its finding, and what its numbers mean."""

import math

import pandas as pd

from ..matchups.compared_quantities import ANGSTROM, TYPES, quantity_of
from ..matchups.comparison import Change, Comparison
from ..statistics.bootstrap import CONFIDENCE, MIN_GROUPS, RESAMPLES
from .findings import Findings
from .tables import by_radius

NONE = "–"
GROUPS = {"site": "sites", "overpass": "overpasses", "coincidence": "coincidences"}
_SIGNED = ("bias", "mean_bias", "intercept", "normalised_mean", "per_decade")
# Provisional: the coincidences, and the AOD and share of it, from which a dependence on the radius is told.
_RADIUS_COUNT, _RADIUS_AOD, _RADIUS_SHARE = 3, 0.015, 0.05
_NO_DECIMALS_FROM = 1000
_DIGITS = {"r": 3, "slope": 3, "normalised_mean": 2, "normalised_sd": 2, "latitude": 2, "longitude": 2, "n": 0}


def label_of(quantity: str) -> str:
    """Return a quantity's name in a table."""
    return quantity_of(quantity).label


def aod_in_words(quantity: str) -> str:
    """Return a quantity's name in a sentence, such as "AOD at 558 nm"."""
    return quantity_of(quantity).words


def number(statistic: str, value: float, signed: bool = False, decimals: int = 4) -> str:
    """Return a statistic with the digits that it deserves."""
    is_whole = statistic.startswith("within") or abs(value) >= _NO_DECIMALS_FROM
    digits = 0 if is_whole else _DIGITS.get(statistic, decimals)
    return NONE if math.isnan(value) else f"{value:{'+' if signed or statistic in _SIGNED else ''}z.{digits}f}"


def counted(count: int, one: str) -> str:
    """Return a number of sites, overpasses or coincidences."""
    return f"{count} {one if count == 1 else GROUPS[one]}"


def settings_in_words(settings: list[str]) -> str:
    """Return settings as a list in a sentence."""
    words = [setting.replace("_", " ") for setting in settings]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def what_differs(comparison: Comparison, change: Change) -> str:
    """Return a sentence on what a change can be put down to."""
    both = f"{change.variant} and {change.baseline}"
    if change.is_the_correction:
        steps = settings_in_words(change.added_steps)
        return f"{both} differ in the correction alone ({steps}), so this change is the correction's."
    if not all(comparison.records[name] for name in (change.variant, change.baseline)):
        return f"The matchups do not record how {both} were made."
    is_whole = comparison.is_recorded(change.variant) and comparison.is_recorded(change.baseline)
    if not is_whole and "algorithm" in change.differs_in:
        return f"{both} differ in algorithm, and perhaps in all else: they are different products."
    caveat = "" if is_whole else " Their records are not whole, so more may differ."
    if not change.differs_in:
        return f"The records of {both} show no difference.{caveat}"
    together = ": the change comes from these together" if change.differs_in[1:] else ""
    return f"{both} differ in {settings_in_words(change.differs_in)}{together}.{caveat}"


def _estimate(table: pd.DataFrame, quantity: str, variant: str, statistic: str, signed: bool = False) -> str:
    labels = table[["subset", "quantity", "variant", "statistic"]]
    row = table[(labels == ["all", quantity, variant, statistic]).all(axis=1)].iloc[0]
    value, low, high = row[["value", "low", "high"]]
    bounds = f" ({CONFIDENCE}% interval {number(statistic, low, signed)} to {number(statistic, high, signed)})"
    return number(statistic, value, signed) + ("" if math.isnan(low) else bounds)


def finding(findings: Findings) -> list[str]:
    """Return the paragraphs that a report opens with: each variant's error, or its change from the baseline."""
    comparison = findings.comparison
    tables = findings.tables
    lead = comparison.lead
    rows = comparison.errors(lead)
    extent = counted(rows["coincidence"].nunique(), "coincidence")
    if comparison.has_sites:
        extent += f" at {counted(rows['site'].nunique(), 'site')}"
    paragraphs = []
    for change in comparison.changes:
        bias, rmse = (_estimate(tables.changes, lead, change.variant, name, signed=True) for name in ("bias", "rmse"))
        paragraphs.append(
            f"From {change.baseline} to {change.variant}, the median error of the {aod_in_words(lead)} changes by "
            f"{bias} and its RMSE by {rmse}. {what_differs(comparison, change)}"
        )
    errors = []
    for name in comparison.names:
        bias, rmse = (_estimate(tables.intervals, lead, name, statistic) for statistic in ("bias", "rmse"))
        errors.append(f"{name} has a median error of {bias} and an RMSE of {rmse}")
    paragraphs.append(f"For the {aod_in_words(lead)}, on {extent}: {'; '.join(errors)}.")
    if rows[comparison.resample].nunique() < MIN_GROUPS:
        paragraphs[-1] += f" With fewer than {MIN_GROUPS} {GROUPS[comparison.resample]}, no interval can be given."
    elif comparison.pairs["overpass"].nunique() < MIN_GROUPS:
        overpasses = counted(comparison.pairs["overpass"].nunique(), "overpass")
        paragraphs[-1] += f" With {overpasses}, the intervals leave out the error that an overpass's sites share."
    return paragraphs + _radius_warning(comparison) + _drifts(findings)


def _radius_warning(comparison: Comparison) -> list[str]:
    table = by_radius(comparison)
    limit = (_RADIUS_SHARE * table["level"]).clip(lower=_RADIUS_AOD)
    table = table.assign(change=(table["nearest"] - table["error"]).abs())
    table = table[(table["n"] >= _RADIUS_COUNT) & (table["change"] > limit)]
    if table.empty:
        return []
    worst = table.loc[table["change"].idxmax()]
    return [
        f"Warning: the result depends on the radius. For an AOD of {worst['aod_range']}, {worst['variant']} has a "
        f"median error of {worst['error']:+.3f} as a mean over the radius, and of {worst['nearest']:+.3f} in the "
        "nearest region. The aerosol varies within the radius, so part of the error is sampling. Try a smaller "
        "radius_km, or max_spread."
    ]


def _drifts(findings: Findings) -> list[str]:
    """A sentence for each variant whose trend is told apart from none."""
    rows = findings.trend[findings.trend["quantity"] == findings.comparison.lead]
    return [
        f"The error of {row.variant} drifts by {row.per_decade:+.4f} a decade ({CONFIDENCE}% interval {row.low:+.4f} "
        f"to {row.high:+.4f}). A change in the sites or the aerosol can do that too."
        for row in rows[rows["low"] * rows["high"] > 0].itertuples()
    ]


def method_note(comparison: Comparison) -> str:
    """Return what the columns and the intervals mean."""
    angstrom = " For the Ångström exponent, 1σ is ±(0.15 + exp(−25·AOD)) and 2σ twice that."
    types = "".join(
        f" The {kind.words} counts above an AOD of {kind.least_aod}, and its 1σ is ±{kind.envelope}."
        for kind in (quantity_of(name) for name in TYPES if name in comparison.quantities)
    )
    return (
        "The error is the retrieval minus the photometer. 68% is the 68th percentile of its size, MAE the median of "
        f"its size, and Bias its median. For AOD, 1σ is {comparison.one_sigma}, 2σ is {comparison.two_sigma}, and GCOS "
        f"is ±max(0.03, 0.1·AOD).{angstrom if ANGSTROM in comparison.quantities else ''}{types} "
        "The default 1σ and 2σ are provisional. The line is that of the retrieval on the photometer, by least squares. "
        f"Intervals are {CONFIDENCE}% percentile intervals from {RESAMPLES} resamples of whole "
        f"{GROUPS[comparison.resample]}."
    )
