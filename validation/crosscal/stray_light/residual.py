"""How much stray light is on the clear sea, and how much of it a coefficient set leaves there."""

from typing import Literal, NamedTuple

import numpy as np

from satpy_misrcal import Coefficients

from ..scenes import ALL_TERMS, Progress, default_ghost
from .clear_sea import SeaScene
from .joint_fit import solve
from .sea_model import AMPLITUDES, CHANNELS, SHAPES, linearise

Verdict = Literal["corrected", "under-corrected", "over-corrected", "not determined"]
# Provisional: the share of the stray light that may be left.
# For an instrument with less than the defaults say, it is a share of that.
TOLERANCE = 0.25
_LEEWAY = 1.6  # Provisional: the factor by which the 2σ interval may reach across that limit.


class Residual(NamedTuple):
    """RMS equivalent reflectances over the clear sea, in all channels. ``after`` is negative if too much is removed."""

    before: float
    after: float
    uncertainty: float
    limit: float  # The size of ``after`` up to which the correction has worked.
    has_settled: bool
    nir_by_camera: dict[str, tuple[float, float]]  # The sizes before and after

    @property
    def verdict(self) -> Verdict:
        """What can be said of the correction."""
        size = abs(self.after)
        if size <= self.limit:
            is_sure = self.has_settled and size + 2 * self.uncertainty <= _LEEWAY * self.limit
            return "corrected" if is_sure else "not determined"
        if size - 2 * self.uncertainty < self.limit / _LEEWAY:
            return "not determined"
        return "under-corrected" if self.after > 0 else "over-corrected"


def measure_residual(scenes: list[SeaScene], coefficients: Coefficients, progress: Progress) -> Residual:
    """Fit the stray light in some scenes, and hold that against what ``coefficients`` remove."""
    solution = solve(scenes, coefficients, False, progress)
    by_channel = solution.changes[AMPLITUDES].reshape(len(CHANNELS), -1)
    no_change = np.zeros(len(ALL_TERMS)), np.zeros(SHAPES)
    squares = []
    nir: dict[str, list[np.ndarray]] = {}
    for channel in (channel for scene in scenes for channel in scene.channels):
        name = channel.camera, channel.band
        ghost = coefficients.channel(*name).ghost
        present = linearise(channel, ghost, by_channel[CHANNELS.index(name)], solution.changes[-SHAPES:]).correction
        removed = linearise(channel, ghost, *no_change).correction
        usual = linearise(channel, default_ghost(), *no_change).correction
        squares.append(np.mean(np.square([present, present - removed, removed, usual]), axis=1))
        if channel.band == "nir":
            nir.setdefault(channel.camera, []).append(squares[-1][:2])
    before, after, applied, default = np.sqrt(np.mean(squares, axis=0)).tolist()
    by_camera = {camera: tuple(np.sqrt(np.mean(pairs, axis=0)).tolist()) for camera, pairs in nir.items()}
    limit = TOLERANCE * max(before, default)
    return Residual(
        before, after if applied <= before else -after, solution.noise, limit, solution.has_settled, by_camera
    )
