"""Stray light fitted against a reference, as in sections 2.4 and 3 of Limbacher and Kahn (2015)."""

import warnings
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from satpy_misrcal import (
    BANDS,
    Coefficients,
    CoefficientsLike,
    InputError,
    Orbit,
    load_coefficients,
    thread_count,
)

from ...readers import modis
from ..fits import ChannelFit, Fit
from ..scenes import Progress, baseline, has_contrast, label, no_contrast, open_orbits, pieces
from .difference_figures import MAX_SCENES, reference_figures
from .differences import Lines
from .ghost_model import fit_channel
from .pooling import Per, Pooling
from .references import MODIS_NOTES, References
from .sampling import EvenSample

# Provisional: what a scene needs to be of use.
_MIN_DARK_PIXELS = 2000
_MIN_CORRELATION = 0.9
_MAX_LINES = 1200  # Of each channel or band.
_RUN_LINES = 64
_COST = "weighted RMS of MISR minus the reference over dark pixels, with the start and with the fit"
# The final paper's abstract says seven, and not which. With r = 180 and p = 0.05 the secondary mirror is all but the
# plain mean of half a line, so these two are taken to be the ones that it drops.
_HELD = {9: (), 7: ("ghost.secondary_mirror.radius", "ghost.secondary_mirror.power")}
_NOTES = {
    9: [],
    7: ["Seven parameters: the secondary mirror's radius and power were held. That choice is provisional."],
}
_TESTS_NOTE = (
    "latency and misr_over_reference are tests, not written as corrections; the second is over dark sea, "
    "with its spread. Each scene's own scale, offset, sharpness and position are free, so they do not reach the fit. "
    "The reference is taken to have no stray light: a halo of its own lowers the blur by as much."
)


@dataclass
class _Collection:
    """What is kept of the scenes. A picture is a title and a true-colour image."""

    samples: dict[str, EvenSample] = field(
        default_factory=lambda: defaultdict(partial(EvenSample, _MAX_LINES, _RUN_LINES))
    )
    scenes: dict[str, None] = field(default_factory=dict)
    pictures: dict[int, tuple[str, np.ndarray]] = field(default_factory=dict)
    has_modis: bool = False
    views: int = 0

    def lines(self, name: str) -> Lines:
        return Lines(*self.samples[name].joined()).without_seams()


def _scene_lines(misr: np.ndarray, reference: np.ndarray, view: int) -> Lines | None:
    if not has_contrast(misr) or np.isfinite(misr + reference).sum() < _MIN_DARK_PIXELS:
        return None
    lines = Lines.of(misr, reference, view)
    return lines if lines.dark.sum() >= _MIN_DARK_PIXELS else None


def _correlation(misr: np.ndarray, reference: np.ndarray) -> float:
    both = np.isfinite(misr + reference)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.corrcoef(misr[both], reference[both])[0, 1])


def _check_agreement(misr: np.ndarray, reference: np.ndarray, source: str, scene: Orbit) -> None:
    both = np.isfinite(misr + reference)
    correlation = _correlation(misr, reference)
    if not correlation > _MIN_CORRELATION:
        raise InputError(
            f"{source} does not show the same scene as {label(scene)}. "
            "Is it from another place or time, or are its clouds masked?"
        )
    # A shift by two pixels fits better than none if the reference is more than one pixel off.
    if any(_correlation(misr, np.roll(reference, step, axis)) > correlation for step in (-2, 2) for axis in (0, 1)):
        message = f"{source} lies over a pixel from {label(scene)}. The blur is less certain than is stated."
        warnings.warn(message, stacklevel=2)
    if not 0.5 < (ratio := reference[both].mean() / misr[both].mean()) < 2:
        raise InputError(
            f"{source} is {ratio:.3g} times as bright as {label(scene)}. Give equivalent reflectance as a fraction."
        )


def _add_scene(
    collection: _Collection, scene: Orbit, references: References, start: Coefficients, pooling: Pooling
) -> None:
    images, used = references.on_grid(scene)
    title = f"{label(scene)} against {', '.join(path.name for path in used)}"
    is_modis = any(map(modis.product_of, used))
    # MISR drifts against MODIS; the paper takes that out first.
    trend = start.trend.factor(scene.number or 0) if is_modis or start.trend.enabled else 1
    for camera in scene.cameras:
        if not (bands := [band for band in BANDS if (camera, band) in images]):
            continue
        stack = np.concatenate([trend * baseline(scene, camera, start), [images[camera, band] for band in bands]])
        lines = scene.along_detector_lines(camera, stack)
        collection.views += 1
        for band, reference in zip(bands, lines[len(BANDS) :], strict=True):
            misr = start.channel(camera, band).gain * lines[BANDS.index(band)]
            if scene_lines := _scene_lines(misr, reference, collection.views):
                _check_agreement(scene_lines.misr, scene_lines.reference, used[0].name, scene)
                sample = collection.samples[pooling.name_of(camera, band)]
                sample.add(*scene_lines)
                collection.scenes[title] = None
                collection.has_modis |= is_modis
                if sample.additions <= MAX_SCENES:
                    collection.pictures[collection.views] = (
                        f"{camera}, {title}",
                        lines[2::-1, ::2, ::2].astype(np.float16),
                    )


def _report_unused(references: References, offered: int, orbits: list[Orbit]) -> None:
    for path, reason in references.unused.items():
        others = " and the other scenes." if orbits[1:] else "."
        message = f"{path.name} is from another {reason} than {label(orbits[0])}{others}"
        if len(references.unused) == offered:
            raise InputError(f"{message} Give a reference of the same overpass.")
        warnings.warn(message, stacklevel=3)


def fit_to_reference(
    files: Any,
    references: Any,
    *,
    coefficients: CoefficientsLike = None,
    blocks: tuple[int, int] | None = None,
    progress: Progress = lambda items, **_: items,
    parameters: int = 9,
    per: Per = "channel",
) -> Fit:
    """Fit the stray light's terms, spread and background, where MOD021KM or netCDF ``references`` cover the scenes.

    Parameters
    ----------
    files
        Level 1 files of any orbits, or folders of them.
    references
        MOD021KM files, netCDF files of clean reflectance, or folders of them.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    blocks
        The first and the last block, from 1 to 180. By default, all that the files have.
    progress
        A function like ``tqdm``, which shows the progress.
    parameters
        9, as in the discussion paper, or 7, as in the final one.
    per
        "channel" fits each channel that is covered. "band" fits each band, and gives it to all nine cameras.

    Returns
    -------
    Fit
        Its ``coefficients`` are the start with the determined values put in, and ``save`` writes them. It prints as a
        summary.

    References
    ----------
    Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, section 3.
    """
    if parameters not in _HELD:
        raise InputError(f"parameters should be 7 or 9, not {parameters!r}.")
    start = load_coefficients(coefficients)
    pooling = Pooling(per, start)
    orbits = open_orbits(files, blocks)
    available = References(references)
    offered = len(available.unused)
    collection = _Collection()
    for scene in progress(list(pieces(orbits)), desc="Scenes"):
        _add_scene(collection, scene, available, start, pooling)
    _report_unused(available, offered, orbits)
    if not collection.samples:
        raise no_contrast(orbits)

    def fit_one(name: str) -> ChannelFit:
        return fit_channel(collection.lines(name), pooling.start_of(name), _HELD[parameters])

    with threadpool_limits(1), ThreadPoolExecutor(thread_count()) as pool:
        fits = pool.map(fit_one, collection.samples)
        channels = dict(
            zip(collection.samples, progress(fits, total=len(collection.samples), desc="Channels"), strict=True)
        )
    if not any(value.constrained for channel in channels.values() for value in channel.values):
        raise InputError(
            f"{next(iter(collection.scenes))} constrains no coefficient. Give more scenes, with cloud and dark sea "
            "across the whole swath."
        )
    notes = [*_NOTES[parameters], *pooling.notes(), _TESTS_NOTE, *(MODIS_NOTES if collection.has_modis else [])]
    simulated = any(orbit.simulated for orbit in orbits)
    fit = Fit(start, "to_a_reference", _COST, list(collection.scenes), simulated, channels, notes)
    shown = name if (name := pooling.name_of("An", "nir")) in channels else next(iter(channels))
    return replace(fit, figures=partial(reference_figures, fit, shown, collection.lines(shown), collection.pictures))
