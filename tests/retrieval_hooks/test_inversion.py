import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from retrieval_hooks import angstrom_exponent, load_observations, retrieve
from retrieval_hooks.dark_water import invert, simulate
from retrieval_hooks.dark_water.optics.particles import scatterer
from retrieval_hooks.results import Flag
from retrieval_hooks.screening import glint_angle
from satpy_misrcal import BANDS, CAMERAS
from tests.support.ocean import COMPONENTS, GEOMETRY, observed, solved

# OSOAA's formula for the depth of air gives 2.6% less than ours in red and NIR, as this pressure would.
OSOAA_PRESSURE = 987.5


@pytest.fixture(scope="module")
def cases(shared):
    table = pd.read_csv(shared / "ocean_cases.csv").set_index(["case", "camera"]).to_xarray().sel(camera=list(CAMERAS))
    each = table.isel(camera=0, drop=True)
    aod = each[[f"aod_{band}" for band in BANDS]].to_dataarray("band").assign_coords(band=list(BANDS))
    cases = table[["view_zenith", "relative_azimuth"]].merge(each[["solar_zenith", "wind_speed", "ozone", "aerosol"]])
    return cases.assign(reflectance=table[list(BANDS)].to_dataarray("band"), true_aod=aod)


def test_known_aerosol_is_retrieved_from_another_codes_light(cases):
    result, true = invert(cases), cases["true_aod"].sel(band="green")
    error = result["aod"].sel(band="green") - true
    assert (abs(error) <= 0.005 + 0.05 * true).mean() >= 0.68
    assert (abs(error) <= 0.01 + 0.15 * true).mean() >= 0.95
    assert abs(error[true < 0.1].median()) <= 0.003
    assert (abs(result["angstrom_exponent"] - angstrom_exponent(cases["true_aod"]))[true > 0.05] <= 0.15).mean() >= 0.68
    assert 0.6 <= (abs(error) <= result["aod_uncertainty"]).mean() <= 0.9


def test_forward_model_agrees_with_another_code_given_the_same_air_and_particles(cases):
    wide = {"0.12": (0.001, 5.0), "1.28": (0.01, 30.0)}
    spheres = [COMPONENTS[name].sphere.model_copy(update={"radii": radii}) for name, radii in wide.items()]
    optics = [
        {band: scatterer(COMPONENTS["0.12"].model_copy(update={"sphere": one}), band) for band in (1, 2, 3)}
        for one in spheres
    ]
    ours, theirs = [], []
    for _, case in cases.isel(case=cases["aerosol"].str.startswith("bimodal")).groupby("case"):
        case, coarse = case.squeeze("case"), int(case["aerosol"].item()[-2:]) / 100
        mass = 1 / np.cos(np.radians(case["view_zenith"])) + 1 / np.cos(np.radians(case["solar_zenith"]))
        outside = glint_angle(case["solar_zenith"], case["view_zenith"], case["relative_azimuth"]).values > 40
        for band, ozone in ((2, 4.89e-5), (3, 3.94e-6)):
            depths = [
                float(case["true_aod"][1]) * share * one[band].extinction / one[1].extinction
                for one, share in zip(optics, (1 - coarse, coarse), strict=True)
            ]
            light = solved(case, band, [one[band] for one in optics], depths, OSOAA_PRESSURE / 1013.25)
            ours += list((light * np.exp(-300 * ozone * mass)).values[outside])
            theirs += list(case["reflectance"].values[band, outside])
    assert len(ours) > 200
    print("share within 1% + 0.0002:", share := np.isclose(ours, theirs, rtol=0.01, atol=0.0002).mean())
    assert share >= 0.95


def test_overpass_of_another_code_is_retrieved(shared):
    truth, observations = (
        xr.load_dataset(shared / "overpass/truth.nc"),
        load_observations(shared / "overpass", wind_speed=7),
    )
    clear = (
        (~truth["cloud"].any("camera") & ~truth["land"] & truth["reflectance"].notnull().all(["camera", "band"]))
        .coarsen(y=4, x=4)
        .all()
    )
    # At standard pressure, the difference in the depth of air alone lowers the AOD by 0.005.
    for pressure, bias in ((1013.25, 0.006), (OSOAA_PRESSURE, 0.002)):
        result = retrieve(observations.assign(pressure=pressure))
        error = result["aod"].sel(band="green").values - truth["aod"].sel(band="green").coarsen(y=4, x=4).mean().values
        assert abs(np.nanmedian(error)) < bias
        assert np.nanpercentile(abs(error), 68) < 0.008
        assert np.isfinite(error[clear]).mean() > 0.7
        assert (error > 0.05).sum() < 0.005 * np.isfinite(error).sum()


@given(st.floats(0.01, 2.5), st.floats(0.5, 15), st.floats(40, 75), st.integers(0, 99))
def test_kernel_is_a_search_of_all_mixtures_and_depths(aod, wind, sun, seed):
    geometry = GEOMETRY.assign(wind_speed=wind, solar_zenith=sun)
    seen = observed(aod, geometry)["reflectance"] * np.random.default_rng(seed).normal(1, 0.01, (9, 4))
    result = invert(geometry.assign(reflectance=seen))
    depths = xr.DataArray(np.clip(np.linspace(0.4 * aod - 0.01, 2 * aod + 0.02, 160), 0, 3), dims="depth")
    residuals = (simulate(geometry, depths)["reflectance"] - seen) / np.hypot(0.02 * seen, 0.0002)
    outside = glint_angle(sun, geometry["view_zenith"], geometry["relative_azimuth"]) > 40
    chi_square = (residuals.sel(band=["red", "nir"], camera=outside) ** 2).mean(["camera", "band"])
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
        (lambda o: o.assign(wind_speed=15.1), Flag.ANCILLARY_OUTSIDE_TABLE),
        (lambda o: o.assign(wind_speed=0.2), Flag.ANCILLARY_OUTSIDE_TABLE),
        (lambda o: o.assign(pressure=101325), Flag.ANCILLARY_OUTSIDE_TABLE),
        (lambda o: o.assign(wind_speed=np.nan), Flag.NO_DATA),
        (lambda o: o.assign(reflectance=np.nan * o["reflectance"]), Flag.NO_DATA),
        (lambda o: o.isel(camera=[0, 1]), Flag.TOO_FEW_CAMERAS),
        (lambda o: o.isel(camera=[0, 6, 7, 8]), Flag.GLINT),
        (lambda o: o.assign(reflectance=0.7 + 0 * o["reflectance"]), Flag.AOD_OUTSIDE_TABLE),
        (lambda o: o.assign(reflectance=o["reflectance"] * [1, 1, 1, 4]), Flag.NO_FIT),
    ],
)
def test_what_cannot_be_retrieved_is_flagged_and_not_extrapolated(change, flag):
    result = invert(change(observed()))
    assert result["flag"] == flag
    assert result["aod"].isnull().all()
