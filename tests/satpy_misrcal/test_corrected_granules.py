"""Corrected granules in NASA's format, as the HDF libraries and our own reader find them."""

import json
import shutil
import warnings

import numpy as np
import pytest
import satpy
import xarray as xr
from pyhdf.SD import SD, SDC

from retrieval_hooks import granules_of, load_observations, read_provenance, retrieve_orbit
from satpy_misrcal import BANDS, GranuleFolder, InputError, Orbit, load_coefficients, write_corrected_granules
from satpy_misrcal.corrections.counts import cell_means, pack
from satpy_misrcal.corrections.out_of_band import remove_out_of_band, restore_out_of_band
from tests.support.files import GRID, clouds, files_with_cameras, write_l1b2
from tests.support.hdf_libraries import read_with_hdfeos, read_with_pyhdf
from validation.simulation.products import blocks_of

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
FIELDS = [f"{band} Radiance/RDQI" for band in ("Blue", "Green", "Red", "NIR")]
MATRIX = np.array(load_coefficients().out_of_band)
COUNT = 1.3 / 16376  # The reflectance of one count in our simulated files.
FITTED = load_coefficients().updated(
    {"name": "mine é", "gain": 1.03, "trend": {"enabled": True}, "channels": {"Df_nir": {"gain": 0.95}}}
)


def samples_of(path, blocks=GRID.blocks):
    file = SD(str(path))
    samples = [file.select(name)[blocks[0] - 1 : blocks[-1]] for name in FIELDS]
    file.end()
    return samples


def corrected(files, band, camera="Df", **options):
    return Orbit(files).corrected(camera, band, **options)


def assert_within_a_count(first, second):
    np.testing.assert_allclose(first, second, rtol=0, atol=COUNT)


@pytest.fixture
def original(tmp_path):
    """Coloured clouds, with a dropped row in one band, a poor row in another, and every fill code."""

    def damage(band, packed):
        rows = {"nir": (20, 65523), "blue": (40, 65511), "green": (50, 65519)}
        if band in rows:
            packed[1, rows[band][0]] = rows[band][1]
        else:
            packed[1, 100:102] |= 2
            packed[1, 200] |= 1

    image = clouds() * np.array([1.2, 1.0, 0.8, 0.5])[:, None, None]
    return write_l1b2(tmp_path / "in", image, edit=damage)


@pytest.mark.parametrize("camera", ["An", "Ca", "Df"])
def test_the_libraries_find_corrected_radiances_and_all_else_as_it_was(shared, tmp_path, camera):
    (old,) = shared.glob(f"overpass/*_{camera.upper()}_F03*")
    (new,) = write_corrected_granules(old, tmp_path / "out").written
    blocks = range(120, 123)
    assert new.name == old.name and new.stat().st_size < 1.15 * old.stat().st_size

    (attributes, arrays, tables), before = (read_with_pyhdf(path, blocks) for path in (new, old))
    assert {name: value for name, value in attributes.items() if not name.startswith("misrcal_")} == before[0]
    assert tables == before[2] and arrays.keys() == before[1].keys()
    for key, array in arrays.items():
        assert array[:2] == before[1][key][:2] and (array[2] == before[1][key][2]) == (key[1] not in FIELDS)
    grids, old_grids = (read_with_hdfeos(path, blocks) for path in (new, old))
    scales = []
    for name, samples, old_samples in zip(FIELDS, samples_of(new, blocks), samples_of(old, blocks), strict=True):
        grid = grids[f"{name.split()[0]}Band"]
        assert grid.pop(("field", name.encode()))[2] == samples.tobytes()
        del old_grids[f"{name.split()[0]}Band"]["field", name.encode()]
        np.testing.assert_array_equal(samples & 3, old_samples & 3)
        np.testing.assert_array_equal(samples[old_samples & 2 > 0], old_samples[old_samples & 2 > 0])
        scale, irradiance, distance = (
            np.frombuffer(grid["attribute", key].ljust(8, b"\0"), kind)[0]
            for key, kind in ((b"Scale factor", "f8"), (b"std_solar_wgted_height", "f4"), (b"SunDistanceAU", "f8"))
        )
        scales.append(np.pi * scale * distance**2 / irradiance)
    assert grids == old_grids

    def at_the_coarsest(blocks_of_a_band):
        factor = 1 if camera == "An" else blocks_of_a_band.shape[1] // 128
        return blocks_of_a_band.reshape(3, -1, factor, blocks_of_a_band.shape[2] // factor, factor).mean(axis=(2, 4))

    counts = [at_the_coarsest(np.where(samples & 2, np.nan, samples >> 2)) for samples in samples_of(new, blocks)]
    orbit = Orbit(old)
    for band, by_the_program, scale in zip(BANDS, np.tensordot(MATRIX * scales, counts, 1), scales, strict=True):
        error = (by_the_program - at_the_coarsest(blocks_of(orbit.grid, orbit.corrected(camera, band).values))) / scale
        assert np.isfinite(error).mean() > 0.5 and np.nanmax(np.abs(error)) < 1 and abs(np.nanmean(error)) < 0.05


@pytest.mark.parametrize("remove", [False, True])
def test_our_reader_gives_the_same_values_and_record(original, tmp_path, remove):
    write_corrected_granules(original, tmp_path / "out", FITTED, remove_out_of_band=remove)
    for band, resolution in (("blue", None), ("red", None), ("red", 1100), ("nir", None)):
        again = corrected(tmp_path / "out", band, resolution=resolution)
        first = corrected(original, band, coefficients=FITTED, resolution=resolution)
        assert_within_a_count(again, first)
        assert again.attrs == first.attrs
    with pytest.warns(UserWarning, match="even its plain channels"):
        stored = Orbit(tmp_path / "out").channel("Df", "nir")
    assert stored.attrs["corrections"] == "out_of_band " * remove + "stray_light trend gain"
    assert (np.nanmax(np.abs(stored - again)) < 1e-6) == remove


def test_uncertainties_are_near_those_from_the_original(original, tmp_path):
    write_corrected_granules(original, tmp_path / "out", FITTED)
    for make in (Orbit.uncertainty, Orbit.stray_light_uncertainty):
        ratio = (make(Orbit(tmp_path / "out"), "Df", "green") / make(Orbit(original), "Df", "green", FITTED)).values
        assert np.nanpercentile(np.abs(ratio - 1), 99) < 0.05


def test_a_correction_that_does_nothing_changes_no_sample(original, tmp_path):
    nothing = {"ghost": {term: {"amplitude": 0.0} for term in ("primary_mirror", "secondary_mirror", "blur")}}
    (new,) = write_corrected_granules(original, tmp_path / "out", load_coefficients().updated(nothing)).written
    for samples, old in zip(samples_of(new), samples_of(original), strict=True):
        np.testing.assert_array_equal(samples, old)


def test_the_band_adjustment_is_made_once(tmp_path):
    early = write_l1b2(tmp_path / "in", 0.3, fine=(), name="MISR_AM1_GRP_ELLIPSOID_GM_P104_O030300_DF_F02_0020.hdf")
    (new,) = write_corrected_granules(early, tmp_path / "out").written
    middle = np.s_[1, 64, 256]
    ratios = [(a[middle] >> 2) / (b[middle] >> 2) for a, b in zip(samples_of(new), samples_of(early), strict=True)]
    assert ratios == pytest.approx([1, 1, 0.97, 0.99], abs=3e-4)
    assert_within_a_count(corrected(new, "red"), corrected(early, "red"))
    assert corrected(new, "red").attrs["corrections"].startswith("band_adjustment")


def test_what_cannot_be_had_is_refused(original, tmp_path):
    (new,) = write_corrected_granules(original, tmp_path / "out", FITTED).written
    with pytest.raises(InputError, match="stray light cannot be put back"):
        corrected(new, "nir", baseline=True)
    with pytest.raises(InputError, match=r'by the coefficients "mine é".*For "default"'):
        corrected(new, "nir", coefficients=load_coefficients())
    with satpy.config.set({"misrcal.coefficients": load_coefficients()}), pytest.raises(InputError, match="already"):
        corrected(new, "nir")
    with pytest.raises(InputError, match=r"is corrected already. Give the original"):
        write_corrected_granules(new, tmp_path / "twice", FITTED)
    with pytest.raises(InputError, match="differ in their correction"):
        Orbit([original, new])
    write_corrected_granules(write_l1b2(tmp_path / "other", camera="Cf", fine=()), tmp_path / "out")
    with pytest.raises(InputError, match="were corrected by other coefficients"):
        corrected(tmp_path / "out", "nir")


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [('version": 1', 'version": 2', "later release"), ("1.03", "1.04", "damaged"), ("{", "[", "damaged")],
)
def test_an_edited_record_is_refused(original, tmp_path, old, new, cause):
    (path,) = write_corrected_granules(original, tmp_path / "out", FITTED, (118, 118)).written
    file = SD(str(path), SDC.WRITE)
    file.attr("misrcal_record.0").set(SDC.CHAR8, file.attributes()["misrcal_record.0"].replace(old, new))
    file.end()
    with pytest.raises(InputError, match=cause):
        corrected(path, "nir")


def test_a_long_record_is_kept_whole(original, tmp_path):
    chosen = FITTED.updated({"fit": {"note": "x" * 70_000}})
    (new,) = write_corrected_granules(original, tmp_path / "out", chosen, (118, 118)).written
    attributes = SD(str(new)).attributes()
    record = json.loads("".join(attributes[f"misrcal_record.{part}"] for part in range(3)))
    assert record["coefficient_file"] == Orbit(new).coefficients().to_toml() == chosen.to_toml()


def test_values_outside_the_range_are_clipped_marked_and_counted(tmp_path):
    image = np.array([1.29, 1.0, 1.29, 0.5])[:, None, None] * (clouds() > 0.1) + [[[0.1]], [[0.1]], [[0.01]], [[0]]]
    image = np.minimum(image, 1.29)
    old = write_l1b2(tmp_path / "in", image)
    with pytest.warns(UserWarning, match="outside the range"):
        folder = write_corrected_granules(old, tmp_path / "out")
    counts = {}
    for band, samples, before in zip(BANDS, samples_of(folder.written[0]), samples_of(old), strict=True):
        np.testing.assert_array_equal(samples >= 65511, before >= 65511)
        marked = samples[(samples & 3) != (before & 3)]
        assert set(marked) <= {2, 4 * 16376 + 2}
        counts[band] = len(marked)
        again = corrected(tmp_path / "out", band).values
        is_kept = np.isfinite(again)
        assert_within_a_count(again[is_kept], corrected(old, band).values[is_kept])
    assert min(counts["blue"], counts["red"], counts["nir"]) > 100 and not counts["green"]
    assert Orbit(tmp_path / "out").applied_corrections["Df"].clipped == counts
    assert folder.clipped == sum(counts.values())


def test_chosen_blocks_take_light_from_their_neighbours(original, tmp_path):
    (new,) = write_corrected_granules(original, tmp_path / "out", blocks=(118, 118)).written
    again = corrected(new, "nir")
    assert_within_a_count(again, Orbit(original, (118, 118)).corrected("Df", "nir"))
    assert "blocks_without_margin" not in again.attrs | Orbit(new).provenance()
    assert [bool((block == 65515).all()) for block in samples_of(new)[3]] == [True, False, True]


def test_subsets_of_a_granule_are_corrected_as_one(original, tmp_path):
    parts = GranuleFolder(tmp_path / "parts").fetch(original, [range(117, 118), range(118, 120)])
    written = write_corrected_granules(tmp_path / "parts", tmp_path / "out").written
    assert {path.name for path in written} == {path.name for path in parts}
    again = corrected(tmp_path / "out", "nir")
    assert_within_a_count(again, corrected(original, "nir"))
    assert again.attrs["blocks_without_margin"] == "117-117, 119-119"


@pytest.mark.parametrize("storage", [{"chunks": None}, {"chunks": (2, 50, 100)}, {"coder": SDC.COMP_RLE}], ids=str)
def test_any_storage_is_written_again(tmp_path, storage):
    old = write_l1b2(tmp_path / "in", clouds(), fine=(), **storage)
    (new,) = write_corrected_granules(old, tmp_path / "out").written
    assert_within_a_count(corrected(new, "nir"), corrected(old, "nir"))
    np.testing.assert_array_equal(samples_of(new)[3] & 3, samples_of(old)[3] & 3)


def test_the_command_writes_both_projections_copies_the_rest_and_resumes(campaign, tmp_path, run):
    for number in "01":
        (tmp_path / "in" / number).mkdir(parents=True)
        for path in files_with_cameras(campaign / number, ["Df"]):
            shutil.copy(path, tmp_path / "in" / number)
    (ellipsoid,) = tmp_path.glob("in/0/*_DF_*")
    shutil.copy(ellipsoid, ellipsoid.with_name(ellipsoid.name.replace("ELLIPSOID", "TERRAIN")))
    command = ("correct", tmp_path / "in", "--format", "hdf", "-o", tmp_path / "out")
    assert "3 granules with out-of-band light; other files copied: 4" in run(*command)
    assert {path.name for path in tmp_path.glob("out/*")} == {path.name for path in tmp_path.glob("in/*/*")}
    assert "3 of them from an earlier run" in run(*command)
    ellipsoid.touch()
    assert "2 of them from an earlier run" in run(*command)
    assert "earlier run" not in run(*command, "--remove-out-of-band")
    assert "CORRECTED: out_of_band stray_light gain" in run("info", tmp_path / "out")
    assert "this run did not make" in run("correct", ellipsoid, *command[2:])


def test_a_damaged_granule_is_named_and_the_others_are_written(original, tmp_path):
    damaged = write_l1b2(tmp_path / "in", camera="Cf", fine=())
    damaged.write_bytes(damaged.read_bytes()[:5000])
    with pytest.raises(InputError, match=f"Failures: 1. {damaged.name} is cut off"):
        write_corrected_granules(tmp_path / "in", tmp_path / "out")
    assert [path.name for path in (tmp_path / "out").iterdir()] == [original.name]


def test_no_input_and_no_original_is_written_over(original, tmp_path, refused):
    (tmp_path / "link").symlink_to(original.parent)
    (tmp_path / "links").mkdir()
    (tmp_path / "links" / original.name).symlink_to(original)
    shutil.copytree(original.parent, tmp_path / "originals")
    for source, output, cause in (
        (original.parent, original.parent, "folder of the inputs"),
        (original.parent, original.parent / "below", "folder of the inputs"),
        (original, tmp_path / "link", "folder of the inputs"),
        (tmp_path / "links", original.parent, "folder of the inputs"),
        (original, tmp_path / "originals", "is in the way"),
    ):
        assert cause in refused("correct", source, "--format", "hdf", "-o", output)


def test_addresses_are_corrected(original, forward, archive, tmp_path):
    (geometry,) = (path for path in forward if "GMP" in path.name)
    archive.add([original, geometry])
    addresses = [f"{archive.url}/archive/{path.name}" for path in (original, geometry)]
    folder = write_corrected_granules(addresses, tmp_path / "out", blocks=(118, 118))
    assert folder.copied[0].read_bytes() == geometry.read_bytes()
    assert_within_a_count(corrected(folder.written, "red"), Orbit(original, (118, 118)).corrected("Df", "red"))


@pytest.fixture(scope="module")
def corrected_overpass(forward, tmp_path_factory):
    folder = tmp_path_factory.mktemp("granules")
    with warnings.catch_warnings(action="ignore"):
        write_corrected_granules(
            forward, folder, FITTED.updated({"gain": 1.0, "trend": {"enabled": False}}), (118, 118)
        )
    return folder


def test_our_retrieval_is_the_same_from_the_corrected_folder(forward, corrected_overpass):
    chosen = Orbit(corrected_overpass).coefficients()
    with pytest.warns(UserWarning, match="cut at blocks 118-118"):
        again = retrieve_orbit(corrected_overpass)
    first = retrieve_orbit(forward, coefficients=chosen, blocks=(118, 118))
    is_retrieved = first["aod_550"].notnull().values
    assert is_retrieved.sum() > 500
    assert (np.abs(again["aod_550"] - first["aod_550"]).values[is_retrieved] < 0.001).mean() > 0.95
    ratio = again["aod_uncertainty"] / first["aod_uncertainty"]
    assert float(ratio.median()) == pytest.approx(1, abs=0.05)
    assert read_provenance(again.attrs) == read_provenance(first.attrs)
    scene = satpy.Scene(filenames=list(map(str, corrected_overpass.iterdir())), reader="misr_l1b2")
    scene.load(["aod_550"])
    assert read_provenance(scene["aod_550"].attrs).coefficients.digest == chosen.digest
    for options in ({"corrected": False}, {"coefficients": load_coefficients()}):
        with pytest.raises(InputError, match="is corrected already"):
            load_observations(corrected_overpass, **options)


def test_a_program_that_reads_originals_cannot_claim_the_correction(forward, corrected_overpass):
    def program(observations):
        assert granules_of(observations).grid.blocks == range(118, 119)
        return xr.Dataset({"aod": observations["reflectance"].where(observations["usable"]).min("camera")})

    results = (
        retrieve_orbit(corrected_overpass, algorithm=program),
        retrieve_orbit(forward, False, program, blocks=(118, 118)),
    )
    assert [result.attrs["corrections"] for result in results] == [
        "granules_as_stored stray_light gain",
        "granules_as_stored",
    ]
    with pytest.raises(InputError, match="reordered"):
        granules_of(load_observations(corrected_overpass).sortby("y"))
    with pytest.raises(InputError, match="reads the granules itself"):
        retrieve_orbit(forward, algorithm=program, blocks=(118, 118))


def test_the_kernels_equal_their_plain_forms():
    random = np.random.default_rng(0)
    values = np.where(random.random((4, 32, 64)) < 0.3, np.nan, random.random((4, 32, 64))).astype(np.float32)
    matrix = MATRIX.astype(np.float32)
    np.testing.assert_allclose(remove_out_of_band(restore_out_of_band(values, matrix), matrix), values, atol=1e-6)
    np.testing.assert_allclose(cell_means(values[0]), np.nanmean(values[0].reshape(8, 4, 16, 4), (1, 3)), rtol=1e-6)
    counts = np.float32([[-0.6, -0.4, 0.5, 1.5, 7.6, 16376.4, 16376.6, 1e9, np.nan, 5, 5, 15000]])
    samples = np.uint16([[40, 40, 40, 40, 41, 40, 41, 40, 40, 42, 65515, 65504]])
    assert pack(2 * counts, 2.0, samples) == 5
    assert samples.tolist() == [[2, 0, 0, 8, 33, 65504, 65506, 65506, 2, 42, 65515, 60002]]
