"""The blocks whose swath edges the correction cannot take from the file, for the attributes of a lazy image."""

from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache, partial

import numpy as np

from ..errors import InputError
from ..formats.granule import Field, Granule
from ..formats.read_ahead import FEW_BLOCKS, Reads
from ..geometry.edges import fit_edges
from ..geometry.lines import nominal_lines
from ..geometry.som import Grid
from ..instrument import BANDS
from ..threads import thread_count
from .block_correction import edges_around, edges_of
from .stages import neighbour_shifts, widened

_NO_EDGES = np.empty((0, 3))


@lru_cache(maxsize=4096)
def _edges(field: Field, block: int) -> np.ndarray:
    try:
        return edges_of(field.read(block))
    except InputError:  # Reading the image will report it.
        return _NO_EDGES


def blocks_by_edge_count(granule: Granule, grid: Grid) -> dict[int, list[int]] | None:
    """Return the blocks with data in which one edge, or none, is found. It reads a third of the smallest band.

    For many blocks of a remote file it gives None, as the user may go on to read only a few of them.
    """
    camera = str(granule.identity.camera)
    bands = [field for band in reversed(BANDS) if (field := granule.band(band))]
    field = max(bands, key=lambda band_field: band_field.resolution)
    if not field.is_local and len(widened(grid.blocks)) > FEW_BLOCKS:
        return None
    field.fetch(Reads((field.name,), widened(grid.blocks)))

    def edge_count(block: int, steps: tuple[int, ...]) -> int:
        edges = [_edges(field, block + step) if step in steps else _NO_EDGES for step in (-1, 0, 1)]
        nominal = nominal_lines(camera, grid.corner(block)).edges
        return fit_edges(edges_around(edges, neighbour_shifts(grid, block, 1100)), nominal).measured

    held = granule.held.intersection(grid.blocks)
    # A whole row in any of three blocks settles it, and one of any three is a multiple of 3.
    to_multiple = {block: (0, -1, 1)[block % 3] for block in held}
    with ThreadPoolExecutor(thread_count()) as pool:
        list(pool.map(partial(_edges, field), {block + step for block, step in to_multiple.items()}))
    lacking: dict[int, list[int]] = {}
    for block in held:
        if edge_count(block, (to_multiple[block],)) == 2 or not _edges(field, block).size:
            continue
        if (count := edge_count(block, (-1, 0, 1))) < 2:
            lacking.setdefault(count, []).append(block)
    return {count: sorted(blocks) for count, blocks in lacking.items()}
