"""What a validation found."""

from dataclasses import dataclass

import pandas as pd

from ..campaign.study import Study
from .tables import Tables

SIMULATED = "SIMULATED DATA: these figures test the software and say nothing about the real instrument."


@dataclass(frozen=True)
class Findings:
    """The coincidences and their tables, with what made them and what was left out."""

    study: Study
    matchups: pd.DataFrame
    tables: Tables
    simulated: bool
    facts: dict[str, list[str]]
    files: list[str]
    failures: list[str]
    too_high: list[str]
    lacking: int
    without_retrieval: int
    overpasses: int
    resumed: int

    @property
    def coincidences(self) -> int:
        """How many pairs of a site and an overpass there are."""
        return self.matchups.groupby(["orbit", "site"]).ngroups

    def dropped(self) -> list[str]:
        """Return what was left out, and why."""
        study, high = self.study, ", ".join(self.too_high[:20]) + (", …" if self.too_high[20:] else "")
        return [
            f"Sites above {study.max_elevation:g} m, too high to speak for the sea: {len(self.too_high)}"
            + (high and f" ({high})"),
            f"Sites near the swath with no retrieval within {study.radius_km:g} km: {self.without_retrieval}",
            f"Coincidences that some variant lacks: {self.lacking}",
            f"Overpasses that could not be read: {len(self.failures)}",
        ]

    def __str__(self) -> str:
        from .text import plain_text

        return plain_text(self)
