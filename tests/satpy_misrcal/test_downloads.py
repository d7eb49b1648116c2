"""Folders and files as NASA's archive delivers them."""

import shutil

import numpy as np
import pytest
from satpy import Scene

from satpy_misrcal import InputError, Orbit, product_version
from tests.support.files import GRID, write_l1b2
from validation.simulation.hdf import Layer, write_file
from validation.simulation.products import radiance_layer

NETCDF = "MISR_AM1_GRP_ELLIPSOID_GM_P104_O{:06d}_AN_F04_0030.nc"


def write_rccm(folder, verdict, kind="RCCM_GM", blocks=GRID.blocks, attributes=None):
    path = folder / f"MISR_AM1_GRP_{kind}_P104_O030300_DF_F04_0025.hdf"
    layer = Layer("RCCM", "Cloud", np.full((len(blocks), 128, 512), verdict, np.uint8), 255)
    write_file(path, GRID.subset(blocks), [layer], attributes or {})


@pytest.mark.filterwarnings("error::UserWarning")
def test_metadata_and_checksums_beside_the_granules_are_passed_over(tmp_path, run):
    path = write_l1b2(tmp_path)
    for companion in (f"{path}.xml", f"{path}.met", path.with_suffix(".MD5"), f"{path}.cmr.json"):
        shutil.copy(__file__, companion)
    everything = sorted(tmp_path.iterdir())
    assert Orbit(everything).files == [path]
    assert "Orbit 30300" in run("info", *everything)
    assert "Df_nir" in Scene(filenames=everything, reader="misr_l1b2").available_dataset_names()


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_quality_that_is_not_set_is_not_poor(tmp_path):
    write_rccm(tmp_path, 4, attributes={"Orbit_QA": -9999.0})
    assert "poor_orbit_quality" not in Orbit(tmp_path).provenance()


@pytest.mark.parametrize("grid", ["NIRBand", "InfraredBand"])
def test_the_early_name_of_the_fourth_band_is_read(tmp_path, grid):
    layer = radiance_layer("nir", np.full((3, 128, 512), 0.25))._replace(grid=grid, name="Infrared Radiance/RDQI")
    write_file(tmp_path / "MISR_AM1_GRP_ELLIPSOID_GM_P104_O030300_DF_03.hdf", GRID, [layer], {})
    assert float(Orbit(tmp_path).channel("Df", "nir").mean()) == pytest.approx(0.25, abs=1e-4)


@pytest.mark.parametrize("kind", ["RCCM_FIRSTLOOK_GM", "RCCM_GM_FIRSTLOOK", "FIRSTLOOK_RCCM_GM"])
def test_a_firstlook_cloud_mask_serves_until_the_final_one_comes(tmp_path, kind):
    def verdicts():
        return np.min(Orbit(tmp_path).cloud_mask("Df").values[::128], axis=1).tolist()

    write_rccm(tmp_path, 1, kind)
    assert verdicts() == [1, 1, 1]
    write_rccm(tmp_path, 4, blocks=range(117, 119))
    assert verdicts() == [4, 4, 1]
    write_rccm(tmp_path, 4)
    assert "FIRSTLOOK" not in Orbit(tmp_path).provenance()["input_files"]


def test_the_version_is_read_from_every_form_of_name():
    names = {
        "MISR_AM1_GP_GMP_P040_O003734_05.hdf": 5,
        "MISR_AM1_AGP_P039_F01_24.hdf": 24,
        "MISR_AM1_AS_AEROSOL_P039_O002467_F13_23.b056-070.nc": 23,
        "16_08_2022_MISR_ELLIPSOID_GM_P002_O004984_AN_F03_0023_RICO_b74-78.hdf": 23,
        "MISR_AM1_GRP_ELLIPSOID_LM_P039_O002467_AN_SITE_LUNAR_LAKE_F02_0021.hdf": 21,
        "MISR_AM1_GRP_ELLIPSOID_GM_P037_O029058_DF.hdf": None,
    }
    assert {name: product_version(name) for name in names} == names


def test_level_1_in_netcdf_is_counted_and_named_with_advice_that_can_be_followed(tmp_path, run):
    for orbit in (121388, 121389):
        (tmp_path / NETCDF.format(orbit)).touch()
    with pytest.raises(InputError, match=r"2 .*O121388.*no other form") as refusal:
        Orbit(tmp_path)
    assert "HDF-EOS" not in str(refusal.value)

    write_l1b2(tmp_path)
    (tmp_path / NETCDF.format(30300)).touch()
    message = "3 .*of orbits 30300, 121388, 121389.*version 3 of MI1B2E.*no other form"
    for read in (Orbit, lambda folder: Scene(filenames=list(folder.iterdir()), reader="misr_l1b2")):
        with pytest.warns(UserWarning, match=message):
            read(tmp_path)
    assert "of orbits 30300, 121388, 121389" in run("info", tmp_path)
