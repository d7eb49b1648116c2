from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyproj import Geod

from satpy_misrcal import Grid, nominal
from satpy_misrcal.formats.granule import Transform
from satpy_misrcal.geometry.angles import direction_vectors, interpolate_direction
from satpy_misrcal.geometry.edges import fit_edges, observed_edges
from satpy_misrcal.geometry.lines import detector_lines, file_segments, line_at, nominal_lines
from satpy_misrcal.geometry.som import projection

# Orbit 29058, path 37, camera Aa, block 100, from the tests of NASA's MISR Toolkit.
REAL = (
    Transform(50688, 50816, 1024, (52314.916, 0.98764910, -0.064932617, 1.0238983e-5, 3.3763384e-6, 5.3088579e-11)),
    Transform(50944, 51072, 1024, (52567.776, 0.98778724, -0.064070067, 1.0254441e-5, 3.4716382e-6, 5.5760239e-11)),
)
REAL_GRID = Grid(37, range(100, 101))


def test_first_pixel_of_path_1_is_where_the_toolkit_puts_it():
    grid = Grid(1, range(1, 2))
    assert grid.corner(1) == (7_460_750, 527_450)
    assert grid.shape(275) == (512, 2048)
    for longitude, latitude in (grid.area(1100).get_lonlats(), grid.lonlats(1100)):
        assert (latitude[0, 0], longitude[0, 0]) == pytest.approx((66.226320604, 110.452237414), abs=1e-6)


def test_a_275_m_position_of_path_189_is_where_the_toolkit_puts_it():
    longitude, latitude = Grid(189, range(1, 2)).area(275).get_lonlat_from_array_coordinates(1023.5, 127.5)
    assert (latitude, longitude) == pytest.approx((65.821183367, 173.816760521), abs=1e-6)


@given(st.integers(1, 233), st.integers(1, 179))
def test_positions_hold_on_every_path_across_the_date_line_and_near_the_poles(path, block):
    grid = Grid(path, range(block, block + 2))
    assert Geod(ellps="WGS84").inv(*grid.lonlats(4400), *grid.area(4400).get_lonlats())[2].max() < 1


@pytest.mark.parametrize(("line", "sample"), [(10, 300), (200, 1700), (300, 400), (500, 1500)])
def test_line_transform_gives_the_published_polynomial(line, sample):
    transform = REAL[line // 256]
    dl, ds = line + 512 * 99 - transform.centre_line, sample - 1024
    expected = np.dot(transform.coefficients, [1, dl, ds, ds**2, dl * ds, ds**3])
    segment = file_segments(REAL, 100)[line // 256]
    assert 4 * line_at(segment, (line - 1.5) / 4, (sample - 1.5) / 4) == pytest.approx(expected, abs=0.02)


def test_nominal_orbit_agrees_with_a_real_granule():
    model, real = nominal_lines("Aa", REAL_GRID.corner(100)), file_segments(REAL, 100)[0]
    columns = np.linspace(*model.edges[:, 2], 9)
    bends = [
        [line_at(one, 32, column) - line_at(one, 32, 256) for column in columns] for one in (real, model.segments[0])
    ]
    assert np.abs(np.subtract(*bends)).max() < 1  # Of a bend that spans 24 pixels.
    seen = datetime(2005, 6, 4, 17, 58, 13, 127920) + timedelta(seconds=0.0408 * 52314.916)
    seconds = nominal.seconds_at("Aa", REAL_GRID.corner(100)[0] + 128.5 * 275)
    assert abs(nominal.node_time(29058) + timedelta(seconds=float(seconds)) - seen) < timedelta(seconds=5)
    assert [nominal.path_of(orbit) for orbit in (29058, 3734, 68050, 120540)] == [37, 40, 168, 43]


def test_the_two_maps_of_the_detector_lines_are_inverses():
    model = nominal_lines("Aa", REAL_GRID.corner(100))
    lines = detector_lines(model, file_segments(REAL, 100), np.empty((0, 3)))
    rows, columns = np.rint(lines.row - 63).astype(int), np.rint(lines.column - 15).astype(int)
    inside = (rows >= 0) & (rows < 130)
    bins, numbers = np.nonzero(inside)
    assert np.abs(lines.line[rows[inside], columns[inside]] - numbers).max() < 0.6
    assert np.abs(lines.bin[rows[inside], columns[inside]] - bins).max() < 0.7


@pytest.mark.parametrize("coefficients", [(0,) * 6, (np.nan,) * 6, (1, 1, 5, 0, 0, 0)])
def test_a_transform_that_cannot_be_misrs_is_not_used(coefficients):
    assert file_segments([REAL[0]._replace(coefficients=coefficients)], 100) is None


@pytest.mark.parametrize(("rows_lost", "tolerance"), [(0, 1e-6), (300, 1e-6), (384, 2.1)])
def test_missing_data_does_not_move_the_edges(rows_lost, tolerance):
    model, rows = np.array([[0, -0.1, 70], [0, -0.1, 440]]), np.arange(-128, 256.0)
    observed = np.column_stack([rows, 73 - 0.1 * rows, 445 - 0.1 * rows])
    observed[:rows_lost, 1] += 120
    assert fit_edges(observed, model).edges[:, 2] == pytest.approx([73, 445], abs=tolerance)


def test_an_edge_that_the_block_cuts_off_follows_the_other_edge():
    inside = (np.arange(512) < 352) & np.ones((128, 1), bool)
    assert fit_edges(observed_edges(inside), np.array([[0, 0, -20.0], [0, 0, 350]])).edges[:, 2] == pytest.approx(
        [-18.5, 351.5]
    )


@pytest.mark.parametrize("camera", ["Df", "An", "Da"])
@pytest.mark.parametrize("shift", [-21, 21])
def test_a_swath_beside_its_nominal_place_is_found_in_all_blocks(camera, shift):
    grid, rows = Grid(104, range(1, 181)), np.arange(128)
    for block in grid.blocks:
        model = nominal_lines(camera, grid.corner(block)).edges
        left, right = (np.polyval(edge, rows)[:, None] + shift for edge in model)
        fit = fit_edges(observed_edges((np.arange(512) > left) & (np.arange(512) < right)), model)
        assert fit.measured > 0
        assert np.abs([np.polyval(edge, rows) - shift for edge in fit.edges - model]).max() < 1


def test_directions_are_interpolated_through_nadir_and_north():
    across = 1.5 * (np.arange(32) - 15.3) * np.ones((8, 1))
    zenith, azimuth = interpolate_direction(
        (0, 0, 0), *[direction_vectors(abs(across), np.where(across < 0, 100.0, 280.0))] * 3
    )
    expected = 1.5 * ((np.arange(512) + 0.5) / 16 - 0.5 - 15.3)
    np.testing.assert_allclose(zenith[60], abs(expected), atol=0.02)
    np.testing.assert_allclose(azimuth[60], np.where(expected < 0, 100, 280), atol=0.01)
    _, azimuth = interpolate_direction((0, 0, 0), *[direction_vectors(40 + 0 * across, across % 360)] * 3)
    np.testing.assert_allclose((azimuth[60] + 180) % 360 - 180, expected, atol=0.03)


@given(st.integers(1, 233), st.integers(2, 179))
def test_coverage_finds_the_block_under_the_track_and_nothing_far_from_it(path, block):
    x = Grid(path, range(block, block + 1)).corner(block)[0] + 70_400
    y = nominal.swath("An", x)[1][4] + np.array([0, 400e3])
    first, last, _ = nominal.coverage(path, *projection(path)([x, x], y, inverse=True), 25)
    assert (first[0], *last) == (block, block, 0)
