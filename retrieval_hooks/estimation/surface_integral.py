"""One kind of surface, integrated out of a region's posterior. The surface is mean + root·z, for a standard normal z.

A product is of two lights, weighted by the inverse covariance. The columns here are the surface's unknowns, then the
aerosol's fine and coarse modes, and then the observation.
"""

from typing import NamedTuple

import numpy as np

from ..physics.aerosol.mixtures import MixtureGrid
from ..physics.kernel import inlined
from .linear_algebra import add_rows, eliminate, padded
from .mixture_sums import COARSE_COARSE, COARSE_OBSERVED, FINE_COARSE, FINE_FINE, FINE_OBSERVED


class Workspace(NamedTuple):
    """What is known of a region, and of one kind of surface in it."""

    products: np.ndarray  # (unknown and then the observation, column)
    with_components: np.ndarray  # (component, mode)
    fine_coarse: np.ndarray  # (fine mode, coarse mode)
    basis: np.ndarray  # (unknown, z and then the mean)
    projections: np.ndarray  # (z, column): the Cholesky factor of z's precision, and each light's projection over that
    vectors: np.ndarray  # (4, column)


_WITH_SELF, _REST_WITH_SELF, _REST_WITH_OBSERVED, _SCRATCH = range(4)


def workspace_for(grid: MixtureGrid, unknowns: int) -> Workspace:
    """Return a workspace for some mixtures and a number of unknowns."""
    components, modes = grid.modes.shape
    width = padded(unknowns + modes + 1)
    return Workspace(
        products=np.zeros((unknowns + 1, width)),
        with_components=np.zeros((components, modes)),
        fine_coarse=np.zeros((grid.fine_count, modes - grid.fine_count)),
        basis=np.zeros((unknowns, unknowns + 1)),
        projections=np.zeros((unknowns, width)),
        vectors=np.zeros((4, width)),
    )


@inlined
def by_mode(members: np.ndarray, shares: np.ndarray, gram: np.ndarray, workspace: Workspace) -> None:
    """Fill in a region's products, from those of the components. A mode is a blend of two ``members``."""
    products, with_components, fine_coarse, _, _, vectors = workspace
    components, modes = with_components.shape
    fine_count, coarse_count = fine_coarse.shape
    unknowns = len(products) - 1
    for row in range(len(gram)):
        # In the Gram matrix the observation comes before the unknowns.
        place = unknowns if row == components else row - components - 1
        out = with_components[row] if row < components else products[place, unknowns:]
        for mode in range(modes):
            out[mode] = shares[mode, 0] * gram[row, members[mode, 0]] + shares[mode, 1] * gram[row, members[mode, 1]]
        if row >= components:
            out[modes] = gram[row, components]
            for unknown in range(unknowns):
                products[place, unknown] = gram[row, components + 1 + unknown]
    for mode in range(modes):
        first, second = with_components[members[mode, 0]], with_components[members[mode, 1]]
        vectors[_WITH_SELF, unknowns + mode] = shares[mode, 0] * first[mode] + shares[mode, 1] * second[mode]
        for step in range(coarse_count if mode < fine_count else 0):
            coarse = np.uint64(fine_count + step)
            fine_coarse[mode, step] = shares[mode, 0] * first[coarse] + shares[mode, 1] * second[coarse]


@inlined
def without_surface(workspace: Workspace, pairs: np.ndarray) -> tuple[float, float]:
    """Fill ``pairs`` with the products that remain for the aerosol.

    Return that of the observation with itself, and the square root of the determinant of z's precision.
    """
    products, _, fine_coarse, basis, projections, vectors = workspace
    fine_count, coarse_count = fine_coarse.shape
    unknowns, width = projections.shape
    coarse = unknowns + fine_count
    observed = coarse + coarse_count
    with_self, with_observed, scratch = vectors[_REST_WITH_SELF], vectors[_REST_WITH_OBSERVED], vectors[_SCRATCH]
    start = np.int64(0)

    # From here on, the mean surface's light is taken out of the observation.
    for column in range(width):
        with_observed[column] = products[unknowns, column]
        with_self[column] = vectors[_WITH_SELF, column]
    add_rows(with_observed, -1.0, basis, unknowns, products, start, unknowns)
    for unknown in range(unknowns):
        with_observed[observed] -= basis[unknown, unknowns] * with_observed[unknown]

    for z in range(unknowns):
        row = projections[z]
        for column in range(width):
            row[column] = 0
        add_rows(row, 1.0, basis, np.int64(z), products, start, unknowns)
        row[observed] = 0
        for other_z in range(z, unknowns):
            row[observed] += basis[other_z, z] * with_observed[other_z]
            precision = 1.0 if other_z == z else 0.0
            for unknown in range(other_z, unknowns):
                precision += row[unknown] * basis[unknown, other_z]
            row[other_z] = precision
    eliminate(projections, unknowns, width)

    determinant = 1.0
    add_rows(with_observed, -1.0, projections, observed, projections, start, unknowns)
    for z in range(unknowns):
        determinant *= projections[z, z]
        for column in range(width):
            with_self[column] -= projections[z, column] * projections[z, column]
    for fine in range(fine_count):
        for step in range(coarse_count):
            scratch[step] = fine_coarse[fine, step]
        add_rows(scratch[:coarse_count], -1.0, projections, unknowns + fine, projections, coarse, unknowns)
        fine_observed, fine_fine = with_observed[unknowns + fine], with_self[unknowns + fine]
        for step in range(coarse_count):
            pair = np.uint64(fine * coarse_count + step)
            pairs[FINE_COARSE, pair] = scratch[step]
            pairs[FINE_OBSERVED, pair] = fine_observed
            pairs[FINE_FINE, pair] = fine_fine
            pairs[COARSE_OBSERVED, pair] = with_observed[np.uint64(coarse + step)]
            pairs[COARSE_COARSE, pair] = with_self[np.uint64(coarse + step)]
    return with_observed[observed], determinant


@inlined
def add_mean_surface(workspace: Workspace, mode_aods: np.ndarray, total: float, weight: float, out: np.ndarray) -> None:
    """Add ``weight`` times the surface's weighted sum over mixtures, given that of each mode's AOD and that of 1."""
    basis, projections = workspace.basis, workspace.projections
    z = workspace.vectors[_SCRATCH]
    unknowns = len(basis)
    for row in range(unknowns - 1, -1, -1):
        rest = total * projections[row, unknowns + len(mode_aods)]
        for mode in range(len(mode_aods)):
            rest -= projections[row, np.uint64(unknowns + mode)] * mode_aods[mode]
        for later in range(row + 1, unknowns):
            rest -= projections[row, later] * z[later]
        z[row] = rest / projections[row, row]
        out[row] += weight * total * basis[row, unknowns]
        for unknown in range(row, unknowns):
            out[unknown] += weight * basis[unknown, row] * z[row]
