"""The likelihood of a fit, in plain NumPy. The posterior's kernels must agree with it."""

import numpy as np

STUDENT_POWER = 32
"""Provisional: (ν + N)/2, so that ν is 19 or more. It is a power of 2, which the kernel reaches by squaring."""


def likelihood(residuals: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the weight of a fit: Student's t, (1 + χ²/ν)^(−(ν + N)/2) / √det S.

    χ² is rᵀ·S⁻¹·r over the N channels. Unlike a Gaussian, it allows for errors in the error model itself.

    Parameters
    ----------
    residuals
        r, observed less modelled equivalent reflectance, with the channels along the last axis.
    covariance
        S: the errors of the instrument and of the model, together with the prior spread of the surface's reflectance.
    """
    chi_squared = np.vecdot(residuals, residuals @ np.linalg.inv(covariance))
    degrees_of_freedom = 2 * STUDENT_POWER - len(covariance)
    return (1 + chi_squared / degrees_of_freedom) ** -STUDENT_POWER / np.sqrt(np.linalg.det(covariance))
