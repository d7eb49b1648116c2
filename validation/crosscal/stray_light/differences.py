"""What separates MISR from a reference over dark pixels, once all that is not stray light is allowed for.

Two instruments differ in scale, in spectral band, in sharpness and in position. Each scene has free terms for those,
which are linear and are projected out. What they miss is largest at the edges of clouds, so those count for less.
"""

from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np
from scipy import ndimage

from ..regression import robust_scale
from ..scenes import TERMS, default_ghost
from .responses import MAX_WINDOW, field_mean

# All provisional.
_BRIGHT = 5  # The paper masks what the reference shows brighter than five times its fifth percentile.
_GROUP_LINES = 16  # So many lines' errors count as one.
_ROUGHNESS_PIXELS = 5
_ROUGHNESS_CLASSES = 12
_MOST_PIXELS = 60_000
_GROUPS_IN_A_SCENE = 10_000
_SEAM_LINES = 5  # Near a seam, the mirrors' spread would take light from lines that are not the neighbours.
WINDOWS = np.unique(np.geomspace(1, MAX_WINDOW, 24).round().astype(int))
"""The windows of veiling light for which each line's mean is kept."""


class Lines(NamedTuple):
    """One channel of some scenes, as (bin, line) and as (line). The shapes are those of the reference."""

    misr: np.ndarray
    reference: np.ndarray
    slope: np.ndarray  # Along the track
    curvature: np.ndarray  # Along the track
    blur_laplacian: np.ndarray  # Of the blur's mean
    roughness: np.ndarray  # The range of the values around a pixel
    dark: np.ndarray
    view: np.ndarray  # One number for each scene and camera
    group: np.ndarray
    number: np.ndarray  # Within its view
    field_means: np.ndarray  # (window, line)

    @classmethod
    def of(cls, misr: np.ndarray, reference: np.ndarray, view: int) -> Self:
        """Return the lines of one scene. Some pixels must have a value in both."""
        slope, curvature = _slope_and_curvature(reference, axis=1)
        is_surrounded = ndimage.minimum_filter(np.isfinite(reference), 3, mode="constant")
        filled = np.where(np.isnan(reference), np.nan_to_num(misr), reference)
        blurred = default_ghost().means(filled)[TERMS.index("blur")]
        blur_laplacian = ndimage.laplace(blurred, mode="nearest")
        roughness = ndimage.morphological_gradient(filled, _ROUGHNESS_PIXELS)
        both = np.isfinite(misr + reference)
        dark = both & is_surrounded & (reference <= _BRIGHT * np.percentile(reference[both], 5))
        line = np.arange(misr.shape[1])
        group = _GROUPS_IN_A_SCENE * view + line // _GROUP_LINES
        sums = np.nansum(misr, axis=0)
        counts = np.isfinite(misr).sum(axis=0).astype(float)
        field_means = np.array([field_mean(sums, counts, window) for window in WINDOWS.tolist()])
        by_line = np.full(len(line), view), group, line, field_means
        return cls(misr, reference, slope, curvature, blur_laplacian, roughness, dark, *by_line)

    def without_seams(self) -> Self:
        """Return a sample of lines in which those beside a gap in the sample are not fitted."""
        is_seam = np.r_[False, np.diff(self.number) != 1]
        return self._replace(dark=self.dark & ~ndimage.binary_dilation(is_seam, iterations=_SEAM_LINES))


def _slope_and_curvature(image: np.ndarray, axis: int) -> tuple[np.ndarray, np.ndarray]:
    slope = ndimage.correlate1d(image, [-0.5, 0, 0.5], axis, mode="nearest")
    curvature = ndimage.correlate1d(image, [1, -2, 1], axis, mode="nearest")
    return slope, curvature


class DarkPixels:
    """An even sample of the dark pixels, with their weights and each scene's free terms."""

    def __init__(self, lines: Lines) -> None:
        self.lines = lines
        line, bins = np.nonzero(lines.dark.T)
        step = -(-len(line) // _MOST_PIXELS)
        self._line = line[::step]
        self.bins = bins[::step]
        self.misr = self.at(lines.misr)
        self.groupings = [lines.group[self._line], lines.view[self._line]]
        self.sigmas = np.ones(len(self.bins))
        self._views = [
            slice(*bounds) for bounds in pairwise([0, *np.flatnonzero(np.diff(self.groupings[1])) + 1, None])
        ]
        across = _slope_and_curvature(lines.reference, axis=0)
        shapes = [lines.reference, lines.curvature, *across, lines.slope]
        self._free_terms = np.array([np.ones(len(self.bins)), *map(self.at, shapes)])
        self.set_free_terms()

    def at(self, lines: np.ndarray) -> np.ndarray:
        """Return (…, bin, line) at the pixels."""
        return lines[..., self.bins, self._line].astype(float)

    def set_free_terms(self, with_shift_along_track: bool = True) -> None:
        """Make an orthonormal basis of each scene's weighted free terms."""
        terms = self._free_terms if with_shift_along_track else self._free_terms[:-1]
        self._bases = [np.linalg.qr((terms[:, view] / self.sigmas[view]).T)[0] for view in self._views]

    def unexplained(self, values: np.ndarray) -> np.ndarray:
        """Return (…, pixel) values in units of σ, less what the free terms can explain."""
        rest = values / self.sigmas
        for view, basis in zip(self._views, self._bases, strict=True):
            rest[..., view] -= rest[..., view] @ basis @ basis.T
        return rest

    def learn_sigmas(self, corrected: np.ndarray) -> None:
        """Take each pixel's σ from the residuals of the pixels that are about as rough."""
        residuals = self.sigmas * self.unexplained(corrected)
        roughness = self.at(self.lines.roughness)
        classes = np.array_split(np.argsort(roughness), _ROUGHNESS_CLASSES)
        centres = [np.median(roughness[in_class]) for in_class in classes]
        scales = np.maximum.accumulate([robust_scale(residuals[in_class]) for in_class in classes])
        self.sigmas = np.interp(roughness, centres, scales)
        self.set_free_terms()

    def rms(self, corrected: np.ndarray) -> float:
        """Return the weighted RMS of what is unexplained, in units of reflectance."""
        return float(np.sqrt(np.sum(self.unexplained(corrected) ** 2) / np.sum(self.sigmas**-2.0)))
