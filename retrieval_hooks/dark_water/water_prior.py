"""What the water is expected to look like: a few kinds, each a Gaussian over the four bands. All provisional.

The first kind is the open ocean. Its mean follows a region's chlorophyll, and its spread is in proportion.
"""

from functools import cache

import numpy as np

from ..estimation.posterior import SurfacePrior
from ..physics.surfaces.water import water_reflectance

_MODEL_ERROR = 0.1  # Of the bio-optical model, as a share, in each band by itself.
_OPEN_CHLOROPHYLL = np.geomspace(0.03, 0.33, 7)
_DISSOLVED = np.array([0.0, 1.0, 2.0])
_COASTAL = {"chlorophyll": [0.3, 1.0, 4.0], "dissolved": [0.0, 1.0, 4.0]}
_SHALLOW = {"chlorophyll": [0.1, 0.4, 1.5], "dissolved": [0.0, 1.0, 2.0], "bottom": [0.3, 0.6, 1.0, 1.4]}
# Each kind's probability, and the values whose every combination is one example of it.
_OPEN_PROBABILITY = 0.8
_OTHER_KINDS = (
    (0.08, {"chlorophyll": np.geomspace(0.4, 10, 7), "dissolved": _DISSOLVED, "sediment": [0.0, 0.3]}),
    (0.03, _COASTAL | {"sediment": np.geomspace(0.6, 2.5, 5)}),
    (0.025, _COASTAL | {"sediment": np.geomspace(2.5, 8, 5)}),
    (0.015, _COASTAL | {"sediment": np.geomspace(8, 25, 5)}),
    (0.01, _COASTAL | {"sediment": np.geomspace(25, 100, 5)}),
    (0.025, _SHALLOW | {"depth": np.geomspace(4, 20, 5)}),
    (0.015, _SHALLOW | {"depth": np.geomspace(1, 4, 5)}),
)


def _examples(values: dict) -> np.ndarray:
    grids = np.meshgrid(*values.values())
    return water_reflectance(**{name: grid.ravel() for name, grid in zip(values, grids, strict=True)})


def _root(examples: np.ndarray) -> np.ndarray:
    model_variance = _MODEL_ERROR**2 * (examples**2).mean(axis=0)
    return np.linalg.cholesky(np.cov(examples.T) + np.diag(model_variance))


@cache
def water_prior() -> SurfacePrior:
    """Return the kinds of water. The mean and the root of the first are relative to a region's prescribed water."""
    open_ocean = _examples({"chlorophyll": _OPEN_CHLOROPHYLL, "dissolved": _DISSOLVED})
    others = [_examples(values) for _, values in _OTHER_KINDS]
    relative = open_ocean / open_ocean.mean(axis=0)
    return SurfacePrior(
        probabilities=np.array([_OPEN_PROBABILITY, *(probability for probability, _ in _OTHER_KINDS)]),
        means=np.array([examples.mean(axis=0) for examples in (relative, *others)]),
        roots=np.array([_root(examples) for examples in (relative, *others)]),
    )
