"""What every iteration toward the posterior does, whatever its surface."""

import numpy as np

from ..physics.aerosol.mixtures import MixtureGrid
from ..physics.kernel import kernel
from ..physics.transfer.table import MAX_AOD
from .posterior import cholesky, solve_lower

MAX_STEPS = 10
_FULL_STEPS = 4
_LEAST_AOD = 0.003  # To linearise at.
# An estimate has settled when its scaled depth has changed by less than this share, plus a little.
_DEPTH_TOLERANCE = 0.04
_LITTLE_DEPTH = 0.002


@kernel
def gram_of(grid: MixtureGrid, columns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the products that ``posterior`` takes, from columns that begin with the components'. Both are used up."""
    components = len(grid.modes)
    cholesky(covariance)
    solve_lower(covariance, columns)
    by_mode = np.concatenate((np.ascontiguousarray(columns[:, :components]) @ grid.modes, columns[:, components:]), 1)
    return by_mode.T @ by_mode


@kernel
def is_within_nodes(nodes: np.ndarray, first_nodes: np.ndarray, depths: np.ndarray) -> bool:
    """Return whether each band's depth lies among three of its (band, node) depths, from its first."""
    for band, first in enumerate(first_nodes):
        is_last = first == nodes.shape[1] - 3
        if depths[band] < nodes[band, first] or (depths[band] > nodes[band, first + 2] and not is_last):
            return False
    return True


@kernel
def next_aods_of(grid: MixtureGrid, aods: np.ndarray) -> np.ndarray:
    """Return the components' AODs to linearise at, which lie within the table."""
    total = aods.sum()
    return aods * min(1.0, MAX_AOD / total) if total > _LEAST_AOD else _LEAST_AOD * grid.mean_shares


@kernel
def has_depth_settled(grid: MixtureGrid, next_aods: np.ndarray, depths: np.ndarray) -> bool:
    """Return whether the next AODs have nearly the present scaled depths."""
    return (np.abs(grid.scaled_depths @ next_aods - depths) < _DEPTH_TOLERANCE * depths + _LITTLE_DEPTH).all()


@kernel
def step_share(step: int) -> float:
    """Return how much of a step to take. Later ones are halved, so that an estimate between two others settles."""
    return 1.0 if step < _FULL_STEPS else 0.5
