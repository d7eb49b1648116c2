"""Which retrievals may be one variant, and their regions joined."""

import json
from collections.abc import Iterable

import numpy as np
import pandas as pd
from scipy.spatial import KDTree

from satpy_misrcal import InputError

from ..locations import Location
from ..matchups.matching import chord, positions
from ..matchups.records import NOT_RECORDED, Record, conflicts
from .overpasses import Stored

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


def _check_same(variant: str, first: tuple[Location | str, Record], second: tuple[Location | str, Record]) -> None:
    (first_origin, first_record) = first
    (second_origin, second_record) = second

    def shown(key: str) -> str:
        texts = [record.get(key, "none") for record in (first_record, second_record)]
        if key == "input_files":
            return f"{key} (only one has {min(set(texts[0].split()) ^ set(texts[1].split()))})"
        return f"{key} ({texts[0]} against {texts[1]})"

    if differing := conflicts(first_record, second_record):
        raise _refusal(variant, first_origin, second_origin, " and ".join(map(shown, differing)))


class OneRecord:
    """The records of one variant's retrievals. It refuses one that was made in another way than the rest."""

    def __init__(self, variant: str) -> None:
        self._variant = variant
        self._stored: dict[str, tuple[Location, Record]] = {}

    def add_stored(self, files: Iterable[Stored]) -> None:
        """Take in one overpass's files, which must also have been made from the same inputs."""
        first = None
        for file in files:
            if (text := json.dumps(file.record)) not in self._stored:
                self.check(file.path, file.record)
                self._stored[text] = file.path, file.record
            first = first or file
            _check_same(self._variant, (first.path, first.inputs), (file.path, file.inputs))

    def check(self, origin: Location | str, record: Record) -> None:
        """Refuse a record that conflicts with those of the stored files."""
        for known in self._stored.values():
            _check_same(self._variant, known, (origin, record))

    @property
    def is_incomplete(self) -> bool:
        """Whether some stored retrieval does not record its plugins."""
        return any(record.get("plugins") == NOT_RECORDED for _, record in self._stored.values())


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
    for path, own in sorted(cells.items(), key=lambda item: (-len(item[1]), str(item[0]))):
        for earlier_path, earlier in kept.items():
            if own.empty or earlier.empty:
                continue
            distance, twin = KDTree(positions(earlier)).query(positions(own))
            is_twin = distance < chord(_SAME_PLACE_KM)
            apart = np.abs(own["aod_green"].to_numpy() - earlier["aod_green"].to_numpy()[twin])[is_twin]
            if np.isfinite(apart).any() and (typical := np.nanmedian(apart)) > _SAME_AOD:
                difference = f"their AOD, by {typical:.4f} in the same regions, for a reason that they do not record"
                raise _refusal(variant, earlier_path, path, difference)
            own = own[~is_twin]
            repeated += int(is_twin.sum())
        kept[path] = own
    return pd.concat(kept.values()), repeated
