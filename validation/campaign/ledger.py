"""A campaign's outcomes, gathered into one comparison."""

import hashlib
from typing import Any

import pandas as pd

from retrieval_hooks import Provenance

from ..matchups.compared_quantities import quantities_among
from ..matchups.comparison import (
    INPUT_COLUMNS,
    MAX_FRACTION_NOT_CLEAR,
    RECORD_COLUMNS,
    Comparison,
    common_coincidences,
)
from ..matchups.matching import COLUMNS, SURFACE
from ..matchups.records import ANCILLARY, STRAY_LIGHT, files_in_words, parsed, steps_of
from ..matchups.spreads import within_spread
from ..study import Study
from .coincidences import Outcome
from .joining import granules_of
from .other_variants import joined_by_site_and_time, other_pairs
from .variants import Source


def _provenance(record: Provenance) -> dict[str, str]:
    """The columns that say what made a row. The Level 1 files' names are too long for a cell."""
    granules = sorted(granules_of(record))
    digest = hashlib.sha256(" ".join(granules).encode()).hexdigest()[:16]
    return (
        {RECORD_COLUMNS[setting]: text for setting, text in record.settings().items()}
        | {INPUT_COLUMNS[quantity]: files_in_words(record, quantity) for quantity in ANCILLARY}
        | {"input_files": f"{len(granules)} files, digest {digest}" if granules else ""}
        | {"provenance": record.model_copy(update={"input_files": (), "blocks": ()}).to_json()}
    )


def _one_cloud_fraction(pairs: pd.DataFrame, names: list[str]) -> pd.Series:
    """The same for all variants, so that the screened ones share their coincidences too.

    It is that of the first corrected variant that has one, or else of the first that has one at all.
    """
    is_corrected = pairs["provenance"].map(lambda text: STRAY_LIGHT in steps_of(parsed(text)))
    rank = pairs["variant"].map(names.index) + len(names) * ~is_corrected
    return pairs.loc[rank.sort_values().index].groupby("coincidence")["fraction_not_clear"].transform("first")


class Ledger:
    """What the overpasses gave, in whatever order they finish."""

    def __init__(self, study: Study, sources: list[Source]) -> None:
        self._study = study
        self._sources = {source.name: source for source in sources}
        self._products = [source for source in sources if source.product]
        self._rows: list[dict[str, Any]] = []
        self._offered = set(study.variants or ())
        self._facts: dict[str, set[str]] = {}
        self.simulated = False
        self.lacks_cloud_mask = False
        self.candidates = 0
        self.without_retrieval = 0
        self.repeated_regions = 0
        self.readings_near = 0
        self.readings_paired = 0
        self.too_high: set[str] = set()

    def add(self, orbit: int, outcomes: dict[str, Outcome]) -> bool:
        """Take in an overpass's outcome for each variant, and return whether they share a coincidence."""
        for name, outcome in outcomes.items():
            source = self._sources[name]
            record = parsed(outcome.record)
            self.simulated |= record.simulated
            self.lacks_cloud_mask |= outcome.lacks_cloud_mask
            if outcome.record:
                self._offered.add(name)
                if orbit not in source.stored:
                    source.records.check(f"orbit {orbit}, retrieved with the study's settings,", record)
            labels = {"variant": name, "orbit": orbit} | _provenance(record)
            self._rows += [labels | pair for pair in outcome.pairs]
            self.repeated_regions += outcome.repeated_regions
            self.too_high.update(outcome.too_high)
            for key, value in outcome.facts.items():
                self._facts.setdefault(key, set()).add(value)
        self.readings_near += max((outcome.readings_near for outcome in outcomes.values()), default=0)
        paired = (
            sum(pair["n_readings"] + pair.get("n_for_type_alone", 0) for pair in outcome.pairs)
            for outcome in outcomes.values()
        )
        self.readings_paired += max(paired, default=0)
        met = [{pair["site"] for pair in outcome.pairs} for outcome in outcomes.values()]
        candidates = set().union(*met, *(outcome.candidates for outcome in outcomes.values()))
        self.candidates += len(candidates)
        self.without_retrieval += len(candidates.difference(*met, *(one.too_high for one in outcomes.values())))
        return bool(met) and self._offered <= outcomes.keys() and bool(set.intersection(*met))

    @property
    def facts(self) -> dict[str, list[str]]:
        """The attributes of the retrievals, each with all its values."""
        return {key: sorted(values) for key, values in sorted(self._facts.items())}

    def _pairs(self, readings: pd.DataFrame) -> pd.DataFrame:
        """The pairs of all variants, with the numbers of their coincidences."""
        of_the_record = ["variant", "orbit", *RECORD_COLUMNS.values(), *INPUT_COLUMNS.values(), "provenance"]
        further = dict.fromkeys(name for row in self._rows for name in row if name not in of_the_record)
        pairs = pd.DataFrame(self._rows, columns=list(dict.fromkeys([*COLUMNS, *further, *of_the_record])))
        pairs = pairs.astype({"time": "datetime64[s]"})
        pairs["overpass"] = pairs["orbit"]
        pairs["coincidence"] = pairs.groupby(["orbit", "site"]).ngroup()
        if SURFACE in pairs:  # One variant's land beside another's water is a shore too.
            surfaces = pairs[SURFACE].fillna("water")
            pairs[SURFACE] = surfaces.where(surfaces.groupby(pairs["coincidence"]).transform("nunique") == 1, "shore")
        if not self._products or (pairs.empty and len(self._products) < len(self._sources)):
            return pairs
        others = {source.name: other_pairs(source, readings, pairs, self._study) for source in self._products}
        records = {name: Provenance(algorithm=str(self._sources[name].product), is_whole=False) for name in others}
        labelled = {name: others[name].assign(variant=name, blocks="", **_provenance(records[name])) for name in others}
        return joined_by_site_and_time(pairs, labelled, self._study.minutes)

    def comparison(self, readings: pd.DataFrame) -> tuple[Comparison, dict[str, int], int, list[str]]:
        """Return the coincidences that all variants share, other products among them, and what is left out.

        That is how many each variant lacks, how many are lost so, and a line on those that are too uneven.
        """
        study = self._study
        names = [name for name in self._sources if name in self._offered]
        pairs, lacking, lost = common_coincidences(self._pairs(readings), names)
        pairs, uneven = within_spread(pairs, study.max_spread)
        if len(pairs):
            pairs = pairs.assign(fraction_not_clear=_one_cloud_fraction(pairs, names))
        if not self._products or pairs["fraction_not_clear"].notna().any():
            pairs = pairs.assign(is_clear=pairs["fraction_not_clear"] < MAX_FRACTION_NOT_CLEAR)
        baselines = {name: baseline if (baseline := self._sources[name].baseline) in names else None for name in names}
        quantities = quantities_among(list(pairs))
        comparison = Comparison(
            pairs, baselines, quantities, study.one_sigma, study.outer_envelope, study.resample, study.by
        )
        return comparison.checked() if len(pairs) else comparison, lacking, lost, uneven
