import dask
import numpy as np
import pytest
import xarray as xr

from satpy_misrcal import BANDS, CAMERAS, Grid, InputError, Orbit, load_coefficients
from tests.support.files import GRID, clouds, stray_light_removed, write_l1b2
from validation.simulation.viewing import View


def both(orbit, camera, band):
    return dask.compute(
        *(orbit.corrected(camera, band, resolution=1100, baseline=baseline) for baseline in (False, True))
    )


@pytest.mark.parametrize("camera", CAMERAS)
def test_stray_light_is_removed_from_an_outside_simulation(shared, camera):
    orbit, truth = Orbit(shared / "overpass"), xr.load_dataset(shared / "overpass" / "truth.nc")
    for band in ("red", "nir"):
        removed, residual = stray_light_removed(*both(orbit, camera, band), truth, camera, band)
        assert removed > (0.95 if camera == "An" else 0.9)
        assert abs(residual) < 5e-5


@pytest.mark.parametrize("camera", ["Df", "An"])
def test_stray_light_is_removed_from_our_simulation(overpass, truth, camera):
    assert stray_light_removed(*both(Orbit(overpass), camera, "nir"), truth, camera, "nir")[0] > 0.9


@pytest.mark.parametrize("source", ["overpass", "shared"])
def test_a_block_alone_equals_the_same_block_of_three(request, source):
    whole = Orbit(request.getfixturevalue(source) / ("overpass" if source == "shared" else ""))
    alone = Orbit(whole.files, (whole.grid.blocks[1],) * 2)
    for image in (lambda o: o.corrected("Df", "red"), lambda o: o.corrected("Ca", "nir"), lambda o: o.angles("An")[0]):
        part = image(alone)
        np.testing.assert_array_equal(part, image(whole).values[whole.grid.window(alone.grid.blocks, part.resolution)])


@pytest.mark.parametrize("blocks", [range(1, 3), range(117, 120), range(179, 181)])
@pytest.mark.parametrize("fine", [("red",), BANDS])
def test_uniform_scene_is_unchanged(tmp_path, blocks, fine):
    def drop_rows(band, packed):
        packed[0, 40:43] |= 3 * (band == "green")

    orbit = Orbit(write_l1b2(tmp_path, 0.4, grid=Grid(104, blocks), fine=fine, edit=drop_rows))
    for band, row_sum in zip(BANDS, (1, 1, 1.0001, 1), strict=True):  # Of the out-of-band matrix.
        np.testing.assert_allclose(orbit.corrected("Df", band), row_sum * orbit.channel("Df", band), atol=1e-6)


def test_a_bright_spot_is_mirrored_along_the_slanted_line_not_the_row(tmp_path):
    view, image = View(GRID, "Df"), np.full(GRID.shape(1100), 0.02)
    spot = (abs(view.place - 0.1) < 0.01) & (abs(view.seconds - view.seconds[192, 260]) < 0.5)
    only_primary = {"secondary_mirror": {"amplitude": 0.0}, "blur": {"amplitude": 0.0}}
    orbit = Orbit(write_l1b2(tmp_path, image + spot))
    change = orbit.corrected("Df", "nir", load_coefficients().updated({"ghost": only_primary})) - orbit.channel(
        "Df", "nir"
    )
    ghost = np.unravel_index(np.nanargmin(change.values), spot.shape)
    assert view.place[ghost] == pytest.approx(0.9, abs=0.01)
    assert view.seconds[ghost] == pytest.approx(view.seconds[192, 260], abs=0.5)
    assert abs(ghost[0] - np.nonzero(spot)[0].mean()) > 10


@pytest.mark.parametrize("fill", [65511, 65515, 65519, 65523])
def test_a_gap_at_the_edge_does_not_move_the_mirror(tmp_path, fill):
    def cut(_, packed):
        part = packed[1, :, : packed.shape[2] // 4]
        part[part != 65515] = fill

    only_primary = load_coefficients().updated(
        {"ghost": {"secondary_mirror": {"amplitude": 0.0}, "blur": {"amplitude": 0.0}}}
    )
    whole, gapped = (
        Orbit(write_l1b2(tmp_path / str(i), clouds(), edit=edit)).corrected("Df", "nir", only_primary)
        for i, edit in enumerate((None, cut))
    )
    assert float(abs(whole - gapped)[128:256, 200:330].max()) < 3e-5


def test_a_file_without_a_transform_uses_the_nominal_orbit_and_says_so(tmp_path):
    exact, nominal = (
        Orbit(write_l1b2(tmp_path / str(lines), clouds(), lines=lines)).corrected("Df", "nir")
        for lines in (True, False)
    )
    assert exact.detector_lines == "the file's line transform"
    assert "nominal orbit" in nominal.detector_lines
    assert float(abs(exact - nominal).quantile(0.99)) < 1e-4


def test_275_m_averages_to_1100_m_and_stays_sharp(tmp_path):
    def stripes(band, packed):
        packed[..., ::2][packed[..., ::2] != 65515] += 400 * (band == "red")

    orbit = Orbit(write_l1b2(tmp_path, clouds(), edit=stripes))
    fine = orbit.corrected("Df", "red")
    np.testing.assert_allclose(
        fine.values.reshape(384, 4, -1, 4).mean(axis=(1, 3)), orbit.corrected("Df", "red", resolution=1100), atol=2e-6
    )
    steps = [
        float((image[:, ::2].data - image[:, 1::2].data)[500:1000, 400:600].mean())
        for image in (fine, orbit.channel("Df", "red"))
    ]
    assert steps[0] / steps[1] == pytest.approx(1.0465, abs=0.002)


def test_trend_and_gain_scale_the_corrected_channel_but_not_the_baseline(tmp_path):
    orbit = Orbit(write_l1b2(tmp_path))
    chosen = load_coefficients().updated({"trend": {"enabled": True}, "channels": {"Df_nir": {"gain": 1.02}}})
    corrected, baseline = (orbit.corrected("Df", "nir", chosen, baseline=baseline) for baseline in (False, True))
    assert float(corrected.mean() / baseline.mean()) == pytest.approx(1.02 * (1 + 0.05 * 25300 / 70000), rel=1e-5)
    assert (corrected.corrections, baseline.corrections) == ("out_of_band stray_light trend gain", "out_of_band")


def of_version(folder, version, date="2002-01-05"):
    core = {"coremetadata": f'OBJECT = PRODUCTIONDATETIME\nVALUE = "{date}T02:29:25.000Z"\n'}
    return Orbit(write_l1b2(folder, name=f"MISR_AM1_GRP_ELLIPSOID_GM_P104_O030300_DF{version}.hdf", attributes=core))


@pytest.mark.parametrize(
    ("version", "date", "choice", "lowered"),
    [
        ("_F02_0021", "2008-01-05", "auto", True),
        ("_05.b117-119", "2003-11-15", "auto", True),
        ("_F02_0021", "2002-01-05", "skip", False),
        ("_F03_0022", "2002-01-05", "auto", False),
        ("", "2008-01-05", "apply", True),
    ],
)
def test_band_adjustment_follows_the_product_version_or_the_user(tmp_path, version, date, choice, lowered):
    orbit, chosen = of_version(tmp_path, version, date), load_coefficients().updated({"band_adjustment": choice})
    ratios = [float(orbit.corrected("Df", band, chosen).mean() / orbit.channel("Df", band).mean()) for band in BANDS]
    assert ratios == pytest.approx([1, 1, 0.97, 0.99] if lowered else [1] * 4, abs=1e-3)
    assert ("band_adjustment" in orbit.corrected("Df", "red", chosen).corrections) == lowered


def test_band_adjustment_is_never_applied_twice_or_on_a_guess(tmp_path):
    with pytest.raises(InputError, match="version 24 and has the band adj"):
        of_version(tmp_path, "_F03_0024").corrected(
            "Df", "red", load_coefficients().updated({"band_adjustment": "apply"})
        )
    with pytest.warns(UserWarning, match="does not give its version"):
        assert "band_adjustment" not in of_version(tmp_path, "").corrected("Df", "red").corrections


@pytest.mark.parametrize(("kept", "what"), [(slice(200, None), "the swath's width"), (slice(200, 300), "both edges")])
def test_edges_that_are_not_the_files_are_named_in_the_attributes(tmp_path, kept, what):
    def narrow(band, packed):
        is_lost = np.ones(512, bool)
        is_lost[kept] = False
        packed[..., is_lost.repeat(packed.shape[-1] // 512)] = 65515

    lines = Orbit(write_l1b2(tmp_path, edit=narrow)).corrected("Df", "nir").detector_lines
    assert what in lines and lines.endswith("for Df in blocks 117-119")
