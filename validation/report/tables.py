"""Tables 1 and 2 for every variant, with bootstrap intervals."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd

from satpy_misrcal import BANDS

from ..campaign.study import Study
from ..statistics import NAMES, angstrom_envelope, weighted_statistics

STANDARD, BASELINE, CORRECTED = RETRIEVALS = ("SA", "RA", "RA + Ghost")
SCREENED = " + 0.5 FNC"
LOW_AOD, MAX_FRACTION_NOT_CLEAR = 0.10, 0.5
SUBSETS, QUANTITIES = ("low_aod", "all"), (*BANDS, "angstrom")
KEY = ["orbit", "site"]

RESAMPLES, CONFIDENCE = 1000, 95
MIN_GROUPS = 5  # Provisional: with fewer sites or overpasses, a bootstrap mostly repeats the sample.
_DRAWS_AT_ONCE = 100


class Tables(NamedTuple):
    """The statistics, their intervals, and the paired change from the baseline to the corrected retrieval."""

    statistics: pd.DataFrame
    intervals: pd.DataFrame
    changes: pd.DataFrame


def common_coincidences(found: list[pd.DataFrame], offered: set[str]) -> tuple[pd.DataFrame, int]:
    """Return the coincidences that every ``offered`` retrieval has, screened too, and how many others there were.

    One cloud fraction serves all variants, so that the screened ones share their coincidences too.
    """
    if not any(len(pairs) for pairs in found):
        return pd.DataFrame(), 0
    pairs = pd.concat([pairs for pairs in found if len(pairs)], ignore_index=True)
    present = [name for name in RETRIEVALS if name in offered]
    whole = pairs.groupby(KEY)["variant"].transform("size") == len(present)
    lacking, pairs = pairs[~whole].groupby(KEY).ngroups, pairs[whole].sort_values(KEY)
    best_last = pairs.iloc[np.argsort(pairs["variant"].map(RETRIEVALS.index).to_numpy(int), kind="stable")]
    pairs = pairs.assign(fraction_not_clear=best_last.groupby(KEY)["fraction_not_clear"].transform("last"))
    parts = []
    for name in present:
        own = pairs[pairs["variant"] == name]
        parts += [own, own[own["fraction_not_clear"] < MAX_FRACTION_NOT_CLEAR].assign(variant=name + SCREENED)]
    return pd.concat(parts, ignore_index=True), lacking


def variants_of(matchups: pd.DataFrame) -> list[str]:
    """Return the variants in the paper's order, with the screened ones even if they are empty."""
    return [name + suffix for name in RETRIEVALS if name in set(matchups["variant"]) for suffix in ("", SCREENED)]


def errors_of(matchups: pd.DataFrame, quantity: str, study: Study) -> pd.DataFrame:
    """Return the rows that have a quantity, with its ``reference`` value, ``error`` and two envelopes."""
    column = "angstrom_exponent" if quantity == "angstrom" else f"aod_{quantity}"
    reference = matchups[f"reference_{column}"]
    if quantity == "angstrom":
        inner = angstrom_envelope(matchups["reference_aod_green"])
        outer = 2 * inner
    else:
        inner, outer = study.one_sigma(reference), study.outer_envelope(reference)
    rows = matchups.assign(reference=reference, error=matchups[column] - reference, inner=inner, outer=outer)
    return rows.dropna(subset="error")


def _draws(groups: int) -> Iterator[np.ndarray]:
    """How often each group is in each resample. The seed is fixed: paired samples share their draws."""
    random = np.random.default_rng(0)
    for _ in range(RESAMPLES // _DRAWS_AT_ONCE):
        yield random.multinomial(groups, np.full(groups, 1 / groups), _DRAWS_AT_ONCE)


def _sampled(rows: pd.DataFrame, study: Study) -> np.ndarray:
    """The statistics of the sample, and below them those of each resample, if there are groups enough."""
    group, names = pd.factorize(rows["site" if study.resample == "site" else "orbit"], sort=True)
    counts = [np.ones((1, len(names)), int), *(_draws(len(names)) if len(names) >= MIN_GROUPS else [])]
    errors, envelopes = rows["error"].to_numpy(float), rows[["inner", "outer"]].to_numpy(float).T
    return np.concatenate([weighted_statistics(errors, envelopes, some[:, group]) for some in counts])


def _with_intervals(labels: dict[str, str], sampled: np.ndarray) -> Iterator[dict[str, object]]:
    tail = (100 - CONFIDENCE) / 2
    bounds = (
        np.percentile(sampled[1:], [tail, 100 - tail], axis=0) if len(sampled) > 1 else np.full((2, len(NAMES)), np.nan)
    )
    for name, value, low, high in list(zip(NAMES, sampled[0], *bounds, strict=True))[1:]:
        yield labels | {"statistic": name, "value": value, "low": low, "high": high}


def make_tables(matchups: pd.DataFrame, study: Study) -> Tables:
    """Return the tables. Whole sites or overpasses are resampled, as their coincidences are not independent."""
    statistics: list[dict[str, object]] = []
    intervals: list[dict[str, object]] = []
    changes: list[dict[str, object]] = []
    variants = variants_of(matchups)
    for subset, quantity in product(SUBSETS, QUANTITIES):
        rows = errors_of(matchups, quantity, study)
        rows = rows[rows["reference_aod_green"] < LOW_AOD] if subset == "low_aod" else rows
        own = {variant: rows[rows["variant"] == variant].set_index(KEY, drop=False) for variant in variants}
        for variant in variants:
            labels, sampled = (
                {"subset": subset, "quantity": quantity, "variant": variant},
                _sampled(own[variant], study),
            )
            statistics.append(labels | dict(zip(NAMES, sampled[0], strict=True)) | {"n": int(sampled[0, 0])})
            intervals += _with_intervals(labels, sampled)
            if variant.startswith(CORRECTED) and (baseline := variant.replace(CORRECTED, BASELINE)) in own:
                both = own[variant].index.intersection(own[baseline].index)
                changes += _with_intervals(
                    labels, _sampled(own[variant].loc[both], study) - _sampled(own[baseline].loc[both], study)
                )
    long = ["subset", "quantity", "variant", "statistic", "value", "low", "high"]
    return Tables(pd.DataFrame(statistics), pd.DataFrame(intervals, columns=long), pd.DataFrame(changes, columns=long))
