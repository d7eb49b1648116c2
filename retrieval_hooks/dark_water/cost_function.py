"""The cost function of the paper's method, in plain NumPy. Its kernel must agree with it."""

import numpy as np

# Provisional: these are not the published values.
RELATIVE_ERROR = 0.02
ABSOLUTE_ERROR = 0.0002


def chi_square(modelled: np.ndarray, observed: np.ndarray) -> np.ndarray:
    """Return the cost of ``dark_water_2015``: the mean of ((model − ρ)/σ)², with σ² = (0.02·ρ)² + 0.0002².

    Parameters
    ----------
    modelled, observed
        Equivalent reflectance, with the red and NIR channels outside the glint along the last axis.

    References
    ----------
    Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, section 2.3, for the method. The form of σ is ours.
    """
    sigma = np.hypot(RELATIVE_ERROR * observed, ABSOLUTE_ERROR)
    return np.mean(((modelled - observed) / sigma) ** 2, axis=-1)
