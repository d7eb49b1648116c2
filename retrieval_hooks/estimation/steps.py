"""The iteration toward the posterior, whatever the surface: the forward model is linearised until it settles."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

import numpy as np

from ..physics.aerosol.linear_mixing import Mixing, depths_of, mixing_of
from ..physics.aerosol.mixtures import PROPERTIES, MixtureGrid
from ..physics.transfer.table import MAX_AOD, Table
from .linear_model import LinearModel, gram_of
from .posterior import Posterior, SurfacePrior, posterior

_MAX_STEPS = 10
_FULL_STEPS = 4  # Later steps go half way, so that an estimate between two others settles.
_LEAST_AOD = 0.003  # To linearise at.
# An estimate has settled when its scaled depth has changed by less than this share, plus a little.
_DEPTH_TOLERANCE = 0.04
_LITTLE_DEPTH = 0.002


class Problem(Protocol):
    """The observations of some regions, and their forward model. A surface is over (unknown, region)."""

    prior: SurfacePrior
    first_scales: np.ndarray  # See ``posterior``.

    def first_aod(self) -> np.ndarray:
        """Return a first guess of each region's green AOD."""

    def first_surface(self, mixing: Mixing) -> np.ndarray:
        """Return a first guess of the surface, under that of the aerosol."""

    def linear_model(self, mixing: Mixing, surface: np.ndarray) -> LinearModel:
        """Return the forward model near an aerosol and a surface."""

    def next_surface(self, surface: np.ndarray, estimate: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the surface to linearise at, given the posterior's ``estimate``, and where it has settled."""


class Solution(NamedTuple):
    """The last posterior, whose χ² is infinite where it has not settled, and where a next step would linearise."""

    posterior: Posterior
    aods: np.ndarray
    surface: np.ndarray
    first_nodes: np.ndarray  # Of the last step


def _next_aods(grid: MixtureGrid, aods: np.ndarray) -> np.ndarray:
    """The components' AODs to linearise at, which lie within the table."""
    total = aods.sum(axis=0)
    within = aods * np.minimum(1, MAX_AOD / total)
    return np.where(total > _LEAST_AOD, within, _LEAST_AOD * grid.mean_shares[:, None])


def _has_depth_settled(mixing: Mixing, next_aods: np.ndarray) -> np.ndarray:
    change = np.abs(depths_of(mixing.scaled_depths, next_aods) - mixing.depths)
    return np.all(change < _DEPTH_TOLERANCE * mixing.depths + _LITTLE_DEPTH, axis=0)


def iterate(table: Table, problem_of: Callable[[np.ndarray], Problem], regions: np.ndarray) -> Solution:
    """Return the solution for some regions. Each takes its own steps, so none depends on the others.

    Parameters
    ----------
    problem_of
        Gives the problem of some of the ``regions``, by their indices.
    """
    grid = table.grid
    problem = problem_of(regions)
    aods = grid.mean_shares[:, None] * problem.first_aod()
    mixing = mixing_of(table.depths, grid.scaled_depths, aods)
    surface = problem.first_surface(mixing)
    count = len(regions)
    shapes = aods.shape, surface.shape, count, (len(PROPERTIES), count), count
    point = aods, surface, mixing.first_nodes
    solution = Solution(Posterior(*(np.empty(shape) for shape in shapes)), *map(np.copy, point))
    active = np.arange(count)
    for step in range(_MAX_STEPS):
        model = problem.linear_model(mixing, surface)
        grams = gram_of(model, aods, surface)
        result = posterior(grid, problem.prior, problem.first_scales, grams, model.is_used.sum(axis=(0, 1)))
        is_finite = np.isfinite(result.aods.sum(axis=0) + result.surface.sum(axis=0))

        next_aods = _next_aods(grid, result.aods)
        next_surface, has_surface_settled = problem.next_surface(surface, result.surface)
        has_settled = (step > 0) & is_finite & has_surface_settled & _has_depth_settled(mixing, next_aods)
        share = np.where(has_settled | (step < _FULL_STEPS), 1.0, 0.5)
        aods = np.where(is_finite, aods + share * (next_aods - aods), aods)
        surface = np.where(is_finite, surface + share * (next_surface - surface), surface)
        result.chi_square[~has_settled] = np.inf
        point = aods, surface, mixing.first_nodes
        for whole, part in zip((*solution.posterior, *solution[1:]), (*result, *point), strict=True):
            whole[..., active] = part

        goes_on = is_finite & ~has_settled
        if not goes_on.any():
            break
        first_nodes = mixing.first_nodes
        if not goes_on.all():
            active = active[goes_on]
            aods, surface, first_nodes = (array.compress(goes_on, axis=1) for array in point)
            problem = problem_of(regions[active])
        mixing = mixing_of(table.depths, grid.scaled_depths, aods, first_nodes)
    return solution
