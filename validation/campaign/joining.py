"""Which retrievals may be one variant, and their regions joined."""

import json
import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from retrieval_hooks import Provenance, Source
from satpy_misrcal import InputError

from ..locations import Location
from ..matchups.matching import DEPTHS, chord, positions
from ..matchups.records import ancillary_files, conflicts, differences, files_in_words, other_files
from .overpasses import Stored

_SUBSET_SUFFIX = re.compile(r"(?:[._]b\d+-\d+.*|\.hdf)$", re.IGNORECASE)
_SAME_PLACE_KM = 0.5  # Regions are 4.4 km apart.
# Two runs by one method differ where their blocks end, and by rounding. Their median difference is far below this.
_SAME_AOD = 5e-4


class MixedVariantError(InputError):
    """Retrievals that were made in different ways would be one variant. That stops a whole study."""


def _refusal(variant: str, first: Location | str, second: Location | str, difference: str) -> MixedVariantError:
    def table(name: str, origin: Location | str) -> str:
        content = "" if isinstance(origin, str) else f"retrievals = [{json.dumps(str(origin), ensure_ascii=False)}]"
        return f"[variants.{name}]\n{content or 'corrected = true  # Or false.'}"

    return MixedVariantError(
        f'{first} and {second} would both be "{variant}", but differ in {difference}. Leave one out, or make them '
        f"two variants in a study file:\n{table('A', first)}\n{table('B', second)}"
    )


def granules_of(record: Provenance) -> set[str]:
    """Return the Level 1 products that a retrieval was made from, whichever subsets of their blocks it read."""
    return {_SUBSET_SUFFIX.sub("", name) for name in record.input_files}


def _check_same_inputs(variant: str, first: Stored, second: Stored) -> None:
    granules = granules_of(first.record) ^ granules_of(second.record)
    differing = [f"input_files (only one has {min(granules)})"] if granules else []
    for quantity in other_files(first.record, second.record):
        # The first release has the names alone, and a field that is set by hand is another in other blocks.
        files = [ancillary_files(file.record, quantity) for file in (first, second)]
        has_digests = all(file.digest for each in files for file in each)
        by_hand = any(origin.source == Source.REPLACED for origin in first.record.ancillary.get(quantity, ()))
        if (has_digests and not by_hand) or {file.name for file in files[0]} != {file.name for file in files[1]}:
            texts = (files_in_words(file.record, quantity) or "none" for file in (first, second))
            differing.append(f"{quantity} ({' against '.join(texts)})")
    if differing:
        raise _refusal(variant, first.path, second.path, " and ".join(differing))


class OneRecord:
    """The records of one variant's retrievals. It refuses one that was made in another way than the rest."""

    def __init__(self, variant: str) -> None:
        self._variant = variant
        self._stored: list[Stored] = []  # One of each kind.

    def add_stored(self, files: Sequence[Stored]) -> None:
        """Take in one overpass's files, which must also have been made from the same inputs."""
        for file in files:
            if all(differences(known.record, file.record) for known in self._stored):
                self.check(file.path, file.record)
                self._stored.append(file)
            _check_same_inputs(self._variant, files[0], file)

    def check(self, origin: Location | str, record: Provenance) -> None:
        """Refuse a record that conflicts with those of the stored files."""
        for known in self._stored:
            if settings := conflicts(known.record, record):
                first, second = known.record.settings(), record.settings()
                shown = (f"{key} ({first[key] or 'none'} against {second[key] or 'none'})" for key in settings)
                raise _refusal(self._variant, known.path, origin, " and ".join(shown))

    @property
    def is_incomplete(self) -> bool:
        """Whether some stored retrieval of ours does not record its plugins."""
        return any(file.record.plugins is None and not file.is_standard for file in self._stored)


def final_before_firstlook(files: list[Stored]) -> list[Stored]:
    """Return one overpass's files without the standard product's FIRSTLOOK edition, if it has the final one."""
    has_final = any(file.is_standard and not file.is_firstlook for file in files)
    return [file for file in files if not (has_final and file.is_firstlook)]


def join_regions(variant: str, cells: dict[Location, pd.DataFrame]) -> tuple[pd.DataFrame, int]:
    """Return the regions of one overpass's files, each once, and how many were there again.

    A region comes from the largest file that has it. Files whose shared regions disagree are refused: something made
    them differ that their records do not show.
    """
    kept: dict[Location, pd.DataFrame] = {}
    repeated = 0
    for path, regions in sorted(cells.items(), key=lambda item: (-len(item[1]), str(item[0]))):
        for earlier_path, earlier in kept.items():
            if regions.empty or earlier.empty:
                continue
            distance, twin = KDTree(positions(earlier)).query(positions(regions))
            is_twin = distance < chord(_SAME_PLACE_KM)
            depth = regions[DEPTHS].count().idxmax()
            apart = np.abs(regions[depth].to_numpy() - earlier[depth].to_numpy()[twin])[is_twin]
            if np.isfinite(apart).any() and (typical := np.nanmedian(apart)) > _SAME_AOD:
                difference = f"their AOD, by {typical:.4f} in the same regions, for a reason that they do not record"
                raise _refusal(variant, earlier_path, path, difference)
            regions = regions[~is_twin]
            repeated += int(is_twin.sum())
        kept[path] = regions
    return pd.concat(kept.values()), repeated
