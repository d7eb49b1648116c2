"""Published equations against values that were worked out apart from the code, from the publications' own forms."""

import numpy as np
import pytest
import xarray as xr
from scipy import integrate, signal

from retrieval_hooks.dark_water import cost_function
from retrieval_hooks.estimation import student_t
from retrieval_hooks.physics.aerosol import particles
from retrieval_hooks.physics.surfaces import cox_munk, water, whitecaps
from retrieval_hooks.physics.transfer import forward, over_sea
from satpy_misrcal import Orbit, load_coefficients, radiometry
from satpy_misrcal.corrections.signal_chain import reflectance_uncertainty
from satpy_misrcal.corrections.stray_light_kernels import slope_and_offset
from satpy_misrcal.equivalent_reflectance import equivalent_reflectance
from validation.crosscal.ceres.weighting import weighted_means
from validation.crosscal.drift.stable_site import persistence_factor


def test_a_white_surface_under_an_overhead_sun_has_an_equivalent_reflectance_of_1():
    irradiance_in_january = 1525 / 0.9833**2
    assert equivalent_reflectance(irradiance_in_january / np.pi, 1525, 0.9833) == pytest.approx(1)


def test_an_outside_file_gives_its_true_brightness(shared):
    true = xr.load_dataset(shared / "overpass/truth.nc")["reflectance"]
    found = Orbit(shared / "overpass").corrected("An", "nir", resolution=1100)
    assert np.nanmedian(found / true.sel(camera="An", band="nir").values) == pytest.approx(1, abs=0.001)


def test_one_bright_bin_casts_the_papers_three_ghosts():
    terms = {"primary_mirror": (0.01, 0, 0.0), "secondary_mirror": (0.02, 0, 0.0), "blur": (0.04, 1, 1.0)}
    values = {name: dict(zip(("amplitude", "radius", "power"), own, strict=True)) for name, own in terms.items()}
    ghost = load_coefficients().updated({"ghost": values | {"background": [0.5]}}).channel("An", "nir").ghost
    line = np.zeros((376, 1))
    line[10] = 1
    expected = np.zeros(376)
    expected[365] = -0.5 * 0.01
    expected[177] = -0.5 * 0.02
    expected[[9, 11]] = -0.04 / 4  # The blur's weights are 1/2, 1 and 1/2.
    expected[10] = 1 + 0.5 * 0.01 + 0.5 * 0.02 + 0.04 / 2
    np.testing.assert_allclose(ghost.correct(line).ravel(), expected, atol=1e-12)


def test_the_kernels_equal_the_stray_light_equation():
    random = np.random.default_rng(0)
    ghost = load_coefficients().updated({"ghost": {"background": [0.3, 1.0, 0.6]}}).channel("An", "nir").ghost
    lines = np.where(random.random((376, 5)) < 0.1, np.nan, random.random((376, 5))).astype(np.float32)
    bins, line = np.indices(lines.shape, np.float32)
    more_slope, offset = slope_and_offset(ghost.means(lines), ghost.amplitudes(), line, bins)
    np.testing.assert_allclose(lines + more_slope * lines - offset, ghost.correct(lines), atol=2e-5)


def test_the_dark_current_is_its_figure_of_merit_at_300_k():
    # 1 nA/cm² over 1 cm² is 6.24e9 electrons a second. The equation's constant is rounded.
    electrons = radiometry.dark_current(300, pixel_size=1e4, seconds=1, electrons_per_count=1)
    assert electrons == pytest.approx(6.24e9, rel=0.03)


def test_the_uncertainty_has_the_error_that_encoding_really_leaves():
    counts = np.arange(14_350, 16_350)  # A reflectance of about 1, above an offset of 350.
    rounding = np.var(radiometry.decode_counts(radiometry.encode_counts(counts)) - counts)
    variance = reflectance_uncertainty(np.array(1.0), np.array(0.0)) ** 2 - 0.04**2
    assert variance * 15_000**2 == pytest.approx(21**2 + 1 + rounding, abs=0.5)


def test_the_glint_of_an_overhead_sun_is_cox_and_munks():
    # At 5 m/s the mean square slope is 0.0286, and flat water reflects 2.11%.
    assert cox_munk.cox_munk_glint(1.0, 1.0, -1.0, 5.0) == pytest.approx(0.0211 / (4 * 0.0286), rel=0.002)


def test_facets_that_reflect_everything_conserve_light():
    def flux(zenith):
        return cox_munk.facet_weight(1.0, np.cos(zenith), np.cos(zenith / 2), 10.0) * np.sin(2 * zenith)

    assert integrate.quad(flux, 0, np.pi / 2)[0] == pytest.approx(1, abs=1e-4)


def test_whitecaps_cover_one_percent_of_the_sea_at_10_m_s():
    assert whitecaps.whitecap_reflectance(10.0) == pytest.approx(0.22 * 0.00977, rel=0.001)


def test_blue_water_with_3_mg_of_chlorophyll_dissolved_matter_and_a_bottom():
    absorption = 0.00779 + 0.0495 * 1.9739 + 0.065 * 1.9980 * 0.43692  # Water, Bricaud's particles, dissolved matter.
    backscattering = 0.0023593 + 0.416 * 2.3199 * 0.0058072  # Water, Morel and Maritorena's particles.
    share = backscattering / (absorption + backscattering)
    deep = 0.0949 * share + 0.0794 * share**2
    shallow = deep + (0.25 / np.pi - deep) * np.exp(-2 * 1.3 * 5 * (absorption + backscattering))
    found = water.water_reflectance(3, dissolved=1, depth=[np.inf, 5])[:, 0]
    assert found == pytest.approx([np.pi * 0.52 * own / (1 - 1.7 * own) for own in (deep, shallow)], rel=0.001)


def test_hapkes_law_is_single_scattering_in_dark_water_and_has_his_h_in_white():
    phase = (1 + 0.835) / (1 + 0.835 / 3)
    assert water.angular_shape(1.0, 0.0, 1.0, 1.0, -1.0) == pytest.approx(phase / 2)
    assert water.angular_shape(1.0, 1.0, 1.0, 1.0, -1.0) == pytest.approx((phase + 3 * 3 - 1) / 2)


def test_a_lambertian_surface_adds_the_sum_of_all_its_bounces():
    bounces = sum(0.7 * 0.4 * (0.2 * 0.4) ** count for count in range(20))
    assert over_sea.lambertian(*np.float32([0.7, 0.2, 0.4])) == pytest.approx(bounces, rel=1e-5)


def test_wangs_factor_for_another_pressure():
    # For a depth of 0.2 and an air mass of 3, his coefficient is 0.29173.
    expected = (1 - np.exp(-0.29173 * 0.6 * 0.9)) / (1 - np.exp(-0.29173 * 0.6))
    assert forward.pressure_factor(0.2, 3.0, 0.9 * 1013.25) == pytest.approx(expected, rel=1e-5)


def test_the_cost_functions_on_worked_cases():
    observed = np.array([0.0075, 0.0])  # Their σ are 0.00025 and 0.0002.
    assert cost_function.chi_square(observed + np.array([0.0005, -0.0002]), observed) == pytest.approx((4 + 1) / 2)
    ratio = student_t.likelihood(np.array([0.2, 0.0]), 0.01 * np.eye(2)) / 100
    assert ratio == pytest.approx((1 + 4 / 62) ** -32)


def test_nearer_ground_fills_more_of_a_ceres_footprint():
    # Rows lie 0.2% further away each, and 1e-3 rad apart. An even response then weights a row by 1/distance³.
    frames = np.array([[[0.002, 0.0], [1e-3, 0.0], [0.0, 1e-3]]])
    rows = np.indices((101, 101, 1), np.float32)[0] - 50
    means, _ = weighted_means(rows, np.array([[50.0, 50.0]]), frames, np.zeros(1, int), np.ones((1, 4, 4), np.float32))
    steps = np.arange(-50, 51)
    distances = 1 + 0.002 * steps
    reach = np.tan(np.radians(1.32)) * distances / 1e-3
    widths = (np.abs(steps) < reach[:, None]).sum(axis=1) * (np.abs(steps) < reach)
    assert means.item() == pytest.approx(np.average(steps, weights=widths / distances**3), abs=1e-3)


def test_persistent_noise_raises_the_scatter_of_trends_by_weatherheads_factor():
    noise = signal.lfilter([1], [1, -0.6], np.random.default_rng(0).normal(size=(2000, 500)))
    steps = np.arange(500) - 249.5
    variance_if_independent = noise.var() / (steps @ steps)
    slopes = noise @ steps / (steps @ steps)
    assert persistence_factor(noise.ravel()) == pytest.approx(slopes.var() / variance_if_independent, rel=0.1)


def test_the_kernels_rayleigh_phase_function_is_the_solvers():
    assert forward.rayleigh_phase(0.3) == pytest.approx(particles.rayleigh_matrix(np.arccos(0.3))[0])
