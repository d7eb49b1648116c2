"""Block subsets of one product, read as if they were one file."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from itertools import combinations

import numpy as np

from ..errors import InputError
from ..instrument import BANDS
from .correction_record import CorrectionRecord
from .granule import Granule, Transform
from .names import is_firstlook, named_blocks


class JoinedGranule(Granule):
    """Several files of one product and camera. A block that two of them hold comes from the first."""

    def __init__(self, parts: Sequence[Granule]) -> None:
        vars(self).update(vars(parts[0]))
        self._parts = list(parts)
        self.held = frozenset(block for part in parts for block in _ordered_blocks(part))
        self.blocks = range(min(self.held), max(self.held) + 1)
        self.simulated = any(part.simulated for part in parts)
        self.correction = _joined_record([part.correction for part in parts if part.correction])
        self.fields = {}
        for name, field in parts[0].fields.items():
            if not all(name in part.fields for part in parts):  # AGP subsets need not all have the heights.
                continue
            pieces = [replace(part.fields[name].pieces[0], blocks=_ordered_blocks(part)) for part in parts]
            self.fields[name] = replace(field, pieces=tuple(pieces))

    @property
    def parts(self) -> list[Granule]:
        """The single files."""
        return self._parts

    def transforms(self) -> dict[int, tuple[Transform, ...]]:
        """Return the line transforms of each block that has any."""
        return {block: transforms for part in reversed(self._parts) for block, transforms in part.transforms().items()}

    def block_times(self) -> dict[int, datetime]:
        """Return when this camera saw the centre of each block that has a time."""
        times = {block: time for part in reversed(self._parts) for block, time in part.block_times().items()}
        return dict(sorted(times.items()))


def _joined_record(records: list[CorrectionRecord]) -> CorrectionRecord | None:
    if not records:
        return None
    united = {
        "detector_lines": "; ".join(dict.fromkeys(record.detector_lines for record in records)),
        "blocks_without_margin": tuple(sorted({block for record in records for block in record.blocks_without_margin})),
        "clipped": {band: sum(record.clipped.get(band, 0) for record in records) for band in records[0].clipped},
    }
    return records[0].model_copy(update=united)


def _ordered_blocks(granule: Granule) -> range:
    """The blocks of a subset. Its header may still give those of the whole orbit."""
    named = named_blocks(granule.name) or granule.blocks
    return range(max(named.start, granule.blocks.start), min(named.stop, granule.blocks.stop)) or granule.blocks


def _layout(granule: Granule) -> dict[str, object]:
    """What must be the same in all parts, as it is read from the first alone."""
    shapes = {name: (field.shape, field.dtype) for name, field in granule.fields.items()}
    record = granule.correction
    return {
        "correction": record and (record.corrections, record.coefficient_digest),
        "projection": granule.identity.product,
        "fields or resolution": shapes,
        "calibration": [granule.calibration(band) for band in BANDS if granule.band(band)],
    }


def _check_pair(first: Granule, second: Granule) -> None:
    both = f"{first.source.location} and {second.source.location}"
    shared = sorted(set(_ordered_blocks(first)).intersection(_ordered_blocks(second)))
    other_layout = _layout(second)
    for what, value in _layout(first).items():
        if value != other_layout[what]:
            raise InputError(f"{both} are of one product and camera, but differ in their {what}. Give one of them.")
    if is_firstlook(first.name) != is_firstlook(second.name):
        return
    for block in shared[len(shared) // 2 :][:1]:
        for name, field in first.fields.items():
            if not np.array_equal(field.read(block), second.fields[name].read(block), equal_nan=True):
                raise InputError(f"{both} both hold block {block}, with different values. Give one of them.")


def final_before_firstlook(granules: Sequence[Granule]) -> list[Granule]:
    """Return the files of one product and camera, less the FIRSTLOOK ones whose blocks the final product has."""
    final = {block for one in granules if not is_firstlook(one.name) for block in _ordered_blocks(one)}
    return [one for one in granules if not (is_firstlook(one.name) and final.issuperset(_ordered_blocks(one)))]


def join_subsets(granules: Sequence[Granule]) -> Granule:
    """Return the files of one product and camera as one granule. Files that contradict each other are refused."""
    parts = sorted(granules, key=lambda one: (is_firstlook(one.name), -len(_ordered_blocks(one)), one.name))
    for first, second in combinations(parts, 2):
        _check_pair(first, second)
    return JoinedGranule(parts) if parts[1:] else parts[0]


def join_surface_types(granules: Sequence[Granule], needed: set[int]) -> Granule:
    """Return as few of a path's AGP files as cover the needed blocks. Each orbit may have been ordered with its own."""
    parts: list[Granule] = []
    for granule in sorted(granules, key=lambda granule: -len(needed.intersection(_ordered_blocks(granule)))):
        if not parts or needed.intersection(_ordered_blocks(granule)):
            parts.append(granule)
            needed = needed.difference(_ordered_blocks(granule))
    return JoinedGranule(parts) if parts[1:] else parts[0]
