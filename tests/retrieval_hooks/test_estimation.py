"""The retrieval's fused kernels, against the same mathematics in plain NumPy."""

import numpy as np
import pytest
import xarray as xr

from retrieval_hooks.dark_water import invert, simulate
from retrieval_hooks.dark_water.linearisation import linearise
from retrieval_hooks.dark_water.sea_surface import Sea
from retrieval_hooks.dark_water.water_prior import water_prior
from retrieval_hooks.estimation.linear_model import Error, LinearModel, gram_of
from retrieval_hooks.estimation.posterior import SurfacePrior, posterior
from retrieval_hooks.estimation.student_t import likelihood
from retrieval_hooks.observations.regions import region_mean
from retrieval_hooks.physics.aerosol.linear_mixing import mixing_of
from retrieval_hooks.physics.stencils import slope_weights, stencil
from retrieval_hooks.physics.surfaces.water import water_reflectance
from retrieval_hooks.physics.transfer import forward, look_up
from retrieval_hooks.physics.transfer.table import load_table
from tests.support.ocean import GEOMETRY, observed

OPEN_WATER = water_reflectance(0.1)


def linearised(mixture):
    """The forward model at components' AODs."""
    table = load_table()
    arrays = table.arrays((0, 1, 2, 3))
    aods = np.array([mixture.get(name, 0.0) for name in table.components.names])
    angles = GEOMETRY[["solar_zenith", "view_zenith", "relative_azimuth"]].to_dataframe().to_numpy()
    sea = Sea(angles[None], np.array([[6.3, 0.0, 1013.25, 0.0]]))
    mixing = mixing_of(table.depths, table.grid.scaled_depths, aods[:, None])
    linear = linearise(sea, sea.atmosphere(arrays, np.ones((len(angles), 1), bool)), mixing, OPEN_WATER[:, None])
    return linear._replace(
        reflectance=linear.reflectance[..., 0], per_aod=linear.per_aod[0], per_water=linear.per_water[..., 0]
    )


def posterior_of_one(grid, prior, scales, columns):
    """That of a single region, whose errors are independent and 1."""
    result = posterior(grid, prior, scales[:, None], (columns.T @ columns)[None], np.array([len(columns)]))
    return result._make(part[..., 0] for part in result)


def test_the_look_up_is_exact_for_a_table_that_is_quadratic_in_each_axis():
    table, random = load_table().arrays((0, 1, 2, 3)), np.random.default_rng(0)

    def light(root_wind, sun, view, azimuth):
        return (1 + root_wind**2) * (2 + sun * view / 900 + (sun**2 + view**2) / 4000) * (3 - (azimuth / 120) ** 2)

    sun, view = table.zeniths[np.array(np.triu_indices(len(table.zeniths)))][..., None]
    stored = light(table.root_winds[:, None, None], sun, view, table.azimuths).reshape(len(table.root_winds), -1, 1)
    angles, root_wind = random.uniform(0, [72, 72, 180], (20, 3, 3)), random.uniform(1, 4, 20)
    geometry, wind = forward.view_of(angles), stencil(table.root_winds, root_wind)
    out = np.empty((20, 3, 1, 2, 1), np.float32)
    rows = look_up.multiple_scattering_rows(table, geometry)
    entries = look_up.Entries(np.zeros((1, 20), int), np.ones((3, 20), bool))
    slopes = slope_weights(table.root_winds, wind.first, root_wind)
    look_up.interpolate(stored.astype(np.float32), wind, slopes, rows, entries, out)
    expected = light(root_wind, *angles.T) * (geometry.mu0 / (geometry.mu0 + geometry.mu))[:, 0]
    np.testing.assert_allclose(out[:, :, 0, 0, 0].T, expected, rtol=1e-5)
    np.testing.assert_allclose(out[:, :, 0, 1, 0].T, expected * 2 * root_wind / (1 + root_wind**2), rtol=1e-4)


def test_the_products_are_weighted_by_the_inverse_of_the_errors_covariance():
    random = np.random.default_rng(0)
    cameras, bands, regions, components, parameters = 7, np.array([0, 1, 2, 1]), 5, 3, 2
    shape = cameras, len(bands), regions
    angles = random.uniform(0, 3, (cameras, 1, regions))
    smooth = np.exp(-((angles - angles.swapaxes(0, 1)) ** 2)).astype(np.float32)
    correlations = [(0, 0), (1, 0), (smooth, 0.7), (0.4, 1)]
    errors = [Error(random.uniform(0.5, 2, shape).astype(np.float32), *pair) for pair in correlations]
    errors.append(Error((np.arange(4) == 3)[:, None] * np.ones(shape), 0, 0))
    per_aod = random.normal(size=(regions, cameras, len(bands), components)).astype(np.float32)
    per_surface = random.normal(size=(parameters, *shape))
    model = LinearModel(bands, random.random(shape) < 0.8, random.normal(size=shape), per_aod, per_surface, errors)
    aods, surface = random.random((components, regions)), random.random((3 * parameters, regions))
    for region, gram in enumerate(gram_of(model, aods, surface)):
        covariance = 0
        for size, of_cameras, of_bands in errors:
            by_camera = np.where(np.eye(cameras), 1, np.broadcast_to(of_cameras, smooth.shape)[..., region])
            correlation = np.kron(by_camera, np.where(bands[:, None] == bands, 1, of_bands))
            covariance += np.outer(size[..., region].astype(float), size[..., region]) * correlation
        of_surface = np.einsum("pcm,mb->cmbp", per_surface[..., region], np.eye(3)[bands]).reshape(len(covariance), -1)
        of_aods = per_aod[region].reshape(len(covariance), -1)
        at_zero = model.residuals[..., region].ravel() + of_aods @ aods[:, region] + of_surface @ surface[:, region]
        used = model.is_used[..., region].ravel()
        columns = np.column_stack([of_aods, at_zero, of_surface])[used]
        expected = columns.T @ np.linalg.solve(covariance[used][:, used], columns)
        np.testing.assert_allclose(gram[:, : len(gram)], expected, rtol=1e-8, atol=1e-10)


@pytest.mark.parametrize("water", ["retrieved", "prescribed"])
def test_a_region_does_not_depend_on_the_others_in_its_batch(water):
    regions = xr.concat([observed(aod) for aod in (0.02, 0.1, 0.6, 1.4, 2.5)], "case")
    regions["reflectance"] = regions["reflectance"] * xr.DataArray([1, 1.05, 0.97, 1, 1], dims="case")
    together = invert(regions, water=water)
    for case in range(5):
        xr.testing.assert_allclose(invert(regions.isel(case=case), water=water), together.isel(case=case), rtol=1e-6)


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
    ours = posterior_of_one(table.grid, water_prior(), OPEN_WATER, np.column_stack([per_aod, seen, per_water]))
    aod, variance, reflectance = plain_posterior(table.grid, water_prior(), per_aod @ table.grid.modes, seen, per_water)
    assert ours.aods.sum() == pytest.approx(aod, rel=1e-3)
    assert ours.aod_variance == pytest.approx(variance, rel=0.01)
    np.testing.assert_allclose(ours.surface, reflectance, rtol=0.01, atol=1e-5)


@pytest.mark.parametrize("unknowns", [1, 6, 9])
def test_the_posterior_takes_any_surface_that_is_linear_in_its_unknowns(unknowns):
    grid, linear, random = load_table().grid, linearised({"dust": 0.3}), np.random.default_rng(unknowns)
    per_aod = linear.per_aod.reshape(linear.reflectance.size, -1).astype(float) / 0.001
    per_mode = per_aod @ grid.modes
    per_surface = random.uniform(0, 10, (len(per_mode), unknowns))
    roots = np.tril(random.uniform(0.1, 0.5, (2, unknowns, unknowns)))
    prior = SurfacePrior(np.array([0.7, 0.3]), random.uniform(1, 2, (2, unknowns)), roots)
    observed = 0.3 * per_mode[:, -1] + per_surface @ prior.means[1] + random.normal(size=len(per_mode))
    ours = posterior_of_one(grid, prior, np.ones(unknowns), np.column_stack([per_aod, observed, per_surface]))
    aod, variance, surface = plain_posterior(grid, prior, per_mode, observed, per_surface)
    assert (ours.aods.sum(), ours.aod_variance) == (pytest.approx(aod, rel=1e-3), pytest.approx(variance, rel=0.01))
    np.testing.assert_allclose(ours.surface, surface, rtol=0.01)


def test_light_darker_than_clean_air_gives_next_to_no_aod_with_an_uncertainty():
    clean = observed(0.0)
    result = invert(clean.assign(reflectance=clean["reflectance"] * xr.DataArray([1, 0.99, 0.98, 0.96], dims="band")))
    assert 0 <= result["aod"][1] < 0.002
    assert result["aod_uncertainty"] > 2e-4


@pytest.mark.parametrize("dtype", [np.float32, float])
def test_a_regions_mean_is_that_of_its_usable_pixels_also_at_a_ragged_edge(dtype):
    random = np.random.default_rng(0)
    values = xr.DataArray(random.random((2, 10, 3, 13)).astype(dtype), dims=("band", "y", "camera", "x"))
    values = values.where(random.random(values.shape) < 0.7)
    usable = xr.DataArray(random.random((13, 10, 3)) < 0.5, dims=("x", "y", "camera"))
    regions = values.where(usable).coarsen(y=4, x=4, boundary="pad")
    expected = regions.mean().where(regions.count() >= 3).transpose("band", "camera", "y", "x")
    xr.testing.assert_allclose(region_mean(values, usable, 3), expected)
    assert expected.isnull().any() and expected.notnull().any()


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize("water", ["retrieved", "prescribed"])
def test_a_reflectance_beyond_float32_is_left_out_as_an_infinite_one_is(water):
    clean = observed(0.2)
    is_spoiled = (clean["camera"] == clean["camera"][0]) & (clean["band"] == "red")
    huge, infinite = (
        invert(
            clean.assign(reflectance=clean["reflectance"].astype(float).where(~is_spoiled, value)),
            water=water,
            details=True,
        )
        for value in (1e300, np.inf)
    )
    xr.testing.assert_identical(huge, infinite)
    assert huge["aod_uncertainty"] > 0


def test_the_papers_fit_at_the_end_of_the_table_has_its_modelled_reflectance():
    brighter = xr.DataArray(np.linspace(1.2, 1.5, 20), dims="case")
    thick = observed(2.9)
    result = invert(thick.assign(reflectance=thick["reflectance"] * brighter), water="prescribed", details=True)
    assert (result["component_aod"].sum("component") > 2.999).sum() > 5
    assert result["modelled_reflectance"].notnull().all()
