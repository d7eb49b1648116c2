"""The statistics of a comparison, as data frames."""

from collections.abc import Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from satpy_misrcal import lonlat_of

from ..matchups.comparison import LOW_AOD, Comparison
from ..matchups.grouping import groups_of
from ..matchups.matching import positions
from ..matchups.records import SETTINGS
from ..matchups.sampling import sampling_error
from ..statistics import uncertainty
from ..statistics.bootstrap import interval, resampled_statistics
from ..statistics.error_table import NAMES, statistics_of
from ..statistics.trend import trend_per_decade

SUBSETS = ("low_aod", "all")
AOD_EDGES = (0.05, 0.1, 0.2, 0.4)
AOD_RANGES = [
    f"below {AOD_EDGES[0]}",
    *(f"{low} to {high}" for low, high in pairwise(AOD_EDGES)),
    f"{AOD_EDGES[-1]} and above",
]
_LONG = ["subset", "quantity", "variant", "statistic", "value", "low", "high"]


class Tables(NamedTuple):
    """The statistics, their intervals, and each variant's paired change from its baseline."""

    statistics: pd.DataFrame
    intervals: pd.DataFrame
    changes: pd.DataFrame


def _with_intervals(labels: dict[str, object], resampled: np.ndarray) -> Iterator[dict[str, object]]:
    for name, value, low, high in zip(NAMES, resampled[0], *interval(resampled), strict=True):
        if name != "n":
            yield labels | {"statistic": name, "value": value, "low": low, "high": high}


def _changes(comparison: Comparison, labels: dict[str, object], resampled: dict[str, np.ndarray]) -> list[dict]:
    """Variants have the same coincidences, and so the same draws: the difference of their resamples is paired."""
    rows: list[dict] = []
    for change, suffix in product(comparison.changes, comparison.suffixes):
        changed, baseline = resampled[change.variant + suffix], resampled[change.baseline + suffix]
        about = {
            "variant": change.variant + suffix,
            "baseline": change.baseline + suffix,
            "differs_in": " ".join(change.differs_in),
        }
        both_have_it = changed[0, 0] == baseline[0, 0]
        rows += _with_intervals(
            labels | about, changed - baseline if both_have_it else np.full((1, len(NAMES)), np.nan)
        )
    return rows


def make_tables(comparison: Comparison) -> Tables:
    """Return the paper's Tables 1 and 2 for every variant, with intervals and paired changes."""
    statistics: list[dict[str, object]] = []
    intervals: list[dict[str, object]] = []
    changes: list[dict[str, object]] = []
    for subset, quantity in product(SUBSETS, comparison.quantities):
        rows = comparison.errors(quantity)
        if subset == "low_aod":
            rows = rows[rows["level"] < LOW_AOD]
        labels: dict[str, object] = {"subset": subset, "quantity": quantity}
        resampled = {}
        for name in comparison.all_names:
            of_variant = rows[rows["variant"] == name]
            resampled[name] = resampled_statistics(
                comparison.sample(of_variant, quantity), of_variant[comparison.resample]
            )
            values = dict(zip(NAMES, resampled[name][0], strict=True))
            statistics.append(labels | {"variant": name} | values | {"n": len(of_variant)})
            intervals += _with_intervals(labels | {"variant": name}, resampled[name])
        changes += _changes(comparison, labels, resampled)
    return Tables(
        pd.DataFrame(statistics),
        pd.DataFrame(intervals, columns=_LONG),
        pd.DataFrame(changes, columns=[*_LONG, "baseline", "differs_in"]),
    )


def _statistics_by(comparison: Comparison, quantity: str, rows: pd.DataFrame, column: str) -> Iterator[dict]:
    sample = comparison.sample(rows, quantity)
    members = rows.groupby([column, "variant"], observed=True).indices
    for group, name in product(rows[column].drop_duplicates().sort_values(), comparison.all_names):
        if (indices := members.get((group, name))) is not None:
            labels = {column: group, "quantity": quantity, "variant": name}
            yield labels | statistics_of(sample.rows(indices)) | {"n": len(indices)}


def by_aod(comparison: Comparison) -> pd.DataFrame:
    """Return the statistics in ranges of the photometer's lead AOD. A range includes its lower end."""
    records: list[dict] = []
    for quantity in comparison.quantities:
        rows = comparison.errors(quantity).dropna(subset="level")
        ranges = pd.cut(rows["level"], [-np.inf, *AOD_EDGES, np.inf], right=False, labels=AOD_RANGES)
        records += _statistics_by(comparison, quantity, rows.assign(aod_range=ranges), "aod_range")
    return pd.DataFrame(records, columns=["aod_range", "quantity", "variant", *NAMES])


def by_group(comparison: Comparison) -> pd.DataFrame:
    """Return the statistics in the groups of each thing that the comparison is grouped ``by``."""
    records: list[dict] = []
    for key in comparison.by:
        groups = groups_of(comparison.pairs, key)
        for quantity in comparison.quantities:
            rows = comparison.errors(quantity)
            rows = rows.assign(group=groups.loc[rows["coincidence"]].array)
            records += (row | {"by": key} for row in _statistics_by(comparison, quantity, rows, "group"))
    return pd.DataFrame(records, columns=["by", "group", "quantity", "variant", *NAMES])


def trend(comparison: Comparison) -> pd.DataFrame:
    """Return each error's trend per decade with its interval, if the coincidences span a year or more."""
    records = []
    for quantity in comparison.quantities:
        rows = comparison.errors(quantity).dropna(subset="time")
        for name in comparison.names if len(rows) else ():
            of_variant = rows[rows["variant"] == name]
            values = trend_per_decade(
                of_variant["time"], of_variant["error"].to_numpy(float), of_variant[comparison.resample]
            )
            records += [(quantity, name, len(of_variant), *values)] if np.isfinite(values[0]) else []
    return pd.DataFrame(records, columns=["quantity", "variant", "n", "per_decade", "low", "high"])


def by_radius(comparison: Comparison) -> pd.DataFrame:
    """Return the median error of the mean and of the nearest region alone, in each range of AOD."""
    rows = (
        comparison.errors(comparison.lead).reindex(columns=["variant", "level", "error", "nearest_minus_mean"]).dropna()
    )
    rows = rows[rows["variant"].isin(comparison.names)].assign(nearest=rows["error"] + rows["nearest_minus_mean"])
    ranges = pd.cut(rows["level"], [-np.inf, *AOD_EDGES, np.inf], right=False, labels=AOD_RANGES).rename("aod_range")
    groups = rows.groupby(["variant", ranges], observed=True)
    return groups[["level", "error", "nearest"]].median().assign(n=groups.size()).reset_index()


def by_site(comparison: Comparison) -> pd.DataFrame:
    """Return each site's statistics, with its network and the mean place of its coincidences."""
    places = []
    for site, of_site in comparison.pairs.reindex(columns=["site", "network", "latitude", "longitude"]).groupby("site"):
        longitude, latitude = map(float, lonlat_of(positions(of_site).mean(axis=0)))
        places.append(
            {"site": site, "network": of_site["network"].iloc[0], "latitude": latitude, "longitude": longitude}
        )
    records = [
        row
        for quantity in comparison.quantities
        for row in _statistics_by(comparison, quantity, comparison.errors(quantity), "site")
    ]
    return pd.DataFrame(places).merge(pd.DataFrame(records, columns=["site", "quantity", "variant", *NAMES]))


def uncertainty_table(comparison: Comparison) -> pd.DataFrame:
    """Return the test of each variant that states its uncertainty, which is that of the AOD near 558 nm."""
    records = []
    if "aod_uncertainty" in comparison.pairs and comparison.lead in ("green", "550"):
        rows = comparison.errors(comparison.lead)
        for name in comparison.all_names:
            of_variant = rows[rows["variant"] == name]
            test = uncertainty.uncertainty_test(
                of_variant["error"].to_numpy(float),
                of_variant["aod_uncertainty"].to_numpy(float),
                sampling_error(of_variant),
            )
            records += test.assign(variant=name).to_dict("records")
    return pd.DataFrame(records, columns=["variant", *uncertainty.COLUMNS])


def variants_table(comparison: Comparison) -> pd.DataFrame:
    """Return each variant's record, its baseline, and the settings in which the two differ."""
    changes = {change.variant: change for change in comparison.changes}
    rows = []
    for name, record in comparison.records.items():
        change = changes.get(name)
        rows.append(
            {"variant": name}
            | {setting: record.get(setting, "") for setting in SETTINGS}
            | {
                "baseline": change.baseline if change else "",
                "differs_in": " ".join(change.differs_in if change else ()),
            }
        )
    return pd.DataFrame(rows)
