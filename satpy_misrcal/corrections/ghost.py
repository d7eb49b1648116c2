"""One channel's stray-light coefficients."""

from collections.abc import Callable, Iterator
from functools import lru_cache
from typing import Annotated, Any

import numpy as np
from pydantic import Field, StrictFloat

from ..instrument import BINS
from ..storage.settings import Settings
from .along_track import (
    MAX_SPREAD,
    VeilingLight,
    field_mean,
    spread_along_track,
    spread_weights,
    window_weights,
)
from .stray_light import ghosting_correction
from .stray_light_kernels import window_means
from .windows import Term, blur_weights, primary_mirror_weights, secondary_mirror_weights

_Error = Annotated[StrictFloat, Field(ge=0, le=0.5)]


class AmplitudeErrors(Settings):
    """The 1σ uncertainty of each term's amplitude. The defaults are provisional, and for an instrument not fitted."""

    primary_mirror: _Error = 0.008
    secondary_mirror: _Error = 0.006
    blur: _Error = 0.008
    veiling_light: _Error = 0.003


class Ghost(Settings):
    """The terms of one channel's stray light, and their background.

    Attributes
    ----------
    background : tuple of float
        b, as knots evenly spaced along the detector line.
    primary_mirror, secondary_mirror, blur : Term
        Each has an ``amplitude`` C, a ``radius`` r in bins of 1.1 km, and a ``power`` p.
    spread : float
        The standard deviation of both mirrors along the track, in lines of 1.1 km. By default, none.
    veiling_light : VeilingLight
        Its ``amplitude`` V, by default 0, and its ``window`` along the track, in lines of 1.1 km.
    uncertainty : AmplitudeErrors or None
        The 1σ of the four amplitudes, as a fit gives them. None stands for wide provisional values.

    References
    ----------
    Limbacher and Kahn (2015), Atmos. Meas. Tech. Discuss. 8, 2521, Eqs. 2, 3 and 4.
    """

    background: tuple[Annotated[StrictFloat, Field(ge=0, le=10)], ...] = Field(min_length=1, max_length=BINS)
    primary_mirror: Term
    secondary_mirror: Term
    blur: Term
    spread: StrictFloat = Field(default=0.0, ge=0, le=MAX_SPREAD)
    veiling_light: VeilingLight = VeilingLight()
    uncertainty: AmplitudeErrors | None = None

    def __repr_args__(self) -> Iterator[tuple[str | None, Any]]:
        """Leave out what is off. A set's digest is made of this text, and stored results have that digest."""
        return ((name, value) for name, value in self if value != Ghost.model_fields[name].default)

    @property
    def _reach(self) -> int:
        """How many lines the means take from each side of their own."""
        window = self.veiling_light.window if self.veiling_light.amplitude else 1
        return max(len(spread_weights(self.spread)), len(window_weights(window))) // 2

    def _background_by_bin(self) -> np.ndarray:
        return np.interp(np.arange(BINS), np.linspace(0, BINS - 1, len(self.background)), self.background)

    def amplitudes(self) -> np.ndarray:
        """Return b·C1, b·C2, C3 and, if there is veiling light, V, over (term, bin)."""
        mirrors = np.outer([self.primary_mirror.amplitude, self.secondary_mirror.amplitude], self._background_by_bin())
        veil = [self.veiling_light.amplitude] if self.veiling_light.amplitude else []
        return np.vstack([mirrors, np.outer([self.blur.amplitude, *veil], np.ones(BINS))])

    def means(self, lines: np.ndarray) -> np.ndarray:
        """Return the weighted mean of each term of ``amplitudes``.

        Parameters
        ----------
        lines
            Equivalent reflectance over (bin, line).

        Returns
        -------
        numpy.ndarray
            Over (term, bin, line). A mean without a valid bin is NaN.
        """
        lines = np.ascontiguousarray(lines, np.float32)
        means = np.empty((4 if self.veiling_light.amplitude else 3, *lines.shape), np.float32)
        windows = (
            _for_the_kernel(primary_mirror_weights, self.primary_mirror),
            _for_the_kernel(secondary_mirror_weights, self.secondary_mirror),
            _for_the_kernel(blur_weights, self.blur),
        )
        window_means(lines, windows, means[:3])
        if self.spread:
            means[:2] = spread_along_track(means[:2], self.spread)
        if self.veiling_light.amplitude:
            means[3] = field_mean(lines, self.veiling_light.window)
        return means

    def correct(self, lines: np.ndarray) -> np.ndarray:
        """Return detector lines without their stray light.

        Parameters
        ----------
        lines
            Equivalent reflectance over (bin, line).

        Returns
        -------
        numpy.ndarray
            The same, corrected.
        """
        terms = self.primary_mirror, self.secondary_mirror, self.blur
        return ghosting_correction(lines, self._background_by_bin(), *terms, self.spread, self.veiling_light)


@lru_cache(maxsize=128)
def _for_the_kernel(weights_of: Callable[[Term], np.ndarray], term: Term) -> tuple[np.ndarray, np.ndarray]:
    """The weights, and their sum for each bin."""
    weights = weights_of(term).astype(np.float32)
    return weights, weights.sum(axis=1, dtype=float)
