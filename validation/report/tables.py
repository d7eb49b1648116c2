"""The statistics of a comparison, as data frames."""

from collections.abc import Callable, Iterator
from itertools import pairwise, product
from typing import NamedTuple

import numpy as np
import pandas as pd

from satpy_misrcal import lonlat_of

from ..matchups.comparison import LOW_AOD, Comparison
from ..matchups.grouping import groups_of
from ..matchups.matching import positions
from ..matchups.records import SETTINGS
from ..matchups.spreads import sampling_error
from ..statistics import uncertainty
from ..statistics.bootstrap import interval, resampled_statistics
from ..statistics.error_table import NAMES, statistics_by
from ..statistics.selections import Groups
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


def _statistics_by(comparison: Comparison, column: str, rows_of: Callable[[str], pd.DataFrame]) -> pd.DataFrame:
    """The statistics of each quantity, group and variant. A quantity's rows have their groups in a column."""
    parts = []
    for quantity in comparison.quantities:
        rows = rows_of(quantity).dropna(subset=column)
        if len(rows):
            variants = pd.Categorical(rows["variant"], comparison.all_names)
            groups = rows.assign(variant=variants).groupby([column, "variant"], observed=True)
            statistics = statistics_by(comparison.sample(rows, quantity), Groups(groups.ngroup().to_numpy()))
            part = pd.DataFrame(statistics, groups.size().index, NAMES).reset_index()
            parts.append(part.astype({column: object, "variant": str, "n": int}).assign(quantity=quantity))
    columns = [column, "quantity", "variant", *NAMES]
    return pd.concat(parts, ignore_index=True)[columns].infer_objects() if parts else pd.DataFrame(columns=columns)


def _aod_range(level: pd.Series) -> pd.Series:
    return pd.cut(level, [-np.inf, *AOD_EDGES, np.inf], right=False, labels=AOD_RANGES).rename("aod_range")


def by_aod(comparison: Comparison) -> pd.DataFrame:
    """Return the statistics in ranges of the photometer's lead AOD. A range includes its lower end."""

    def rows_of(quantity: str) -> pd.DataFrame:
        rows = comparison.errors(quantity)
        return rows.assign(aod_range=_aod_range(rows["level"]))

    return _statistics_by(comparison, "aod_range", rows_of)


def _by_key(comparison: Comparison, key: str) -> pd.DataFrame:
    groups = groups_of(comparison.pairs, key)

    def rows_of(quantity: str) -> pd.DataFrame:
        rows = comparison.errors(quantity)
        return rows.assign(group=groups.loc[rows["coincidence"]].array)

    return _statistics_by(comparison, "group", rows_of).assign(by=key)


def by_group(comparison: Comparison) -> pd.DataFrame:
    """Return the statistics in the groups of each thing that the comparison is grouped ``by``."""
    columns = ["by", "group", "quantity", "variant", *NAMES]
    parts = [_by_key(comparison, key) for key in comparison.by]
    return pd.concat(parts, ignore_index=True)[columns] if parts else pd.DataFrame(columns=columns)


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
    groups = rows.groupby(["variant", _aod_range(rows["level"])], observed=True)
    return groups[["level", "error", "nearest"]].median().assign(n=groups.size()).reset_index()


def by_site(comparison: Comparison) -> pd.DataFrame:
    """Return each site's statistics, with its network and the mean place of its coincidences."""
    pairs = comparison.pairs.reindex(columns=["site", "network", "latitude", "longitude"])
    places = pairs.drop_duplicates("site").sort_values("site")
    vectors = pd.DataFrame(positions(pairs)).groupby(pairs["site"].to_numpy()).mean()
    longitude, latitude = lonlat_of(vectors.loc[places["site"]].to_numpy())
    places = places.assign(latitude=latitude, longitude=longitude)
    return places.merge(_statistics_by(comparison, "site", comparison.errors))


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
