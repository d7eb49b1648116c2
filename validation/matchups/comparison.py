"""Variants on the same coincidences: what every table and figure is made from."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from retrieval_hooks import Provenance

from ..statistics.error_table import ONE_SIGMA, Envelope, Sample
from .compared_quantities import QUANTITIES, column_of, quantity_of
from .grouping import groups_of
from .matching import SURFACE
from .pairing import times_of
from .records import ANCILLARY, SETTINGS, added_steps, differences, joined_texts, other_files, parsed

STANDARD, UNCORRECTED, CORRECTED = PAPERS_VARIANTS = ("SA", "RA", "RA + Ghost")
SCREENED = " + 0.5 FNC"
MAX_FRACTION_NOT_CLEAR = 0.5
LOW_AOD = 0.10
_FOR_ERRORS = (
    "^(variant|coincidence|overpass|site|network|latitude|longitude|aod_uncertainty|spread_in_.*|nearest_minus_mean)$"
)
OF_THE_OVERPASS = ("input_files", "blocks")
RECORD_COLUMNS = {setting: f"record_{setting}" for setting in SETTINGS}
"""The columns of the matchups that say in words what their column ``provenance`` holds."""
INPUT_COLUMNS = {quantity: f"{quantity}_files" for quantity in ANCILLARY} | {name: name for name in OF_THE_OVERPASS}
"""Those that name the files of its overpass, and the blocks around its site that they have."""


class Change(NamedTuple):
    """A variant, its baseline, the settings in which they differ, and its steps if that is the correction alone."""

    variant: str
    baseline: str
    differs_in: list[str]
    added_steps: list[str]

    @property
    def is_the_correction(self) -> bool:
        """Whether the change can be put down to the correction."""
        return bool(self.added_steps)


def common_coincidences(pairs: pd.DataFrame, names: list[str]) -> tuple[pd.DataFrame, dict[str, int], int]:
    """Return the rows of those coincidences that all variants have, how many each lacks, and how many are lost."""
    counts = pairs["variant"].value_counts()
    total = pairs["coincidence"].nunique()
    lacking = {name: total - counts.get(name, 0) for name in names if counts.get(name, 0) < total}
    common = pairs[pairs.groupby("coincidence")["variant"].transform("size") == len(names)]
    return common.sort_values("coincidence", kind="stable"), lacking, total - common["coincidence"].nunique()


@dataclass(frozen=True)
class Comparison:
    """The pairs of several variants, and the rules by which they are judged.

    Attributes
    ----------
    pairs
        One row for each variant and coincidence. ``coincidence`` and ``overpass`` number them, and ``is_clear``, if
        it is there, marks those that the screened variants keep.
    baselines
        For each variant, in order, the one that its paired changes count from, if any.
    resample
        The column whose groups the bootstrap draws whole.
    by
        What the coincidences are also grouped by.
    """

    pairs: pd.DataFrame
    baselines: dict[str, str | None]
    quantities: tuple[str, ...] = QUANTITIES
    one_sigma: Envelope = ONE_SIGMA
    two_sigma: Envelope = field(default_factory=ONE_SIGMA.doubled)
    resample: str = "site"
    by: tuple[str, ...] = ()

    def checked(self) -> "Comparison":
        """Return the comparison without the quantities that no coincidence has, and refuse a bad grouping.

        Where there is land, the coincidences are grouped by their surface too.
        """
        for key in self.by:
            groups_of(self.pairs, key)
        has_land = SURFACE in self.pairs and self.pairs[SURFACE].isin(["land", "shore"]).any()
        by = (SURFACE, *(key for key in self.by if key.lower() != SURFACE)) if has_land else self.by
        quantities = tuple(one for one in self.quantities if len(self.errors(one))) or self.quantities
        return replace(self, quantities=quantities, by=by)

    @property
    def names(self) -> list[str]:
        """The variants, without the screened ones."""
        return list(self.baselines)

    @property
    def has_sites(self) -> bool:
        """Whether the pairs name their sites."""
        return bool((self.pairs["site"] != "").any())

    @property
    def suffixes(self) -> tuple[str, ...]:
        """What follows a variant's name, without and with the screening."""
        return ("", SCREENED) if "is_clear" in self.pairs else ("",)

    @property
    def all_names(self) -> list[str]:
        """Each variant, followed by its screened one."""
        return [name + suffix for name in self.names for suffix in self.suffixes]

    @cached_property
    def lead(self) -> str:
        """The AOD that sorts coincidences into low and high, and that summaries speak of.

        It is the first that all variants have: green, 550 nm, or another band.
        """

        def variants_with(quantity: str) -> int:
            errors = self.pairs[column_of(quantity)] - self.pairs[f"reference_{column_of(quantity)}"]
            return self.pairs.loc[errors.notna(), "variant"].nunique()

        preferred = [one for one in dict.fromkeys(("green", "550", *self.quantities)) if one in self.quantities]
        return max((one for one in preferred if quantity_of(one).is_aod), key=variants_with)

    @cached_property
    def matchups(self) -> pd.DataFrame:
        """The pairs of each variant, followed by those of its screened one."""
        parts = []
        for name in self.names:
            of_variant = self.pairs[self.pairs["variant"] == name]
            parts.append(of_variant)
            if SCREENED in self.suffixes:
                parts.append(of_variant[of_variant["is_clear"]].assign(variant=name + SCREENED))
        return pd.concat(parts, ignore_index=True)

    @cached_property
    def records(self) -> dict[str, dict[str, str]]:
        """How each variant's numbers were made, in words. A record is empty if the pairs do not say."""
        texts = self.pairs.reindex(columns=["variant", *RECORD_COLUMNS.values()], fill_value="").drop_duplicates()
        texts = texts.set_index("variant").set_axis(list(RECORD_COLUMNS), axis=1)
        return {name: joined_texts(texts[texts.index == name].to_dict("records")) for name in self.names}

    @cached_property
    def _provenance(self) -> pd.DataFrame:
        columns = ["provenance", *OF_THE_OVERPASS]
        return self.pairs.set_index(["variant", "coincidence"]).reindex(columns=columns, fill_value="").sort_index()

    def _paired(self, first: str, second: str) -> list[tuple[Provenance, Provenance]]:
        """The different pairs of records that two variants have in one coincidence."""
        texts = zip(*(self._provenance.loc[name, "provenance"] for name in (first, second)), strict=True)
        return [(parsed(one), parsed(other)) for one, other in dict.fromkeys(texts)]

    def is_recorded(self, name: str) -> bool:
        """Return whether every row of a variant has its whole record. An edited table may have lost some of it."""
        has_columns = set(INPUT_COLUMNS.values()) <= set(self.pairs)
        return has_columns and all(parsed(text).is_whole for text in set(self._provenance.loc[name, "provenance"]))

    def differing(self, names: list[str]) -> list[str]:
        """Return the settings in which some variants differ, and the input files, for any one coincidence."""
        first, *others = names
        settings: set[str] = set()
        for name in others:
            for records in self._paired(first, name):
                settings.update(differences(*records), other_files(*records))
            is_other = (self._provenance.loc[first] != self._provenance.loc[name]).any()
            settings.update(is_other.index[is_other])
        return [setting for setting in (*SETTINGS, *OF_THE_OVERPASS) if setting in settings]

    @cached_property
    def changes(self) -> list[Change]:
        """Each variant that has a baseline, with what sets the two apart."""
        changes = []
        for name, baseline in self.baselines.items():
            if baseline is not None:
                differing = self.differing([baseline, name])
                is_alone = differing == ["correction"] and self.is_recorded(name) and self.is_recorded(baseline)
                steps = added_steps(*self._paired(name, baseline)[0]) if is_alone else []
                changes.append(Change(name, baseline, differing, steps))
        return changes

    @cached_property
    def _times(self) -> pd.Series:
        times = times_of(self.matchups)
        return pd.Series(pd.NaT, self.matchups.index) if times is None else times

    def errors(self, quantity: str) -> pd.DataFrame:
        """Return the matchups that have a quantity, with its ``retrieved`` and ``reference`` values and ``error``.

        ``level`` is the photometer's lead AOD. A coincidence is left out of all variants if it lacks the quantity in
        one, unless that variant never has it. So is one whose AOD is too low for the quantity to mean anything.
        """
        column = column_of(quantity)
        rows = self.matchups.filter(regex=_FOR_ERRORS).assign(
            retrieved=self.matchups[column],
            reference=self.matchups[f"reference_{column}"],
            level=self.matchups[f"reference_aod_{self.lead}"],
        )
        rows["error"] = rows["retrieved"] - rows["reference"]
        rows["time"] = self._times
        has_it = rows["error"].notna()
        is_gap = ~has_it & rows["variant"].isin(rows.loc[has_it, "variant"].unique())
        rows = rows[has_it & ~rows["coincidence"].isin(rows.loc[is_gap, "coincidence"])]
        # A ship's readings can differ by variant. One level keeps a coincidence in the same subset for all.
        rows = rows.assign(level=rows.groupby("coincidence")["level"].transform("first"))
        least = quantity_of(quantity).least_aod
        return rows[rows["level"] >= least] if np.isfinite(least) else rows

    def sample(self, rows: pd.DataFrame, quantity: str) -> Sample:
        """Return rows from ``errors`` with their envelopes."""
        retrieved, reference = (rows[name].to_numpy(float) for name in ("retrieved", "reference"))
        if (envelope := quantity_of(quantity).envelope) is not None:
            inner = envelope(rows["level"].to_numpy(float)) if callable(envelope) else np.full(len(rows), envelope)
            return Sample(retrieved, reference, inner, 2 * inner, np.full(len(rows), np.nan))
        return Sample.of_aod(retrieved, reference, self.one_sigma(reference), self.two_sigma(reference))
