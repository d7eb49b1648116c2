"""The fit from MISR alone on instruments that are not the defaults, and what it does for the AOD."""

import numpy as np
import pytest
import xarray as xr

from retrieval_hooks import retrieve
from satpy_misrcal import Orbit, load_coefficients
from tests.support.instruments import aod_errors, errors_over_the_sea
from tests.support.stray_light import errors_of
from validation.crosscal import fit_mirrors, fit_to_reference
from validation.crosscal.stray_light.clear_sea import best_scenes
from validation.crosscal.stray_light.haar import haar_details
from validation.simulation import simulate_overpass

TOO_SMALL = pytest.mark.xfail(reason="under this low Sun the share is 0.44 of the change", strict=True)


def test_a_fit_to_another_instrument_removes_its_stray_light_and_the_uncertainties_follow(shared, tmp_path):
    """The AOD is of one overpass here, and of all three in ``python -m benchmarks other_instrument``."""
    folders = [shared / "wild" / name for name in ("floes", "cumulus", "cirrus")]
    true = load_coefficients(shared / "wild/instrument.toml")
    fit = fit_mirrors(folders)
    fit.save(tmp_path / "fitted.toml")
    (before, after), _ = errors_over_the_sea(folders, [None, tmp_path / "fitted.toml"], ["nir"])
    assert np.median(1 - after / before) >= 0.85
    assert np.min(1 - after / before) >= 0.75
    amplitudes = errors_of(fit, true).query("key.str.endswith('mirror.amplitude')")
    assert (amplitudes["z"].abs() < 2).mean() >= 0.9

    errors, sigmas = aod_errors(folders[:1], fit.coefficients, true, ["fitted", "true", "without its error", "twice"])
    assert np.sqrt(np.mean(errors["fitted"] ** 2)) <= 1.5 * np.sqrt(np.mean(errors["true"] ** 2))
    assert 1 < np.median(sigmas["fitted"]) / np.median(sigmas["without its error"]) <= 1.2
    assert np.mean(np.abs(errors["twice"]) < 2 * sigmas["twice"]) >= 0.9


@pytest.mark.parametrize("algorithm", ["dark_water", pytest.param("dark_water_2015", marks=TOO_SMALL)])
def test_the_aods_share_is_the_change_that_such_an_error_makes(observations, algorithm):
    sure = observations.isel(y=slice(128, 256)).assign(stray_light_uncertainty=lambda block: 0 * block["reflectance"])
    unsure = sure.assign(stray_light_uncertainty=sure["stray_light_uncertainty"] + 0.001)
    wrong = sure.assign(reflectance=sure["reflectance"] + 0.001)
    plain, widened, shifted = (retrieve(case, algorithm) for case in (sure, unsure, wrong))
    share = np.sqrt(widened["aod_uncertainty"] ** 2 - plain["aod_uncertainty"] ** 2)
    change = (shifted["aod"] - plain["aod"]).sel(band="green")
    assert 0.7 < float((share / change).median()) < 1.5
    xr.testing.assert_equal(widened["aod"], plain["aod"])


def test_a_reference_gives_the_spread_and_the_veiling_light(tmp_path):
    true = load_coefficients().updated({"ghost": {"spread": 3.0, "veiling_light": {"amplitude": 0.003, "window": 60}}})
    simulate_overpass(tmp_path, coefficients=true, cameras=["An"], sky="ice", seed=3)
    xr.load_dataset(tmp_path / "truth.nc").sel(camera=["An"], band=["nir"]).to_netcdf(tmp_path / "nir.nc")
    fit = fit_to_reference(tmp_path, tmp_path / "nir.nc")
    fit.save(tmp_path / "fitted.toml")
    ghost = load_coefficients(tmp_path / "fitted.toml").channel("An", "nir").ghost
    assert (ghost.spread, ghost.veiling_light.amplitude, ghost.veiling_light.window) == pytest.approx(
        (3, 0.003, 60), rel=0.06
    )
    assert ghost.uncertainty.primary_mirror < 2e-4


def test_the_scenes_with_cloud_beside_clear_sea_are_chosen(tmp_path):
    for number, fraction in enumerate((0.0, 0.3, 0.99, 0.01)):
        simulate_overpass(tmp_path / str(number), 30300 + number, (118, 118), cameras=["Bf"], cloud_fraction=fraction)
    orbits = [Orbit(folder) for folder in sorted(tmp_path.iterdir())]
    (scene,) = best_scenes(orbits, load_coefficients(), lambda items, **_: items, most=1)
    assert scene.orbit.number == 30301


def test_haar_details_are_blind_to_a_constant_and_keep_white_noise_white():
    random = np.random.default_rng(0)
    rows, columns = np.nonzero(random.random((128, 32)) < 0.7)
    matrix, scales, *_ = haar_details(rows, columns, np.ones(len(rows)))
    np.testing.assert_allclose(matrix @ np.ones(len(rows)), 0, atol=1e-6)
    covariance = (matrix @ matrix.T).toarray()
    np.testing.assert_allclose(covariance - np.diag(np.diag(covariance)), 0, atol=1e-6)
    for number, scale in enumerate(scales):
        np.testing.assert_allclose(np.diag(covariance)[scale], 2 / 2**number, rtol=1e-5)
