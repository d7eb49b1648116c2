"""Veiling light, and the spread of the mirrors along the track."""

import tomllib

import numpy as np
import pytest

from satpy_misrcal import BINS, Grid, InputError, Orbit, load_coefficients
from tests.support.files import clouds, write_l1b2

NONE = {term: {"amplitude": 0.0} for term in ("primary_mirror", "secondary_mirror", "blur")}
WIDEST = {"spread": 15.0, "veiling_light": {"amplitude": 0.01, "window": 129}}


def ghost_with(changes):
    return load_coefficients().updated({"ghost": changes}).channel("An", "nir").ghost


def one_bright_line():
    lines = np.zeros((BINS, 201))
    lines[:, 100] = 1
    return lines


@pytest.mark.parametrize("spread", [0.3, 1.0, 4.0])
def test_the_spread_keeps_a_ghosts_light_and_has_the_stated_variance(spread):
    ghost = ghost_with(NONE | {"primary_mirror": {"amplitude": 0.01}, "spread": spread})
    ghost_light = (1.01 * one_bright_line() - ghost.correct(one_bright_line()))[50] / 0.01
    assert ghost_light.sum() == pytest.approx(1)
    assert ghost_light @ np.arange(-100, 101) ** 2 == pytest.approx(spread**2, rel=0.01)


@pytest.mark.parametrize("window", [1, 8, 41])
def test_veiling_light_is_the_mean_of_its_window(window):
    ghost = ghost_with(NONE | {"veiling_light": {"amplitude": 0.01, "window": window}})
    veil = (1.01 * one_bright_line() - ghost.correct(one_bright_line()))[50]
    assert veil.max() == pytest.approx(0.01 / window)
    assert veil.sum() == pytest.approx(0.01)


def test_the_kernels_means_give_the_plain_equation():
    ghost = ghost_with({"spread": 2.5, "veiling_light": {"amplitude": 0.01, "window": 20}})
    lines = np.random.default_rng(0).random((BINS, 90))
    lines[40:90, 10:30] = lines[:, 60] = np.nan
    fast = lines + np.nansum(ghost.amplitudes()[..., None] * (lines - ghost.means(lines)), axis=0)
    np.testing.assert_allclose(fast, ghost.correct(lines), atol=1e-6)


def test_a_uniform_scene_is_unchanged(tmp_path):
    orbit = Orbit(write_l1b2(tmp_path, 0.3))
    chosen = load_coefficients().updated({"ghost": WIDEST})
    np.testing.assert_allclose(
        orbit.corrected("Df", "red", chosen), orbit.corrected("Df", "red", baseline=True), atol=1e-6
    )


def test_a_pixel_does_not_depend_on_the_blocks_and_takes_light_from_its_neighbours(tmp_path):
    grid = Grid(104, range(116, 121))
    image = clouds(grid)
    image[256:384] = 0.02
    path = write_l1b2(tmp_path, image, grid=grid, fine=())
    veil_alone = load_coefficients().updated({"ghost": NONE | WIDEST})
    for make in (Orbit.corrected, Orbit.stray_light_uncertainty):
        whole = make(Orbit(path), "Df", "nir", veil_alone)[grid.window(range(118, 119), 1100)]
        np.testing.assert_array_equal(make(Orbit(path, (118, 118)), "Df", "nir", veil_alone), whole)
    sea = Orbit(path, (118, 118))
    change = sea.corrected("Df", "nir", veil_alone) - sea.corrected("Df", "nir", baseline=True)
    around = Orbit(path).corrected("Df", "nir", baseline=True)[256 + 10 - 64 : 256 + 10 + 65]
    assert float(change[10, 256]) == pytest.approx(0.01 * (0.02 - float(around.mean())), rel=0.1)


def test_a_set_without_the_new_terms_keeps_its_digest_and_its_format():
    assert load_coefficients().digest == "3e130985e6c0120a"  # Stored retrievals have it.
    assert tomllib.loads(load_coefficients().updated({"gain": 1.01}).to_toml())["format_version"] == 1
    spread = load_coefficients().updated({"channels": {"Df_red": {"ghost": {"spread": 1.0}}}})
    assert spread.digest != load_coefficients().digest
    assert tomllib.loads(spread.to_toml())["format_version"] == 2


@pytest.mark.parametrize("changes", [{"spread": 16.0}, {"spread": -1.0}, {"veiling_light": {"window": 130}}])
def test_a_reach_beyond_half_a_block_is_refused(changes):
    with pytest.raises(InputError, match=next(iter(changes))):
        ghost_with(changes)
