import tomllib

import numpy as np
import pytest
import xarray as xr

from satpy_misrcal import BANDS, CAMERAS, Orbit, load_coefficients
from tests.support.files import stray_light_removed, write_l1b2, write_mod021km
from validation import read_photometers
from validation.crosscal import fit_gains, fit_mirrors, fit_to_reference
from validation.simulation import simulate_overpass

TERMS, TRUE = ("primary_mirror", "secondary_mirror", "blur"), np.array([0.003, 0.006, 0.0375])


def with_amplitudes(values, **more):
    return load_coefficients().updated(
        {"ghost": {term: {"amplitude": float(v)} for term, v in zip(TERMS, values, strict=True)} | more}
    )


def amplitudes(coefficients, camera="An", band="nir"):
    return np.array([getattr(coefficients.channel(camera, band).ghost, term).amplitude for term in TERMS])


def removed(folder, coefficients):
    images = (
        Orbit(folder).corrected("An", "nir", coefficients, resolution=1100, baseline=baseline)
        for baseline in (False, True)
    )
    return stray_light_removed(*images, xr.load_dataset(folder / "truth.nc"), "An", "nir")[0]


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_reference_brings_back_the_amplitudes_of_an_outside_simulation(shared, factor):
    folder = shared / "overpass"
    fitted = fit_to_reference(
        list(folder.glob("*_AN_*")), folder / "truth.nc", coefficients=with_amplitudes(factor * TRUE)
    ).coefficients
    np.testing.assert_allclose(amplitudes(fitted), TRUE, rtol=0.15)
    assert removed(folder, fitted) > 0.9


@pytest.mark.parametrize("factor", [3, 1 / 3, 1])
def test_misr_alone_brings_back_the_mirrors_of_an_outside_simulation(shared, factor):
    fitted = fit_mirrors(shared / "overpass", coefficients=with_amplitudes(factor * TRUE)).coefficients
    for camera in CAMERAS:
        np.testing.assert_allclose(amplitudes(fitted, camera), TRUE * [1, 1, factor], rtol=0.25)
    assert factor != 1 or removed(shared / "overpass", fitted) > 0.75


def test_a_background_and_other_shapes_are_recovered_and_the_file_loads(tmp_path, run):
    background = [0.4, 0.8, 1.0, 0.9, 0.6]
    true = with_amplitudes([0.008, 0.004, 0.03], background=background).updated(
        {"ghost": {"primary_mirror": {"radius": 35, "power": 0.3}}}
    )
    simulate_overpass(tmp_path, coefficients=true, cameras=["An"])
    output = tmp_path / "fitted.toml"
    assert "veiling_light" in run("fit", tmp_path, "--reference", tmp_path / "truth.nc", "-o", output)
    fitted = load_coefficients(output)
    ghost, record = fitted.channel("An", "nir").ghost, tomllib.loads(output.read_text())["fit"]["to_a_reference"]
    np.testing.assert_allclose(ghost.background[::2], background, atol=0.03)
    np.testing.assert_allclose(amplitudes(fitted), amplitudes(true), rtol=0.1)
    assert (ghost.primary_mirror.radius, ghost.primary_mirror.power) == pytest.approx((35, 0.3), rel=0.15)
    own = record["channels"]["An_nir"]
    assert own["cost_after"] < own["cost_before"] / 3 and 0 < own["uncertainty"]["ghost.blur.amplitude"] < 0.002
    assert abs(own["veiling_light"][0]) < 2e-4 and abs(own["latency"][0]) < 1e-3
    assert "orbit 30300" in record["scenes"][0] and "SIMULATED" in fitted.name
    assert fitted.channel("Df", "nir") == load_coefficients().channel("Df", "nir")
    assert {path.stem for path in (tmp_path / "fitted_figures").iterdir()} == {"scene_01", "all_scenes", "background"}


def test_no_stray_light_gives_amplitudes_consistent_with_zero_and_leaves_the_shapes(tmp_path):
    simulate_overpass(tmp_path, coefficients=with_amplitudes([0, 0, 0]), cameras=["An"])
    against, alone = fit_to_reference(tmp_path, tmp_path / "truth.nc"), fit_mirrors(tmp_path)
    for fit in (against, alone):
        for value in fit.channels["An_nir"].values:
            assert value.constrained == value.key.endswith("amplitude")
            assert not value.constrained or abs(value.value) < 3.5 * value.uncertainty
    assert against.coefficients.channel("An", "nir").ghost.blur.radius == 85
    assert "not constrained, left alone: primary_mirror.radius" in str(against)


def test_veiling_light_and_latency_are_found_when_they_are_there(tmp_path, truth):
    clean = truth["reflectance"].sel(camera="An")
    seen = (clean + 0.004 * (clean.mean("x") - clean) + 0.01 * (clean.shift(y=1) - clean)).values
    path = write_l1b2(tmp_path, np.tensordot(np.linalg.inv(load_coefficients().out_of_band), seen, 1), "An", fine=())
    truth.sel(camera=["An"], band=["nir"]).to_netcdf(tmp_path / "reference.nc")
    tests = fit_to_reference(path, tmp_path / "reference.nc").channels["An_nir"].tests
    assert (tests["veiling_light"][0], tests["latency"][0]) == pytest.approx((0.004, 0.01), rel=0.5)


def test_a_modis_granule_goes_through_satpy_into_the_fit(overpass, truth, tmp_path):
    images = {
        name: 1.02 * truth["reflectance"].sel(camera="An", band=band).values
        for name, band in (("4", "green"), ("2", "nir"))
    }
    fit = fit_to_reference(overpass, write_mod021km(tmp_path, images), coefficients=with_amplitudes(3 * TRUE))
    assert list(fit.channels) == ["An_green", "An_nir"]
    np.testing.assert_allclose(amplitudes(fit.coefficients), TRUE, rtol=0.25)
    assert removed(overpass, fit.coefficients) > 0.85


def test_useless_scenes_and_references_are_refused(overpass, truth, tmp_path, refused):
    one, output, uniform = (
        truth.sel(camera=["An"], band=["nir"]),
        ("-o", tmp_path / "fitted.toml"),
        write_l1b2(tmp_path, 0.02, "An"),
    )
    references = {
        "another time": one.drop_vars("time").assign_attrs(time="2005-08-30T03:00:00"),
        "another place": one.assign_coords(longitude=one["longitude"] - 40),
        "the same scene": one.assign(reflectance=one["reflectance"].roll(y=100)),
        "times as bright": one.assign(reflectance=100 * one["reflectance"]),
    }
    for message, reference in references.items():
        reference.to_netcdf(tmp_path / "reference.nc")
        assert message in refused("fit", *overpass.glob("*_AN_*"), "--reference", tmp_path / "reference.nc", *output)
    assert "too little contrast" in refused("fit", uniform, *output)
    assert "too little contrast" in refused("fit", uniform, "--reference", overpass / "truth.nc", *output)
    late = write_mod021km(tmp_path, {"2": one["reflectance"].values[0, 0]}, days=1)
    assert "another time" in refused("fit", overpass, "--reference", late, *output)


def test_gain_errors_of_two_percent_come_back_within_a_third_of_that(tmp_path):
    random = np.random.default_rng(3)
    gains = {f"{camera}_{band}": 1 + 0.02 * float(random.choice([-1, 1])) for camera in CAMERAS for band in BANDS[2:]}
    true = load_coefficients().updated({"channels": {name: {"gain": gain} for name, gain in gains.items()}})
    pairs = [
        ("0.12", "sea_salt"),
        ("humid_fine_small", "1.28"),
        ("0.26", "sea_salt_large"),
        ("humid_fine_large", "sea_salt_small"),
    ]
    # Both hemispheres and several seasons, so that every camera is sometimes out of the glint.
    orbits = [29200, 29215, 32000, 32020, 30300, 30330, 31900, 29230, 29260, 32050, 30360, 30380]
    for seed, (orbit, block) in enumerate(
        zip(orbits, [115, 125, 50, 60, 130, 45, 70, 105, 120, 55, 135, 50], strict=True)
    ):
        mixture = dict(zip(pairs[seed % 4], (share := random.uniform(0.2, 0.8), 1 - share), strict=True))
        simulate_overpass(
            tmp_path / str(seed),
            orbit,
            (block, block),
            coefficients=true,
            cloud_fraction=0.1,
            mixture=mixture,
            sites=10,
            seed=seed,
        )
    fit = fit_gains(tmp_path, read_photometers(list(tmp_path.rglob("*.lev20"))))
    assert {name: fit.coefficients.channel(*name.split("_")).gain for name in gains} == pytest.approx(gains, abs=0.0067)
    assert all(channel.cost_after < channel.cost_before / 2 for channel in fit.channels.values())
    assert "left out of the fit" in str(fit) and (fit.save(tmp_path / "gains.toml")[1] / "gains.png").exists()
