"""Reading and correcting the four An channels."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import deflate
import numpy as np
from dask.system import CPU_COUNT
from satpy import Scene

from satpy_misrcal import BANDS, Orbit, load_coefficients
from satpy_misrcal.corrections.counts import unpack
from satpy_misrcal.formats.elements import Elements
from satpy_misrcal.formats.granule import Granule
from satpy_misrcal.formats.source import Source
from satpy_misrcal.geometry.lines import file_segments, nominal_lines
from satpy_misrcal.images import block_correction
from satpy_misrcal.images.stages import neighbour_shifts

from .baselines import plain_correction, plain_read
from .long_files import write_long_files
from .measure import best_times, report

_COMPRESSED_DATA, _CHUNK_BYTES = 40, 2 * 512 * 2048


def _loaded(path: Path, suffix: str) -> Scene:
    path.touch()  # So that nothing is remembered of the file.
    scene = Scene(filenames=[str(path)], reader="misr_l1b2")
    scene.load([f"An_{band}{suffix}" for band in BANDS])
    return scene


def _inflate(path: Path) -> None:
    with path.open("rb") as stream:
        elements = Elements(stream, path.stat().st_size)
        chunks = [elements.read(stream, _COMPRESSED_DATA, ref) for ref in elements.references(_COMPRESSED_DATA)]

    def size(chunk: bytes) -> int:
        try:
            return len(deflate.zlib_decompress(chunk, _CHUNK_BYTES))
        except deflate.DeflateError:
            return 0

    with ThreadPoolExecutor(CPU_COUNT) as pool:
        assert sum(pool.map(size, chunks)) > _CHUNK_BYTES


def _fill(shape: tuple[int, int]) -> list[np.ndarray]:
    with ThreadPoolExecutor(CPU_COUNT) as pool:
        return list(pool.map(lambda _: np.full(shape, np.nan, np.float32), BANDS))


def _correction_alone(path: Path, scales: list[float]) -> None:
    granule, grid, coefficients = Granule(Source.of(path)), Orbit(path).grid, load_coefficients()
    packed = {
        block: [granule.band(band).read(block) for band in BANDS]
        for block in range(grid.blocks[0] - 1, grid.blocks[-1] + 2)
    }
    mixing = block_correction.Mixing(np.array(scales, np.float32), np.array(coefficients.out_of_band, np.float32))
    transforms, ghost, by_block = granule.transforms(), coefficients.channel("An", "nir").ghost, {}

    def one_block(block: int, cells: dict) -> None:
        around, shifts = [cells[block + step] for step in (-1, 0, 1)], neighbour_shifts(grid, block, 1100)
        model, segments = nominal_lines("An", grid.corner(block)), file_segments(transforms[block], block)
        by_block[block] = lines = block_correction.find_lines(model, segments, 0, shifts, *around)
        for band in range(4):
            along = block_correction.window_means(ghost, band, shifts, lines, *around)
            fields = block_correction.stray_light(ghost, band, "The benchmark", lines, along, cells[block])
            pending = block_correction.correct_pixels(band, 1.0, fields, cells[block], mixing, *packed[block])
            pending.write(0, np.empty(pending.shape, np.float32))

    def ours(threads: int) -> None:
        with ThreadPoolExecutor(threads) as pool:
            cells = dict(
                zip(
                    packed,
                    pool.map(lambda of_block: block_correction.to_cells(mixing, *of_block), packed.values()),
                    strict=True,
                )
            )
            list(pool.map(lambda block: one_block(block, cells), grid.blocks))

    images = {
        block: np.array([unpack(*pair) for pair in zip(packed[block], scales, strict=True)]) for block in grid.blocks
    }

    def plain() -> None:
        for block in grid.blocks:
            plain_correction(images[block], by_block[block], coefficients)

    every, single, scipy = best_times(lambda: ours(CPU_COUNT), lambda: ours(1), plain)
    report("(b) the correction in plain SciPy", scipy, "s")
    report("our correction alone, times as fast as (b)", scipy / every, "×", "20 or more")
    report("the same on one thread", scipy / single, "×")


def run(folder: Path) -> None:
    """Time forty blocks."""
    path = next(write_long_files(folder / "forty", range(60, 100), ["An"]).glob("*_AN_*.hdf"))
    grid, scales = Orbit(path).grid, [Granule(Source.of(path)).calibration(band).reflectance for band in BANDS]
    print(f"The four An channels, {len(grid.blocks)} blocks")
    plain, limit, raw, persisted, corrected, filling = best_times(
        lambda: plain_read(path, grid, scales),
        lambda: _inflate(path),
        lambda: _loaded(path, "").compute(),
        lambda: _loaded(path, "_corrected").persist(),
        lambda: _loaded(path, "_corrected").compute(),
        lambda: _fill(grid.shape(275)),
        repeats=7,
    )
    report("(a) pyhdf and NumPy, uncorrected", plain, "s")
    report("ours, uncorrected, over (a)", raw / plain, "×", "0.6 or less")
    report("ours, corrected, over (a)", corrected / plain, "×", "1.0 or less")
    report("the limit, inflating alone, over (a)", limit / plain, "×")
    report("ours, uncorrected, over the limit", raw / limit, "×", "2.0 or less")
    report("ours, corrected and persisted as chunks, over the limit", persisted / limit, "×", "2.3 or less")
    report("ours, corrected, over the limit", corrected / limit, "×", "3.2 or less")
    report("filling four such images with NaN, over the limit", filling / limit, "×")
    _correction_alone(path, scales)
