"""Block subsets that we write, as other programs read them."""

import numpy as np
import pytest
from pyhdf.SD import SD, SDC

from satpy_misrcal import GranuleFolder, InputError, Orbit
from tests.support.files import clouds, write_l1b2
from tests.support.hdf_libraries import read_with_hdfeos, read_with_pyhdf

OUTSIDE = {
    "real GMP": ("real/MISR_AM1_GP_GMP_P040_O003734_05.hdf", range(55, 57)),
    "An": ("overpass/MISR_AM1_GRP_ELLIPSOID_GM_P132_O030826_AN_F03_0024.hdf", range(121, 123)),
    "Df": ("overpass/MISR_AM1_GRP_ELLIPSOID_GM_P132_O030826_DF_F03_0024.hdf", range(120, 121)),
    "GMP": ("overpass/MISR_AM1_GP_GMP_P132_O030826_F03_0013.hdf", range(121, 122)),
    "AGP": ("overpass/MISR_AM1_AGP_P132_F01_24.hdf", range(120, 122)),
}
OF_THE_SUBSET = {"Start_block", "End block", "SubsetMetadata", "misrcal_granule_blocks"}


def assert_pyhdf_finds_the_original(subset, original, blocks):
    attributes, *content = read_with_pyhdf(subset, blocks)
    original_attributes, *original_content = read_with_pyhdf(original, blocks)
    assert content == original_content
    assert (attributes["Start_block"], attributes["End block"]) == (blocks[0], blocks[-1])
    kept = original_attributes.keys() - OF_THE_SUBSET
    assert attributes.keys() - OF_THE_SUBSET == kept
    assert {name: attributes[name] for name in kept} == {name: original_attributes[name] for name in kept}


@pytest.mark.parametrize("which", OUTSIDE)
def test_the_libraries_find_the_originals_values_tables_and_attributes(shared, archive, tmp_path, which):
    name, blocks = OUTSIDE[which]
    archive.add([shared / name])
    (subset,) = GranuleFolder(tmp_path).fetch(archive.addresses("archive")[0], [blocks])
    assert subset.name == f"{(shared / name).stem}.b{blocks[0]:03d}-{blocks[-1]:03d}.hdf"
    assert subset.stat().st_size < (shared / name).stat().st_size
    assert_pyhdf_finds_the_original(subset, shared / name, blocks)
    grids = read_with_hdfeos(subset, blocks)
    assert any(key[0] == "field" for grid in grids.values() for key in grid)
    assert grids == read_with_hdfeos(shared / name, blocks)


def test_the_real_gmp_file_gives_its_known_angle_after_a_round_trip(shared, tmp_path):
    (subset,) = GranuleFolder(tmp_path / "once").fetch(shared / OUTSIDE["real GMP"][0], [range(1, 181)])
    (again,) = GranuleFolder(tmp_path / "twice").fetch(subset, [range(55, 56)])
    assert again.name == "MISR_AM1_GP_GMP_P040_O003734_05.b055-055.hdf"
    assert SD(str(again)).select("SolarZenith")[54][4, 16] == pytest.approx(36.69, abs=0.005)
    assert Orbit(again).stored_blocks == [55]


@pytest.mark.parametrize(
    "storage",
    [{}, {"chunks": None}, {"chunks": None, "coder": None}, {"chunks": (2, 64, 256)}, {"coder": SDC.COMP_RLE}],
    ids=str,
)
def test_every_storage_is_cut(tmp_path, storage):
    original = write_l1b2(tmp_path, clouds(), fine=(), **storage)
    (subset,) = GranuleFolder(tmp_path / "cut").fetch(original, [range(118, 120)])
    assert_pyhdf_finds_the_original(subset, original, range(118, 120))
    np.testing.assert_array_equal(Orbit(subset).channel("Df", "nir"), Orbit(original, (118, 119)).channel("Df", "nir"))


def test_blocks_that_are_left_out_read_as_fill(tmp_path):
    (subset,) = GranuleFolder(tmp_path / "cut").fetch(write_l1b2(tmp_path, fine=()), [range(118, 119)])
    values = SD(str(subset)).select("NIR Radiance/RDQI")[116:119]
    assert [bool((block == 65515).all()) for block in values] == [True, False, True]


def test_a_damaged_chunk_is_not_copied(tmp_path):
    original = write_l1b2(tmp_path, clouds())
    data = bytearray(original.read_bytes())
    data[len(data) // 2 : len(data) // 2 + 8] = bytes(8)
    original.write_bytes(data)
    with pytest.raises(InputError, match=f"{original.name} is damaged"):
        GranuleFolder(tmp_path / "cut").fetch(original, [range(117, 120)])
    assert not list(tmp_path.glob("cut/*"))
