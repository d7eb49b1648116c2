"""The 68% error."""

import numpy as np

from .selections import Selections


def error_68(errors: np.ndarray, selections: Selections) -> np.ndarray:
    """Return the 68th percentile of |error|. For Gaussian errors without bias it is 1σ.

    Parameters
    ----------
    errors
        Retrieved less reference AOD, for each coincidence.
    selections
        The groups or resamples of the coincidences, for each of which it is returned.

    References
    ----------
    Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, Tables 1 and 2.
    """
    return selections.quantile(np.abs(errors), 0.68)
