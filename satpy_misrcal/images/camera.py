"""One camera's lazy images: as stored, and corrected."""

import warnings
from functools import cached_property, partial
from typing import Any

import dask.array as da
import numpy as np
from dask import threaded

from ..coefficients import Coefficients
from ..corrections.counts import unpack_cells, unpack_into
from ..corrections.ghost import Ghost
from ..corrections.stray_light_kernels import gather
from ..errors import InputError
from ..formats.granule import Field, Granule
from ..geometry.lines import ROWS, DetectorLines, file_segments, nominal_lines, with_margin
from ..geometry.som import Grid, spans_of
from ..instrument import BANDS
from ..threads import thread_count
from . import block_correction
from .edge_survey import blocks_by_edge_count
from .mosaic import Mosaic
from .stages import PendingBlock, Stage, neighbour_shifts, read_stage, stage, widened

NAN = np.float32(np.nan)

# Bruegge et al. (2004): red fell by 3% and NIR by 1% from product version 22 on.
_BAND_ADJUSTMENT = np.array([1, 1, 0.97, 0.99])
_FIRST_ADJUSTED_VERSION = 22


def _write_scaled(packed: np.ndarray, scale: float, left: int, out: np.ndarray) -> None:
    """A kernel that was pickled itself, for another process, would be compiled there without its cache."""
    unpack_into(packed, scale, left, out)


def _scaled(packed: np.ndarray, scale: float, average: bool) -> np.ndarray | PendingBlock:
    if not average:
        return PendingBlock(packed.shape, partial(_write_scaled, packed, scale))
    mean, complete = unpack_cells(packed, scale)
    return np.where(complete, mean, NAN)


def _quality(packed: np.ndarray, factor: int) -> np.ndarray:
    quality = (packed & 3).astype(np.uint8)
    return quality if factor == 1 else quality.reshape(ROWS, factor, -1, factor).max(axis=(1, 3))


class Camera:
    """The graphs that make one L1B2 file's images on a grid."""

    def __init__(self, granule: Granule, grid: Grid, mosaic: Mosaic) -> None:
        self._granule = granule
        self._grid = grid
        self._mosaic = mosaic
        self._line_stages: dict[tuple[str, int], Stage] = {}
        self._name = str(granule.identity.camera)

    def _field(self, band: str, resolution: int | None) -> tuple[Field, int]:
        field = self._granule.band(band)
        if field is None:
            raise InputError(f"{self._granule.name} has no {band} band. Order the file with all four.")
        if resolution not in (None, field.resolution, 1100):
            raise InputError(f"{self._granule.name} has {band} at {field.resolution} m, not at {resolution} m.")
        return field, resolution or field.resolution

    def stored(self, band: str, scale: float, resolution: int | None) -> da.Array:
        """Return counts times ``scale``."""
        field, resolution = self._field(band, resolution)
        packed = read_stage(field, self._grid.blocks)
        options = (scale, resolution != field.resolution)
        values = stage(_scaled, self._grid.blocks, lambda block: [packed[block], *options], [packed], options)
        return self._mosaic.image(values, self._grid, resolution, NAN)

    def quality(self, band: str, resolution: int | None) -> da.Array:
        """Return the RDQI; a 1.1 km cell takes its worst."""
        field, resolution = self._field(band, resolution)
        packed = read_stage(field, self._grid.blocks)
        factor = resolution // field.resolution
        values = stage(_quality, self._grid.blocks, lambda block: [packed[block], factor], [packed], factor)
        return self._mosaic.image(values, self._grid, resolution, np.uint8(3))

    @cached_property
    def _segments(self) -> dict[int, np.ndarray | None]:
        transforms = self._granule.transforms()
        return {block: file_segments(transforms.get(block, ()), block) for block in self._grid.blocks}

    @cached_property
    def line_source(self) -> str:
        """Where the detector lines come from, and in which blocks the swath's edges are not the file's."""
        if self._granule.correction:
            return self._granule.correction.detector_lines
        lacking = [
            block for block, segments in self._segments.items() if segments is None and block in self._granule.held
        ]
        sources = ["the file's line transform"]
        if lacking:
            sources = [f"Eq. 1 with angles from the nominal orbit in {len(lacking)} blocks that have no line transform"]
        survey = blocks_by_edge_count(self._granule, self._grid)
        if survey is None:
            sources.append("blocks whose swath edges are nominal are not listed, as the file is remote")
        for edge_count, blocks in sorted((survey or {}).items()):
            what = "the swath's width" if edge_count else "both edges of the swath"
            sources.append(f"{what} from the nominal orbit for {self._name} in blocks {spans_of(blocks)}")
        return "; ".join(sources)

    def needs_band_adjustment(self, choice: str) -> bool:
        """Return whether red and NIR are to be lowered. That must never be done twice."""
        if self._granule.correction:
            return False
        needs = {self._part_needs_adjustment(part, choice): part.name for part in self._granule.parts}
        if len(needs) > 1:
            raise InputError(f"{needs[False]} has the band adjustment and {needs[True]} has not. Order them together.")
        return True in needs

    @staticmethod
    def _part_needs_adjustment(granule: Granule, choice: str) -> bool:
        version = granule.version()
        if choice == "apply" and version and version >= _FIRST_ADJUSTED_VERSION:
            raise InputError(
                f"{granule.name} is of version {version} and has the band adjustment. "
                'Remove band_adjustment = "apply" from the coefficients.'
            )
        if choice != "auto":
            return choice == "apply"
        if version is None:
            warnings.warn(
                f"{granule.name} does not give its version, and is taken to have the band adjustment. "
                'Set band_adjustment to "apply" or "skip" in the coefficients.',
                stacklevel=2,
            )
        return version is not None and version < _FIRST_ADJUSTED_VERSION

    def _mixing(self, coefficients: Coefficients) -> block_correction.Mixing:
        granule = self._granule
        scales = np.array([granule.calibration(band).reflectance if granule.band(band) else 0 for band in BANDS])
        if self.needs_band_adjustment(coefficients.band_adjustment):
            scales *= _BAND_ADJUSTMENT
        is_mixed = granule.correction is None or granule.correction.has_out_of_band_light
        matrix = coefficients.out_of_band if is_mixed else np.eye(len(BANDS))
        return block_correction.Mixing(scales.astype(np.float32), np.array(matrix, np.float32))

    @cached_property
    def packed(self) -> dict[str, Stage]:
        """Each band's stored samples, in the grid's blocks and one more at each end."""
        fields = {band: field for band in BANDS if (field := self._granule.band(band))}
        return {band: read_stage(field, widened(self._grid.blocks), fields.values()) for band, field in fields.items()}

    def _bands(self, block: int) -> list[Any]:
        return [self.packed[band][block] if band in self.packed else None for band in BANDS]

    def _cells(self, mixing: block_correction.Mixing) -> Stage:
        return stage(
            block_correction.to_cells,
            widened(self._grid.blocks),
            lambda block: [mixing, *self._bands(block)],
            list(self.packed.values()),
            [array.tolist() for array in mixing],
        )

    @cached_property
    def _shifts(self) -> dict[int, tuple[int, ...]]:
        return {block: neighbour_shifts(self._grid, block, 1100) for block in self._grid.blocks}

    def _lines(self, cells: Stage, reach: int = 0) -> Stage:
        def arguments(block: int) -> list[Any]:
            model = nominal_lines(self._name, self._grid.corner(block))
            return [model, self._segments[block], reach, self._shifts[block], *cells.around(block)]

        key = cells.name, reach
        if key not in self._line_stages:
            self._line_stages[key] = stage(block_correction.find_lines, self._grid.blocks, arguments, [cells], reach)
        return self._line_stages[key]

    def _means(self, ghost: Ghost, band: int, lines: Stage, cells: Stage) -> Stage:
        """The correction and its error share these."""
        return stage(
            block_correction.window_means,
            self._grid.blocks,
            lambda block: [ghost, band, self._shifts[block], lines[block], *cells.around(block)],
            [lines],
            (ghost, band),
        )

    def corrected(
        self, band: str, coefficients: Coefficients, gain: float, resolution: int | None, *, stray_light: bool
    ) -> da.Array:
        """Return ``gain`` times the reflectance without out-of-band light and, if asked, without stray light."""
        _, resolution = self._field(band, resolution)
        index = BANDS.index(band)
        blocks = self._grid.blocks
        mixing = self._mixing(coefficients)
        cells = last = self._cells(mixing)
        if stray_light:
            ghost = coefficients.channel(self._name, band).ghost
            lines = self._lines(cells, ghost._reach)
            means = self._means(ghost, index, lines, cells)
            name = f"Orbit {self._granule.identity.orbit}"
            last = stage(
                block_correction.stray_light,
                blocks,
                lambda block: [ghost, index, name, lines[block], means[block], cells[block]],
                [means],
                (ghost, index),
            )

        def arguments(block: int) -> list[Any]:
            common = [index, gain, last[block] if stray_light else None, cells[block]]
            return common if resolution == 1100 else [*common, mixing, *self._bands(block)]

        function = block_correction.correct_cells if resolution == 1100 else block_correction.correct_pixels
        values = stage(function, blocks, arguments, [last], (index, gain))
        return self._mosaic.image(values, self._grid, resolution, NAN)

    def stray_light_error(self, band: str, coefficients: Coefficients, gain: float, resolution: int | None) -> da.Array:
        """Return the 1σ that the stray-light correction leaves, before any gain, such as the file's ``gain``."""
        _, resolution = self._field(band, resolution)
        ghost = coefficients.channel(self._name, band).ghost
        cells = self._cells(self._mixing(coefficients))
        lines = self._lines(cells, ghost._reach)
        means = self._means(ghost, BANDS.index(band), lines, cells)
        options = ghost, BANDS.index(band), gain, 1100 // resolution
        errors = stage(
            block_correction.error_of_stray_light,
            self._grid.blocks,
            lambda block: [*options, self._shifts[block], lines[block], means[block], *cells.around(block)],
            [means],
            options,
        )
        return self._mosaic.image(errors, self._grid, resolution, NAN)

    def along_lines(self, images: np.ndarray) -> np.ndarray:
        """Return (image, y, x) at 1.1 km as (image, bin, line), for the lines whose middle is in the grid."""
        # Only the swath's edges are wanted from the cells, so any calibration will do.
        lines = self._lines(self._cells(block_correction.Mixing(np.ones(4, np.float32), np.eye(4, dtype=np.float32))))
        computed = threaded.get(
            lines.tasks, [lines[block].key for block in self._grid.blocks], num_workers=thread_count()
        )
        return np.concatenate(
            [
                self._gather(images, block, block_lines)
                for block, block_lines in zip(self._grid.blocks, computed, strict=True)
            ],
            axis=2,
        )

    def _gather(self, images: np.ndarray, block: int, lines: DetectorLines) -> np.ndarray:
        grid = self._grid
        three = [
            images[:, *grid.window(range(near, near + 1), 1100)].astype(np.float32)
            if near in grid.blocks
            else np.full((len(images), *grid.subset(range(near, near + 1)).shape(1100)), NAN)
            for near in (block - 1, block, block + 1)
        ]
        windows = [with_margin(parts, self._shifts[block]) for parts in zip(*three, strict=True)]
        in_block = np.abs(lines.row[len(lines.row) // 2] - (len(windows[0]) - 1) / 2) < ROWS / 2
        return np.stack([gather(window, lines.row, lines.column)[:, in_block] for window in windows])
