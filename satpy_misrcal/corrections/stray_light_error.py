"""The 1σ error that the stray-light correction leaves: from its coefficients, and from light that it cannot see."""

import numpy as np

from .along_track import VeilingLight
from .ghost import AmplitudeErrors, Ghost

# Provisional: how far an unseen bin's equivalent reflectance may be from the mean that stands in for it. A gap within
# a file may be saturated cloud.
_BEYOND_THE_FILE = 0.3
_IN_A_GAP = 0.6


def stray_light_error(ghost: Ghost, reflectance: np.ndarray, is_gap: np.ndarray) -> np.ndarray:
    """Return the error in equivalent reflectance, over (bin, line).

        σ² = Σ (δC·(ρ − m))² + (Σ |C|·u)²

    The sums are over the terms. δC is an amplitude's uncertainty, and u is the term's mean of an image that is 0 where
    the light is known.

    Parameters
    ----------
    reflectance
        ρ over (bin, line). NaN is unseen.
    is_gap
        The share of each bin that is missing or saturated within the file.
    """
    errors = ghost.uncertainty or AmplitudeErrors()
    amplitudes = ghost.amplitudes()
    # Veiling light that is taken to be 0 is uncertain too, so its mean is always wanted.
    veiled = ghost.model_copy(update={"veiling_light": VeilingLight(amplitude=0.5, window=ghost.veiling_light.window)})
    sigmas = np.array([errors.primary_mirror, errors.secondary_mirror, errors.blur, errors.veiling_light], np.float32)
    variance = np.nansum((sigmas[:, None, None] * (reflectance - veiled.means(reflectance))) ** 2, axis=0)
    unseen = np.maximum(_BEYOND_THE_FILE * np.isnan(reflectance), _IN_A_GAP * is_gap)
    if unseen.any():
        variance += np.einsum("tb,tbl->bl", np.abs(amplitudes), ghost.means(unseen)) ** 2
    return np.sqrt(variance)
