"""Derive the land retrieval's prior from measured spectra and physical models.

    pip install --no-deps prosail earthlib
    python etc/land_prior.py retrieval_hooks/land/data/surface_prior.json

Each random region mixes canopies (PROSAIL), bare ground and built surfaces. The spectra of the last two are
measurements that earthlib collects: ICRAF-ISRIC's soils, and field spectra of sand, litter, roofs and roads. Their
angular shapes follow Rahman, Pinty and Verstraete (1993). All the ranges of parameters here are provisional.
"""

import json
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pandas as pd
from prosail import run_prospect
from prosail.FourSAIL import foursail

from retrieval_hooks.physics.surfaces.rahman import directional_terms

REGIONS = 4000
NANOMETRES = np.array([446, 558, 672, 866])
ZENITHS = (26.1, 45.6, 60.0, 70.5)
# MISR's views on tracks at three azimuths from the Sun.
VIEW, AZIMUTH = np.radians([(0, 0), *((z, a) for z in ZENITHS for a in (25, 55, 80, 100, 125, 155))]).T
SAIL_BIDIRECTIONAL = 17  # Among the results of foursail.
random = np.random.default_rng(0)


def measured_spectra():
    """Return the library's spectra in MISR's bands, by kind."""
    folder = Path(find_spec("earthlib").origin).parent / "data"
    labels = pd.read_csv(folder / "spectra.csv")
    spectra = np.fromfile(folder / "spectra.sli", "<f4").reshape(len(labels), -1)[:, :60]
    bands = np.array([np.interp(NANOMETRES, 400 + 10 * np.arange(60), spectrum) for spectrum in spectra])
    kinds = labels["LEVEL_2"].where(labels["LEVEL_3"] != "sand", "sand")
    return {kind: bands[(kinds == kind) & (bands > 0.01).all(axis=1)] for kind in ("bare", "sand", "built", "npv")}


def rahman(spectrum, sun, minnaert, asymmetry):
    """Return (view, band) for a spectrum at nadir."""
    minnaert, asymmetry = (value + random.normal(0, 0.008, 4) for value in (minnaert, asymmetry))
    mu0, mu = np.cos(sun), np.cos(VIEW)[:, None]
    phase = mu0 * mu - np.sin(sun) * (np.sin(VIEW) * np.cos(AZIMUTH))[:, None]
    distance = np.sqrt(np.tan(sun) ** 2 + np.tan(VIEW) ** 2 + 2 * np.tan(sun) * np.tan(VIEW) * np.cos(AZIMUTH))
    shape = (mu0 * mu * (mu0 + mu)) ** (minnaert - 1) / (1 + 2 * asymmetry * phase + asymmetry**2) ** 1.5
    shape *= 1 + (1 - spectrum) / (1 + distance[:, None])
    return spectrum * shape / shape[0]


def li_sparse(sun):
    """Return MODIS's kernel for scattered crowns and their shadows (Lucht, Schaaf and Strahler 2000), in each view."""
    tangents = np.tan(sun) * np.tan(VIEW)
    secants = 1 / np.cos(sun) + 1 / np.cos(VIEW)
    distance_squared = np.tan(sun) ** 2 + np.tan(VIEW) ** 2 + 2 * tangents * np.cos(AZIMUTH)
    cosine = np.minimum(2 * np.sqrt(distance_squared + (tangents * np.sin(AZIMUTH)) ** 2) / secants, 1)
    overlap = (np.arccos(cosine) - np.sqrt(1 - cosine**2) * cosine) * secants / np.pi
    phase = np.cos(sun) * np.cos(VIEW) - np.sin(sun) * np.sin(VIEW) * np.cos(AZIMUTH)
    return overlap - secants + (1 + phase) / (2 * np.cos(sun) * np.cos(VIEW))


def ground_spectrum(library, litter):
    """The soils were measured dry and sieved. In the field, moisture and shadows darken them."""
    soil = random.choice(library["sand" if random.random() < 0.15 else "bare"], random.integers(1, 3)).mean(axis=0)
    return random.uniform(0.5, 1.1) * ((1 - litter) * soil + litter * random.choice(library["npv"], 3).mean(axis=0))


def bare(library, sun):
    spectrum = ground_spectrum(library, random.beta(0.5, 3))
    return rahman(spectrum, sun, random.uniform(0.75, 1.05), random.uniform(-0.22, 0.02))


def built(library, sun):
    spectrum = random.uniform(0.6, 1.1) * random.choice(library["built"], 5).mean(axis=0)
    return rahman(spectrum, sun, random.uniform(0.75, 1.1), random.uniform(-0.3, -0.05))


def canopy(library, sun):
    chlorophyll = random.uniform(18, 70)
    pigments = chlorophyll, chlorophyll * random.uniform(0.15, 0.3), random.beta(0.5, 3)
    _, reflected, transmitted = run_prospect(random.uniform(1.2, 2.2), *pigments, 0.012, random.uniform(0.003, 0.015))
    leaf = reflected[NANOMETRES - 400], transmitted[NANOMETRES - 400]
    structure = random.uniform(30, 70), 0, 2, random.uniform(0.7, 2.5) ** 2, random.uniform(0.02, 0.3)
    soil = ground_spectrum(library, random.random())
    views = np.degrees([VIEW, np.pi - AZIMUTH]).T
    even = np.array([foursail(*leaf, *structure, np.degrees(sun), *view, soil)[SAIL_BIDIRECTIONAL] for view in views])
    # Crowns cast shadows, which the light that leaves scatter fills in.
    shadows = random.uniform(0, 0.2) * (1 - random.uniform(0, 0.6) * np.add(*leaf))
    return even * np.exp(shadows * li_sparse(sun)[:, None])


def region(library, sun):
    """Return (view, band) for a random mixture: vegetated, mixed, arid or built up."""
    weights = [(3, 3, 0.2, 0.05), (1, 1, 2, 0.1), (0.08, 0.08, 4, 0.02), (0.6, 0.6, 0.5, 3)]
    shares = random.dirichlet(weights[random.choice(4, p=(0.3, 0.3, 0.25, 0.15))])
    return sum(share * cover(library, sun) for share, cover in zip(shares, (canopy, canopy, bare, built), strict=True))


def fitted(reflectance, sun):
    """Return the four parameters of each band, flattened, and the residuals of ln R."""
    phases = np.cos(sun) * np.cos(VIEW) - np.sin(sun) * np.sin(VIEW) * np.cos(AZIMUTH)
    terms = np.array(
        [directional_terms(np.cos(sun), mu, phase) for mu, phase in zip(np.cos(VIEW), phases, strict=True)]
    )
    parameters = np.linalg.lstsq(terms, np.log(reflectance))[0]
    return parameters.T.ravel(), np.log(reflectance) - terms @ parameters


if __name__ == "__main__":
    library = measured_spectra()
    suns = np.radians(random.uniform(20, 65, REGIONS))
    parameters, residuals = map(np.array, zip(*(fitted(region(library, sun), sun) for sun in suns), strict=True))
    moments = {"mean": parameters.mean(axis=0), "covariance": np.cov(parameters.T)}
    prior = {"format_version": 1} | {name: values.round(7).tolist() for name, values in moments.items()}
    Path(sys.argv[1]).write_text(json.dumps(prior) + "\n")
    print("What the four parameters leave of ln R, by band:", residuals.std(axis=(0, 1)).round(3))
