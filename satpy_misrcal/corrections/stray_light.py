"""The stray-light ("ghosting") equation of Limbacher and Kahn (2015), in plain NumPy."""

import numpy as np

from ..instrument import BINS
from .along_track import VeilingLight, field_mean, spread_along_track
from .windows import Term, blur_weights, primary_mirror_weights, secondary_mirror_weights, weighted_mean


def ghosting_correction(
    reflectance: np.ndarray,
    background: np.ndarray,
    primary_mirror: Term,
    secondary_mirror: Term,
    blur: Term,
    spread: float = 0,
    veiling_light: VeilingLight | None = None,
) -> np.ndarray:
    """Return equivalent reflectance without its stray light.

        corrected_i = ρ_i + b_i·C1·(ρ_i − m1_i) + b_i·C2·(ρ_i − m2_i) + C3·(ρ_i − m3_i) + V·(ρ_i − m4)

    Each m is a weighted mean of ρ along the same detector line. A term whose mean has no valid bin is left out.
    The veiling light V and the spread are not in the paper.

    Parameters
    ----------
    reflectance
        ρ as MISR reports it, over (bin, line). NaN is missing.
    background
        b in each bin.
    primary_mirror, secondary_mirror, blur
        Each term's amplitude C, and the radius and power of its mean.
    spread
        The standard deviation, in lines, by which m1 and m2 are spread along the track.
    veiling_light
        V, and the lines over which m4 is the plain mean.

    References
    ----------
    Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, Eqs. 2, 3 and 4.
    """

    def contrast(weights: np.ndarray, spread: float = 0) -> np.ndarray:
        return np.nan_to_num(reflectance - spread_along_track(weighted_mean(reflectance, weights), spread))

    b = np.reshape(background, (BINS, 1))
    mirror_1 = b * primary_mirror.amplitude * contrast(primary_mirror_weights(primary_mirror), spread)  # Eq. 2
    mirror_2 = b * secondary_mirror.amplitude * contrast(secondary_mirror_weights(secondary_mirror), spread)  # Eq. 3
    blurring = blur.amplitude * contrast(blur_weights(blur))  # Eq. 4
    veil = veiling_light or VeilingLight()
    veiling = veil.amplitude * np.nan_to_num(reflectance - field_mean(reflectance, veil.window))
    return reflectance + mirror_1 + mirror_2 + blurring + veiling
