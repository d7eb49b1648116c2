import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

from retrieval_hooks.dark_water import cost_function, invert, simulate
from retrieval_hooks.observations.view_angles import glint_angle
from retrieval_hooks.physics.surfaces.water import water_reflectance
from retrieval_hooks.results import Flag
from satpy_misrcal import InputError
from tests.support.ocean import GEOMETRY, observed

METHODS = ["retrieved", "prescribed"]


@settings(max_examples=12)
@given(st.floats(0.01, 2.5), st.floats(0.5, 25), st.floats(40, 75), st.integers(0, 99))
def test_the_papers_kernel_is_a_search_of_all_mixtures_and_depths(aod, wind, sun, seed):
    geometry = GEOMETRY.assign(wind_speed=wind, solar_zenith=sun)
    seen = observed(aod, geometry)["reflectance"] * np.random.default_rng(seed).normal(1, 0.01, (9, 4))
    result = invert(geometry.assign(reflectance=seen), water="prescribed")
    depths = xr.DataArray(np.clip(np.linspace(0.4 * aod - 0.01, 2 * aod + 0.02, 160), 0, 3), dims="depth")
    outside = glint_angle(sun, geometry["view_zenith"], geometry["relative_azimuth"]) > 40
    modelled, used = (
        own.sel(band=["red", "nir"], camera=outside).stack(channel=["camera", "band"])
        for own in (simulate(geometry, depths)["reflectance"], seen)
    )
    chi_square = xr.apply_ufunc(cost_function.chi_square, modelled, used, input_core_dims=[["channel"]] * 2)
    passed = chi_square.min("depth") <= 1.5 * chi_square.min() + 0.3
    best = depths.values[chi_square.argmin("depth")][passed]
    likelihood = np.exp(-2 * int(outside.sum()) * chi_square.min("depth")[passed] / 2)
    assert float(result["aod"][1]) == pytest.approx(np.average(best, weights=likelihood), rel=0.015, abs=3e-4)
    assert result["aod_uncertainty"] > 0.9 * np.cov(best, aweights=likelihood, ddof=0) ** 0.5


def test_fine_absorbing_smoke_is_told_from_sea_salt():
    smoke, salt = (invert(observed(0.6, mixture={name: 1})) for name in ("0.12_more_absorbing", "sea_salt"))
    assert smoke["fine_fraction"] > 0.9 > 0.1 > salt["fine_fraction"]
    assert smoke["single_scattering_albedo"] < 0.92 < 0.99 < salt["single_scattering_albedo"]
    assert smoke["angstrom_exponent"] > 1.5 > 0.2 > salt["angstrom_exponent"]


@pytest.mark.parametrize("water", METHODS)
def test_dust_is_told_from_sea_salt(water):
    dust = invert(observed(0.6, mixture={"dust": 0.7, "sea_salt": 0.15, "pollution": 0.15}), water=water)
    salt = invert(observed(0.6, mixture={"sea_salt": 0.85, "pollution": 0.15}), water=water)
    assert dust["nonspherical_fraction"] == pytest.approx(0.7, abs=0.15)
    assert salt["nonspherical_fraction"] < 0.1
    assert dust["aod"][1] == pytest.approx(0.6, rel=0.08)
    assert dust["aod"][1] < dust["aod_550"] < dust["aod"][0]


def test_green_water_is_found_and_not_taken_for_aerosol():
    seen = observed(0.1, GEOMETRY.assign(chlorophyll=5.0)).drop_vars("chlorophyll")
    result = invert(seen)
    np.testing.assert_allclose(result["water_reflectance"], water_reflectance(5.0), rtol=0.2, atol=5e-4)
    assert result["aod"][1] == pytest.approx(0.1, abs=0.007)


@pytest.mark.parametrize("water", METHODS)
@pytest.mark.parametrize("conditions", [{"wind_speed": 24.0}, {"wind_speed": 0.0}, {"water_vapour": 5.0}])
def test_gales_calms_and_damp_air_are_allowed_for(conditions, water):
    result = invert(observed(0.2, GEOMETRY.assign(conditions)), water=water)
    assert abs(result["aod"][1] - 0.2) < result["aod_uncertainty"] < 0.05


def test_a_default_wind_is_less_certain_than_a_given_one():
    given = observed(0.05, GEOMETRY.assign(wind_speed=7.0)).isel(camera=[2, 3, 4])
    assert invert(given.drop_vars("wind_speed"))["aod_uncertainty"] > 1.05 * invert(given)["aod_uncertainty"]


def test_what_is_not_used_as_it_is_labelled_is_warned_of_and_unseen_water_is_not_reported():
    with pytest.warns(UserWarning, match="Blue"):
        result = invert(observed().assign_coords(band=["Blue", "green", "red", "nir"]))
    assert result["water_reflectance"].isnull().values.tolist() == [True, False, False, False]
    with pytest.warns(UserWarning, match="water_vapour is taken to be in cm"):
        invert(observed().assign(water_vapour=((), 8.0, {"units": "mm"})))


@pytest.mark.parametrize("water", METHODS)
@pytest.mark.parametrize("albedo", [0.2, 0.25, 0.3, 0.35])
def test_an_even_grey_deck_is_not_thick_dust(albedo, water):
    geometry = GEOMETRY.assign(solar_zenith=xr.DataArray(np.arange(20.0, 75, 5), dims="sun"))
    deck = xr.ones_like(observed()["reflectance"]) * albedo * np.cos(np.radians(geometry["solar_zenith"]))
    assert invert(geometry.assign(reflectance=deck), water=water)["aod"].isnull().all()


def test_an_unknown_method_is_refused():
    with pytest.raises(InputError, match="prescribed"):
        invert(observed(), water="fixed")


def test_any_dimensions_in_any_order_give_the_same():
    aod = xr.DataArray([[0.05, 0.1, 0.2], [0.3, 0.4, 0.5]], dims=("day", "site"))
    observations = observed(aod).assign_coords(site=list("abc"))
    result = invert(observations.transpose("site", "band", "day", "camera"))
    np.testing.assert_allclose(result["aod"].sel(band="green").transpose(*aod.dims), aod, atol=0.005, rtol=0.05)
    xr.testing.assert_allclose(result["aod"].isel(day=1, site=2), invert(observations.isel(day=1, site=2))["aod"])
    assert invert(observations.isel(site=slice(0)))["aod"].size == 0


@pytest.mark.parametrize(
    ("change", "flag"),
    [
        (lambda o: o.assign(solar_zenith=76), Flag.GEOMETRY_OUTSIDE_TABLE),
        (lambda o: o.assign(view_zenith=o["view_zenith"] + 75), Flag.GEOMETRY_OUTSIDE_TABLE),
        (lambda o: o.assign(wind_speed=25.1), Flag.ANCILLARY_OUTSIDE_TABLE),
        (lambda o: o.assign(water_vapour=24), Flag.ANCILLARY_OUTSIDE_TABLE),
        (lambda o: o.assign(ozone=0.3), Flag.ANCILLARY_OUTSIDE_TABLE),
        (lambda o: o.assign(relative_azimuth=-9999.0), Flag.GEOMETRY_OUTSIDE_TABLE),
        (lambda o: o.assign(pressure=101325), Flag.ANCILLARY_OUTSIDE_TABLE),
        (lambda o: o.assign(wind_speed=np.nan), Flag.NO_DATA),
        (lambda o: o.assign(reflectance=np.nan * o["reflectance"]), Flag.NO_DATA),
        (lambda o: o.isel(camera=[0, 1]), Flag.TOO_FEW_CAMERAS),
        (lambda o: o.isel(camera=[0, 6, 7]), Flag.GLINT),
        (lambda o: o.assign(reflectance=0.7 + 0 * o["reflectance"]), Flag.AOD_OUTSIDE_TABLE),
        (lambda o: o.assign(reflectance=o["reflectance"] * [1, 1, 1, 4]), Flag.NO_FIT),
    ],
)
@pytest.mark.parametrize("water", METHODS)
def test_what_cannot_be_retrieved_is_flagged_and_not_extrapolated(change, flag, water):
    result = invert(change(observed()), water=water)
    assert result["flag"] == flag
    assert result["aod"].isnull().all()
