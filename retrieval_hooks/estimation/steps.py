"""What every iteration toward the posterior does, whatever its surface."""

import numpy as np

from ..physics.aerosol.mixtures import MixtureGrid
from ..physics.kernel import kernel
from ..physics.transfer.table import MAX_AOD
from .linear_algebra import cholesky, dot, solve_lower

MAX_STEPS = 10
_FULL_STEPS = 4
_LEAST_AOD = 0.003  # To linearise at.
# An estimate has settled when its scaled depth has changed by less than this share, plus a little.
_DEPTH_TOLERANCE = 0.04
_LITTLE_DEPTH = 0.002


@kernel
def gram_of(grid: MixtureGrid, columns: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    """Return the products that ``posterior`` takes, from columns that begin with the components'. Both are used up."""
    components, modes = grid.modes.shape
    cholesky(covariance)
    solve_lower(covariance, columns)
    by_mode = np.zeros((len(columns), modes + columns.shape[1] - components))
    for component in range(components):
        for mode in range(modes):
            share = grid.modes[component, mode]
            if share > 0:  # A mode has one component or two.
                for row in range(len(columns)):
                    by_mode[row, mode] += share * columns[row, component]
    for row in range(len(columns)):
        for other in range(columns.shape[1] - components):
            by_mode[row, modes + other] = columns[row, components + other]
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
    next_aods = np.empty(len(aods))
    for component, aod in enumerate(aods):
        within = aod * min(1.0, MAX_AOD / total)
        next_aods[component] = within if total > _LEAST_AOD else _LEAST_AOD * grid.mean_shares[component]
    return next_aods


@kernel
def has_depth_settled(grid: MixtureGrid, next_aods: np.ndarray, depths: np.ndarray) -> bool:
    """Return whether the next AODs have nearly the present scaled depths."""
    has_settled = True
    for band, depth in enumerate(depths):
        has_settled &= abs(dot(grid.scaled_depths[band], next_aods) - depth) < _DEPTH_TOLERANCE * depth + _LITTLE_DEPTH
    return has_settled


@kernel
def take_step(step: int, values: np.ndarray, targets: np.ndarray) -> None:
    """Move values to their targets. Later steps go half way, so that an estimate between two others settles."""
    share = 1.0 if step < _FULL_STEPS else 0.5
    for place, target in enumerate(targets):
        values[place] += share * (target - values[place])
