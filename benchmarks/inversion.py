"""The inversion against the same method in plain NumPy."""

from pathlib import Path

import numpy as np
import xarray as xr

from retrieval_hooks.dark_water import invert, search, simulate
from retrieval_hooks.dark_water.forward import component_reflectances
from retrieval_hooks.dark_water.inputs import flatten
from retrieval_hooks.dark_water.table import load_table
from retrieval_hooks.screening import GLINT_ANGLE, glint_angle
from satpy_misrcal import Grid, nominal
from validation.simulation.scene import MARITIME, geometry

from .long_files import ORBIT
from .measure import best_times, report

_REGIONS, _PLAIN_REGIONS = 40_000, 300


def _observations() -> xr.Dataset:
    angles = geometry(Grid(nominal.path_of(ORBIT), range(105, 125)), nominal.node_time(ORBIT))
    cells = angles.stack(region=("y", "x"), create_index=False)
    inside, random = np.flatnonzero(cells["seen"].all("camera")), np.random.default_rng(0)
    regions = cells.isel(region=np.sort(random.choice(inside, _REGIONS))).assign(
        wind_speed=("region", random.uniform(2, 12, _REGIONS))
    )
    light = simulate(regions, xr.DataArray(0.1 * random.lognormal(0, 0.7, _REGIONS), dims="region"), MARITIME)[
        "reflectance"
    ]
    return regions.assign(reflectance=light * random.normal(1, 0.01, light.shape))


def _plain(observations: xr.Dataset) -> np.ndarray:
    """χ² of every mixture on a grid of AODs, then a parabola's least. Our own forward model does its table look-ups."""
    depths, table = np.linspace(0, 3**0.5, 25) ** 2, load_table()
    mixtures, found = table.mixtures, []

    inputs, arrays = flatten(observations), table.arrays((2, 3))
    seen = inputs.flat(observations["reflectance"].sel(band=["red", "nir"]), "camera", "band")
    for angles, state, water, light in zip(inputs.angles, inputs.states, inputs.water[:, 2:].copy(), seen, strict=True):
        cameras = np.flatnonzero(glint_angle(*angles.T) > GLINT_ANGLE)
        nodes = np.empty((len(cameras), arrays.sharp.shape[2]), np.float32)
        for row, camera in zip(nodes, cameras, strict=True):
            component_reflectances(arrays, *angles[camera], state, water, row)
        nodes, chi_square = nodes.reshape(len(cameras), 2, -1, arrays.depths.shape[1]), 0
        for band in (0, 1):
            place = np.interp(
                np.outer(mixtures.scaled_depths[:, 2 + band], depths), arrays.depths[band], np.arange(nodes.shape[-1])
            )
            below = np.minimum(place.astype(int), nodes.shape[-1] - 2)
            first, second = (
                nodes[:, band, own[:, None], below] * (below + 1 - place)
                + nodes[:, band, own[:, None], below + 1] * (place - below)
                for own in mixtures.members.T
            )
            share, own = mixtures.weights[:, [2 + band]], light[cameras, band, None, None]
            residuals = (share * first + (1 - share) * second - own) / np.hypot(
                search.RELATIVE_ERROR * own, search.ABSOLUTE_ERROR
            )
            chi_square += (residuals**2).mean(axis=0) / 2
        middle = np.clip(chi_square.argmin(axis=1), 1, len(depths) - 2)[:, None] + [-1, 0, 1]
        a, b, c = np.linalg.solve(
            depths[middle, None] ** [2, 1, 0], np.take_along_axis(chi_square, middle, 1)[..., None]
        )[..., 0].T
        least = c - b**2 / (4 * a)
        passed = least <= (1 + search.RELATIVE_MARGIN) * max(least.min(), 0) + search.ABSOLUTE_MARGIN
        found.append(np.average(-b[passed] / (2 * a[passed]), weights=np.exp(-len(cameras) * least[passed])))
    return np.array(found)


def run(_: Path) -> None:
    """Time regions with real geometry and random winds and AODs."""
    observations = _observations()
    some = observations.isel(region=slice(None, None, _REGIONS // _PLAIN_REGIONS))
    print(f"The inversion, {len(load_table().mixtures.members)} mixtures")
    ours, plain = best_times(lambda: invert(observations), lambda: _plain(some))
    report("regions a second", _REGIONS / ours, "", "20,000 or more")
    report("times as fast as plain NumPy", _REGIONS / ours / (some.sizes["region"] / plain), "×")
    report(
        "median difference of the two in green AOD",
        1000 * np.nanmedian(np.abs(invert(some)["aod"].values[1] - _plain(some))),
        "/1000",
    )
