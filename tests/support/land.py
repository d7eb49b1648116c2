"""Land under the atmosphere by doubling and adding, without the look-up table, the five paths or our surface model."""

import numpy as np
import pandas as pd

from retrieval_hooks.physics.aerosol import particles
from retrieval_hooks.physics.transfer.doubling import Layer
from retrieval_hooks.physics.transfer.solver import Solver
from satpy_misrcal import WAVELENGTHS

from .ocean import mixed, scattered_once

_STEEPEST = np.cos(np.radians(80))  # The kernels diverge toward the horizon.


def ross_li(volume, geometric):
    """Return R(μ₀, μ, cos g) for MODIS's kernels (Lucht, Schaaf and Strahler 2000), with an isotropic weight of 1."""

    def reflectance_factor(mu0, mu, phase_cosine):
        phase = np.arccos(np.clip(phase_cosine, -1, 1))
        mu0, mu = np.maximum(mu0, _STEEPEST), np.maximum(mu, _STEEPEST)
        ross = ((np.pi / 2 - phase) * phase_cosine + np.sin(phase)) / (mu0 + mu) - np.pi / 4
        secants = 1 / mu0 + 1 / mu
        cosine = np.minimum(2 * np.sin(phase) / (mu0 * mu) / secants, 1)
        overlap = (np.arccos(cosine) - np.sqrt(1 - cosine**2) * cosine) * secants / np.pi
        li = overlap - secants + (1 + phase_cosine) / (2 * mu0 * mu)
        return np.maximum(1 + volume * ross + geometric * li, 0.05)

    return reflectance_factor


def phase_cosine(sun, view, azimuth):
    sun, view, azimuth = map(np.radians, (sun, view, azimuth))
    return np.cos(sun) * np.cos(view) - np.sin(sun) * np.sin(view) * np.cos(azimuth)


class LandSolver(Solver):
    """One geometry over several surfaces, each a function R(μ₀, μ, cos g) that depolarises."""

    def __init__(self, sun, view, azimuth, gauss=12):
        self.angles = sun, view, azimuth
        zeniths, places = np.unique([sun, *view], return_inverse=True)
        self._places = places[1:], places[0], np.arange(len(view))
        super().__init__(zeniths, azimuth, [], gauss)

    def _layer(self, surface):
        cosines = self._streams._cosines

        def matrix(scattering_cosine):
            intensity = surface(cosines[None, :, None], cosines[:, None, None], -scattering_cosine)
            return np.array([intensity, *np.zeros((3, *intensity.shape))])

        reflection = self._streams._fourier(True, matrix, 64, 1)
        return Layer(reflection, 0 * reflection, 0 * self._streams.cosines)

    def factors(self, surface):
        """Return a surface's reflectance factor in each view."""
        return surface(*map(np.cos, map(np.radians, self.angles[:2])), phase_cosine(*self.angles))

    def light(self, band, scatterers, depths, surfaces, pressure=1013.25, height=2.0):
        """Return the equivalent reflectance over (surface, camera), with no gases."""
        self._surfaces = list(map(self._layer, surfaces))
        mixture = mixed(scatterers, depths)
        aerosol = self.prepare(mixture)
        air = pressure / 1013.25 * particles.rayleigh_depth(WAVELENGTHS[band])
        multiple = self.solve(air, aerosol, mixture.extinction, height).multiple_scattering[:, *self._places]
        once, direct = scattered_once(*self.angles, air, mixture, aerosol.loss, height)
        return np.cos(np.radians(self.angles[0])) * (multiple + once + direct * list(map(self.factors, surfaces)))


def land_scores(cases, result, *kinds):
    """Return how well one region of each case is retrieved, over all and by kind. No retrieval is a miss."""
    result = result.squeeze(["y", "x"])
    error = result["aod"].sel(band="green") - cases["true_aod"]
    nadir = cases["surface_reflectance"].sel(camera="An")
    is_near = abs(result["surface_reflectance"].sel(camera="An") - nadir) <= 0.005 + 0.05 * nadir
    each = pd.DataFrame(
        {
            "retrieved": error.notnull(),
            "within_gcos": abs(error) <= np.maximum(0.03, 0.1 * cases["true_aod"]),
            "rmse": error**2,
            "within_sigma": abs(error) <= result["aod_uncertainty"],
            "within_2_sigma": abs(error) <= 2 * result["aod_uncertainty"],
            "surface": is_near.mean("band"),
        }
    )
    summary = dict.fromkeys(each, "mean") | {"n": "size"}
    groups = [np.full(len(each), "all"), *(cases[kind].values for kind in kinds)]
    table = pd.concat([each.assign(n=1).groupby(group).agg(summary) for group in groups])
    return table.assign(rmse=np.sqrt(table["rmse"]))
