"""One corrected block as packed samples: the reverse of reading it."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..corrections.counts import cell_means, is_marked_unusable, pack
from ..corrections.out_of_band import restore_out_of_band
from ..geometry.lines import COLUMNS, ROWS

Bands = dict[int, np.ndarray]
"""One block's images at their own resolutions, by the index of the band. A subset may lack some."""


class PackedBlock(NamedTuple):
    """The samples of each band, and how many of them were clipped."""

    samples: Bands
    clipped: dict[int, int]


def _with_out_of_band_light(in_band: Bands, matrix: np.ndarray) -> Bands:
    """The reflectances that the out-of-band correction of ``block_correction`` turns into ``in_band``."""
    if len(in_band) == 4 and len({image.shape for image in in_band.values()}) == 1:
        return dict(enumerate(restore_out_of_band(np.stack(list(in_band.values())), matrix)))
    cells = np.full((4, ROWS, COLUMNS), np.nan, np.float32)
    for band, image in in_band.items():
        cells[band] = image if len(image) == ROWS else cell_means(image)
    change = restore_out_of_band(cells, matrix) - cells
    reported = {}
    for band, image in in_band.items():
        factor = len(image) // ROWS
        by_cell_row = image.reshape(ROWS, factor, -1) + change[band].repeat(factor, axis=1)[:, None]
        reported[band] = by_cell_row.reshape(image.shape)
    return reported


def pack_block(corrected: Bands, samples: Bands, scales: Sequence[float], matrix: np.ndarray | None) -> PackedBlock:
    """Return the original ``samples`` with the counts of ``corrected`` reflectances in the usable ones.

    ``scales`` is the reflectance of one count in each band. With the out-of-band ``matrix``, that light is put back.
    """
    packed = {band: original.copy() for band, original in samples.items()}
    clipped = dict.fromkeys(samples, 0)
    while True:
        reported = corrected if matrix is None else _with_out_of_band_light(corrected, matrix)
        newly_clipped = {band: pack(reported[band], scales[band], packed[band]) for band in samples}
        clipped = {band: clipped[band] + newly_clipped[band] for band in samples}
        if matrix is None or not any(newly_clipped.values()):
            return PackedBlock(packed, clipped)
        # A reader will lack the clipped samples when it applies the matrix, so the other bands are solved without them.
        is_lost = {band: is_marked_unusable(packed[band]) for band in samples}
        corrected = {band: np.where(is_lost[band], np.nan, corrected[band]) for band in samples}
        packed = {band: np.where(is_lost[band], packed[band], samples[band]) for band in samples}
