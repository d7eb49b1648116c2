"""The sea that all cameras see clear, and the bright things whose light may have strayed onto it.

The sea is averaged in cells of one row by eight pixels, as a ghost is sharp along the track and smooth across it.
"""

import heapq
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import ndimage, sparse

from satpy_misrcal import BANDS, BINS, CAMERAS, Coefficients, Orbit

from ..scenes import Progress, baseline, has_contrast, label
from .haar import Details, haar_details

# All provisional. Clear sea is flat over five pixels in the NIR, and dark in the cameras that see no glint.
_DARK = 0.15
_IN_THE_GLINT = 0.45
_FLAT = 0.004
_RELATIVELY_FLAT = 0.1
_BORDER = 2
_WATER = (0, 5, 6)  # In the AGP: shallow ocean, deep inland water and deep ocean.
_LEAST_SHARE_OF_THE_SEA = 0.5  # A camera that sees less of it clear, as in the glint, would take it from the others.
_MOST_MISSING_BINS = 4
_END_LINES = 4  # Their neighbours along the track are not at hand.
_SEA_LEVEL_PIXELS = 81
_CELL_PIXELS = 8
_LEAST_CELLS = 300
_HALO_PIXELS = (3, 12)
SCENE_BLOCKS = 4
MOST_SCENES = 8

KNOT_BINS = np.unique(np.r_[0 : BINS // 2 : 4, BINS // 2 - 1, BINS // 2 : BINS : 4, BINS - 1])
"""The mirrors' means are taken at these bins, and are linear between them. The secondary has a step in the middle."""
_FROM_KNOTS = sparse.csr_array(np.array([np.interp(range(BINS), KNOT_BINS, unit) for unit in np.eye(len(KNOT_BINS))]).T)


class Channel(NamedTuple):
    """One channel of a scene."""

    camera: str
    band: str
    sea: np.ndarray  # (cell)
    bright: np.ndarray  # (bin, line): the light above the sea's, and 0 over the sea
    halos: np.ndarray  # (cell, reach): shapes for the light that clouds send into the air around them
    from_knots: sparse.csr_array  # To the cells, from (knot bin, line), flattened
    from_lines: sparse.csr_array  # The same from (bin, line)
    bins: np.ndarray  # (cell)


@dataclass(frozen=True)
class SeaScene:
    """A few blocks of an orbit. ``rows`` and ``columns`` place the cells on their grid, in pixels."""

    orbit: Orbit
    channels: list[Channel]
    details: Details
    rows: np.ndarray
    columns: np.ndarray

    @property
    def label(self) -> str:
        """The orbit and the blocks."""
        return label(self.orbit)


def _is_clear(nir: np.ndarray, brightest: float = _DARK) -> np.ndarray:
    filled = np.nan_to_num(nir, nan=1)
    is_flat = ndimage.morphological_gradient(filled, 5) < _FLAT + _RELATIVELY_FLAT * filled
    return ndimage.binary_erosion(is_flat & (filled < brightest), iterations=_BORDER)


def _is_water(scene: Orbit) -> np.ndarray | bool:
    return np.isin(scene.surface_type().values, _WATER) if scene.has("AGP") else True


def _sea_level(image: np.ndarray, is_clear: np.ndarray) -> np.ndarray:
    """The light that the sea would have under the clouds. It follows the glint, and far from any sea is the median."""
    is_known = is_clear & np.isfinite(image)
    median = np.median(image[is_known])
    excess, share = (
        ndimage.uniform_filter(part, _SEA_LEVEL_PIXELS)
        for part in (np.where(is_known, image - median, 0), 1.0 * is_known)
    )
    return (median + excess / (share + 0.002)).astype(np.float32)


def _splat(rows: np.ndarray, columns: np.ndarray, shape: tuple[int, ...]) -> sparse.csr_array:
    """The matrix from (bin, line) to pixels, both flattened: each pixel is a mean of the samples around it."""
    samples = np.flatnonzero(np.isfinite(rows + columns))
    (top, down), (left, across) = (np.divmod(place.ravel()[samples], 1) for place in (rows, columns))
    weights = [vertical * horizontal for vertical in (1 - down, down) for horizontal in (1 - across, across)]
    corners = [(top.astype(int) + y, left.astype(int) + x) for y in (0, 1) for x in (0, 1)]
    pixels = np.concatenate([np.ravel_multi_index(corner, shape, mode="clip") for corner in corners])
    matrix = sparse.csr_array((np.concatenate(weights), (pixels, np.tile(samples, 4))), (np.prod(shape), rows.size))
    return sparse.diags_array(1 / np.maximum(matrix.sum(axis=1), 1e-6)) @ matrix


class _View:
    """One camera's images of a scene, on the grid and on its detector lines."""

    def __init__(self, scene: Orbit, camera: str, images: np.ndarray, is_clear: np.ndarray) -> None:
        self.camera = camera
        self._bands = [band for band, image in zip(BANDS, images, strict=True) if np.isfinite(image[is_clear]).any()]
        self._images = images[[BANDS.index(band) for band in self._bands]]
        # With the sea in them, the regressors would hold the very haze that they are to be told from.
        sea_level = np.array([_sea_level(image, is_clear) for image in self._images])
        is_sea = ndimage.binary_dilation(is_clear, iterations=_BORDER)
        bright = (self._images - sea_level) * ~is_sea
        self.halos = [ndimage.gaussian_filter(np.nan_to_num(bright[-1]), reach) for reach in _HALO_PIXELS]
        rows, columns, *lines = scene.along_detector_lines(camera, np.concatenate([np.indices(is_sea.shape), bright]))
        self._lines = np.nan_to_num(lines).astype(np.float32)
        self._to_pixels = _splat(rows, columns, is_sea.shape)
        is_whole = np.isnan(lines).any(axis=0).sum(axis=0) <= _MOST_MISSING_BINS
        is_whole = ndimage.binary_erosion(is_whole, iterations=_END_LINES)
        on_whole_lines = (self._to_pixels @ np.tile(is_whole, BINS)).reshape(is_sea.shape) > 0.99
        self.is_usable = is_clear & on_whole_lines & np.isfinite(self._images).all(axis=0)

    def channels(self, to_cells: sparse.csr_array, shared_halos: list[np.ndarray]) -> list[Channel]:
        count = self._lines.shape[2]
        from_lines = (to_cells @ self._to_pixels).astype(np.float32)
        from_knots = (from_lines @ sparse.kron(_FROM_KNOTS, sparse.eye_array(count), "csr")).astype(np.float32)
        bins = from_lines @ np.repeat(np.arange(BINS), count)
        halos = self.halos + shared_halos
        in_cells = np.column_stack([to_cells @ halo.ravel() for halo in halos]).astype(np.float32)
        return [
            Channel(
                self.camera,
                band,
                to_cells @ np.nan_to_num(image).ravel(),
                lines,
                in_cells,
                from_knots,
                from_lines,
                bins,
            )
            for band, image, lines in zip(self._bands, self._images, self._lines, strict=True)
        ]


def _views(scene: Orbit, start: Coefficients) -> list[_View]:
    images = {camera: baseline(scene, camera, start) for camera in scene.cameras}
    is_water = _is_water(scene)
    nirs = {camera: image[-1] for camera, image in images.items() if has_contrast(image[-1])}
    is_dark = 2 * sum(nir < _DARK for nir in nirs.values()) >= sum(np.isfinite(nir) for nir in nirs.values())
    clear = {camera: _is_clear(nir, _IN_THE_GLINT) & is_dark & is_water for camera, nir in nirs.items()}
    views = [_View(scene, camera, images[camera], is_clear) for camera, is_clear in clear.items() if is_clear.any()]
    votes = sum(view.is_usable.astype(int) for view in views)
    shares = [(view.is_usable & (2 * votes >= np.max(votes))).sum() for view in views]
    return [view for view, share in zip(views, shares, strict=True) if share >= _LEAST_SHARE_OF_THE_SEA * max(shares)]


def sea_scene(scene: Orbit, start: Coefficients) -> SeaScene | None:
    """Return a scene's clear sea, or None if it has too little of that, or nothing bright."""
    if not (views := _views(scene, start)):
        return None
    is_sea = np.all([view.is_usable for view in views], axis=0)
    rows, columns = np.nonzero(is_sea)
    places, cells, counts = np.unique([rows, columns // _CELL_PIXELS], axis=1, return_inverse=True, return_counts=True)
    if len(counts) < _LEAST_CELLS:
        return None
    to_cells = sparse.csr_array((1 / counts[cells], (cells, np.flatnonzero(is_sea))), (len(counts), is_sea.size))
    # Parallax moves a cloud, but not the air that it lights. The steepest camera shows best where the cloud is.
    halos = min(views, key=lambda view: abs(CAMERAS.index(view.camera) - CAMERAS.index("An"))).halos
    channels = [channel for view in views for channel in view.channels(to_cells, halos)]
    details = haar_details(places[0], places[1], counts / _CELL_PIXELS)
    return SeaScene(scene, channels, details, places[0], _CELL_PIXELS * places[1]) if details.scales else None


def _promise(scene: Orbit) -> float:
    """The clear sea, weighted by the bright light in its rows, in the camera that is quickest to read."""
    resolutions = {camera: size for (camera, band), size in scene.resolutions().items() if band == "nir"}
    for camera in sorted(resolutions, key=lambda camera: (-resolutions[camera], camera[0] != "C")):
        nir = scene.channel(camera, "nir", resolution=1100).values
        if np.isfinite(nir).any():
            bright = np.where(nir > _DARK, nir, 0).sum(axis=1)
            return float((_is_clear(nir) & _is_water(scene)).sum(axis=1) @ bright)
    return 0


def best_scenes(
    orbits: list[Orbit], start: Coefficients, progress: Progress, most: int = MOST_SCENES
) -> list[SeaScene]:
    """Return the scenes with the most clear sea beside bright cloud, ice or land."""
    runs = [run for orbit in orbits for run in orbit.runs(SCENE_BLOCKS) if run.stored_blocks]
    if len(runs) > most:
        promises = [_promise(run) for run in progress(runs, desc="Choosing scenes")]
        runs = [runs[index] for index in heapq.nlargest(2 * most, np.flatnonzero(promises), promises.__getitem__)]
    scenes: list[SeaScene] = []
    for run in progress(runs, desc="Scenes"):
        if len(scenes) < most and (scene := sea_scene(run, start)):
            scenes.append(scene)
    return scenes
