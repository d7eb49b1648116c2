"""Sums over the cells of a global grid, from which means and spreads follow."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from satpy_misrcal import InputError

_FINEST = 0.05  # Degrees. A region of 4.4 km is 0.04° across.
_SUMS = [("count", "i4"), ("sum", "f8"), ("squares", "f8")]
CRS = {"grid_mapping_name": "latitude_longitude", "semi_major_axis": 6378137.0, "inverse_flattening": 298.257223563}


@dataclass(frozen=True)
class Cells:
    """Square cells, numbered row by row from 90°S and 180°W. A cell includes its southern and western edges."""

    degrees: float

    def __post_init__(self) -> None:
        if not _FINEST <= self.degrees <= 180 or abs(180 / self.degrees - round(180 / self.degrees)) > 1e-6:
            raise InputError(f"degrees is {self.degrees:g}. It should divide 180 evenly, and be at least {_FINEST}.")

    @property
    def shape(self) -> tuple[int, int]:
        """The rows and the columns."""
        return round(180 / self.degrees), 2 * round(180 / self.degrees)

    def centres(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the latitudes of the rows and the longitudes of the columns."""
        latitude, longitude = (np.round((np.arange(size) + 0.5 - size / 2) * self.degrees, 9) for size in self.shape)
        return latitude, longitude

    def numbers(self, longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
        """Return the cell of each place. Longitudes are from −180° to 180°."""
        row, column = (
            np.floor((np.asarray(degrees, float) - first) / self.degrees).astype(int).clip(0, size - 1)
            for degrees, first, size in zip((latitude, longitude), (-90, -180), self.shape, strict=True)
        )
        return row * self.shape[1] + column


def cell_sums(values: ArrayLike, numbers: np.ndarray) -> pd.DataFrame:
    """Return the ``count``, ``sum`` and sum of ``squares`` of the finite values, in each cell that has any."""
    from flox import groupby_reduce

    values = np.asarray(values)
    is_finite = np.isfinite(values)
    finite = values[is_finite].astype(float)
    sums, cells = np.empty((3, 0)), numbers[:0]
    if finite.size:
        powers = np.stack([np.ones_like(finite), finite, finite**2])
        sums, cells = map(np.asarray, groupby_reduce(powers, numbers[is_finite], func="sum", engine="flox"))
    return pd.DataFrame(sums.T, index=cells, columns=["count", "sum", "squares"])


class RunningSums:
    """The ``cell_sums`` of several layers over many files. They share one list of cells, and grow in place."""

    def __init__(self) -> None:
        self.cells = pd.Index([], dtype=int)
        self._layers: dict[Hashable, np.ndarray] = {}

    def _layer(self, key: Hashable) -> np.ndarray:
        layer = self._layers.setdefault(key, np.zeros(0, _SUMS))
        layer.resize(len(self.cells), refcheck=False)  # No view of it outlives a method.
        return layer

    def add(self, key: Hashable, sums: pd.DataFrame) -> None:
        """Add one file's sums to a layer."""
        if (is_new := self.cells.get_indexer(sums.index) < 0).any():
            self.cells = self.cells.append(sums.index[is_new])
        places = self.cells.get_indexer(sums.index)
        layer = self._layer(key)
        for name, kind in _SUMS:
            layer[name][places] += sums[name].to_numpy(kind)

    def of(self, key: Hashable) -> pd.DataFrame:
        """Return a layer's sums, in each cell that has any."""
        layer = self._layer(key)
        has_values = layer["count"] > 0
        return pd.DataFrame(layer[has_values], index=self.cells[has_values])


def mean_and_spread(sums: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return the mean and the sample standard deviation, which one value alone does not have."""
    mean = sums["sum"] / sums["count"]
    variance = (sums["squares"] - sums["sum"] * mean).clip(lower=0) / (sums["count"] - 1).where(sums["count"] > 1)
    return mean, variance**0.5
