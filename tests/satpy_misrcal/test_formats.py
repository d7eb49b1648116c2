import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pyhdf.SD import SD, SDC

from satpy_misrcal import InputError, Orbit, parse_name
from satpy_misrcal.formats import hdf4, library
from satpy_misrcal.formats.source import Source
from tests.support.files import GRID, clouds, write_l1b2
from validation.simulation.hdf import Layer, write_file

NAMES = {
    "MISR_AM1_GRP_ELLIPSOID_GM_P037_O029058_AA_F03_0024.hdf": ("ELLIPSOID", 37, 29058, "Aa"),
    "MISR_AM1_GRP_TERRAIN_GM_P168_O068050_DA_F03_0024.hdf": ("TERRAIN", 168, 68050, "Da"),
    "MISR_AM1_GRP_TERRAIN_LM_P168_O068050_AA_SITE_SKUKUZA_F03_0024.hdf": ("TERRAIN", 168, 68050, "Aa"),
    "MISR_AM1_GP_GMP_P168_O068050_F03_0013.hdf": ("GMP", 168, 68050, None),
    "MISR_AM1_GP_GMP_P040_O003734_05.hdf": ("GMP", 40, 3734, None),
    "MISR_AM1_AGP_P039_F01_24.hdf": ("AGP", 39, None, None),
    "MISR_AM1_GRP_RCCM_GM_P233_O026216_AA_F03_0022.hdf": ("RCCM", 233, 26216, "Aa"),
    "MISR_ELLIPSOID_GM_P002_O004984_AN_F03_0023_RICO_b74-78.hdf": ("ELLIPSOID", 2, 4984, "An"),
    "MISR_GMP_P212_O034326_F03_0013_SAM_b57-71.hdf": ("GMP", 212, 34326, None),
    "MISR_AM1_AS_AEROSOL_P039_O002467_F13_23.b056-070.nc": ("AS_AEROSOL", 39, 2467, None),
    "MISR_AM1_GRP_ELLIPSOID_GM_P037_O029058_DF_F03_0024.b056-070.hdf": ("ELLIPSOID", 37, 29058, "Df"),
    "16_08_2022_site_MISR_AM1_GRP_TERRAIN_GM_P043_O120540_AN_F03_0024.hdf": ("TERRAIN", 43, 120540, "An"),
}


@given(st.sampled_from(["", "misr_", "MISR_data_", "P001_O000001_"]) | st.text("abcXYZ 019_-.é", max_size=12))
def test_every_known_name_is_understood_under_any_prefix(prefix):
    for name, expected in NAMES.items():
        found = parse_name(f"folder/{prefix}{name}")
        assert (found.product, found.path, found.orbit, found.camera) == expected


def assert_both_paths_agree(path):
    source = Source.of(path)
    ours, theirs = hdf4.read_contents(source), library.read_contents(str(path))
    assert hdf4._index(source) is not None
    assert ours.arrays == theirs.arrays
    assert ours.grids and ours.attributes
    for part in ("attributes", "grids", "tables"):
        np.testing.assert_equal(getattr(ours, part), getattr(theirs, part))
    first = ours.attributes["Start_block"] - 1
    for name in ours.arrays:
        for index in (0, first, first + 2):
            np.testing.assert_array_equal(hdf4.read_plane(source, name, index), SD(str(path)).select(name)[index])


def test_fast_path_agrees_with_pyhdf_on_files_from_the_hdf_eos_library(shared):
    files = [*shared.glob("real/*.hdf"), *shared.glob("overpass/*_DF_*"), *shared.glob("overpass/*_AGP_*")]
    assert len(files) == 3
    for path in files:
        assert_both_paths_agree(path)


@pytest.mark.parametrize(
    "storage",
    [
        {},
        {"chunks": (2, 100, 300)},
        {"chunks": (1, 16, 512)},
        {"chunks": None},
        {"coder": SDC.COMP_NONE},
        {"coder": SDC.COMP_RLE},
    ],
)
def test_every_storage_reads_the_same(tmp_path, storage):
    path = write_l1b2(tmp_path / "other", clouds(), fine=(), **storage)
    assert_both_paths_agree(path)
    usual = write_l1b2(tmp_path, clouds(), fine=())
    np.testing.assert_array_equal(Orbit(path).corrected("Df", "nir"), Orbit(usual).corrected("Df", "nir"))


def agp(folder, values, compress=False, blocks=(117, 119)):
    file = SD(str(path := folder / "MISR_AM1_AGP_P104_F01_24.hdf"), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    for name, block in zip(("Start_block", "End block"), blocks, strict=True):
        file.attr(name).set(SDC.INT32, block)
    array = file.create("SurfaceFeatureID", SDC.UINT8, getattr(values, "shape", values))
    if compress:
        array.setcompress(SDC.COMP_DEFLATE, 1)
    if isinstance(values, np.ndarray):
        array[:] = values
    file.end()
    return path


def test_a_field_compressed_whole_reads_in_threads_and_again_when_rewritten(tmp_path):
    for step in (1, 2):
        values = np.broadcast_to((np.arange(180, dtype=np.uint8) // step)[:, None, None], (180, 128, 512))
        source = Source.of(agp(tmp_path, values, compress=True))
        with ThreadPoolExecutor(4) as pool:
            found = pool.map(
                lambda index, source=source: hdf4.read_plane(source, "SurfaceFeatureID", index)[0, 0], range(8)
            )
        assert list(found) == [index // step for index in range(8)]


def test_a_subset_that_stores_only_its_own_blocks_reads(tmp_path):
    values = np.broadcast_to(np.uint8([1, 2, 6])[:, None, None], (3, 128, 512))
    assert Orbit(agp(tmp_path, values)).surface_type()[::128, 200].values.tolist() == [1, 2, 6]


@pytest.mark.parametrize("shape", [(180, 30000, 30000), (100000, 128, 512), (23040, 512)])
def test_a_size_past_misrs_is_refused_before_reading(tmp_path, shape):
    with pytest.raises(InputError, match=r"AGP_P104.*declares"):
        Orbit(agp(tmp_path, shape))


def test_a_sound_file_reads_although_the_helper_was_killed_or_has_seen_many_files(tmp_path):
    for number in range(60):
        (folder := tmp_path / str(number)).mkdir()
        path = str(agp(folder, np.full((1, 128, 512), number, np.uint8)))
        assert "SurfaceFeatureID" in library.read_contents(path).arrays
        assert library.read_part(path, 0, "SurfaceFeatureID", 0)[0, 0] == number
        if number == 0:
            library._helper._process.kill()


def test_a_bad_orbit_is_warned_of_and_recorded(tmp_path):
    with pytest.warns(UserWarning, match="DF_F03.*Orbit_QA = -1"):
        orbit = Orbit(write_l1b2(tmp_path, attributes={"Orbit_QA": -1.0}))
    assert "DF_F03" in orbit.provenance()["poor_orbit_quality"]


@pytest.mark.parametrize(("old", "new"), [("_DF_", "_AN_"), ("P104", "P105"), ("O030300", "O030533")])
def test_a_name_that_contradicts_the_content_is_refused(overpass, tmp_path, old, new):
    source = next(overpass.glob("*_DF_*"))
    with pytest.raises(InputError, match="is named for"):
        Orbit(shutil.copy(source, tmp_path / source.name.replace(old, new)))


def test_a_file_of_other_fields_under_a_misr_name_is_refused(tmp_path):
    write_file(
        path := tmp_path / "MISR_AM1_AGP_P104_F01_24.hdf", GRID, [Layer("G", "Other", np.zeros((3, 8, 32)), 0)], {}
    )
    with pytest.raises(InputError, match="not a MISR AGP file"):
        Orbit(path)


def test_of_two_subsets_of_a_paths_agp_the_one_under_the_orbit_is_used(overpass, tmp_path):
    elsewhere = agp(tmp_path, np.ones((3, 128, 512), np.uint8), blocks=(10, 12))
    assert (Orbit([elsewhere, overpass]).surface_type() == 6).any()
