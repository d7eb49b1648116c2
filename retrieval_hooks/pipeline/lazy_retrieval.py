"""A retrieval from lazy observations, which holds only a few blocks in memory."""

from collections.abc import Callable, Iterator
from itertools import pairwise

import dask
import numpy as np
import xarray as xr

from satpy_misrcal import Grid, compute_here, thread_count

from ..ancillary.quantities import count_defaults, default_shares
from ..observations.completeness import count_faults, fault_attributes
from ..observations.regions import REGION, region_coordinates
from ..observations.resolution import COARSE, FACTOR, FINE, coarsened, is_fine
from .lazy_observations import BLOCKS_IN_A_TASK, with_recorded_sources
from .pieces import joined, widened

_BLOCK_ROWS = 128


def _cuts(observations: xr.Dataset, region_pixels: int) -> tuple[list[int], bool]:
    """The rows between which to retrieve, each the edge of a region, and whether all are the edges of blocks too."""
    run_blocks = BLOCKS_IN_A_TASK[FINE if is_fine(observations) else COARSE]
    rows = observations["y"]
    if has_blocks := rows.attrs.get("standard_name") == "projection_y_coordinate":
        runs = Grid.block_at(rows.values) // run_blocks
    else:
        runs = np.arange(rows.size) // (run_blocks * _BLOCK_ROWS * region_pixels // REGION)
    starts = np.flatnonzero(np.diff(runs)) + 1
    cuts = sorted({0, *(starts - starts % region_pixels).tolist(), rows.size})
    return cuts, has_blocks and not (starts % region_pixels).any()


def _held(observations: xr.Dataset) -> xr.Dataset:
    """The chunks in memory, but not put together: the empty ones take none."""
    return dask.persist(observations, scheduler="threads", num_workers=thread_count())[0]


def _with_margins(observations: xr.Dataset, cuts: list[int], margin: int) -> Iterator[tuple[xr.Dataset, slice]]:
    """Yield each run with up to ``margin`` rows of its neighbours, and which rows are its own. Each is read once."""
    runs = (_held(observations.isel(y=slice(start, stop))) for start, stop in pairwise(cuts))
    if not margin:
        yield from ((run, slice(0, run.sizes["y"])) for run in runs)
        return
    before: list[xr.Dataset] = []
    run = next(runs, None)
    while run is not None:
        following = next(runs, None)
        after = [] if following is None else [following.isel(y=slice(margin))]
        top = sum(part.sizes["y"] for part in before)
        parts = [*before, run, *after]
        wider = xr.concat(parts, "y", data_vars="minimal", coords="minimal", compat="override", join="override")
        yield wider, slice(top, top + run.sizes["y"])
        before = [run.isel(y=slice(-margin, None))]
        run = following


def _lit_columns(run: xr.Dataset, region_pixels: int) -> slice:
    """The whole regions in which anything can be retrieved, with one more on each side."""
    (is_lit,) = compute_here(run["solar_zenith"].variable.notnull().any("y"))
    regions = np.flatnonzero(is_lit.values) // region_pixels
    first, last = (regions[0], regions[-1]) if regions.size else (0, 0)
    return slice(max(first - 1, 0) * region_pixels, (last + 2) * region_pixels)


def _coordinates(run: xr.Dataset) -> dict[str, xr.Variable]:
    places = run.drop_vars(set(run.data_vars) - {"longitude", "latitude", "native_resolution"})
    return region_coordinates(coarsened(compute_here(places)[0]))


def retrieve_by_runs(
    observations: xr.Dataset,
    prepare: Callable[[xr.Dataset], xr.Dataset],
    retrieve: Callable[[xr.Dataset], xr.Dataset],
    with_neighbours: bool,
) -> xr.Dataset:
    """Return ``retrieve(prepare(run))`` for all runs of some lazy observations, as one result in memory.

    ``with_neighbours`` shows each run a block's rows more at each end, for code that looks across blocks.
    """
    factor = FACTOR if is_fine(observations) else 1
    region_pixels = REGION * factor
    cuts, is_between_blocks = _cuts(observations, region_pixels)
    margin = _BLOCK_ROWS * factor if with_neighbours or not is_between_blocks else 0
    width = -(-observations.sizes["x"] // region_pixels)
    parts = []
    counts = []
    for run, rows in _with_margins(observations, cuts, margin):
        columns = _lit_columns(run, region_pixels)
        (loaded,) = compute_here(run.isel(x=columns))
        prepared = prepare(with_recorded_sources(loaded, rows))
        counts.append(count_defaults(prepared.isel(y=rows)) + count_faults(prepared.isel(y=rows)))
        regions = slice(rows.start // region_pixels, -(-rows.stop // region_pixels))
        result = retrieve(prepared).isel(y=regions)
        part = widened(result, columns.start // region_pixels, width)
        parts.append(part.assign_coords(_coordinates(run.isel(y=rows))))
    return joined(parts).assign_attrs(default_shares(counts) | fault_attributes(counts))
