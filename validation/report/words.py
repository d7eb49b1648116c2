"""What a report says in sentences: its finding, and what its numbers mean."""

import math

import pandas as pd

from satpy_misrcal import BANDS, WAVELENGTHS

from ..matchups.comparison import ANGSTROM, Change, Comparison
from ..statistics.bootstrap import CONFIDENCE, MIN_GROUPS, RESAMPLES
from .findings import Findings

NONE = "–"
GROUPS = {"site": "sites", "overpass": "overpasses", "coincidence": "coincidences"}
_LABELS = {"blue": "Blue", "green": "Green", "red": "Red", "nir": "NIR", ANGSTROM: "Ångström"}
_NANOMETRES = dict(zip(BANDS, WAVELENGTHS, strict=True))
_SIGNED = ("bias", "mean_bias", "intercept", "normalised_mean")
_NO_DECIMALS_FROM = 1000
_DIGITS = {"r": 3, "slope": 3, "normalised_mean": 2, "normalised_sd": 2, "latitude": 2, "longitude": 2, "n": 0}


def label_of(quantity: str) -> str:
    """Return a quantity's name in a table."""
    return _LABELS.get(quantity, f"{quantity} nm" if quantity.isdigit() else quantity)


def aod_in_words(quantity: str) -> str:
    """Return a quantity's name in a sentence, such as "AOD at 558 nm"."""
    if quantity in _NANOMETRES:
        return f"AOD at {_NANOMETRES[quantity]:g} nm"
    return f"AOD at {quantity} nm" if quantity.isdigit() else f"AOD ({quantity})"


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
    return paragraphs


def method_note(comparison: Comparison) -> str:
    """Return what the columns and the intervals mean."""
    angstrom = " For the Ångström exponent, 1σ is ±(0.15 + exp(−25·AOD)) and 2σ twice that."
    return (
        "The error is the retrieval minus the photometer. 68% is the 68th percentile of its size, MAE the median of "
        f"its size, and Bias its median. For AOD, 1σ is {comparison.one_sigma}, 2σ is {comparison.two_sigma}, and GCOS "
        f"is ±max(0.03, 0.1·AOD).{angstrom if ANGSTROM in comparison.quantities else ''} The default 1σ and 2σ are "
        "provisional. The line is that of the retrieval on the photometer, by least squares. "
        f"Intervals are {CONFIDENCE}% percentile intervals from {RESAMPLES} resamples of whole "
        f"{GROUPS[comparison.resample]}."
    )
