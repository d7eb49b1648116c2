"""The paper's inversion: each mixture's best AOD, and the mean, by likelihood, of those that pass the χ² test.

The kernels' χ² must equal ``cost_function.chi_square``.

References
----------
Limbacher and Kahn (2015), Atmos. Meas. Tech. 8, 2927, section 2.3.
"""

from typing import NamedTuple

import numpy as np

from ..physics.aerosol.mixtures import Mixtures
from ..physics.kernel import fast_kernel, kernel
from ..physics.transfer import forward
from ..physics.transfer.table import MAX_AOD, Arrays
from .cost_function import ABSOLUTE_ERROR, RELATIVE_ERROR
from .sea_surface import component_reflectances, sea_view_of

# All provisional: these are not the published values.
RELATIVE_MARGIN = 0.5
ABSOLUTE_MARGIN = 0.3
"""A mixture passes if χ² ≤ (1 + 0.5)·χ²_min + 0.3. Over a typical twelve channels, 0.3 is the 3.5 that bounds the 68%
region of three parameters: amount, size and kind."""

SCALE_ERROR = 0.03
"""The error that all channels share: MISR's absolute calibration (Limbacher and Kahn 2015)."""

_MAX_STEPS = 12


class _Fits(NamedTuple):
    """Each mixture's best fit in one region."""

    aod: np.ndarray
    chi_square: np.ndarray
    information: np.ndarray  # Σ(∂residual/∂AOD)²


@fast_kernel
def _parabolas(residuals: np.ndarray, depths: np.ndarray, count: int, out: np.ndarray) -> None:
    """Value, slope and half the curvature at each inner node, as (band, component, node, 3, camera)."""
    bands, nodes = depths.shape
    components = out.shape[1]
    step = np.uint64(components)
    for band in range(bands):
        for node in range(nodes - 2):
            before = np.float32(depths[band, node + 1] - depths[band, node])
            after = np.float32(depths[band, node + 2] - depths[band, node + 1])
            per_before = np.float32(1) / before
            per_after = np.float32(1) / after
            per_both = np.float32(1) / (before + after)
            for component in range(components):
                n = np.uint64((band * nodes + node) * components + component)
                for camera in range(count):
                    low = residuals[camera, n]
                    middle = residuals[camera, n + step]
                    high = residuals[camera, n + step + step]
                    left = (middle - low) * per_before
                    curve = ((high - middle) * per_after - left) * per_both
                    out[band, component, node, 0, camera] = middle
                    out[band, component, node, 1, camera] = left + curve * before
                    out[band, component, node, 2, camera] = curve


@fast_kernel
def _fit_mixtures(model: np.ndarray, depths: np.ndarray, mixtures: Mixtures, count: int, fits: _Fits) -> None:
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
        fits.aod[mixture] = aod
        fits.chi_square[mixture] = chi_square
        fits.information[mixture] = information
        best = min(best, chi_square)


@kernel
def _summarise(fits: _Fits, mixtures: Mixtures, channels: int, signal: float, aods: np.ndarray) -> float:
    """Fill in each component's AOD, and return the uncertainty of their sum.

    ``signal`` is Σ(ρ/σ)², which bounds how far an error of scale can move the AOD.
    """
    best_aods, chi_squares, information = fits
    least = chi_squares.min()
    aods[:] = 0
    total = squares = 0.0
    for mixture in np.flatnonzero(chi_squares <= (1 + RELATIVE_MARGIN) * least + ABSOLUTE_MARGIN):
        likelihood = np.exp(channels * (least - chi_squares[mixture]) / 2)
        total += likelihood
        for member in range(2):
            aods[mixtures.members[mixture, member]] += (
                likelihood * best_aods[mixture] * mixtures.shares[mixture, member]
            )
        squares += likelihood * (best_aods[mixture] ** 2 + (1 + SCALE_ERROR**2 * signal) / information[mixture])
    aods /= total
    # The spread of the mixtures that pass, and what the errors in reflectance do to each of them.
    return np.sqrt(max(squares / total - aods.sum() ** 2, 0))


@kernel
def search(
    table: Arrays,
    mixtures: Mixtures,
    reflectance: np.ndarray,
    angles: np.ndarray,
    conditions: np.ndarray,
    water: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return each region's green AOD by component, the uncertainty of their sum, and the least χ².

    ``reflectance`` is (region, camera, band), and a camera that is NaN is left out. ``mixtures`` are pairs.
    """
    regions, cameras, bands = reflectance.shape
    nodes = table.depths.shape[1]
    components = table.phase.shape[2]
    size = nodes * components
    light = np.empty((forward.PARTS, bands * size), np.float32)
    residuals = np.empty((cameras, bands * size), np.float32)
    model = np.empty((bands, components, nodes - 2, 3, cameras), np.float32)
    tried = len(mixtures.members)
    fits = _Fits(np.empty(tried), np.empty(tried), np.empty(tried))
    aods = np.empty((regions, components))
    uncertainty = np.empty(regions)
    chi_square = np.empty(regions)
    for region in range(regions):
        region_conditions = forward.conditions_of(conditions[region])
        count = 0
        signal = 0.0
        for camera in range(cameras):
            if np.isnan(reflectance[region, camera, 0]):
                continue
            row = residuals[count]
            view = sea_view_of(angles[region, camera])
            component_reflectances(table, view, region_conditions, water[region], light, row)
            for band in range(bands):
                observed = np.float32(reflectance[region, camera, band])
                weight = np.float32(1 / np.hypot(RELATIVE_ERROR * observed, ABSOLUTE_ERROR))
                part = row[band * size :]
                signal += float(observed * weight) ** 2
                for n in range(size):
                    part[n] = (part[n] - observed) * weight
            count += 1
        _parabolas(residuals, table.depths, count, model)
        _fit_mixtures(model, table.depths, mixtures, count, fits)
        uncertainty[region] = _summarise(fits, mixtures, bands * count, signal, aods[region])
        chi_square[region] = fits.chi_square.min()
    return aods, uncertainty, chi_square
