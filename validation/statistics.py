"""The error statistics of Limbacher and Kahn's Tables 1 and 2."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, StrictFloat

from satpy_misrcal import InputError, Settings

NAMES = ["n", "within_1_sigma", "within_2_sigma", "p68", "rmse", "mae", "bias"]


class Envelope(Settings):
    """The half-width of an AOD error envelope: the sum, or the larger, of an absolute and a relative part."""

    absolute: StrictFloat = Field(ge=0, le=10)
    relative: StrictFloat = Field(ge=0, le=10)
    combine: Literal["sum", "max"] = "sum"

    def __call__(self, aod: ArrayLike) -> np.ndarray:
        """Return the half-width at photometer AODs."""
        return (np.add if self.combine == "sum" else np.maximum)(self.absolute, self.relative * np.asarray(aod))

    def __str__(self) -> str:
        return ("±({} + {}·AOD)" if self.combine == "sum" else "±max({}, {}·AOD)").format(self.absolute, self.relative)


ONE_SIGMA = Envelope(absolute=0.013, relative=0.10)
"""Provisional: it roughly gives the paper's shares, whose own envelope is not in the text that we hold."""


def angstrom_envelope(green_aod: ArrayLike) -> np.ndarray:
    """Return the provisional 1σ half-width for the Ångström exponent."""
    return 0.15 + np.exp(-25 * np.asarray(green_aod))


def _quantile(values: np.ndarray, counts: np.ndarray, share: float) -> np.ndarray:
    """NumPy's default quantile of the values, each repeated as often as each row of ``counts`` says."""
    order = np.argsort(values)
    reached = counts[:, order].cumsum(axis=1)
    rank = share * (reached[:, -1:] - 1)
    low, high = (values[order][(reached > step(rank)).argmax(axis=1)] for step in (np.floor, np.ceil))
    return low + (high - low) * (rank[:, 0] % 1)


def weighted_statistics(errors: np.ndarray, envelopes: np.ndarray, counts: np.ndarray) -> np.ndarray:
    """Return (resample, statistic) for finite errors, their (2, n) envelopes, and (resample, n) counts."""
    total = counts.sum(axis=1)
    found = np.full((len(counts), len(NAMES)), np.nan)
    if (some := total > 0).any():
        counts, size = counts[some], np.abs(errors)
        within = 100 * counts @ (size <= envelopes).T.astype(float) / total[some, None]
        rmse = np.sqrt(counts @ errors**2 / total[some])
        p68, mae, bias = _quantile(size, counts, 0.68), _quantile(size, counts, 0.5), _quantile(errors, counts, 0.5)
        found[some, 1:] = np.column_stack([within, p68, rmse, mae, bias])
    found[:, 0] = total
    return found


def error_statistics(
    retrieved: ArrayLike,
    reference: ArrayLike,
    *,
    one_sigma: ArrayLike | None = None,
    two_sigma: ArrayLike | None = None,
) -> pd.Series:
    """Return the statistics of e = retrieved − reference, leaving out pairs with a NaN.

    ``p68`` is the 68th percentile of |e|, ``mae`` the median of |e|, and ``bias`` the median of e. The envelopes are
    half-widths, one number or one for each pair: by default the provisional 0.013 + 0.10·AOD, and twice ``one_sigma``.

    >>> float(error_statistics([0.11, 0.22, 0.27], [0.10, 0.20, 0.30])["bias"].round(3))
    0.01
    """
    retrieved, reference = (np.asarray(values, float).ravel() for values in (retrieved, reference))
    if len(retrieved) != len(reference):
        raise InputError(f"There are {len(retrieved)} retrieved values but {len(reference)} reference values.")
    inner = ONE_SIGMA(reference) if one_sigma is None else np.asarray(one_sigma, float)
    envelopes = np.array(np.broadcast_arrays(inner, 2 * inner if two_sigma is None else two_sigma, reference)[:2])
    valid = np.isfinite(retrieved) & np.isfinite(reference)
    errors = retrieved[valid] - reference[valid]
    return pd.Series(weighted_statistics(errors, envelopes[:, valid], np.ones((1, len(errors))))[0], NAMES)
