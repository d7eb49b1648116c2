"""The results of runs, and how they are joined into one."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Self

import numpy as np
import xarray as xr

from satpy_misrcal import Grid

from ..provenance.in_datasets import read_provenance, recorded
from ..results import Flag
from .completeness import Counts, with_shares
from .runs import Run


class Piece(NamedTuple):
    """One run's result, and the counts of its pixels."""

    result: xr.Dataset
    counts: Counts


class Placement(NamedTuple):
    """Which regions of a run's result are kept, and the first column and the width that they have in the whole."""

    rows: slice
    columns: slice
    left: int
    width: int
    coordinates: Mapping[str, xr.Variable] = {}  # Of those rows of the whole, unless its grid gives them.

    @classmethod
    def of(cls, grid: Grid, run: Run) -> Self:
        """Return the placement of a run in an orbit's grid."""
        rows, columns = grid.subset(run.with_overlap).window(run.blocks, 4400)
        return cls(rows, columns, grid.window(run.blocks, 4400)[1].start, grid.shape(4400)[1])

    def pixel_rows(self, region_pixels: int) -> slice:
        """Return the rows of the observations that are kept."""
        return slice(self.rows.start * region_pixels, self.rows.stop * region_pixels)

    def placed(self, result: xr.Dataset) -> xr.Dataset:
        """Return the regions that are kept, as wide as the whole."""
        part = result.isel(y=self.rows, x=self.columns).drop_vars(["longitude", "latitude", "x", "y"], errors="ignore")
        fill = {
            name: np.array(Flag.NO_DATA if name == "flag" else array.dtype.type(), array.dtype)
            for name, array in part.items()
            if array.dtype.kind in "iubU"
        }
        part = part.assign_coords(x=self.left + np.arange(part.sizes["x"]))
        return part.reindex(x=np.arange(self.width), fill_value=fill).drop_vars("x").assign_coords(self.coordinates)


def joined(pieces: Sequence[Piece], of_the_whole: Mapping[str, Any]) -> xr.Dataset:
    """Return the runs' results one below another, with the record of all, and some attributes ``of_the_whole``."""
    parts = [piece.result for piece in pieces]
    result = xr.concat(parts, "y", data_vars="minimal", coords="minimal", compat="override", join="exact")
    for name, first in parts[0].data_vars.items():
        # An output that is not an image may differ from run to run.
        if "y" not in first.dims and not all(part[name].equals(first) for part in parts):
            result[name] = xr.concat([part[name] for part in parts], "run")
    if "run" in result.dims:
        message = "Outputs that are not images are given for each run of blocks. Runs overlap, so do not add them up."
        warnings.warn(message, stacklevel=2)
    for key in dict.fromkeys(key for part in parts for key in part.attrs):
        if len({str(part.attrs.get(key)) for part in parts}) > 1:
            result.attrs[key] = " | ".join(dict.fromkeys(str(part.attrs[key]) for part in parts if key in part.attrs))
    record, *others = (read_provenance(part.attrs) for part in parts)
    result = recorded(result.assign_attrs(of_the_whole), record.joined(others))
    return with_shares(result, *(piece.counts for piece in pieces))
