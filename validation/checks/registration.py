"""Whether the cameras see the same things in the same places, but for the parallax and the drift of clouds."""

from collections import Counter
from itertools import pairwise, product

import numpy as np
from scipy import ndimage, signal

from satpy_misrcal import CAMERAS

from .outcome import Measure

# The nominal view zeniths at the ground, in degrees, from Df to Da (Limbacher and Kahn 2015).
_VIEW_ZENITHS = dict(zip(CAMERAS, (70.5, 60.0, 45.6, 26.1, 0, -26.1, -45.6, -60.0, -70.5), strict=True))
_KM_PER_PIXEL = 1.1
# All provisional.
_HEIGHTS_KM = np.arange(-0.5, 17, 0.5)
_DRIFT_PIXELS = 1  # From one camera to the next, with the wind
_REACH = 40
_TEXTURE_PIXELS = 1.5
_LEAST_TEXTURE = 0.002
_LEAST_CORRELATION = 0.3
_LEAST_SHARE = 0.5  # Of a pair's best correlation, that must be found where the other pairs expect it
_LEAST_OF_THE_OTHERS = 0.25


def _texture(image: np.ndarray) -> np.ndarray:
    is_inside = ndimage.binary_erosion(np.isfinite(image), iterations=5)
    filled = np.nan_to_num(image)
    return (filled - ndimage.gaussian_filter(filled, _TEXTURE_PIXELS)) * is_inside


def _correlations(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """At each shift of the first image from the second, up to the reach."""
    products = signal.correlate(first, second, method="fft") / np.sqrt(np.sum(first**2) * np.sum(second**2))
    rows, columns = (slice(size - 1 - _REACH, size + _REACH) for size in first.shape)
    return products[rows, columns]


class Registration:
    """Gathers, block by block, which neighbouring cameras do not line up."""

    def __init__(self) -> None:
        self._judged: Counter[tuple[str, str]] = Counter()
        self._shifts: dict[tuple[str, str], list[np.ndarray]] = {}

    def add(self, images: dict[str, np.ndarray]) -> None:
        """Take in one block's images at 1.1 km, by camera from fore to aft."""
        textures = {camera: _texture(image) for camera, image in images.items()}
        cameras = [camera for camera, texture in textures.items() if np.sqrt(np.mean(texture**2)) > _LEAST_TEXTURE]
        pairs = [pair for pair in pairwise(cameras) if CAMERAS.index(pair[1]) - CAMERAS.index(pair[0]) <= 2]
        surfaces = np.array([_correlations(textures[fore], textures[aft]) for fore, aft in pairs])
        if not pairs or np.median(best := surfaces.max(axis=(1, 2))) < _LEAST_CORRELATION:
            return
        tangents = np.tan(np.radians([[_VIEW_ZENITHS[camera] for camera in pair] for pair in pairs]))
        per_km = (tangents[:, 0] - tangents[:, 1]) / _KM_PER_PIXEL
        drifts = range(-_DRIFT_PIXELS, _DRIFT_PIXELS + 1)
        places = [
            (np.arange(len(pairs)), _REACH + np.rint(height * per_km + along).astype(int), _REACH + across)
            for height, along, across in product(_HEIGHTS_KM, drifts, drifts)
        ]
        _, rows, column = expected = max(places, key=lambda place: surfaces[place].sum())
        near = ndimage.maximum_filter(surfaces, 3, axes=(1, 2))[expected]
        for index, pair in enumerate(pairs):
            self._judged[pair] += 1
            if near[index] < max(_LEAST_SHARE * best[index], _LEAST_OF_THE_OTHERS * np.median(near)):
                peak = np.unravel_index(surfaces[index].argmax(), surfaces[index].shape)
                self._shifts.setdefault(pair, []).append(np.subtract(peak, (rows[index], column)))

    def measures(self) -> list[Measure]:
        """Return, for each pair, the share of the blocks in which it does not line up."""
        shares = {pair: len(self._shifts.get(pair, ())) / count for pair, count in self._judged.items()}
        failing = Counter(camera for pair, share in shares.items() if share > 0.5 for camera in pair)
        measures = []
        for pair, share in shares.items():
            along, across = np.median(self._shifts.get(pair, [(0, 0)]), axis=0)
            suspects = " or ".join(camera for camera in pair if failing[camera] == max(map(failing.__getitem__, pair)))
            cause = (
                f"{pair[0]} and {pair[1]} do not line up: their best match is {along:+.0f} rows and {across:+.0f} "
                f"columns of 1.1 km from where the clouds' height puts it. The image of {suspects} is displaced, or of "
                "another scene."
            )
            measures.append(Measure(share, 0.5, cause))
        return measures
