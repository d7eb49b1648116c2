"""Inputs that change under a run, disks that fill, and what other tools make of our files."""

import json
import resource
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
import satpy
import xarray as xr
from satpy.enhancements.enhancer import get_enhanced_image

from retrieval_hooks import save_retrieval
from satpy_misrcal import InputError, Orbit, write_corrected
from satpy_misrcal.writers.zarr_store import ZarrStore
from tests.support.files import write_l1b2

pytestmark = pytest.mark.usefixtures("without_figures")


def scene_of(*files):
    return satpy.Scene(filenames=list(map(str, files)), reader="misr_l1b2")


def test_a_granule_that_is_replaced_after_loading_is_refused(tmp_path):
    scene = scene_of(path := write_l1b2(tmp_path, 0.2, fine=()))
    scene.load(["Df_nir"])
    shutil.copy2(write_l1b2(tmp_path / "new", 0.3, fine=()), path)
    with pytest.raises(InputError, match=f"{path.name} has changed since it was opened"):
        scene["Df_nir"].compute()


def test_the_withdrawn_version_is_warned_of_and_recorded(tmp_path):
    path = write_l1b2(tmp_path, fine=(), name="MISR_AM1_GRP_ELLIPSOID_GM_P104_O030300_DF_F03_0021.hdf")
    with pytest.warns(UserWarning, match="NASA withdrew"):
        assert Orbit(path).provenance()["withdrawn_version"] == path.name


@contextmanager
def room_for(size):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


@pytest.mark.parametrize("command", ["correct a.nc", "correct a.zarr", "correct --format hdf a", "retrieve a.nc"])
def test_a_lack_of_room_is_told_in_one_line(forward, tmp_path, refused, run, command):
    *words, name = command.split()
    run(*words, *forward, "--blocks", 118, "-o", tmp_path / "first" / name)  # So that no kernel is left to compile.
    with room_for(30_000):
        line = refused(*words, *forward, "--blocks", 118, "-o", tmp_path / name)
    assert f"{tmp_path / name}" in line and "cannot be written" in line and "Free some space" in line


def test_an_interrupted_store_leaves_nothing(forward, tmp_path, monkeypatch):
    write = ZarrStore.write

    def interrupted(self, name, top, *arguments):
        if top == 128 and name.endswith("_corrected"):
            raise KeyboardInterrupt
        return write(self, name, top, *arguments)

    monkeypatch.setattr(ZarrStore, "write", interrupted)
    monkeypatch.setattr("satpy_misrcal.writers.zarr_store.thread_count", lambda: 3)
    with pytest.raises(KeyboardInterrupt):
        write_corrected(Orbit(forward[-1]), tmp_path / "a.zarr", resolution=1100)
    assert not list(tmp_path.iterdir())


def test_files_name_every_variable_truly(forward, retrieval, tmp_path):
    for name in ("a.nc", "a.zarr"):
        write_corrected(Orbit(forward[:3], (118, 118)), tmp_path / name, resolution=1100)
    save_retrieval(retrieval, tmp_path / "aod.nc")
    for path in tmp_path.iterdir():
        for name, variable in xr.load_dataset(path).variables.items():
            assert variable.attrs["long_name"] and "toa_bidirectional" not in str(variable.attrs), name
    assert xr.load_dataset(tmp_path / "aod.nc")["aod_550"].standard_name == retrieval["aod"].standard_name
    arrays = [json.loads(path.read_text()) for path in tmp_path.glob("a.zarr/*_uncertainty/.zarray")]
    assert arrays and not any(array["filters"] for array in arrays)
    stored, expected = (xr.load_dataset(tmp_path / name).filter_by_attrs(units="%") for name in ("a.zarr", "a.nc"))
    xr.testing.assert_equal(stored.reset_coords(drop=True), expected.reset_coords(drop=True))


def test_satpy_has_cfs_name_only_after_the_division_by_the_cosine(tmp_path):
    scene = scene_of(write_l1b2(tmp_path, 0.25, fine=()))
    queries = [
        satpy.DataQuery(name="Df_nir", calibration="reflectance", modifiers=()),
        satpy.DataQuery(name="Df_nir", calibration="unnormalized_reflectance", modifiers=()),
        satpy.DataQuery(name="Df_red", modifiers=("sunz_corrected",)),
    ]
    scene.load(queries)
    plain, by_the_new_name, divided = (scene[query] for query in queries)
    assert (
        plain.standard_name.startswith("product_of_cosine") and divided.standard_name == "toa_bidirectional_reflectance"
    )
    np.testing.assert_array_equal(plain, by_the_new_name)
    assert float(get_enhanced_image(plain).data.max()) == pytest.approx(0.25 ** (1 / 1.5), abs=1e-3)
