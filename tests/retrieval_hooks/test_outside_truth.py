"""The retrievals on light that another code, OSOAA, has simulated."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from retrieval_hooks import angstrom_exponent, load_observations, retrieve
from retrieval_hooks.dark_water import invert
from retrieval_hooks.observations.view_angles import glint_angle
from retrieval_hooks.physics.aerosol.particles import scatterer
from satpy_misrcal import BANDS, CAMERAS
from tests.support.ocean import COMPONENTS, scores, solved
from validation import match, read_photometers

# OSOAA's formula for the depth of air gives 2.6% less than ours, as this pressure would.
OSOAA_PRESSURE = 987.5


def read_cases(path):
    table = pd.read_csv(path).set_index(["case", "camera"]).to_xarray().sel(camera=list(CAMERAS))
    views = ["view_zenith", "relative_azimuth"]
    each = table.drop_vars([*views, *BANDS]).isel(camera=0, drop=True)
    aod = each[[f"aod_{band}" for band in BANDS]].to_dataarray("band").assign_coords(band=list(BANDS))
    return table[views].merge(each).assign(reflectance=table[list(BANDS)].to_dataarray("band"), true_aod=aod)


def by_region(image):
    return image.coarsen(y=4, x=4)


@pytest.fixture(scope="module")
def cases(shared):
    return read_cases(shared / "ocean_cases.csv").assign(pressure=OSOAA_PRESSURE)


@pytest.mark.parametrize("water", ["retrieved", "prescribed"])
def test_known_aerosol_over_the_open_ocean(cases, water):
    result = invert(cases, water=water)
    true = cases["true_aod"].sel(band="green")
    error = result["aod"].sel(band="green") - true
    angstrom_error = result["angstrom_exponent"] - angstrom_exponent(cases["true_aod"])
    assert (abs(error) <= 0.005 + 0.05 * true).mean() >= 0.8
    assert (abs(error) <= 0.01 + 0.15 * true).mean() >= 0.95
    assert abs(error[true < 0.1].median()) <= 0.003
    assert (abs(angstrom_error)[true > 0.05] <= 0.15).mean() >= 0.68
    assert (abs(error) <= result["aod_uncertainty"]).mean() >= 0.68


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
            light = solved(case, band, [one[band] for one in optics], depths, OSOAA_PRESSURE / 1013.25, gauss=12)
            ours += list((light * np.exp(-300 * ozone * mass)).values[outside])
            theirs += list(case["reflectance"].values[band, outside])
    assert len(ours) > 200
    print("share within 1% + 0.0002:", share := np.isclose(ours, theirs, rtol=0.01, atol=0.0002).mean())
    assert share >= 0.95


@pytest.fixture(scope="module")
def table(shared):
    cases = read_cases(shared / "hard_cases.csv")
    return scores(cases.assign(true_aod=cases["true_aod"].sel(band="green", drop=True)))


def test_dust_smoke_and_coastal_water(table):
    print(table.round(2).to_string())
    overall = table.loc["all"]
    assert overall["retrieved"] >= 0.97
    assert overall["within_gcos"] >= 0.92
    assert overall["within_sigma"] >= 0.6
    assert overall["within_2_sigma"] >= 0.92
    assert overall["sigma_over_gcos"] <= 0.5
    assert min(overall["dust_share"], overall["albedo"]) >= 0.75
    assert table["within_gcos"].drop("smoke").min() >= 0.8
    assert table["within_sigma"].min() >= 0.5
    # Two targets are missed, each by one case: see below. They must not get worse.
    assert round(92 * overall["within_sigma"]) <= 74 and round(13 * table["within_gcos"]["smoke"]) >= 10


@pytest.mark.xfail(reason="80.4%: 74 of 92 cases", raises=AssertionError, strict=True)
def test_the_uncertainty_covers_at_most_four_fifths_of_the_hard_cases(table):
    assert table["within_sigma"]["all"] <= 0.8


@pytest.mark.xfail(reason="77%: 10 of 13 cases", raises=AssertionError, strict=True)
def test_smoke_is_within_gcos_as_often_as_other_aerosols(table):
    assert table["within_gcos"]["smoke"] >= 0.8


@pytest.mark.parametrize("algorithm", ["dark_water", "dark_water_2015"])
def test_the_overpass_is_retrieved_and_needs_its_correction(shared, algorithm):
    truth = xr.load_dataset(shared / "overpass/truth.nc")
    is_seen = truth["reflectance"].notnull().all(["camera", "band"])
    clear = by_region(~truth["cloud"].any("camera") & ~truth["land"] & is_seen).all()

    def errors(corrected):
        air = {"wind_speed": 7, "ozone": 300, "pressure": OSOAA_PRESSURE, "water_vapour": 0}
        result = retrieve(load_observations(shared / "overpass", corrected=corrected, **air), algorithm)
        return result["aod"].sel(band="green").values - by_region(truth["aod"].sel(band="green")).mean().values

    error, uncorrected = errors(True), errors(False)
    assert abs(np.nanmedian(error)) < 0.001
    assert np.nanpercentile(abs(error), 68) < 0.003
    assert np.isfinite(error[clear]).mean() > 0.95
    assert (error > 0.05).sum() < 0.005 * np.isfinite(error).sum()
    assert np.nanmedian(uncorrected) > 0.003
    assert np.nanpercentile(abs(uncorrected), 68) > 0.009


def test_a_desert_coast_with_a_plume_a_shelf_and_cumulus(shared):
    truth = xr.load_dataset(shared / "coast/truth.nc")
    result = retrieve(load_observations(shared / "coast", wind_speed=8, ozone=300, pressure=1013.25, water_vapour=0))
    true = by_region(truth["aod"].sel(band="green")).mean().values
    error = result["aod"].sel(band="green").values - true
    clear = by_region(truth["seen"] & ~truth["cloud"].any("camera") & ~truth["cumulus"]).all().values
    shelf = by_region(truth["surface_type"] == 0).all().values
    deep = by_region(truth["surface_type"] == 6).all().values
    for name, part in {"plume": deep & (true > 0.3), "shelf": shelf, "clean": deep & (true <= 0.3)}.items():
        within = (abs(error) <= np.maximum(0.03, 0.1 * true))[clear & part]
        print(name, within.size, within.mean())
        assert within.size > 30 and within.mean() >= 0.85

    among_cumulus = error[by_region(truth["cumulus"] & truth["seen"]).all()]
    print("cumulus", among_cumulus.size, np.isfinite(among_cumulus).mean(), (among_cumulus > 0.03).sum())
    assert np.isfinite(among_cumulus).mean() > 0.3
    assert (among_cumulus > 0.03).sum() < 0.1 * np.isfinite(among_cumulus).sum()
    assert np.isnan(error[by_region(truth["land"]).any()]).all()
    sites = match(result, read_photometers(shared / "coast/simulated_sites.lev20"))["site"]
    assert sites.str.startswith("Shore").sum() == 8


@pytest.mark.parametrize("name", ["angstrom_exponent", "fine_fraction", "single_scattering_albedo"])
def test_the_uncertainty_of_the_type_covers_the_hard_cases(shared, name):
    cases = read_cases(shared / "hard_cases.csv")
    result = invert(cases)
    true = cases[name] if name in cases else angstrom_exponent(cases["true_aod"])
    assert 0.55 <= (abs(result[name] - true) <= result[f"{name}_uncertainty"]).mean() <= 0.85
