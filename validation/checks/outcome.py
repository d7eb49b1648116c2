"""The outcome of one check of the reading."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np


class Measure(NamedTuple):
    """A deviation, or NaN if it could not be measured. ``cause`` is what to say if it is beyond its limit."""

    value: float
    limit: float
    cause: str


class Outcome(NamedTuple):
    """One check of one orbit."""

    orbit: int
    name: str
    status: Literal["passed", "failed", "not made"]
    message: str


def outcome_of(orbit: int, name: str, measures: Iterable[Measure], passed: str, lacking: str) -> Outcome:
    """Return the outcome of the measure that is worst for its limit. ``passed`` may have a place for its value."""
    made = sorted((one for one in measures if not np.isnan(one.value)), key=lambda one: -abs(one.value) / one.limit)
    if not made:
        return Outcome(orbit, name, "not made", lacking)
    worst = made[0]
    failures = sum(abs(one.value) > one.limit for one in made)
    if not failures:
        return Outcome(orbit, name, "passed", passed.format(abs(worst.value)))
    more = f" {failures - 1} more are beyond their limit." if failures > 1 else ""
    return Outcome(orbit, name, "failed", worst.cause + more)
