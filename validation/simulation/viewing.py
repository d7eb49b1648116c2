"""How one camera of the nominal orbit sees a grid: when, with which detector, and from where."""

from functools import cached_property, partial

import numpy as np
from numpy.polynomial import polynomial
from scipy import ndimage

from satpy_misrcal import BINS, LINE_SECONDS, Ghost, Grid, nominal

_DEGREE = 5


class View:
    """``seconds`` after the node and ``place`` along the line, 0 to 1, for each pixel of a grid at a resolution."""

    def __init__(self, grid: Grid, camera: str, resolution: int = 1100) -> None:
        self._grid = grid
        self._camera = camera
        x, y = grid.som(resolution)
        seconds, across = nominal.swath(camera, x)
        knots = np.linspace(0, 1, across.shape[1])
        width = across[:, -1:] - across[:, :1]
        # Past the ends of the line the polynomials soon mean nothing.
        fraction = np.clip((y - across[:, :1]) / width, -0.15, 1.15)
        at_knots = polynomial.polyvander((across - across[:, :1]) / width, _DEGREE)
        solved = np.linalg.pinv(at_knots) @ np.stack([seconds, np.broadcast_to(knots, seconds.shape)], axis=-1)
        self.seconds, self.place = np.moveaxis(polynomial.polyvander(fraction, _DEGREE) @ solved, -1, 0)
        self.inside = (self.place >= 0) & (self.place <= 1)

    def angles(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the zenith and azimuth from each pixel to the camera."""
        return nominal.sight(self._grid.path, self._camera, self.seconds, self.place)[2:]

    @cached_property
    def _detector_lines(self) -> tuple[np.ndarray, ...]:
        """Each pixel's line and bin, and the row and column of each (bin, line)."""
        line = (self.seconds - self.seconds.min()) / (4 * LINE_SECONDS)
        bins = self.place * BINS - 0.5
        rows, columns, lines = *(np.arange(size) for size in line.shape), np.arange(int(line.max()) + 2)
        column_of = np.array([np.interp(np.arange(BINS), row_bins, columns) for row_bins in bins])
        line_of = np.array(
            [np.interp(row_columns, columns, values) for row_columns, values in zip(column_of, line, strict=True)]
        )
        row = np.array([np.interp(lines, column_lines, rows, np.nan, np.nan) for column_lines in line_of.T])
        column = np.array(
            [np.interp(line_rows, rows, values) for line_rows, values in zip(row, column_of.T, strict=True)]
        )
        return line, bins, row, column

    def add_stray_light(self, truth: np.ndarray, ghost: Ghost) -> np.ndarray:
        """Return the image that ``ghost`` would correct to ``truth``, which must be finite."""
        line, bins, row, column = self._detector_lines
        at_pixels = partial(ndimage.map_coordinates, coordinates=np.array([bins, line]), order=1, mode="nearest")
        reported = truth
        lost = None
        for _ in range(3):
            seen = ndimage.map_coordinates(reported, np.nan_to_num([row, column]), order=1, mode="nearest")
            means = ghost.means(np.where(np.isnan(row), np.nan, seen))
            amplitudes = ghost.amplitudes()[..., None] * ~np.isnan(means)
            lost = at_pixels(amplitudes.sum(axis=0)) if lost is None else lost  # It does not depend on the light.
            gained = at_pixels(np.nansum(amplitudes * means, axis=0))
            reported = (truth + gained) / (1 + lost)
        return reported

    def line_tables(self, node: np.datetime64) -> dict[str, dict[str, np.ndarray]]:
        """Return an L1B2 file's per-block times and line transforms. The view must be at 1.1 km."""
        grid = self._grid
        count = self._grid.blocks[-1]
        coefficients = np.zeros((count, 2, 6))
        times = np.full(count, "0000-00-00T00:00:00.000000Z", "S28")
        for block in grid.blocks:
            window = grid.window(range(block, block + 1), 1100)
            for half in (0, 1):
                seconds, inside = (array[window][64 * half : 64 * half + 64] for array in (self.seconds, self.inside))
                down, across = (4 * np.argwhere(inside)[::7] + 1.5 - [128, 1024]).T
                terms = np.column_stack([down**0, down, across, across**2, down * across, across**3])
                scale = np.abs(terms).max(axis=0)
                coefficients[block - 1, half] = (
                    np.linalg.lstsq(terms / scale, seconds[inside][::7] / LINE_SECONDS)[0] / scale
                )
            times[block - 1] = (
                f"{node + np.timedelta64(int(coefficients[block - 1, :, 0].mean() * LINE_SECONDS * 1e6), 'us')}Z"
            )
        used = np.isin(np.arange(1, count + 1), grid.blocks)[:, None]
        starts = (512 * np.arange(count)[:, None] + [0, 256]) * used
        transforms = {
            "ref_time": np.full(count, f"{node}Z" * 2, "S54"),
            "start_line": starts.astype(np.int32),
            "number_line": (used * [256, 256]).astype(np.int32),
            "coeff_line": coefficients.reshape(count, 12),
            "som_ctr.x": (starts + 128.0) * used,
            "som_ctr.y": used * [1024.0, 1024.0],
        }
        columns = {"number_transform": 2 * used[:, 0].astype(np.int32)} | {
            f"transform.{k}": v for k, v in transforms.items()
        }
        return {"PerBlockMetadataRad": columns, "PerBlockMetadataTime": {"BlockCenterTime": times}}
