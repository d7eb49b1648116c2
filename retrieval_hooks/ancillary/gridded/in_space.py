"""One time's field at some places, joined from the files that hold its regions and its components."""

import warnings
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import map_coordinates

from satpy_misrcal import InputError, file_stamp

from .headers import Series
from .opening import Opened, open_variables
from .variables import Recipe, in_our_unit

_DECIMALS = 4  # Nodes of two files are the same if their degrees agree to this.
_GAP = 1.5  # Nodes further apart than this many steps have no cell between them.
_SAME = 0.01  # Packed files round their values differently.
Field = tuple[Series, int]
"""A series, and a position in it."""


class Sample(NamedTuple):
    """A field at some places."""

    values: np.ndarray  # NaN where it has none.
    is_covered: np.ndarray  # Inside the files' grids, with a value or not.
    paths: list[Path]


class _Tile(NamedTuple):
    path: Path
    latitudes: np.ndarray
    longitudes: np.ndarray
    values: np.ndarray


class OpenFiles(ExitStack):
    """Opens each file once, when it is first needed."""

    def __init__(self) -> None:
        super().__init__()
        self._files: dict[Path, dict[tuple[int, str], Opened]] = {}

    def variable(self, series: Series) -> Opened:
        """Return a series' variable."""
        if file_stamp(series.path) != series.stamp:
            raise InputError(f"{series.path} has changed since it was opened. Start again.")
        if series.path not in self._files:
            self._files[series.path] = self.enter_context(open_variables(series.path))
        return self._files[series.path][series.member, series.variable]


def _span(nodes: np.ndarray, places: np.ndarray, step: float) -> tuple[slice, np.ndarray] | None:
    """The slice that holds the nodes around some places, and which of its nodes those are."""
    is_needed = (nodes >= places.min() - _GAP * step) & (nodes <= places.max() + _GAP * step)
    needed = np.flatnonzero(is_needed)
    return (part := slice(needed[0], needed[-1] + 1), is_needed[part]) if needed.size else None


def _tiles(files: OpenFiles, field: Field, longitude: np.ndarray, latitude: np.ndarray) -> Iterator[_Tile]:
    """The parts of a field around some places. There are two where the places cross the grid's own seam."""
    series, position = field
    opened = files.variable(series)
    latitudes = opened.array["latitude"].values.astype(float)
    rows = _span(latitudes, latitude, series.area.latitude_step)
    for turn in (-720, -360, 0, 360):
        longitudes = opened.array["longitude"].values.astype(float) + turn
        columns = _span(longitudes, longitude, series.area.longitude_step)
        if rows and columns:
            values = opened.read(position, rows[0], columns[0])[np.ix_(rows[1], columns[1])]
            yield _Tile(
                series.path,
                latitudes[rows[0]][rows[1]].round(_DECIMALS),
                longitudes[columns[0]][columns[1]].round(_DECIMALS),
                in_our_unit(opened.where, series.variable, opened.unit, values),
            )


def _axis(nodes: list[np.ndarray], step: float) -> np.ndarray:
    """All the tiles' nodes, and one that no tile has in each gap and beyond each end."""
    joined = np.unique(np.concatenate(nodes))
    gaps = np.flatnonzero(np.diff(joined) > _GAP * step)
    return np.sort(np.r_[joined[0] - step, joined, (joined[gaps] + joined[gaps + 1]) / 2, joined[-1] + step])


def _joined(tiles: list[_Tile], latitudes: np.ndarray, longitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The values at all nodes, and whether any tile has the node. The first tile with a value wins."""
    values = np.full((len(latitudes), len(longitudes)), np.nan)
    is_held = np.zeros(values.shape, bool)
    for tile in tiles:
        place = np.ix_(np.searchsorted(latitudes, tile.latitudes), np.searchsorted(longitudes, tile.longitudes))
        if (abs(values[place] - tile.values) > _SAME * max(np.nanmax(abs(tile.values), initial=0), 1e-9)).any():
            warnings.warn(
                f"{tile.path} differs from an earlier file for the same place and time. The earlier one is used.",
                stacklevel=2,
            )
        values[place] = np.where(np.isnan(values[place]), tile.values, values[place])
        is_held[place] = True
    return values, is_held


def _on_one_lattice(
    files: OpenFiles, recipe: Recipe, fields: list[Field], longitude: np.ndarray, latitude: np.ndarray
) -> Sample:
    by_variable = [
        [tile for field in fields if field[0].variable == name for tile in _tiles(files, field, longitude, latitude)]
        for name in recipe.variables
    ]
    if not all(by_variable):
        return Sample(np.full(len(latitude), np.nan), np.zeros(len(latitude), bool), [])
    tiles = [tile for of_variable in by_variable for tile in of_variable]
    area = fields[0][0].area
    latitudes = _axis([tile.latitudes for tile in tiles], area.latitude_step)
    longitudes = _axis([tile.longitudes for tile in tiles], area.longitude_step)
    components, held = zip(*(_joined(of_variable, latitudes, longitudes) for of_variable in by_variable), strict=True)
    # The sea's roughness follows the speed, which a turning wind would lose if its components were interpolated.
    values = np.hypot(*components) if len(components) > 1 else np.maximum(components[0], 0)
    indices = [
        np.interp(places, nodes, np.arange(len(nodes)))
        for places, nodes in ((latitude, latitudes), (longitude, longitudes))
    ]

    def bilinear(nodes: np.ndarray) -> np.ndarray:
        return map_coordinates(nodes.astype(float), indices, order=1, mode="nearest")

    is_covered = bilinear(np.all(held, axis=0)) > 1 - 1e-6
    weight = bilinear(~np.isnan(values))
    interpolated = bilinear(np.nan_to_num(values)) / np.where(is_covered & (weight > 1e-9), weight, np.nan)
    return Sample(interpolated, is_covered, [tile.path for tile in tiles])


def sample(
    files: OpenFiles, recipe: Recipe, fields: list[Field], longitude: np.ndarray, latitude: np.ndarray
) -> Sample:
    """Return a quantity at some places, bilinear among the valid nodes of ``fields``, which are of one time."""
    centre = longitude[len(longitude) // 2]
    longitude = (longitude - centre + 180) % 360 - 180 + (centre + 180) % 360 - 180  # No jump at the date line.
    by_lattice: dict[tuple[float, ...], list[Field]] = {}
    for field in fields:
        if field[0].area.is_near(longitude, latitude).any():
            by_lattice.setdefault(field[0].area.lattice, []).append(field)
    sampled = Sample(np.full(len(latitude), np.nan), np.zeros(len(latitude), bool), [])
    for on_lattice in by_lattice.values():
        more = _on_one_lattice(files, recipe, on_lattice, longitude, latitude)
        is_new = np.isnan(sampled.values) & ~np.isnan(more.values)
        sampled.values[is_new] = more.values[is_new]
        sampled.is_covered[more.is_covered] = True
        sampled.paths.extend(more.paths if is_new.any() else [])
    return sampled
