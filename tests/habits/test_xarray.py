import numpy as np
import pytest
import xarray as xr

from satpy_misrcal import BANDS, InputError, Orbit
from satpy_misrcal.formats import hdf4


def granule(folder, camera):
    return next(folder.glob(f"*_{camera.upper()}_F*"))


@pytest.mark.parametrize("corrected", [True, False])
def test_a_granule_opens_as_one_cameras_channels(overpass, corrected):
    dataset = xr.open_dataset(granule(overpass, "Df"), engine="misr", blocks=(117, 118), corrected=corrected)
    orbit = Orbit(overpass, (117, 118))
    assert list(dataset) == list(BANDS) and dataset["camera"] == "Df" and "SIMULATED" in dataset.comment
    np.testing.assert_array_equal(dataset["red"], orbit.corrected("Df", "red", resolution=1100, baseline=not corrected))
    np.testing.assert_allclose(dataset["latitude"], orbit.grid.lonlats(1100)[1], atol=1e-6)
    np.testing.assert_array_equal(dataset["time"], orbit.times("Df"))


def test_only_the_blocks_around_what_is_used_are_read(overpass, monkeypatch):
    dataset = xr.open_dataset(granule(overpass, "An"))
    read, read_plane = set(), hdf4.read_plane
    monkeypatch.setattr(hdf4, "read_plane", lambda *where: read.add(where[2] + 1) or read_plane(*where))
    assert dataset["nir"][5, 250].item() > 0
    assert read == {117, 118}


def test_275_m_has_the_bands_that_the_file_has(overpass):
    for camera, bands in (("An", list(BANDS)), ("Df", ["red"])):
        dataset = xr.open_dataset(granule(overpass, camera), engine="misr", resolution=275, blocks=(118, 118))
        assert list(dataset) == bands and dict(dataset.sizes) == {"y": 512, "x": 2048}


def test_cameras_join_in_dask_and_save(overpass, tmp_path):
    files = [granule(overpass, camera) for camera in ("Df", "Da")]
    options = {"combine": "nested", "concat_dim": "camera", "coords": ["time"], "compat": "override"}
    both = xr.open_mfdataset(files, engine="misr", blocks=(118, 118), drop_variables="blue", **options)
    assert both["nir"].chunks[1] == (128,) and "blue" not in both
    both.to_netcdf(tmp_path / "both.nc")
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "both.nc")["nir"], both["nir"])


def test_what_cannot_be_given_is_refused(overpass):
    with pytest.raises(InputError, match="not one camera's"):
        xr.open_dataset(next(overpass.glob("*GMP*")), engine="misr")
    with pytest.raises(InputError, match="500"):
        xr.open_dataset(granule(overpass, "An"), engine="misr", resolution=500)
