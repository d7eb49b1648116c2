"""Each kernel against a NumPy twin that reads like its equation."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from satpy_misrcal import Ghost, load_coefficients
from satpy_misrcal.corrections.counts import unpack, unpack_cells, unpack_into
from satpy_misrcal.corrections.full_resolution import WORKSPACE_ROWS, correct_full_resolution
from satpy_misrcal.corrections.out_of_band import out_of_band_correction, remove_out_of_band
from satpy_misrcal.corrections.stray_light_kernels import gather, slope_and_offset
from satpy_misrcal.geometry.angles import direction_vectors, interpolate_direction

MATRIX = np.array(load_coefficients().out_of_band, np.float32)
RANDOM = np.random.default_rng(0)


def plain_unpack(packed):
    return np.where((packed >= 65511) | (packed & 3 > 1), np.nan, packed >> 2)


def plain_mean(line, centre, term, low=0, high=376):
    bins = np.arange(max(centre - term["radius"], low), min(centre + term["radius"] + 1, high))
    bins = bins[np.isfinite(line[bins])]
    return np.average(line[bins], weights=(abs(bins - centre) + 1.0) ** -term["power"]) if bins.size else np.nan


def test_every_stored_value_unpacks():
    packed = np.arange(65536, dtype=np.uint16).reshape(256, 256)
    np.testing.assert_array_equal(unpack(packed, 0.5), 0.5 * plain_unpack(packed))
    assert np.isnan(unpack(np.array([[65511, 65515, 65519, 65523]], np.uint16), 1.0)).all()


@pytest.mark.filterwarnings("ignore:Mean of empty slice")
def test_cells_are_means_of_their_usable_samples():
    packed = (RANDOM.integers(0, 16377, (32, 64)) * 4 + 3 * (RANDOM.random((32, 64)) < 0.05)).astype(np.uint16)
    packed[:4, :4], packed[4:8, :4] = 65515, 16376 * 4
    cells = plain_unpack(packed).reshape(8, 4, 16, 4)
    mean, complete = unpack_cells(packed, 2.0)
    np.testing.assert_allclose(mean, 2 * np.nanmean(cells, axis=(1, 3)), rtol=1e-6)
    np.testing.assert_array_equal(complete, np.isfinite(cells).all(axis=(1, 3)))


def test_out_of_band_is_the_matrix_and_a_missing_band_takes_its_neighbours():
    image = RANDOM.random((4, 5, 7), np.float32)
    filled = image.copy()
    filled[2, 0, 0], filled[0, 1, 1] = image[[1, 3], 0, 0].mean(), image[1, 1, 1]
    image[2, 0, 0] = image[0, 1, 1] = np.nan
    np.testing.assert_allclose(out_of_band_correction(np.eye(4)[2], MATRIX), [-0.0038, -0.0086, 1.0145, -0.0136])
    expected = out_of_band_correction(filled, MATRIX) + 0 * image
    np.testing.assert_allclose(remove_out_of_band(image, MATRIX), expected, atol=1e-6)


TERMS = st.fixed_dictionaries({"amplitude": st.just(0.01), "radius": st.integers(0, 375), "power": st.floats(0, 2)})


@given(TERMS, TERMS, TERMS, st.floats(0, 0.9))
def test_the_three_means_are_the_papers(primary, secondary, blur, missing):
    random = np.random.default_rng(1)
    line = np.where(random.random(376) < missing, np.nan, random.random(376))
    expected = [
        [plain_mean(line, 375 - i, primary) for i in range(376)],
        [plain_mean(line, 187 - i, secondary, 0, 188) for i in range(188)]
        + [plain_mean(line, 563 - i, secondary, 188) for i in range(188, 376)],
        [plain_mean(line, i, blur) for i in range(376)],
    ]
    ghost = Ghost(background=(1.0,), primary_mirror=primary, secondary_mirror=secondary, blur=blur)
    np.testing.assert_allclose(ghost.means(line[:, None])[..., 0], expected, atol=1e-5)


def test_gathering_is_bilinear_among_valid_pixels():
    image, places = RANDOM.random((20, 30), np.float32), np.float32(RANDOM.random((2, 9, 11)) * 18)
    image[RANDOM.random(image.shape) < 0.2] = np.nan
    total, weight = (
        ndimage.map_coordinates(part, places, order=1) for part in (np.nan_to_num(image), 1.0 * np.isfinite(image))
    )
    np.testing.assert_allclose(gather(image, *places), total / weight, rtol=1e-4)


def test_slope_and_offset_are_the_interpolated_terms():
    means, amplitudes = RANDOM.random((3, 376, 12), np.float32), RANDOM.random((3, 376)) / 50
    means[0, :100] = np.nan
    bins, line = np.float32(RANDOM.random((2, 6, 8)) * [[[374]], [[10]]])
    parts = [(amplitudes[..., None] * values).sum(axis=0) for values in (np.isfinite(means), np.nan_to_num(means))]
    expected = [ndimage.map_coordinates(part, [bins, line], order=1) for part in parts]
    np.testing.assert_allclose(slope_and_offset(means, amplitudes, line, bins), expected, atol=1e-6)


PLACES = pytest.mark.parametrize(("left", "width"), [(0, 24), (8, 40), (-8, 12), (-20, 16), (12, 16)])


def placed(block, left, width):
    return np.pad(block, [(0, 0), (40, 40)], constant_values=np.nan)[:, 40 - left : 40 - left + width]


@PLACES
def test_a_block_is_unpacked_into_its_place_in_a_chunk(left, width):
    packed, out = RANDOM.integers(0, 65536, (8, 24)).astype(np.uint16), np.zeros((8, width), np.float32)
    unpack_into(packed, 0.5, left, out)
    np.testing.assert_array_equal(out, placed(0.5 * plain_unpack(packed), left, width))


@PLACES
def test_the_single_pass_is_unpacking_then_mixing_then_stray_light_then_gain(left, width):
    packed = (4 * RANDOM.integers(0, 16000, (4, 8, 24))).astype(np.uint16)
    packed[:, :, :4], packed[1, 3, 9], packed[0, 5, 11], packed[2, 6, 8] = 65515, 65523, 65512, 402
    scales, shift = np.float32([1e-4, 2e-4, 3e-4, 4e-4]), RANDOM.random((2, 6), np.float32)
    shift[:, 0] = np.nan

    def planes(rows, columns):
        return np.array([0.04 + 0.001 * rows + 0 * columns, 0.01 + 0.002 * rows - 0.001 * columns], np.float32)

    out, workspace = np.zeros((8, width), np.float32), np.empty((WORKSPACE_ROWS, 24), np.float32)
    fields = planes(*np.mgrid[-1:3, -1:7])
    correct_full_resolution(tuple(packed), scales, MATRIX[2], 2, shift, fields, 1.5, workspace, left, out)
    value = remove_out_of_band(np.float32(plain_unpack(packed) * scales[:, None, None]), MATRIX)[2] + np.kron(
        shift, np.ones((4, 4))
    )
    slope, offset = planes(*(np.mgrid[:8, :24] - 1.5) / 4)
    np.testing.assert_allclose(out, placed(1.5 * (value * (1 + slope) - offset), left, width), rtol=1e-5)


@pytest.mark.parametrize("zenith", [0.01, 45.0, 90.0, 120.0])
@pytest.mark.parametrize("azimuth", [0.0, 30.0, 90.0, 135.0, 180.0, 250.0, 270.0, 359.0])
def test_an_even_direction_comes_back_in_every_quadrant(zenith, azimuth):
    vectors = direction_vectors(np.full((8, 32), zenith), np.full((8, 32), azimuth))
    zeniths, azimuths = interpolate_direction((0, 0, 0), vectors, vectors, vectors)[:, :, 64:-64]
    np.testing.assert_allclose(zeniths, zenith, atol=1e-4)
    np.testing.assert_allclose(azimuths, azimuth, atol=1e-4)
