"""The out-of-band correction over the four bands of a camera."""

import numpy as np

from ..compilation import compiled


def out_of_band_correction(reflectance: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ρ′ = M·ρ, which takes from each band the light that its filter lets in from the others.

    Parameters
    ----------
    reflectance
        Equivalent reflectance, with blue, green, red and NIR along the first axis.
    matrix
        M, over (corrected band, reported band). Its values are the key ``out_of_band`` in
        ``satpy_misrcal/etc/coefficients.toml``, which gives their source.
    """
    return np.tensordot(matrix, reflectance, axes=1)


@compiled()
def mix_with_gaps(values: tuple[np.float32, ...], weights: np.ndarray) -> float:
    """Return Σ weight × value over one pixel's bands. A missing band takes the mean of the nearest on each side."""
    total = 0.0
    for band in range(4):
        below = above = band
        while below > 0 and np.isnan(values[below]):
            below -= 1
        while above < 3 and np.isnan(values[above]):
            above += 1
        low, high = values[below], values[above]
        total += weights[band] * (high if np.isnan(low) else low if np.isnan(high) else (low + high) / 2)
    return total


@compiled()
def _mix_bands(reflectance: np.ndarray, matrix: np.ndarray, mixed: np.ndarray) -> None:
    _, rows, columns = reflectance.shape
    for y in range(rows):
        blue, green, red, nir = reflectance[0, y], reflectance[1, y], reflectance[2, y], reflectance[3, y]
        for band in range(4):
            out = mixed[band, y]
            band_row = reflectance[band, y]
            weights = matrix[band]
            a, b, c, d = weights[0], weights[1], weights[2], weights[3]
            gaps = 0
            for x in range(columns):
                out[x] = a * blue[x] + b * green[x] + c * red[x] + d * nir[x]
                gaps += np.isnan(out[x]) & ~np.isnan(band_row[x])
            for x in range(columns if gaps else 0):
                if np.isnan(out[x]) and not np.isnan(band_row[x]):
                    out[x] = mix_with_gaps((blue[x], green[x], red[x], nir[x]), weights)


def remove_out_of_band(reflectance: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ``out_of_band_correction`` of (band, y, x), in which each band keeps a value wherever it had one."""
    mixed = np.empty_like(reflectance)
    _mix_bands(reflectance, matrix, mixed)
    return mixed


def restore_out_of_band(in_band: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Return ρ = M⁻¹·ρ′ of (band, y, x): the exact inverse of ``remove_out_of_band``, also where bands are missing."""
    reported = remove_out_of_band(in_band, np.linalg.inv(matrix))
    is_valid = np.isfinite(in_band).reshape(4, -1)
    incomplete = np.flatnonzero(is_valid.any(axis=0) & ~is_valid.all(axis=0))
    patterns = np.packbits(is_valid[:, incomplete], axis=0)[0]
    for pattern in np.unique(patterns):
        pixels = incomplete[patterns == pattern]
        present = is_valid[:, pixels[0]]
        # A missing band is estimated from the others, which makes a smaller matrix. Unit vectors give its columns.
        unit_vectors = np.where(present[:, None], np.eye(4, dtype=np.float32), np.float32("nan"))
        smaller = remove_out_of_band(unit_vectors[:, None], matrix)[:, 0][np.ix_(present, present)]
        chosen = np.ix_(present, pixels)
        reported.reshape(4, -1)[chosen] = np.einsum("ij,jk->ik", np.linalg.inv(smaller), in_band.reshape(4, -1)[chosen])
    return reported
