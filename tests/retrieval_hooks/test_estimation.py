"""The default inversion's fused kernels, against the same mathematics in plain NumPy."""

import numpy as np
import pytest
import xarray as xr

from retrieval_hooks.dark_water import invert, simulate
from retrieval_hooks.dark_water.linearisation import linearise
from retrieval_hooks.dark_water.sea_surface import glint_reflectance, sea_view_of
from retrieval_hooks.dark_water.water_prior import prior_of_region, water_prior
from retrieval_hooks.estimation.posterior import WORKSPACE_ROWS, SurfacePrior, posterior
from retrieval_hooks.estimation.student_t import likelihood
from retrieval_hooks.physics.surfaces.water import water_reflectance
from retrieval_hooks.physics.transfer import forward
from retrieval_hooks.physics.transfer.table import load_table
from tests.support.ocean import GEOMETRY, observed

OPEN_WATER = water_reflectance(0.1)


def linearised(mixture):
    """The forward model at components' AODs."""
    table = load_table()
    arrays = table.arrays((0, 1, 2, 3))
    aods = np.array([mixture.get(name, 0.0) for name in table.components.names])
    angles = GEOMETRY[["solar_zenith", "view_zenith", "relative_azimuth"]].to_dataframe().to_numpy()
    views = [sea_view_of(row.copy()) for row in angles]
    depths = table.grid.scaled_depths @ aods
    first_nodes = np.array([forward.first_of_three(*own) for own in zip(arrays.depths, depths, strict=True)])
    light = np.zeros((len(views), forward.PARTS, len(arrays.spherical_albedo)), np.float32)
    for view, own in zip(views, light, strict=True):
        forward.light_of_view(
            arrays,
            view.air,
            forward.Conditions(6.3, 0.0, 1013.25, 0.0),
            np.float32(glint_reflectance(view.air, 6.3)),
            first_nodes,
            3,
            own,
        )
    return linearise.py_func(arrays, table.grid.scaled_depths, views, 6.3, light, first_nodes, aods, OPEN_WATER)


def test_the_linear_model_is_the_forward_model_and_its_differences():
    mixture = {"dust": 0.2, "smoke": 0.1, "sea_salt": 0.05}

    def light(aods):
        return simulate(GEOMETRY, sum(aods.values()), aods)["reflectance"].values

    found = linearised(mixture)
    np.testing.assert_allclose(found.reflectance, light(mixture), rtol=1e-5)
    for name in ("dust", "0.06", "sea_salt_large"):
        difference = (light(mixture | {name: mixture.get(name, 0) + 0.002}) - light(mixture)) / 0.002
        derivative = found.per_aod[..., load_table().components.names.index(name)]
        np.testing.assert_allclose(derivative, difference, rtol=0.01, atol=2e-4)


def plain_posterior(grid, surface_prior, per_mode, seen, per_water):
    """Every mixture and kind of water by itself, for channels whose errors are independent and 1."""
    fine, coarse = per_mode[:, : grid.fine_count, None], per_mode[:, None, grid.fine_count :]
    light = np.stack([(share * fine + (1 - share) * coarse).reshape(len(seen), -1) for share in grid.fractions], 1)
    weights, aods, variances, waters = [], [], [], []
    for kind, (probability, mean, root) in enumerate(zip(*surface_prior, strict=True)):
        scale = OPEN_WATER if kind == 0 and len(mean) == 4 else np.ones(len(mean))
        spread = scale[:, None] * (root @ root.T) * scale
        covariance = np.eye(len(seen)) + per_water @ spread @ per_water.T
        precision = np.linalg.inv(covariance)
        rest = seen - per_water @ (scale * mean)
        variance = 1 / (light * np.tensordot(precision, light, 1)).sum(axis=0)
        aod = np.maximum(np.tensordot(rest @ precision, light, 1) * variance, 0)
        residual = rest[:, None, None] - aod * light
        weighted = np.tensordot(precision, residual, 1)
        fit = likelihood(np.moveaxis(residual, 0, -1), covariance)
        ratio = (aod + 0.01) / grid.median_aods
        prior = probability * grid.probabilities * ratio / grid.median_aods / (1 + ratio**2) ** 2
        weights.append(prior * fit * np.sqrt(variance))
        aods.append(aod)
        variances.append(variance)
        waters.append((scale * mean)[:, None, None] + np.tensordot(spread @ per_water.T, weighted, 1))
    weights = np.array(weights) / np.sum(weights)
    mean_aod = np.sum(weights * aods)
    variance = np.sum(weights * ((np.array(aods) - mean_aod) ** 2 + variances))
    return mean_aod, variance, np.einsum("kfp,kbfp->b", weights, waters)


@pytest.mark.parametrize("water", [{}, {"sediment": 3.0}, {"depth": 3.0}])
@pytest.mark.parametrize("mixture", [{"0.12": 0.02, "sea_salt": 0.03}, {"dust": 0.5, "smoke": 0.2}])
def test_the_posterior_is_a_sum_over_all_mixtures_and_kinds_of_water(mixture, water):
    table, found = load_table(), linearised(mixture)
    sigma = 0.02 * found.reflectance.reshape(-1, 1)
    per_aod = found.per_aod.reshape(len(sigma), -1) / sigma
    per_water = (found.per_water[..., None] * np.eye(4)).reshape(-1, 4) / sigma
    seen = per_aod @ [mixture.get(name, 0) for name in table.components.names]
    seen += per_water @ water_reflectance(0.2, **water) + np.random.default_rng(0).normal(size=len(seen))
    columns = np.column_stack([per_aod @ table.grid.modes, seen, per_water])
    room = np.empty((WORKSPACE_ROWS, *table.grid.probabilities.shape), np.float32)
    ours = posterior(table.grid, prior_of_region(water_prior(), OPEN_WATER), columns.T @ columns, len(seen), room)
    aod, variance, reflectance = plain_posterior(table.grid, water_prior(), per_aod @ table.grid.modes, seen, per_water)
    assert ours.aods.sum() == pytest.approx(aod, rel=1e-3)
    assert ours.aod_variance == pytest.approx(variance, rel=0.01)
    np.testing.assert_allclose(ours.surface, reflectance, rtol=0.01, atol=1e-5)


@pytest.mark.parametrize("unknowns", [1, 6, 9])
def test_the_posterior_takes_any_surface_that_is_linear_in_its_unknowns(unknowns):
    grid, linear, random = load_table().grid, linearised({"dust": 0.3}), np.random.default_rng(unknowns)
    per_mode = linear.per_aod.reshape(linear.reflectance.size, -1) @ grid.modes / 0.001
    per_surface = random.uniform(0, 10, (len(per_mode), unknowns))
    roots = np.tril(random.uniform(0.1, 0.5, (2, unknowns, unknowns)))
    prior = SurfacePrior(np.array([0.7, 0.3]), random.uniform(1, 2, (2, unknowns)), roots)
    observed = 0.3 * per_mode[:, -1] + per_surface @ prior.means[1] + random.normal(size=len(per_mode))
    columns = np.column_stack([per_mode, observed, per_surface])
    workspace = np.empty((WORKSPACE_ROWS, *grid.probabilities.shape), np.float32)
    ours = posterior(grid, prior, columns.T @ columns, len(observed), workspace)
    aod, variance, surface = plain_posterior(grid, prior, per_mode, observed, per_surface)
    assert (ours.aods.sum(), ours.aod_variance) == (pytest.approx(aod, rel=1e-3), pytest.approx(variance, rel=0.01))
    np.testing.assert_allclose(ours.surface, surface, rtol=0.01)


def test_light_darker_than_clean_air_gives_next_to_no_aod_with_an_uncertainty():
    clean = observed(0.0)
    result = invert(clean.assign(reflectance=clean["reflectance"] * xr.DataArray([1, 0.99, 0.98, 0.96], dims="band")))
    assert 0 <= result["aod"][1] < 0.002
    assert result["aod_uncertainty"] > 2e-4
