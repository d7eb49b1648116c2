"""What land is expected to look like: one Gaussian over the four parameters of its reflectance in each band.

``etc/land_prior.py`` derives it from measured spectra and from models of canopies. It is provisional.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np

from satpy_misrcal import BANDS

from ..estimation.posterior import SurfacePrior

_FILE = Path(__file__).parent / "data" / "surface_prior.json"
# What real surfaces have beyond those models, as σ of a, k, b and h
_IN_ONE_BAND = (0.08, 0.015, 0.015, 0.03)
_IN_ALL_BANDS = (0.0, 0.0, 0.0, 0.3)  # Smooth ground has next to no hot spot, and the models always have one.


@cache
def surface_prior() -> SurfacePrior:
    """Return the prior, whose unknowns are (band, parameter), flattened."""
    stored = json.loads(_FILE.read_text(encoding="ascii"))
    bands = len(BANDS)
    covariance = np.array(stored["covariance"])
    covariance += np.kron(np.eye(bands), np.diag(_IN_ONE_BAND) ** 2)
    covariance += np.kron(np.ones((bands, bands)), np.diag(_IN_ALL_BANDS) ** 2)
    return SurfacePrior(np.ones(1), np.array([stored["mean"]]), np.linalg.cholesky(covariance)[None])
