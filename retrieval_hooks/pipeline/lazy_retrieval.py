"""Lazy observations as a source of runs, which holds only a few blocks in memory."""

from functools import lru_cache

import dask
import numpy as np
import xarray as xr

from satpy_misrcal import Grid, compute_here, thread_count

from ..needs import Needs
from ..observations.regions import REGION, region_coordinates
from ..observations.resolution import COARSE, FACTOR, FINE, coarsened, is_fine
from .lazy_observations import RECORD, with_records_of_its_rows, with_run_records
from .pieces import Placement
from .runs import Run, cut_into_runs

_BLOCK_ROWS = 128


class LazyRuns:
    """The runs of some lazy observations, which the user may have cropped."""

    def __init__(self, observations: xr.Dataset, needs: Needs) -> None:
        unneeded = [] if needs.uncertainty else ["reflectance_uncertainty"]
        self._observations = observations.drop_vars([*unneeded, "scattering_angle", "glint_angle"], errors="ignore")
        self._region = REGION * (FACTOR if is_fine(observations) else 1)
        rows = observations["y"]
        if has_blocks := rows.attrs.get("standard_name") == "projection_y_coordinate":
            blocks = Grid.block_at(rows.values)
        else:
            blocks = np.arange(rows.size) // (_BLOCK_ROWS * self._region // REGION)
        # Blocks are numbered in the order of the rows, and each begins where a region does.
        starts = np.flatnonzero(np.diff(blocks)) + 1
        self._edges = sorted({0, *(starts - starts % self._region).tolist(), rows.size})
        # The screening takes each block whole, so one that is cut needs its neighbours.
        is_cut = not has_blocks or bool((starts % self._region).any())
        self._has_overlap = needs.neighbours or is_cut
        resolution = FINE if is_fine(observations) else COARSE
        self.runs = cut_into_runs(range(len(self._edges) - 1), Needs(neighbours=self._has_overlap), resolution)
        self._held = lru_cache(3 if self._has_overlap else 0)(self._persisted)

    def _rows(self, blocks: range) -> slice:
        return slice(self._edges[blocks.start], self._edges[blocks.stop])

    def _persisted(self, blocks: range) -> xr.Dataset:
        """The chunks in memory, but not put together: the empty ones take none."""
        part = with_records_of_its_rows(self._observations.isel(y=self._rows(blocks)))
        return dask.persist(part, scheduler="threads", num_workers=thread_count())[0]

    def _lit_columns(self, run: xr.Dataset) -> slice:
        """The regions in which anything can be retrieved, with one more on each side."""
        (is_lit,) = compute_here(run["solar_zenith"].variable.notnull().any("y"))
        regions = np.flatnonzero(is_lit.values) // self._region
        first, last = (regions[0], regions[-1]) if regions.size else (0, 0)
        return slice(max(first - 1, 0) * self._region, (last + 2) * self._region)

    def read(self, run: Run) -> tuple[xr.Dataset, Placement]:
        """Return a run with its overlap, in memory, and where its result belongs."""
        wanted = self._rows(run.with_overlap)
        parts = {}
        for other in self.runs:
            rows = self._rows(other.blocks)
            if rows.start < wanted.stop and wanted.start < rows.stop:
                inside = slice(max(wanted.start - rows.start, 0), wanted.stop - rows.start)
                parts[other] = self._held(other.blocks).isel(y=inside)
        core = parts[run]
        images = [part.drop_dims("run", errors="ignore") for part in parts.values()]
        whole = xr.concat(images, "y", data_vars="minimal", coords="minimal", compat="override", join="override")
        columns = self._lit_columns(whole)
        places = core.drop_vars(set(core.data_vars) - {"longitude", "latitude", "native_resolution"})
        loaded, places = compute_here(whole.isel(x=columns), places)
        top = (self._rows(run.blocks).start - wanted.start) // self._region
        rows = slice(top, top - (-core.sizes["y"] // self._region))
        width = -(-whole.sizes["x"] // self._region)
        placement = Placement(
            rows, slice(None), columns.start // self._region, width, region_coordinates(coarsened(places))
        )
        return with_run_records(loaded, places.get(RECORD), placement.pixel_rows(self._region)), placement
