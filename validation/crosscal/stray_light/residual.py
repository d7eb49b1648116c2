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
_IN_ONE_CHANNEL = 2  # Provisional: the factor by which a single channel may be further off.
_LEEWAY = 1.6  # Provisional: the factor by which the 2σ interval may reach across that limit.


class Residual(NamedTuple):
    """RMS equivalent reflectances over the clear sea, in all channels. ``after`` is negative if too much is removed."""

    before: float
    after: float
    uncertainty: float
    limit: float  # The size of ``after`` up to which the correction has worked.
    has_settled: bool
    disagreement: str
    by_channel: dict[str, tuple[float, float]]  # Before and after

    @property
    def worst_channel(self) -> str | None:
        """A channel in which far more is left than the limit, if there is one."""
        name = max(self.by_channel, key=lambda name: abs(self.by_channel[name][1]))
        is_far_off = abs(self.by_channel[name][1]) > _IN_ONE_CHANNEL * (self.limit + 2 * self.uncertainty)
        return name if is_far_off else None

    @property
    def verdict(self) -> Verdict:
        """What can be said of the correction."""
        size = abs(self.after)
        if self.disagreement:
            return "not determined"
        if size <= self.limit and self.worst_channel:
            return "under-corrected" if self.by_channel[self.worst_channel][1] > 0 else "over-corrected"
        if size <= self.limit:
            is_sure = self.has_settled and size + 2 * self.uncertainty <= _LEEWAY * self.limit
            return "corrected" if is_sure else "not determined"
        if size - 2 * self.uncertainty < self.limit / _LEEWAY:
            return "not determined"
        return "under-corrected" if self.after > 0 else "over-corrected"


def _before_and_after(squares: list[np.ndarray]) -> tuple[float, float]:
    """From the mean squares of what is there, what is left and what is removed."""
    before, after, removed, _ = np.sqrt(np.mean(squares, axis=0)).tolist()
    return before, after if removed <= before else -after


def measure_residual(scenes: list[SeaScene], coefficients: Coefficients, progress: Progress) -> Residual:
    """Fit the stray light in some scenes, and hold that against what ``coefficients`` remove."""
    solution = solve(scenes, coefficients, False, progress)
    by_channel = solution.changes[AMPLITUDES].reshape(len(CHANNELS), -1)
    no_change = np.zeros(len(ALL_TERMS)), np.zeros(SHAPES)
    squares: dict[str, list[np.ndarray]] = {}
    for channel in (channel for scene in scenes for channel in scene.channels):
        name = channel.camera, channel.band
        ghost = coefficients.channel(*name).ghost
        present = linearise(channel, ghost, by_channel[CHANNELS.index(name)], solution.changes[-SHAPES:]).correction
        removed = linearise(channel, ghost, *no_change).correction
        usual = linearise(channel, default_ghost(), *no_change).correction
        parts = [present, present - removed, removed, usual]
        squares.setdefault("_".join(name), []).append(np.mean(np.square(parts), axis=1))
    everything = [row for rows in squares.values() for row in rows]
    before, after = _before_and_after(everything)
    limit = TOLERANCE * max(before, float(np.sqrt(np.mean(everything, axis=0)[-1])))
    each = {name: _before_and_after(rows) for name, rows in squares.items()}
    return Residual(before, after, solution.noise, limit, solution.has_settled, solution.disagreement, each)
