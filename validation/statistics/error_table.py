"""The error statistics of Limbacher and Kahn's Tables 1 and 2, and those that the field reports beside them."""

import re
from typing import Literal, NamedTuple, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from pydantic import Field, StrictFloat

from satpy_misrcal import InputError, Settings

from .percentile_68 import error_68
from .selections import Groups, Selections

PAPERS_NAMES = ["within_1_sigma", "within_2_sigma", "p68", "rmse", "mae", "bias"]
FURTHER_NAMES = ["r", "slope", "intercept", "mean_bias", "mean_absolute_error", "within_gcos"]
NAMES = ["n", *PAPERS_NAMES, *FURTHER_NAMES]
_ROUNDING = 1e-12  # Below this share of the mean square, a variance is rounding error.


class Envelope(Settings):
    """The half-width of an AOD error envelope: the sum, or the larger, of an absolute and a relative part."""

    absolute: StrictFloat = Field(ge=0, le=10)
    relative: StrictFloat = Field(ge=0, le=10)
    combine: Literal["sum", "max"] = "sum"

    def __call__(self, aod: ArrayLike) -> np.ndarray:
        """Return the half-width at photometer AODs."""
        return (np.add if self.combine == "sum" else np.maximum)(self.absolute, self.relative * np.asarray(aod))

    def doubled(self) -> Self:
        """Return the envelope that is twice as wide."""
        return self.model_copy(update={"absolute": 2 * self.absolute, "relative": 2 * self.relative})

    def formula(self) -> str:
        """Return the envelope in plain ASCII, for a cell of a table."""
        return f"{self.combine}({self.absolute!r} {self.relative!r}*AOD)"

    @classmethod
    def of_formula(cls, text: str, origin: str) -> Self:
        """Return the envelope that ``formula`` wrote into the file ``origin``."""
        value = r"(\d+(?:[.,]\d+)?(?:e-?\d+)?)"
        if not (terms := re.fullmatch(rf"(sum|max)\({value} +{value}\*aod\)", text.lower())):
            raise InputError(f'{origin} has "{text:.40}" where an envelope such as "max(0.03 0.1*AOD)" belongs.')
        absolute, relative = (float(part.replace(",", ".")) for part in terms.group(2, 3))
        return cls.check({"absolute": absolute, "relative": relative, "combine": terms[1]}, origin)

    def __str__(self) -> str:
        return ("±({} + {}·AOD)" if self.combine == "sum" else "±max({}, {}·AOD)").format(self.absolute, self.relative)


ONE_SIGMA = Envelope(absolute=0.013, relative=0.10)
"""Provisional: it roughly gives the paper's shares, and is not the published envelope."""
GCOS = Envelope(absolute=0.03, relative=0.10, combine="max")
"""The Global Climate Observing System's requirement for AOD."""


class Sample(NamedTuple):
    """Finite pairs of values, and the half-widths of their envelopes."""

    retrieved: np.ndarray
    reference: np.ndarray
    one_sigma: np.ndarray
    two_sigma: np.ndarray
    gcos: np.ndarray

    @classmethod
    def of_aod(cls, retrieved: np.ndarray, reference: np.ndarray, inner: np.ndarray, outer: np.ndarray) -> Self:
        """Return a sample of optical depths, which have the GCOS envelope too."""
        return cls(retrieved, reference, inner, outer, GCOS(reference))


def angstrom_envelope(green_aod: ArrayLike) -> np.ndarray:
    """Return the provisional 1σ half-width for the Ångström exponent."""
    return 0.15 + np.exp(-25 * np.asarray(green_aod))


def _means(selections: Selections, **terms: np.ndarray) -> dict[str, np.ndarray]:
    """The mean of each term over each selection, and their size ``n``."""
    count = len(selections.group)
    size, *sums = selections.sums(np.array([np.ones(count), *terms.values()])).T
    return {"n": size} | {name: total / size for name, total in zip(terms, sums, strict=True)}


def least_squares(x: np.ndarray, y: np.ndarray, selections: Selections) -> dict[str, np.ndarray]:
    """Return Pearson's r and the line of y on x, for each selection. Values that do not vary give NaN."""
    dx = x - x.mean()
    dy = y - y.mean()
    mean = _means(selections, dx=dx, dy=dy, xx=dx**2, yy=dy**2, xy=dx * dy)
    variance_x = mean["xx"] - mean["dx"] ** 2
    variance_y = mean["yy"] - mean["dy"] ** 2
    covariance = mean["xy"] - mean["dx"] * mean["dy"]
    variance_x[variance_x <= _ROUNDING * (mean["xx"] + x.mean() ** 2)] = np.nan
    variance_y[variance_y <= _ROUNDING * (mean["yy"] + y.mean() ** 2)] = np.nan
    slope = covariance / variance_x
    return {
        "r": np.clip(covariance / np.sqrt(variance_x * variance_y), -1, 1),
        "slope": slope,
        "intercept": y.mean() + mean["dy"] - slope * (x.mean() + mean["dx"]),
    }


def statistics_by(sample: Sample, selections: Selections) -> np.ndarray:
    """Return (selection, statistic), in the order of ``NAMES``."""
    errors = sample.retrieved - sample.reference
    sizes = np.abs(errors)

    def percent_within(envelope: np.ndarray) -> np.ndarray:
        return 100 * np.where(np.isnan(envelope), np.nan, sizes <= envelope)

    values = _means(
        selections,
        within_1_sigma=percent_within(sample.one_sigma),
        within_2_sigma=percent_within(sample.two_sigma),
        within_gcos=percent_within(sample.gcos),
        mean_square=errors**2,
        mean_bias=errors,
        mean_absolute_error=sizes,
    )
    values |= least_squares(sample.reference, sample.retrieved, selections) | {
        "p68": error_68(errors, selections),
        "rmse": np.sqrt(values["mean_square"]),
        "mae": selections.quantile(sizes, 0.5),
        "bias": selections.quantile(errors, 0.5),
    }
    return np.column_stack([values[name] for name in NAMES])


def statistics_of(sample: Sample) -> dict[str, float]:
    """Return each statistic of a sample."""
    if not (count := len(sample.reference)):
        return dict.fromkeys(NAMES, np.nan) | {"n": 0.0}
    return dict(zip(NAMES, statistics_by(sample, Groups(np.zeros(count, int)))[0], strict=True))


def error_statistics(
    retrieved: ArrayLike,
    reference: ArrayLike,
    *,
    one_sigma: ArrayLike | None = None,
    two_sigma: ArrayLike | None = None,
) -> pd.Series:
    """Return the statistics of e = retrieved − reference, leaving out pairs with a NaN.

    Parameters
    ----------
    retrieved, reference
        AOD from MISR and from the photometer.
    one_sigma, two_sigma
        Half-widths of the envelopes, one number or one for each pair. By default, the provisional 0.013 + 0.10·AOD,
        and twice ``one_sigma``.

    Returns
    -------
    pandas.Series
        ``n``; ``within_1_sigma``, ``within_2_sigma`` and ``within_gcos`` (max(0.03, 10%)), in percent; ``p68``, the
        68th percentile of |e|; ``rmse``; the **medians** ``mae`` of |e| and ``bias`` of e; the means
        ``mean_absolute_error`` and ``mean_bias``; Pearson's ``r``; and the ``slope`` and ``intercept`` of retrieved
        on reference, by least squares.

    References
    ----------
    Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, Tables 1 and 2.

    Examples
    --------
    >>> float(error_statistics([0.11, 0.22, 0.27], [0.10, 0.20, 0.30])["bias"].round(3))
    0.01
    """
    retrieved, reference = (np.asarray(values, float).ravel() for values in (retrieved, reference))
    if len(retrieved) != len(reference):
        raise InputError(f"There are {len(retrieved)} retrieved values but {len(reference)} reference values.")
    inner = ONE_SIGMA(reference) if one_sigma is None else np.asarray(one_sigma, float)
    inner, outer, _ = np.broadcast_arrays(inner, 2 * inner if two_sigma is None else two_sigma, reference)
    valid = np.isfinite(retrieved) & np.isfinite(reference)
    return pd.Series(statistics_of(Sample.of_aod(retrieved[valid], reference[valid], inner[valid], outer[valid])))
