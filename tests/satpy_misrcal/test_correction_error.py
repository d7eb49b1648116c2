"""The error that the correction leaves, and the warnings of blocks in which it cannot be trusted."""

import warnings

import numpy as np
import pytest
import xarray as xr

from retrieval_hooks import load_observations, retrieve_orbit
from satpy_misrcal import Grid, Orbit, load_coefficients, write_corrected
from tests.support.files import GRID, clouds, write_l1b2

EXACT = load_coefficients().updated(
    {"ghost": {"uncertainty": dict.fromkeys(("primary_mirror", "secondary_mirror", "blur", "veiling_light"), 0.0)}}
)


def error_and_sigma(damaged, whole, blocks=(118, 118)):
    """Over the sea of a damaged file: how far it is from the whole one, and its stated uncertainty."""
    with warnings.catch_warnings(action="ignore"):
        values = [Orbit(path, blocks).corrected("Df", "nir").values for path in (damaged, whole)]
        sigma = Orbit(damaged, blocks).stray_light_uncertainty("Df", "nir", EXACT).values
    is_sea = values[0] < 0.03
    return np.abs(values[0] - values[1])[is_sea], sigma[is_sea]


def test_an_amplitudes_uncertainty_gives_the_change_that_it_would_make(tmp_path):
    orbit = Orbit(write_l1b2(tmp_path, clouds(), fine=()), (118, 118))
    unsure = EXACT.updated({"ghost": {"uncertainty": {"primary_mirror": 0.002}}})
    larger = EXACT.updated({"ghost": {"primary_mirror": {"amplitude": 0.005}}})
    change = np.abs(orbit.corrected("Df", "nir", larger) - orbit.corrected("Df", "nir", EXACT)).values
    sigma = orbit.stray_light_uncertainty("Df", "nir", unsure).values
    assert np.nanmax(change) > 5e-4
    assert np.nanpercentile(np.abs(sigma - change), 95) < 3e-5
    total, without = (orbit.uncertainty("Df", "nir", chosen).values for chosen in (unsure, EXACT))
    np.testing.assert_allclose(total**2 - without**2, sigma**2, atol=3e-8)


def test_the_ends_of_a_lone_block_are_warned_of_recorded_and_covered(tmp_path):
    lone = Grid(104, range(118, 119))
    whole = write_l1b2(tmp_path / "whole", clouds(), fine=())
    cut = write_l1b2(tmp_path / "cut", clouds()[GRID.window(lone.blocks, 1100)], grid=lone, fine=())
    with pytest.warns(UserWarning, match="118-118 of orbit 30300 are at the end of their files"):
        assert Orbit(cut).corrected("Df", "nir").attrs["blocks_without_margin"] == "118-118"
    errors, sigmas = error_and_sigma(cut, whole)
    assert (errors > 1e-4).mean() > 0.01
    assert (errors < 2 * sigmas)[errors > 1e-4].mean() > 0.9
    assert np.median(sigmas) < 1e-5
    with warnings.catch_warnings(action="error"):
        assert "blocks_without_margin" not in Orbit(whole, (118, 118)).corrected("Df", "nir").compute().attrs


@pytest.mark.parametrize("damage", [lambda _: 65523, lambda packed: packed | 3], ids=["fill", "RDQI 3"])
def test_lines_with_missing_cloud_are_warned_of_and_covered(tmp_path, damage):
    def lose_the_brightest(_, packed):
        np.copyto(packed, np.uint16(damage(packed)), where=(packed > 20_000) & (packed < 65511))

    whole = write_l1b2(tmp_path / "whole", clouds(), fine=())
    holed = write_l1b2(tmp_path / "holed", clouds(), fine=(), edit=lose_the_brightest)
    with pytest.warns(UserWarning, match="saturated or missing"):
        Orbit(holed).corrected("Df", "nir").compute()
    errors, sigmas = error_and_sigma(holed, whole)
    assert (errors > 1e-4).mean() > 0.05
    assert (errors < 2 * sigmas)[errors > 1e-4].mean() > 0.9


def test_amplitudes_ten_times_too_large_are_warned_of_and_recorded(overpass, observations):
    amplitudes = {"primary_mirror": 0.03, "secondary_mirror": 0.06, "blur": 0.375}
    wrong = load_coefficients().updated({"ghost": {term: {"amplitude": value} for term, value in amplitudes.items()}})
    with pytest.warns(UserWarning, match="negative after the correction"):
        loaded = load_observations(overpass, blocks=(118, 118), coefficients=wrong)
    nir = loaded["reflectance"].sel(band="nir")
    assert loaded.attrs["negative_share"] == pytest.approx(float((nir < 0).sum() / nir.count()), rel=0.01)
    assert loaded.attrs["negative_share"] > 0.02
    assert observations.attrs["negative_share"] == observations.attrs["gap_share"] == 0


def test_a_camera_that_is_all_fill_is_warned_of_and_recorded(overpass, tmp_path):
    files = [path for path in overpass.glob("*.hdf") if "_DF_" not in path.name]
    files.append(write_l1b2(tmp_path, edit=lambda _, packed: packed.fill(65523)))
    with pytest.warns(UserWarning, match="only fill for Df"):
        assert retrieve_orbit(files, blocks=(118, 118)).attrs["cameras_without_data"] == "Df"
    with pytest.warns(UserWarning, match="only fill for Df"):
        write_corrected(Orbit(files, (118, 118)), tmp_path / "corrected.nc", resolution=1100)
    assert "An_nir_stray_light_uncertainty" in xr.open_dataset(tmp_path / "corrected.nc")


def test_blocks_that_a_camera_lacks_are_warned_of(overpass, tmp_path):
    shorter = write_l1b2(tmp_path, grid=Grid(104, range(118, 120)))
    with pytest.warns(UserWarning, match="no Df radiance in blocks 117-117"):
        Orbit([shorter, *overpass.glob("*_AN_*")]).channel("Df", "nir")
