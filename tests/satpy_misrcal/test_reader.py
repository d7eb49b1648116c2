import pickle
import shutil
from datetime import datetime, timedelta

import fsspec
import numpy as np
import pytest
import satpy
import xarray as xr
from pyhdf.SD import SD, SDC
from pyresample import create_area_def
from satpy import Scene, find_files_and_readers
from satpy.readers.core.grouping import group_files
from satpy.readers.core.remote import FSFile

from satpy_misrcal import BANDS, CAMERAS, InputError, Orbit
from satpy_misrcal.formats import hdf4
from tests.support.files import GRID, clouds, write_l1b2
from validation.simulation.hdf import Layer, write_file


def scene_of(files, names, blocks=None, **query):
    files = list(files.glob("*.hdf")) if hasattr(files, "glob") else files
    scene = Scene(filenames=files, reader="misr_l1b2", reader_kwargs={"blocks": blocks} if blocks else None)
    scene.load(names, **query)
    return scene


def test_the_real_gmp_file_has_the_sun_where_nasa_puts_it(shared):
    scene = scene_of(
        shared / "real", ["solar_zenith_angle", "solar_azimuth_angle", "An_satellite_azimuth_angle"], (55, 55)
    )
    cell = np.s_[64:80, 256:272]
    longitude, latitude = scene["solar_zenith_angle"].area.get_lonlats()
    assert (latitude[cell].mean(), longitude[cell].mean()) == pytest.approx((44.2, -113.4), abs=0.1)
    assert scene["solar_zenith_angle"].values[cell].mean() == pytest.approx(36.69, abs=0.01)
    assert scene["solar_azimuth_angle"].values[cell].mean() == pytest.approx(162.49, abs=0.01)
    assert scene["An_satellite_azimuth_angle"].values[64, 100] == pytest.approx(104, abs=2)  # From the west, look east.
    assert abs(scene.start_time - datetime(2000, 8, 30, 18, 52)) < timedelta(minutes=1)


def test_the_grid_and_times_match_an_outside_simulation(shared):
    dataset, truth = (
        scene_of(shared / "overpass", ["An_nir"], resolution=1100)["An_nir"],
        xr.load_dataset(shared / "overpass/truth.nc"),
    )
    np.testing.assert_allclose(dataset.area.get_lonlats(), [truth["longitude"], truth["latitude"]], atol=1e-6)
    assert abs(
        dataset.start_time + (dataset.end_time - dataset.start_time) / 2 - datetime.fromisoformat(truth.time)
    ) < timedelta(seconds=2)


def test_calibrations_follow_from_the_stored_values(overpass):
    packed = SD(str(next(overpass.glob("*_DF_*")))).select("NIR Radiance/RDQI")[117]
    counts = np.where(packed == 65515, np.nan, packed >> 2)
    radiance = counts * 1.3 / 16376 * 969.6 / np.pi
    for calibration, expected in {
        "counts": counts,
        "radiance": radiance,
        "reflectance": 100 * np.pi * radiance / 969.6,
    }.items():
        dataset = scene_of(overpass, ["Df_nir"], (118, 118), calibration=calibration)["Df_nir"]
        assert (dataset.dtype, dataset.calibration, dataset.dims) == (np.float32, calibration, ("y", "x"))
        np.testing.assert_allclose(dataset, expected, rtol=1e-6)
    assert dataset.units == "%"


def test_every_dataset_loads_with_no_more_read_than_a_sample_of_the_edges(overpass, monkeypatch):
    reads, read = [], hdf4.read_plane
    monkeypatch.setattr(hdf4, "read_plane", lambda *arguments: reads.append(arguments[1:]) or read(*arguments))
    scene = scene_of(overpass, [])
    scene.load(names := scene.available_dataset_names() + scene.available_composite_names())
    assert {name for name, _ in reads} <= {"NIR Radiance/RDQI"} and len(reads) <= 3 * len(CAMERAS)
    # Channels, angles, places, the surface, the blocks, pictures and the retrieval.
    assert len(names) == 36 * 5 + 22 + 2 + 1 + 1 + 12 + 16
    names.remove("aod_over_true_color")  # It needs resampling.
    assert all(scene[name].area.shape == scene[name].shape[-2:] and scene[name].chunks for name in names)
    assert [scene[f"{camera}_nir"].resolution for camera in CAMERAS] == [1100] * 4 + [275] + [1100] * 4


def test_four_corrected_bands_read_each_chunk_once(overpass, monkeypatch):
    scene = scene_of(overpass, [f"An_{band}_corrected" for band in BANDS])
    reads, read = [], hdf4.read_plane
    monkeypatch.setattr(hdf4, "read_plane", lambda *arguments: reads.append(arguments[1:]) or read(*arguments))
    scene.compute()
    assert len(reads) == len(set(reads)) == 12


def test_poor_quality_is_nan_and_shows_in_the_rdqi(tmp_path):
    def degrade(_, packed):
        packed[0, :4] |= np.uint16([[0], [1], [2], [3]])

    files = [write_l1b2(tmp_path, edit=degrade)]
    scene = scene_of(files, ["Df_red", "Df_red_rdqi"])
    assert scene["Df_red_rdqi"].values[:4, 1000].tolist() == [0, 1, 2, 3]
    assert np.isnan(scene["Df_red"].values[:4, 1000]).tolist() == [False, False, True, True]
    assert scene_of(files, ["Df_red_rdqi"], resolution=1100)["Df_red_rdqi"].values[:2, 250].tolist() == [3, 0]


def test_the_modifier_is_the_corrected_channel_and_names_its_coefficients(overpass, tmp_path):
    (path := tmp_path / "mine.toml").write_text("channels.Da_nir.gain = 1.1")
    modified = scene_of(overpass, ["Da_nir"], modifiers=("ghost_corrected",))["Da_nir"]
    with satpy.config.set({"misrcal.coefficients": str(path)}):
        mine = scene_of(overpass, ["Da_nir_corrected"])["Da_nir_corrected"]
    np.testing.assert_allclose(mine, 1.1 * modified, rtol=1e-6)
    assert (modified.coefficient_set, mine.coefficient_set, modified.modifiers) == (
        "default",
        "mine",
        ("ghost_corrected",),
    )
    assert "gain" in modified.provisional and "gain" not in mine.provisional and "SIMULATED" in mine.comment
    with satpy.config.set({"misrcal.coefficients": "absent.toml"}), pytest.raises(InputError, match="absent"):
        scene_of(overpass, ["Da_nir_corrected"])


def test_uncertainty_grows_with_brightness_and_with_the_correction(overpass):
    scene = scene_of(overpass, ["Df_nir", "Df_nir_corrected", "Df_nir_uncertainty"]).compute()
    light, change = (
        scene["Df_nir_corrected"].values,
        scene["Df_nir_corrected"].values - Orbit(overpass).corrected("Df", "nir", percent=True, baseline=True).values,
    )
    np.testing.assert_allclose(
        scene["Df_nir_uncertainty"], np.sqrt((0.04 * light) ** 2 + 0.14**2 + (change / 2) ** 2), rtol=0.01
    )


@pytest.mark.parametrize("resampler", ["nearest", "bilinear"])
def test_a_scene_resamples_to_the_right_place(overpass, truth, resampler):
    longitude, latitude = (float(truth[name].values[truth["land"]].mean()) for name in ("longitude", "latitude"))
    area = create_area_def(
        "island",
        {"proj": "laea", "lon_0": longitude, "lat_0": latitude},
        shape=(41, 41),
        resolution=1000,
        center=(0, 0),
    )
    scene = scene_of(overpass, ["surface_type"])
    scene["surface_type"] = (
        scene["surface_type"].astype(np.float32).drop_attrs(deep=False).assign_attrs(area=scene["surface_type"].area)
    )
    land = scene.resample(area, resampler=resampler)["surface_type"].values < 3.5
    assert np.argwhere(land).mean(axis=0) == pytest.approx([20, 20], abs=0.5)


def test_a_scene_crops_and_saves(overpass, tmp_path):
    scene = scene_of(overpass, ["An_nir_corrected", "Df_true_color", "surface_type"], resolution=1100)
    left, bottom, right, top = scene["An_nir_corrected"].area.area_extent
    assert scene.crop(xy_bbox=(left + 1e5, bottom + 1e5, right - 1e5, top - 1e5))["An_nir_corrected"].shape[0] < 210
    scene.save_dataset("Df_true_color", str(tmp_path / "colour.png"))
    scene.save_datasets(writer="cf", datasets=["An_nir_corrected", "surface_type"], filename=str(tmp_path / "cf.nc"))
    np.testing.assert_array_equal(xr.load_dataset(tmp_path / "cf.nc")["An_nir_corrected"], scene["An_nir_corrected"])


def test_files_are_found_and_grouped_with_the_agp_in_every_orbit_of_its_path(tmp_path):
    orbits = [
        [f"x_MISR_AM1_GP_GMP_P104_O0{n}_F03_0013.hdf", f"MISR_ELLIPSOID_GM_P104_O0{n}_AN_F03_0023_RICO_b74-78.hdf"]
        for n in (30300, 30533)
    ]
    agp = "MISR_AM1_AGP_P104_F01_24.hdf"
    for name in [*orbits[0], *orbits[1], agp, f"{agp}.xml", "MISR_AM1_TC_CLOUD_P104_O030300_F01_0001.hdf"]:
        (tmp_path / name).touch()
    groups = group_files(
        find_files_and_readers(base_dir=str(tmp_path), reader="misr_l1b2")["misr_l1b2"], reader="misr_l1b2"
    )
    assert [sorted(group["misr_l1b2"]) for group in groups] == [
        sorted(str(tmp_path / name) for name in [*own, agp]) for own in orbits
    ]


@pytest.mark.parametrize(("day", "count"), [(datetime(2005, 8, 29), 11), (datetime(2005, 8, 30), 0)])
def test_files_are_found_by_time(overpass, day, count):
    found = find_files_and_readers(day, day + timedelta(days=1), str(overpass), "misr_l1b2", missing_ok=True)
    assert len(found.get("misr_l1b2", [])) == count


@pytest.mark.parametrize("coder", [SDC.COMP_DEFLATE, SDC.COMP_RLE])
def test_a_remote_file_reads_like_a_local_one(tmp_path, coder):
    path, memory = write_l1b2(tmp_path, clouds(), coder=coder), fsspec.filesystem("memory")
    memory.pipe(f"/{coder}/{path.name}", path.read_bytes())
    remote, local = (
        scene_of([file], ["Df_nir_corrected"])["Df_nir_corrected"]
        for file in (FSFile(f"/{coder}/{path.name}", memory), path)
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(remote.data)), local)


def test_local_mode_and_cloud_masks_load(tmp_path):
    write_l1b2(tmp_path, fine=BANDS, name="MISR_AM1_GRP_TERRAIN_LM_P104_O030300_DF_SITE_ISLE_F03_0024.hdf")
    write_file(
        tmp_path / "MISR_AM1_GRP_RCCM_GM_P104_O030300_DF_F04_0025.hdf",
        GRID,
        [Layer("RCCM", "Cloud", np.full((3, 128, 512), 4, np.uint8), 255)],
        {},
    )
    scene = scene_of(tmp_path, ["Df_blue_corrected", "Df_cloud_mask"])
    assert scene["Df_blue_corrected"].resolution == 275
    assert scene["Df_cloud_mask"].flag_meanings.split()[int(scene["Df_cloud_mask"][0, 200])] == "clear_high_confidence"
    assert "An_nir" not in scene.available_dataset_names()


def test_the_netcdf_edition_is_refused_by_name(overpass, tmp_path):
    path = shutil.copy(overpass / "truth.nc", tmp_path / "MISR_AM1_GRP_ELLIPSOID_GM_P104_O030300_AN_F04_0030.nc")
    with pytest.raises(InputError, match="netCDF-4 edition"):
        Scene(filenames=[path], reader="misr_l1b2")
