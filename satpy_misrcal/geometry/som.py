"""MISR's Space Oblique Mercator grid, with its blocks laid side by side as one image."""

from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS, Proj

if TYPE_CHECKING:
    from pyresample import AreaDefinition

ORIGIN_X = 7_460_750.0
ORIGIN_Y = 527_450.0
BLOCK_LENGTH = 140_800
BLOCK_WIDTH = 563_200

# The shift from each block to the next, the same on every path, as NASA's files record it.
_STEP_SIGNS = (
    "0+0+000+0000+0000000000000-000-00-00-0-0-0--0-0--0---0----0-------------------------=-----"
    "-----=-----------------------0-----0---0--0-0--0-0-00-0-00-0000-00000000000000000+00+00+0"
)
STANDARD_STEPS = tuple(17_600 * {"+": 1, "0": 0, "-": -1, "=": -2}[sign] for sign in _STEP_SIGNS)

_KNOT_METRES = 35_000
_OVERHANG_METRES = 1000  # So that even one point has knots.
_SPLINE_DEGREE = 5
_POLAR_LATITUDE = 80
_NEAR_THE_DATE_LINE = 179.5


@cache
def projection(path: int) -> Proj:
    """Return the map from longitude and latitude to SOM X (along the track) and Y."""
    return Proj(f"+proj=misrsom +path={path} +ellps=WGS84")


def unit_vectors(longitude: ArrayLike, latitude: ArrayLike) -> np.ndarray:
    """Return points on the unit sphere, with x, y and z along a new last axis.

    Parameters
    ----------
    longitude
        In degrees east.
    latitude
        In degrees north.

    Returns
    -------
    numpy.ndarray
        Over (…, 3).
    """
    lon = np.radians(longitude)
    lat = np.radians(latitude)
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)], axis=-1)


def lonlat_of(vectors: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitude and latitude toward which vectors of any length point.

    Parameters
    ----------
    vectors
        With x, y and z along the last axis.

    Returns
    -------
    tuple of numpy.ndarray
        In degrees.
    """
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.arctan2(y, x)), np.degrees(np.arctan2(z, np.hypot(x, y)))


def _spline_weights(axis: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Knots along an axis, and the (point, knot) weights of the spline through them."""
    from scipy.interpolate import make_interp_spline

    knots = np.linspace(
        axis.min() - _OVERHANG_METRES,
        axis.max() + _OVERHANG_METRES,
        int(np.ptp(axis) / _KNOT_METRES) + _SPLINE_DEGREE + 1,
    )
    return knots, make_interp_spline(knots, np.eye(len(knots)), _SPLINE_DEGREE)(axis)


def _between_knots(values: np.ndarray, rows: np.ndarray, columns: np.ndarray, out: np.ndarray | None = None) -> Any:
    """``rows @ values @ columns.T``. BLAS would start threads of its own inside dask's."""
    return np.einsum("ik,kj->ij", rows, np.einsum("kl,jl->kj", values, columns, order="C"), out=out)


def lonlats_at(path: int, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the longitude and latitude at each pair of a rising SOM X and a rising SOM Y, to a few centimetres.

    The projection is slow and smooth, so it is evaluated at knots and interpolated, about a block at a time.
    """
    longitude, latitude = np.empty((2, len(x), len(y)))
    across, columns = _spline_weights(y)
    for part in np.array_split(np.arange(len(x)), min(int(np.ptp(x) / BLOCK_LENGTH) + 1, len(x))):
        strip = slice(part[0], part[-1] + 1)
        along, rows = _spline_weights(x[strip])
        knot_x, knot_y = np.meshgrid(along, across, indexing="ij")
        east, north = projection(path)(knot_x, knot_y, inverse=True)
        if np.abs(north).max() < _POLAR_LATITUDE and np.ptp(east) < 180 and np.abs(east).max() < _NEAR_THE_DATE_LINE:
            _between_knots(east, rows, columns, longitude[strip])
            _between_knots(north, rows, columns, latitude[strip])
        else:  # Vectors have no pole and no date line, but are slower.
            vectors = [
                _between_knots(component, rows, columns) for component in np.moveaxis(unit_vectors(east, north), -1, 0)
            ]
            longitude[strip], latitude[strip] = lonlat_of(np.stack(vectors, axis=-1))
    return longitude, latitude


@cache
def _crs(path: int) -> CRS:
    return CRS(f"+proj=misrsom +path={path} +ellps=WGS84 +axis=nwu")


@dataclass(frozen=True)
class Grid:
    """The smallest image that encloses a run of blocks of one path. Rows run along the track.

    Parameters
    ----------
    path
        MISR's path, from 1 to 233.
    blocks
        A range of block numbers, which count from 1.
    steps
        The shift across the track from each block to the next, in metres.
    """

    path: int
    blocks: range
    steps: tuple[int, ...] = field(default=STANDARD_STEPS, repr=False)

    @cached_property
    def _offsets(self) -> np.ndarray:
        return np.concatenate([[0], np.cumsum(self.steps)])

    @cached_property
    def _span(self) -> tuple[float, float]:
        lefts = [self.corner(block)[1] for block in self.blocks]
        return min(lefts), max(lefts) + BLOCK_WIDTH

    @property
    def crs(self) -> CRS:
        """The coordinate system of the image: its x is SOM Y, and its y is −SOM X."""
        return _crs(self.path)

    def subset(self, blocks: range) -> Self:
        """Return the grid of other blocks.

        Parameters
        ----------
        blocks
            A range of block numbers.

        Returns
        -------
        Grid
            Of the same path.
        """
        return replace(self, blocks=blocks)

    def corner(self, block: int) -> tuple[float, float]:
        """Return the SOM X and Y of the outer corner of a block's first pixel.

        Parameters
        ----------
        block
            Its number, from 1.

        Returns
        -------
        tuple of float
            In metres.
        """
        offset = self._offsets[min(max(block, 1), len(self._offsets)) - 1]
        return ORIGIN_X + (block - 1) * BLOCK_LENGTH, ORIGIN_Y + float(offset)

    @staticmethod
    def block_at(y: np.ndarray) -> np.ndarray:
        """Return the block that each y of the image, in metres, lies in.

        Parameters
        ----------
        y
            The image's coordinate, which is −SOM X, in metres.

        Returns
        -------
        numpy.ndarray
            Block numbers.
        """
        return ((-y - ORIGIN_X) // BLOCK_LENGTH).astype(int) + 1

    def shape(self, resolution: int) -> tuple[int, int]:
        """Return the rows and columns at a resolution in metres.

        Parameters
        ----------
        resolution
            The size of a pixel, in metres.

        Returns
        -------
        tuple of int
            Rows and columns.

        Examples
        --------
        >>> Grid(104, range(118, 119)).shape(1100)
        (128, 512)
        """
        return len(self.blocks) * BLOCK_LENGTH // resolution, int(self._span[1] - self._span[0]) // resolution

    def window(self, blocks: range, resolution: int) -> tuple[slice, slice]:
        """Return the rows and columns that the grid of some of these blocks takes up.

        Parameters
        ----------
        blocks
            A range of block numbers.
        resolution
            The size of a pixel, in metres.

        Returns
        -------
        tuple of slice
            Rows and columns.
        """
        part = self.subset(blocks)
        top = (blocks[0] - self.blocks[0]) * BLOCK_LENGTH // resolution
        left = int(part._span[0] - self._span[0]) // resolution
        rows, columns = part.shape(resolution)
        return slice(top, top + rows), slice(left, left + columns)

    def som(self, resolution: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the SOM X of each row's centre and the SOM Y of each column's.

        Parameters
        ----------
        resolution
            The size of a pixel, in metres.

        Returns
        -------
        tuple of numpy.ndarray
            In metres.
        """
        rows, columns = (resolution * (np.arange(count) + 0.5) for count in self.shape(resolution))
        return self.corner(self.blocks[0])[0] + rows, self._span[0] + columns

    def lonlats(self, resolution: int, window: tuple[slice, slice] = np.s_[:, :]) -> tuple[np.ndarray, np.ndarray]:
        """Return the longitude and latitude of each pixel, or of some rows and columns, to a few centimetres.

        Parameters
        ----------
        resolution
            The size of a pixel, in metres.
        window
            The rows and the columns. By default, all.

        Returns
        -------
        tuple of numpy.ndarray
            In degrees, over (y, x).
        """
        along, across = self.som(resolution)
        return lonlats_at(self.path, along[window[0]], across[window[1]])

    def locate(self, longitude: np.ndarray, latitude: np.ndarray, resolution: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the fractional row and column of places near the track.

        Parameters
        ----------
        longitude
            In degrees east.
        latitude
            In degrees north.
        resolution
            The size of a pixel, in metres.

        Returns
        -------
        tuple of numpy.ndarray
            Rows and columns. The first pixel's centre is at (0, 0).
        """
        x, y = projection(self.path)(longitude, latitude)
        return (x - self.corner(self.blocks[0])[0]) / resolution - 0.5, (y - self._span[0]) / resolution - 0.5

    def area(self, resolution: int) -> "AreaDefinition":
        """Return the image as a pyresample area.

        Parameters
        ----------
        resolution
            The size of a pixel, in metres.

        Returns
        -------
        pyresample.AreaDefinition
            In the Space Oblique Mercator projection.
        """
        from pyresample import AreaDefinition

        top = self.corner(self.blocks[0])[0]
        (left, right) = self._span
        (rows, columns) = self.shape(resolution)
        name = f"misr_p{self.path:03d}_b{self.blocks[0]:03d}-{self.blocks[-1]:03d}_{resolution}m"
        extent = (left, -(top + rows * resolution), right, -top)
        return AreaDefinition(name, f"MISR path {self.path}", "misrsom", self.crs, columns, rows, extent)


def spans_of(blocks: list[int] | range) -> str:
    """Return rising blocks as text, such as "60-61, 80-81"."""
    runs = np.split(blocks, np.flatnonzero(np.diff(blocks) > 1) + 1)
    return ", ".join(f"{run[0]}-{run[-1]}" for run in runs)
