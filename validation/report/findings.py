"""The findings of a validation."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ..matchups.comparison import SCREENED, Comparison
from ..study import Study
from .tables import Tables, by_aod, by_group, by_site, make_tables, trend, uncertainty_table, variants_table

SIMULATED = "SIMULATED DATA: these figures test the software and say nothing about the real instrument."


@dataclass(frozen=True, repr=False)
class Findings:
    """The coincidences and their tables, with what made them and what was left out.

    The fields from ``study`` to ``resumed`` are filled for a campaign, and not for a table of matchups.
    """

    comparison: Comparison
    simulated: bool
    left_out: list[str]
    notes: list[str]
    settings: dict[str, Any]
    files: list[str]
    study: Study | None = None
    facts: dict[str, list[str]] = field(default_factory=dict)
    failures: list[str] = field(default_factory=list)
    too_high: list[str] = field(default_factory=list)
    lacking: int = 0
    without_retrieval: int = 0
    overpasses: int = 0
    resumed: int = 0
    shows_published: bool = False

    def __repr__(self) -> str:
        variants = ", ".join(self.comparison.names)
        count = f"{self.coincidences} {'simulated ' * self.simulated}coincidences"
        return f"<Findings: {count} of {variants}; print it for the tables>"

    @cached_property
    def matchups(self) -> pd.DataFrame:
        """One row for each coincidence and variant, with the record of what made it."""
        comparison = self.comparison
        rows = comparison.matchups.drop(columns=["coincidence", "overpass", "is_clear"], errors="ignore")
        baselines = {
            name + suffix: baseline or ""
            for name, baseline in comparison.baselines.items()
            for suffix in (SCREENED, "")
        }
        return rows.assign(baseline=rows["variant"].map(baselines))

    @cached_property
    def tables(self) -> Tables:
        """The ``statistics``, their ``intervals``, and the paired ``changes``."""
        return make_tables(self.comparison)

    @cached_property
    def by_site(self) -> pd.DataFrame:
        """The statistics of each site."""
        return by_site(self.comparison)

    @cached_property
    def by_aod(self) -> pd.DataFrame:
        """The statistics in ranges of AOD."""
        return by_aod(self.comparison)

    @cached_property
    def by_group(self) -> pd.DataFrame:
        """The statistics in the groups that were asked for."""
        return by_group(self.comparison)

    @cached_property
    def trend(self) -> pd.DataFrame:
        """Each error's trend per decade, with its interval."""
        return trend(self.comparison)

    @cached_property
    def uncertainty(self) -> pd.DataFrame:
        """The test of the retrievals' stated uncertainty."""
        return uncertainty_table(self.comparison)

    @cached_property
    def variants(self) -> pd.DataFrame:
        """Each variant's record, and how it differs from its baseline."""
        return variants_table(self.comparison)

    @property
    def coincidences(self) -> int:
        """How many pairs of a site and an overpass there are."""
        return self.comparison.pairs["coincidence"].nunique()

    def dropped(self) -> list[str]:
        """Return what was left out, and why."""
        return list(self.left_out)
