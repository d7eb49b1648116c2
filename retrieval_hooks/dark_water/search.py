"""The paper's inversion: each mixture's best AOD, and the mean, by likelihood, of those that pass the χ² test.

The kernels' χ² must equal ``cost_function.chi_square``.

References
----------
Limbacher and Kahn (2015), Atmos. Meas. Tech. 8, 2927, section 2.3.
"""

from typing import NamedTuple

import numpy as np

from ..physics.aerosol.mixtures import Mixtures
from ..physics.kernel import inlined, kernel
from ..physics.transfer.table import MAX_AOD
from .cost_function import ABSOLUTE_ERROR, RELATIVE_ERROR

# All provisional: these are not the published values.
RELATIVE_MARGIN = 0.5
ABSOLUTE_MARGIN = 0.3
"""A mixture passes if χ² ≤ (1 + 0.5)·χ²_min + 0.3. Over a typical twelve channels, 0.3 is the 3.5 that bounds the 68%
region of three parameters: amount, size and kind."""

SCALE_ERROR = 0.03
"""The error that all channels share: MISR's absolute calibration (Limbacher and Kahn 2015)."""

_MAX_STEPS = 12


class _Fits(NamedTuple):
    """Each mixture's best fit, over (region, mixture)."""

    aod: np.ndarray
    chi_square: np.ndarray
    information: np.ndarray  # Σ(∂residual/∂AOD)²


@inlined
def _parabolas(
    modelled: np.ndarray, observed: np.ndarray, weights: np.ndarray, depths: np.ndarray, out: np.ndarray
) -> int:
    """Fill (band, component, inner node, 3, camera) with the residual, its slope and half its curvature.

    The cameras with a weight come first. Return how many they are.
    """
    cameras, bands, nodes, components = modelled.shape
    count = 0
    for camera in range(cameras):
        if weights[camera, 0] == 0:
            continue
        for band in range(bands):
            weight = weights[camera, band]
            of_channel = modelled[camera, band]
            for node in range(nodes - 2):
                before = np.float32(depths[band, node + 1] - depths[band, node])
                after = np.float32(depths[band, node + 2] - depths[band, node + 1])
                per_before = weight / before
                per_after = weight / after
                per_both = np.float32(1) / (before + after)
                for component in range(components):
                    middle = of_channel[node + 1, component]
                    left = (middle - of_channel[node, component]) * per_before
                    curve = ((of_channel[node + 2, component] - middle) * per_after - left) * per_both
                    out[band, component, node, 0, count] = (middle - observed[camera, band]) * weight
                    out[band, component, node, 1, count] = left + curve * before
                    out[band, component, node, 2, count] = curve
        count += 1
    return count


@inlined
def _fit_mixtures(
    model: np.ndarray, depths: np.ndarray, mixtures: Mixtures, count: int, fits: _Fits, region: int
) -> None:
    """Gauss–Newton on the AOD of each mixture, started from the last."""
    bands, nodes = depths.shape
    members = mixtures.members
    weights = mixtures.weights
    scaled_depths = mixtures.scaled_depths
    aod = 0.1
    best = 1e30
    channels = bands * count
    for mixture in range(len(members)):
        first = np.uint64(members[mixture, 0])
        second = np.uint64(members[mixture, 1])
        chi_square = information = 0.0
        for _ in range(_MAX_STEPS):
            square = product = information = 0.0
            for band in range(bands):
                scale = scaled_depths[mixture, band]
                node = np.uint64(0)
                while node < nodes - 3 and 2 * aod * scale > depths[band, node + 1] + depths[band, node + 2]:
                    node += np.uint64(1)
                x = np.float32(aod * scale - depths[band, node + 1])
                p = np.float32(weights[mixture, 0, band])
                q = np.float32(1) - p
                rr = rj = jj = np.float32(0)
                for camera in range(count):
                    curve = x * (p * model[band, first, node, 2, camera] + q * model[band, second, node, 2, camera])
                    chord = curve + p * model[band, first, node, 1, camera] + q * model[band, second, node, 1, camera]
                    value = (
                        x * chord + p * model[band, first, node, 0, camera] + q * model[band, second, node, 0, camera]
                    )
                    rr += value * value
                    rj += value * (chord + curve)
                    jj += (chord + curve) * (chord + curve)
                square = square + float(rr)
                product = product + rj * scale
                information = information + jj * scale * scale
            step = min(max(-product / (information + 1e-12), -aod), MAX_AOD - aod, 0.3 + aod)
            aod += step
            chi_square = max(square + step * (2 * product + step * information), 0.0) / channels
            # A mixture far from passing needs no precise AOD.
            hopeless = chi_square > 3 * ((1 + RELATIVE_MARGIN) * best + ABSOLUTE_MARGIN)
            if abs(step) < (0.25 if hopeless else 0.02) * (aod + 0.02):
                break
        fits.aod[region, mixture] = aod
        fits.chi_square[region, mixture] = chi_square
        fits.information[region, mixture] = information
        best = min(best, chi_square)


@kernel
def _fit_regions(
    modelled: np.ndarray,
    observed: np.ndarray,
    weights: np.ndarray,
    depths: np.ndarray,
    mixtures: Mixtures,
    workspace: np.ndarray,
    fits: _Fits,
) -> None:
    for region in range(len(modelled)):
        count = _parabolas(modelled[region], observed[region], weights[region], depths, workspace)
        _fit_mixtures(workspace, depths, mixtures, count, fits, region)


def search(
    depths: np.ndarray, mixtures: Mixtures, reflectance: np.ndarray, modelled: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each region's green AOD by component, the uncertainty of their sum, and the least χ².

    Parameters
    ----------
    depths
        The table's scaled depths, over (band, node).
    mixtures
        Pairs of components.
    reflectance
        Over (region, camera, band). A camera that is NaN is left out.
    modelled
        From ``sea_surface.component_reflectances``.
    """
    regions, cameras, bands, nodes, components = modelled.shape
    is_used = ~np.isnan(reflectance)
    observed = np.where(is_used, reflectance, 0).astype(np.float32)
    weights = (is_used / np.hypot(RELATIVE_ERROR * observed, ABSOLUTE_ERROR)).astype(np.float32)
    fits = _Fits(*np.empty((3, regions, len(mixtures.members))))
    workspace = np.empty((bands, components, nodes - 2, 3, cameras), np.float32)
    _fit_regions(modelled, observed, weights, depths, mixtures, workspace, fits)

    least = fits.chi_square.min(axis=1)
    passing = np.nonzero(fits.chi_square <= (1 + RELATIVE_MARGIN) * least[:, None] + ABSOLUTE_MARGIN)
    region, mixture = passing
    channels = is_used.sum(axis=(1, 2))
    likelihood = np.exp(channels[region] * (least[region] - fits.chi_square[passing]) / 2)
    shares = likelihood / np.bincount(region, likelihood, regions)[region]
    by_member = (shares * fits.aod[passing])[:, None] * mixtures.shares[mixture]
    places = region[:, None] * components + mixtures.members[mixture]
    aods = np.bincount(places.ravel(), by_member.ravel(), regions * components).reshape(regions, components)
    # The spread of the mixtures that pass, and what the errors in reflectance do to each of them. Σ(ρ/σ)² bounds how
    # far an error of scale can move the AOD.
    signal = np.sum((observed * weights).astype(float) ** 2, axis=(1, 2))
    squares = fits.aod[passing] ** 2 + (1 + SCALE_ERROR**2 * signal[region]) / fits.information[passing]
    variance = np.bincount(region, shares * squares, regions) - aods.sum(axis=1) ** 2
    return aods, np.sqrt(np.maximum(variance, 0)), least
