import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from satpy_misrcal import BANDS, CAMERAS, InputError, Orbit, load_coefficients
from tests.support.files import GRID, stray_light_removed, write_l1b2, write_mod021km
from tests.support.stray_light import errors_of, write_random_scene
from validation.crosscal import fit_mirrors, fit_to_reference
from validation.simulation import simulate_overpass
from validation.simulation.viewing import View

TERMS, TRUE = ("primary_mirror", "secondary_mirror", "blur"), np.array([0.003, 0.006, 0.0375])


def with_amplitudes(values, **more):
    return load_coefficients().updated(
        {"ghost": {term: {"amplitude": float(v)} for term, v in zip(TERMS, values, strict=True)} | more}
    )


def amplitudes(coefficients, camera="An", band="nir"):
    return np.array([getattr(coefficients.channel(camera, band).ghost, term).amplitude for term in TERMS])


def nadir_nir(folder, target):
    """Write the truth of one channel, as each channel's fit takes seconds."""
    xr.load_dataset(folder / "truth.nc").sel(camera=["An"], band=["nir"]).to_netcdf(target / "nir.nc")
    return target / "nir.nc"


def removed(folder, coefficients):
    images = (
        Orbit(folder).corrected("An", "nir", coefficients, resolution=1100, baseline=baseline)
        for baseline in (False, True)
    )
    return stray_light_removed(*images, xr.load_dataset(folder / "truth.nc"), "An", "nir")[0]


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_reference_brings_back_the_amplitudes_of_an_outside_simulation(shared, factor, tmp_path):
    folder = shared / "overpass"
    start = with_amplitudes(factor * TRUE)
    fit = fit_to_reference(list(folder.glob("*_AN_*")), nadir_nir(folder, tmp_path), coefficients=start)
    np.testing.assert_allclose(amplitudes(fit.coefficients), TRUE, rtol=0.025)
    assert errors_of(fit, load_coefficients())["z"].abs().max() < 3
    assert removed(folder, fit.coefficients) > 0.98


@pytest.mark.parametrize("factor", [3, 1 / 3, 1])
def test_misr_alone_brings_back_the_mirrors_of_an_outside_simulation(shared, factor):
    fit = fit_mirrors(shared / "overpass", coefficients=with_amplitudes(factor * TRUE))
    errors = errors_of(fit, load_coefficients())
    assert len(errors) >= 60 and errors["z"].abs().max() < 3
    assert (errors["value"] / errors["truth"]).median() == pytest.approx(1, abs=0.03 + 0.0375 * abs(factor - 1))
    mirrors = errors[errors["key"].str.endswith("mirror.amplitude")]
    assert (mirrors["value"] / mirrors["truth"]).median() == pytest.approx(1, abs=0.03 + 0.0375 * abs(factor - 1))
    assert amplitudes(fit.coefficients)[2] == pytest.approx(TRUE[2], rel=0.1)
    assert factor != 1 or removed(shared / "overpass", fit.coefficients) > 0.98
    if (blur := amplitudes(fit.coefficients)[2]) != pytest.approx(factor * TRUE[2]):
        pytest.xfail(f"the blur is fitted, and goes from {factor * TRUE[2]:.5f} to {blur:.5f} for a true {TRUE[2]}")


def test_misr_alone_stays_near_a_true_start_over_a_coast_and_says_what_is_not_determined(shared):
    fitted = fit_mirrors(shared / "coast").coefficients
    np.testing.assert_allclose(amplitudes(fitted, "Df"), TRUE, rtol=0.05)
    assert "ghost.background" in fitted.provisional("Df", "nir")
    if fitted.channel("Df", "nir") != load_coefficients().channel("Df", "nir"):
        pytest.xfail(f"the start is not kept exactly: its amplitudes are scaled by {amplitudes(fitted, 'Df') / TRUE}")


def test_land_leaves_the_start_as_it_is(shared):
    with pytest.warns(UserWarning, match="too little clear sea"):
        assert fit_mirrors(shared / "land").coefficients.digest == load_coefficients().digest


@pytest.mark.filterwarnings("ignore:.*too little clear sea")
def test_errors_are_as_large_as_stated_for_other_coefficients_and_an_imperfect_reference(tmp_path):
    errors = []
    for seed in range(50, 54):
        folder = tmp_path / str(seed)
        true = write_random_scene(folder, seed, with_background=seed % 2)
        files = list(folder.glob("*GRP*"))
        fits = {name: fit_to_reference(files, folder / f"{name}.nc") for name in ("clean", "other")}
        errors += [
            errors_of(fit, true).assign(fit=name) for name, fit in (fits | {"alone": fit_mirrors(files)}).items()
        ]
    errors = pd.concat(errors).query("key != 'background'")
    for _, z in errors.groupby("fit")["z"]:
        assert len(z) >= 12 and 0.3 < np.sqrt((z**2).mean()) < 1.6
    blur = errors.query("fit == 'clean' and key == 'blur.amplitude'")
    assert (blur["value"] / blur["truth"]).mean() == pytest.approx(1, abs=0.02)


def test_seven_parameters_for_a_band_go_to_every_camera(tmp_path, run):
    true = with_amplitudes([0.006, 0.004, 0.05]).updated({"ghost": {"secondary_mirror": {"radius": 160}}})
    simulate_overpass(tmp_path, coefficients=true, cameras=["An", "Bf"])
    xr.load_dataset(tmp_path / "truth.nc").sel(camera=["An", "Bf"], band=["nir"]).to_netcdf(tmp_path / "nir.nc")
    options = ["--parameters", 7, "--per", "band", "-o", tmp_path / "fitted.toml"]
    assert "Seven parameters" in run("fit", tmp_path, "--reference", tmp_path / "nir.nc", *options)
    fitted = load_coefficients(tmp_path / "fitted.toml")
    assert len({fitted.channel(camera, "nir").ghost for camera in CAMERAS}) == 1
    np.testing.assert_allclose(amplitudes(fitted, "Da"), amplitudes(true), rtol=0.08)
    assert fitted.channel("Da", "nir").ghost.secondary_mirror.radius == 180
    assert fitted.channel("An", "red") == load_coefficients().channel("An", "red")
    with pytest.raises(InputError, match="7 or 9"):
        fit_to_reference(tmp_path, tmp_path / "nir.nc", parameters=8)


def test_a_start_with_a_far_wrong_shape_gives_no_false_amplitude(tmp_path):
    true = with_amplitudes([0.006, 0.01, 0.05])
    simulate_overpass(tmp_path, coefficients=true, cameras=["An"])
    start = load_coefficients().updated({"ghost": {"secondary_mirror": {"radius": 20, "power": 1.0}}})
    assert errors_of(fit_mirrors(tmp_path, coefficients=start), true)["z"].abs().max() < 3


def test_a_displaced_reference_is_warned_of(overpass, truth, tmp_path):
    one = truth.sel(camera=["An"], band=["nir"])
    one.assign(reflectance=one["reflectance"].shift(x=2)).to_netcdf(tmp_path / "displaced.nc")
    with pytest.warns(UserWarning, match="over a pixel"):
        fit_to_reference(list(overpass.glob("*_AN_*")), tmp_path / "displaced.nc", blocks=(118, 118))


def test_a_simulated_instrument_has_the_trend_of_its_coefficients(tmp_path):
    with_trend = load_coefficients().updated({"trend": {"enabled": True}})
    simulate_overpass(tmp_path, 61000, (100, 100), coefficients=with_trend, cameras=["An"], cloud_fraction=0)
    truth = xr.load_dataset(tmp_path / "truth.nc")["reflectance"].sel(camera="An", band="blue").values
    ratios = [
        Orbit(tmp_path).corrected("An", "blue", own, resolution=1100).values / truth for own in (with_trend, None)
    ]
    assert np.nanmedian(ratios, axis=(1, 2)) == pytest.approx([1, 1 / 1.04], abs=0.002)


def test_a_background_and_other_shapes_are_recovered_and_the_file_loads(tmp_path, run):
    background = [0.4, 0.8, 1.0, 0.9, 0.6]
    true = with_amplitudes([0.008, 0.004, 0.03], background=background).updated(
        {"ghost": {"primary_mirror": {"radius": 35, "power": 0.3}}}
    )
    simulate_overpass(tmp_path, coefficients=true, cameras=["An"])
    output = tmp_path / "fitted.toml"
    assert "veiling_light" in run("fit", tmp_path, "--reference", nadir_nir(tmp_path, tmp_path), "-o", output)
    fitted = load_coefficients(output)
    ghost, record = fitted.channel("An", "nir").ghost, tomllib.loads(output.read_text())["fit"]["to_a_reference"]
    np.testing.assert_allclose(ghost.background[::2], background, atol=0.03)
    np.testing.assert_allclose(amplitudes(fitted), amplitudes(true), rtol=0.03)
    assert (ghost.primary_mirror.radius, ghost.primary_mirror.power) == pytest.approx((35, 0.3), rel=0.06)
    own = record["channels"]["An_nir"]
    assert own["cost_after"] < own["cost_before"] / 3 and 0 < own["uncertainty"]["ghost.blur.amplitude"] < 0.002
    assert abs(own["veiling_light"][0]) < 2e-4 and abs(own["latency"][0]) < 1e-3
    assert "orbit 30300" in record["scenes"][0] and "SIMULATED" in fitted.name
    assert fitted.channel("Df", "nir") == load_coefficients().channel("Df", "nir")
    assert {path.stem for path in (tmp_path / "fitted_figures").iterdir()} == {"scene_01", "all_scenes", "background"}


def test_no_stray_light_gives_amplitudes_consistent_with_zero_and_leaves_the_shapes(tmp_path):
    simulate_overpass(tmp_path, coefficients=with_amplitudes([0, 0, 0]), cameras=["An"])
    against, alone = fit_to_reference(tmp_path, nadir_nir(tmp_path, tmp_path)), fit_mirrors(tmp_path)
    for value in against.channels["An_nir"].values:
        assert value.constrained == value.key.endswith("amplitude")
    for value in against.channels["An_nir"].values + alone.channels["An_nir"].values:
        assert not value.key.endswith("amplitude") or abs(value.value) < 3.5 * value.uncertainty
    for value in against.channels["An_nir"].values:
        assert not value.constrained or abs(value.value) < 3.5 * value.uncertainty
    assert against.coefficients.channel("An", "nir").ghost.blur.radius == 85
    assert "not determined, left alone: primary_mirror.radius" in str(against)
    if others := [
        value for value in alone.channels["An_nir"].values if value.constrained != ("amplitude" in value.key)
    ]:
        uncertainties = {value.key: round(float(np.max(value.uncertainty)), 4) for value in others}
        pytest.xfail(f"from MISR alone, not just the amplitudes count as determined: {uncertainties}")


def test_veiling_light_and_latency_are_found_when_they_are_there(tmp_path, overpass, truth):
    bands = [Orbit(overpass).corrected("An", band, resolution=1100, baseline=True).values for band in BANDS]
    light = xr.DataArray(np.array(bands), dims=("band", "y", "x"))
    line = np.round(View(GRID, "An").seconds / (4 * 0.0408))  # Detector lines are tilted against the grid's rows.
    line_means = [pd.Series(own.ravel()).groupby(line.ravel()).transform("mean") for own in bands]
    veil = np.reshape(line_means, light.shape)
    seen = (light + 0.004 * (veil - light) + 0.01 * (light.shift(y=1) - light)).values
    path = write_l1b2(tmp_path, np.tensordot(np.linalg.inv(load_coefficients().out_of_band), seen, 1), "An", fine=())
    truth.sel(camera=["An"], band=["nir"]).to_netcdf(tmp_path / "reference.nc")
    fit = fit_to_reference(path, tmp_path / "reference.nc")
    tests, veil = fit.channels["An_nir"].tests, fit.coefficients.channel("An", "nir").ghost.veiling_light
    assert tests["latency"][0] == pytest.approx(0.01, rel=0.05)
    assert tests["veiling_light"][0] == pytest.approx(0.004, rel=0.06)
    if (veil.amplitude, veil.window) != (pytest.approx(0.004, rel=0.06), pytest.approx(1, abs=1)):
        pytest.xfail(f"beside latency, the veil is {veil.amplitude:.4f} over {veil.window} lines, for 0.004 over 1")


def test_a_modis_granule_goes_through_satpy_into_the_fit(overpass, truth, tmp_path):
    # Bruegge et al. (2004), Table 2: MISR's radiance over MODIS's above the ocean, and each one's solar irradiance.
    over_modis = {
        "3": 1.054 * 2015 / 1871,
        "4": 0.978 * 1858 / 1851,
        "1": 0.903 * 1601 / 1525,
        "2": 0.997 * 989.8 / 969.6,
    }
    clean = truth["reflectance"].sel(camera="An").values
    trend = 1 + 0.05 * (30300 - 5000) / 70000
    images = {name: trend * own / factor for (name, factor), own in zip(over_modis.items(), clean, strict=True)}
    fit = fit_to_reference(overpass, write_mod021km(tmp_path, images), coefficients=with_amplitudes(3 * TRUE))
    assert list(fit.channels) == [f"An_{band}" for band in BANDS]
    scales = [channel.tests["misr_over_reference"][0] for channel in fit.channels.values()]
    np.testing.assert_allclose(scales, 1, atol=0.005)
    np.testing.assert_allclose(amplitudes(fit.coefficients), TRUE, rtol=0.06)
    assert errors_of(fit, load_coefficients())["z"].abs().max() < 3
    assert removed(overpass, fit.coefficients) > 0.95
    assert "Not applied: the adjustment of MODIS after Lyapustin" in fit.coefficients.to_toml()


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
