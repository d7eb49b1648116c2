"""A test of a retrieval's stated uncertainty.

References
----------
Sayer et al. (2020), Atmos. Meas. Tech. 13, 373.
"""

import numpy as np
import pandas as pd

PHOTOMETER_UNCERTAINTY = 0.01
"""Provisional: 1σ of a Sun photometer's AOD in the middle of the visible."""
GAUSSIAN_SHARES = (68.3, 95.4)
"""The percentages within 1σ and 2σ, if the uncertainty is true and the errors are Gaussian."""
COLUMNS = [
    *("bin", "n", "uncertainty", "expected_error", "observed_p68"),
    *("within_uncertainty", "within_expected", "within_2_expected", "normalised_mean", "normalised_sd"),
]
_PER_BIN = 10
_MOST_BINS = 10


def expected_error(uncertainty: np.ndarray, sampling: np.ndarray) -> np.ndarray:
    """Return 1σ of the difference between a retrieval and a photometer, which sample an uneven aerosol differently."""
    return np.sqrt(uncertainty**2 + PHOTOMETER_UNCERTAINTY**2 + sampling**2)


def _summary(errors: np.ndarray, uncertainty: np.ndarray, expected: np.ndarray) -> dict[str, float]:
    normalised = errors / expected
    return {
        "n": len(errors),
        "uncertainty": np.median(uncertainty),
        "expected_error": np.median(expected),
        "observed_p68": np.percentile(np.abs(errors), 68),
        "within_uncertainty": 100 * np.mean(np.abs(errors) <= uncertainty),
        "within_expected": 100 * np.mean(np.abs(normalised) <= 1),
        "within_2_expected": 100 * np.mean(np.abs(normalised) <= 2),
        "normalised_mean": normalised.mean(),
        "normalised_sd": normalised.std(ddof=1) if len(errors) > 1 else np.nan,
    }


def uncertainty_test(errors: np.ndarray, uncertainty: np.ndarray, sampling: np.ndarray | None = None) -> pd.DataFrame:
    """Return how errors compare with their stated 1σ uncertainty: for all, and in equally full bins of it.

    If the uncertainty is true, ``observed_p68`` equals ``expected_error`` in each bin, and the errors divided by the
    expected ones have a mean of 0 and a standard deviation of 1. Shares are in percent.
    """
    stated = np.flatnonzero(np.isfinite(errors) & (uncertainty >= 0))
    if not stated.size:
        return pd.DataFrame(columns=COLUMNS)
    expected = expected_error(uncertainty, np.zeros(len(errors)) if sampling is None else sampling)
    rising = stated[np.argsort(uncertainty[stated], kind="stable")]
    bins = np.array_split(rising, np.clip(len(rising) // _PER_BIN, 1, _MOST_BINS))
    groups = {"all": rising} | {str(number): members for number, members in enumerate(bins, 1)}
    return pd.DataFrame(
        [
            {"bin": name} | _summary(errors[in_bin], uncertainty[in_bin], expected[in_bin])
            for name, in_bin in groups.items()
        ]
    )
