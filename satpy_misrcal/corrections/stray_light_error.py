"""The 1σ error that the stray-light correction leaves: from its coefficients, and from light that it cannot see."""

import numpy as np

from .along_track import field_mean
from .ghost import AmplitudeErrors, Ghost

# Provisional: how far an unseen bin's equivalent reflectance may be from the mean that stands in for it. A gap within
# a file may be saturated cloud.
_BEYOND_THE_FILE = 0.3
_IN_A_GAP = 0.6


def stray_light_error(ghost: Ghost, reflectance: np.ndarray, means: np.ndarray, is_gap: np.ndarray) -> np.ndarray:
    """Return the error in equivalent reflectance, over (bin, line).

        σ² = Σ (δC·(ρ − m))² + (Σ |C|·u)²

    The sums are over the terms. δC is an amplitude's uncertainty, and u is the term's mean of an image that is 0 where
    the light is known.

    Parameters
    ----------
    reflectance
        ρ over (bin, line). NaN is unseen.
    means
        m, from ``ghost.means``.
    is_gap
        The share of each bin that is missing or saturated within the file.
    """
    errors = ghost.uncertainty or AmplitudeErrors()
    amplitudes = ghost.amplitudes()
    # Veiling light that is taken to be 0 is uncertain too, so its mean is always wanted.
    of_the_field = means[3] if len(means) > 3 else field_mean(reflectance, ghost.veiling_light.window)
    sigmas = errors.primary_mirror, errors.secondary_mirror, errors.blur, errors.veiling_light
    variance = np.zeros_like(reflectance)
    for sigma, mean in zip(sigmas, (*means[:3], of_the_field), strict=True):
        variance += np.fmax((sigma * (reflectance - mean)) ** 2, 0)  # A term that is NaN adds nothing.
    unseen = np.maximum(_BEYOND_THE_FILE * np.isnan(reflectance), _IN_A_GAP * is_gap)
    if unseen.any():
        variance += np.einsum("tb,tbl->bl", np.abs(amplitudes), ghost.means(unseen)) ** 2
    return np.sqrt(variance)
