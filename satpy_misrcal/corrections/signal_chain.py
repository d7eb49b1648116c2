"""MISR's signal chain and its error terms (Bruegge et al. 2004, 2007). Counts are digital numbers, DN."""

import numpy as np
from numpy.typing import ArrayLike

_OVERCLOCK_SAMPLES = 8
_TYPICAL_OVERCLOCK = 350.0
_BOLTZMANN = 8.617333e-5  # eV/K

# Bruegge et al. (2004): an equivalent reflectance of 0.02 gives at least 300 DN, the absolute scale is good to 4%,
# the overclock samples of one line differ by up to 21 DN, and the dark current is at most 1 DN.
_COUNTS_PER_REFLECTANCE = 300 / 0.02
_ABSOLUTE_ERROR = 0.04
_BASELINE_COUNTS = 21.0
_DARK_COUNTS = 1.0


def _above_offset(counts: ArrayLike, overclock: ArrayLike) -> np.ndarray:
    offset = np.asarray(overclock, float)[..., :_OVERCLOCK_SAMPLES].mean(axis=-1, keepdims=True)
    return np.asarray(counts, float) - offset


def counts_to_radiance(counts: ArrayLike, overclock: ArrayLike, gain: ArrayLike) -> np.ndarray:
    """Return L = (DN − DN₀)/G₁ for (line, pixel) counts. DN₀ is the mean of a line's first eight overclock samples.

    Parameters
    ----------
    counts
        DN, over (line, pixel).
    overclock
        The overclock samples in DN, over (line, sample).
    gain
        Each pixel's G₁, in DN per W m⁻² sr⁻¹ µm⁻¹.

    Returns
    -------
    numpy.ndarray
        In W m⁻² sr⁻¹ µm⁻¹, over (line, pixel).

    References
    ----------
    Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.
    """
    return _above_offset(counts, overclock) / np.asarray(gain)


def fit_pixel_gains(counts: ArrayLike, overclock: ArrayLike, radiance: ArrayLike) -> np.ndarray:
    """Return each pixel's G₁: the least-squares slope, through zero, of DN − DN₀ against the calibrator's radiance.

    ``counts`` is (line, pixel); ``radiance`` is the same, or one value for each line. NaN samples are left out.

    Parameters
    ----------
    counts
        DN, over (line, pixel).
    overclock
        The overclock samples in DN, over (line, sample).
    radiance
        The calibrator's, in W m⁻² sr⁻¹ µm⁻¹.

    Returns
    -------
    numpy.ndarray
        In DN per W m⁻² sr⁻¹ µm⁻¹, over (pixel).

    References
    ----------
    Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.
    """
    signal = _above_offset(counts, overclock)
    light = np.asarray(radiance, float)
    light = np.where(np.isnan(signal), np.nan, light.reshape(len(signal), -1))
    with np.errstate(invalid="ignore"):
        return np.nansum(signal * light, axis=0) / np.nansum(light**2, axis=0)


def encode_counts(counts: ArrayLike) -> np.ndarray:
    """Return round(32·√DN), as sent to the ground.

    Parameters
    ----------
    counts
        Digital numbers, DN.

    Returns
    -------
    numpy.ndarray
        Whole numbers.

    References
    ----------
    Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.

    Examples
    --------
    >>> int(encode_counts(10_000))
    3200
    """
    return np.rint(32 * np.sqrt(counts)).astype(int)


def decode_counts(encoded: ArrayLike) -> np.ndarray:
    """Return round((encoded/32)²), the inverse of ``encode_counts``.

    Parameters
    ----------
    encoded
        As sent to the ground.

    Returns
    -------
    numpy.ndarray
        In DN.

    References
    ----------
    Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.
    """
    return np.rint((np.asarray(encoded) / 32) ** 2).astype(int)


def encoding_error(counts: ArrayLike, overclock: float = _TYPICAL_OVERCLOCK) -> np.ndarray:
    """Return the error that encoding and decoding leave, in percent of the signal above the overclock.

    Parameters
    ----------
    counts
        Digital numbers, DN.
    overclock
        The offset DN₀.

    Returns
    -------
    numpy.ndarray
        In percent.

    References
    ----------
    Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.
    """
    return 100 * (decode_counts(encode_counts(counts)) - np.asarray(counts)) / (np.asarray(counts) - overclock)


def baseline_error(signal_counts: ArrayLike) -> np.ndarray:
    """Return the bound on the error of the electronic offset, in percent of the signal.

    Parameters
    ----------
    signal_counts
        DN above the offset.

    Returns
    -------
    numpy.ndarray
        In percent.

    References
    ----------
    Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.

    Examples
    --------
    >>> float(baseline_error(300))
    7.0
    """
    return 100 * _BASELINE_COUNTS / np.asarray(signal_counts)


def dark_current(
    temperature: ArrayLike = 268.15,
    figure_of_merit: float = 1.0,
    pixel_size: float = 21.0,
    seconds: float = 0.04,
    electrons_per_count: float = 60.0,
) -> np.ndarray:
    """Return the dark signal in DN, from D = 2.5×10¹⁵·P·N·T^1.5·exp(−E_g/2kT) electrons a second.

    The paper gives neither N nor the band gap E_g, so 1 nA/cm² and Varshni's relation for silicon are provisional.

    Parameters
    ----------
    temperature
        T, in K.
    figure_of_merit
        N, in nA/cm² at 300 K.
    pixel_size
        The side of a pixel, whose area is P, in µm.
    seconds
        The time of integration.
    electrons_per_count
        The electrons in one DN.

    Returns
    -------
    numpy.ndarray
        In DN.

    References
    ----------
    Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.
    """
    kelvin = np.asarray(temperature, float)
    band_gap = 1.1557 - 7.021e-4 * kelvin**2 / (1108 + kelvin)
    rate = 2.5e15 * (pixel_size * 1e-4) ** 2 * figure_of_merit * kelvin**1.5
    return rate * np.exp(-band_gap / (2 * _BOLTZMANN * kelvin)) * seconds / electrons_per_count


def reflectance_uncertainty(reflectance: np.ndarray, stray_light_error: np.ndarray) -> np.ndarray:
    """Return a reflectance's 1σ: the scale, offset, dark, encoding and stray-light errors in quadrature.

    Parameters
    ----------
    reflectance
        As a fraction.
    stray_light_error
        The 1σ that the stray-light correction leaves, as a fraction.

    Returns
    -------
    numpy.ndarray
        As a fraction.

    References
    ----------
    Bruegge et al. (2004), Validating the MISR radiometric scale for the ocean aerosol science communities.
    """
    # One step of the encoding is √DN/16, and rounding to it has a variance of a twelfth of its square.
    encoding = (np.abs(reflectance) * _COUNTS_PER_REFLECTANCE + _TYPICAL_OVERCLOCK) / 16**2 / 12
    counts = (_BASELINE_COUNTS**2 + _DARK_COUNTS**2 + encoding) / _COUNTS_PER_REFLECTANCE**2
    return np.sqrt((_ABSOLUTE_ERROR * reflectance) ** 2 + counts + stray_light_error**2)
