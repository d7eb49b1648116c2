import os
import subprocess
import sys

import numpy as np
import pytest
import rasterio
import xarray as xr
from pyproj import CRS, Transformer

from retrieval_hooks import open_retrieval, save_retrieval
from satpy_misrcal import Grid, InputError, Orbit, nominal
from tests.support.files import clouds, write_l1b2
from tests.support.photometers import download


def test_help_imports_nothing_heavy():
    code = "import sys; from misrcal.cli import parser; parser().format_help(); assert 'numpy' not in sys.modules"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_second_run_compiles_nothing(forward, tmp_path, run):
    arguments = ["retrieve", *forward, "--blocks", "118", "-o", tmp_path / "aod.nc"]
    run(*arguments)
    environment = os.environ | {"NUMBA_DEBUG_CACHE": "1"}
    printed = subprocess.check_output([sys.executable, "-m", "misrcal", *arguments], env=environment, text=True)
    assert "data loaded" in printed and "data saved" not in printed


def test_a_cache_whose_types_have_moved_is_compiled_again(tmp_path):
    def kernel_with_a_type_from(module):
        (tmp_path / f"{module}.py").write_text("import collections\nPair = collections.namedtuple('Pair', 'a b')")
        (tmp_path / "kernel.py").write_text(
            f"from {module} import Pair\nfrom satpy_misrcal import compiled\n"
            "@compiled()\ndef total(pair):\n    return pair.a + pair.b\nprint(total(Pair(1, 2)))"
        )
        printed = subprocess.check_output(
            [sys.executable, "-B", "-c", "import sys; sys.path.append('.'); import kernel"], cwd=tmp_path
        )
        (tmp_path / f"{module}.py").unlink()
        return int(printed)

    assert kernel_with_a_type_from("here") == kernel_with_a_type_from("there") == 3


def test_a_run_says_once_that_it_compiles_and_the_next_is_silent(tmp_path):
    code = "import numpy as np; from satpy_misrcal.corrections.counts import *; a = np.ones((4, 4), 'u2'); "
    command = [sys.executable, "-c", code + "unpack(a, 1.0); unpack_cells(a, 1.0)"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    first, second = (subprocess.run(command, env=environment, check=True, capture_output=True) for _ in range(2))
    assert first.stderr.count(b"Compiling the kernels of satpy_misrcal") == 1 and not second.stderr


def test_a_terminal_without_unicode_gets_the_tables(overpass, retrieval, tmp_path):
    save_retrieval(retrieval, tmp_path / "aod.nc")
    arguments = ["validate", "--misr", tmp_path / "aod.nc", "--photometers", overpass, "-o", tmp_path / "report"]
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    assert b"?ngstr?m" in subprocess.check_output([sys.executable, "-m", "misrcal", *arguments], env=environment)


def test_a_stopped_command_ends_although_a_library_swallows_the_interruption():
    code = """
import contextlib, os, signal, time
from misrcal import cli
from misrcal.commands import info_command
def stubborn(_):
    with contextlib.suppress(BaseException):
        os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(60)
    time.sleep(60)
info_command.run = stubborn
raise SystemExit(cli.main())
"""
    assert subprocess.run([sys.executable, "-c", code, "info"], check=False).returncode == 130


def test_info_describes_orbits_and_photometers(overpass, run):
    printed = run("info", overpass)
    assert "Orbit 30300, path 104, blocks 117-119, SIMULATED" in printed and "150 SIMULATED AERONET readings" in printed


def assert_placed(path, variable, longitude, latitude):
    with rasterio.open(f"NETCDF:{path}:{variable}") as file:
        x, y = file.xy(20, 50)
        place = Transformer.from_crs(CRS(file.crs.to_wkt(version="WKT2_2019")), 4326, always_xy=True).transform(x, y)
    assert place == pytest.approx((longitude[20, 50], latitude[20, 50]), abs=1e-4)


@pytest.mark.parametrize("resolution", [None, 1100])
def test_correct_writes_what_the_reader_gives_where_gdal_finds_it(overpass, tmp_path, run, resolution):
    files, output = [*overpass.glob("*_DF_*")], tmp_path / "corrected.nc"
    run("correct", *files, "-o", output, *(["--resolution", resolution] if resolution else []))
    written, orbit = xr.load_dataset(output), Orbit(files)
    for band in ("red", "nir"):
        expected = orbit.corrected("Df", band, resolution=resolution, percent=True)
        np.testing.assert_array_equal(written[f"Df_{band}_corrected"], expected)
        assert_placed(output, f"Df_{band}_corrected", *orbit.grid.lonlats(expected.resolution))
    assert (written.Conventions, written.format_version, written.coefficient_set) == ("CF-1.8", 3, "default")
    assert written.input_files == files[0].name and "numba" in written.software and "SIMULATED" in written.comment


def test_a_stored_retrieval_opens_whole_and_a_newer_one_is_refused(retrieval, tmp_path):
    save_retrieval(retrieval, path := tmp_path / "aod.nc")
    xr.testing.assert_equal(
        open_retrieval(path)["aod"].drop_vars(["time", "wavelength"]), retrieval["aod"].drop_vars(["time", "crs"])
    )
    assert abs(open_retrieval(path)["time"] - retrieval["time"]).max() < np.timedelta64(1, "ms")
    assert_placed(path, "aod_uncertainty", retrieval["longitude"].values, retrieval["latitude"].values)
    xr.load_dataset(path).assign_attrs(format_version=2).to_netcdf(path)
    with pytest.raises(InputError, match="Upgrade"):
        open_retrieval(path)


@pytest.mark.parametrize("path", [104, 70])
def test_a_geotiff_has_the_clouds_in_their_place_also_across_the_date_line(tmp_path, run, path):
    grid = Grid(path, range(117, 120))
    run("quicklook", write_l1b2(tmp_path, clouds(), "An", grid, fine=()), "-o", tmp_path / "look.tif")
    longitude, latitude = (part[40:340:9, 150:370:9].ravel() for part in grid.lonlats(1100))
    assert path == 104 or np.ptp(longitude) > 350
    with rasterio.open(tmp_path / "look.tif") as file:
        assert file.crs == "EPSG:4326" and file.width < 700 and "SIMULATED" in file.tags()["comment"]
        red = np.array(list(file.sample(zip(longitude % 360, latitude, strict=True))))[:, 0]
    assert np.corrcoef(red**2.2, clouds()[40:340:9, 150:370:9].ravel())[0, 1] > 0.98


def test_a_retrieval_becomes_a_geotiff_of_its_values(retrieval, tmp_path, run):
    save_retrieval(retrieval, tmp_path / "aod.nc")
    (tmp_path / "aod.tif.ovr").write_text("overviews of an earlier picture")
    run("quicklook", tmp_path / "aod.nc", "-o", tmp_path / "aod.tif")
    assert not (tmp_path / "aod.tif.ovr").exists()
    found = retrieval["aod"][1].notnull().values
    with rasterio.open(tmp_path / "aod.tif") as file:
        values = np.ravel(
            list(
                file.sample(zip(retrieval["longitude"].values[found], retrieval["latitude"].values[found], strict=True))
            )
        )
    assert np.nanmedian(abs(values - retrieval["aod"][1].values[found])) < 1e-4 and np.isnan(values).mean() < 0.05


def test_plan_lists_the_overpass(overpass, tmp_path, run):
    run("plan", overpass / "sites.lev20", "-o", tmp_path / "plan.csv")
    assert (
        (tmp_path / "plan.csv").read_text().splitlines()[1].startswith(f"2005-08-29,30300,{nominal.path_of(30300)},11")
    )


@pytest.mark.parametrize("command", ["correct", "retrieve", "export", "fit", "quicklook"])
def test_bad_misr_files_get_one_line_and_leave_nothing(overpass, tmp_path, refused, command):
    source, output = (
        next(overpass.glob("*_AN_*")),
        ("-o", tmp_path / "new" / ("out.png" if command == "quicklook" else "out")),
    )
    data, copy, rest = source.read_bytes(), tmp_path / source.name, list(overpass.glob("*_GMP_*"))
    assert "absent.hdf does not exist" in refused(command, tmp_path / "absent.hdf", *output)
    assert "sites.lev20 is not named like a MISR" in refused(command, overpass / "sites.lev20", *output)
    assert "has data in blocks 117-119, and none in 5-6" in refused(command, source, "--blocks", "5-6", *output)
    damaged = data[: len(data) // 2] + bytes(5000) + data[len(data) // 2 + 5000 :]
    for content, cause in (
        (data[: len(data) // 2], "is cut off"),
        (b"<html>", "is a web page"),
        (b"", "is empty"),
        (damaged, "is damaged"),
    ):
        copy.write_bytes(content)
        assert f"{source.name} {cause}" in refused(command, copy, *rest, *output)


def test_inputs_that_do_not_belong_together_get_one_line(overpass, tmp_path, refused):
    radiance, output = list(overpass.glob("*_GRP_*")), ("-o", tmp_path / "out")
    (other := tmp_path / "MISR_AM1_GP_GMP_P104_O030533_F03_0013.hdf").touch()
    (cloud := tmp_path / "MISR_AM1_TC_CLOUD_P104_O030300_F01_0001.hdf").touch()
    (sites := tmp_path / "far.lev20").write_text(download())
    assert "is of orbit 30533, but" in refused("correct", *radiance, other, *output)
    assert "TC_CLOUD product" in refused("correct", cloud, *output)
    assert "No GMP file came with" in refused("retrieve", *radiance, *output)
    assert "No GMP file came with" in refused("validate", "--misr", *radiance, "--photometers", overpass, *output)
    assert "No coincidences between" in refused("validate", "--misr", overpass, "--photometers", sites, *output)
    assert "no usable pixel" in refused("correct", write_l1b2(tmp_path, np.nan), *output)
    assert "no usable pixel" in refused("retrieve", *tmp_path.glob("*_DF_*"), *overpass.glob("*_GMP_*"), *output)
    assert "is one of the inputs" in refused("correct", radiance[0], "-o", radiance[0])
    assert "needs a study file" in refused("validate")


@pytest.mark.parametrize(("kind", "count"), [("misr", 100), ("photometers", 300)])
def test_mutated_files_give_a_result_or_a_clear_error(kind, count, request):
    done = subprocess.run(
        [sys.executable, "-m", "tests.support.fuzz", kind, str(count)],
        cwd=request.config.rootpath,
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stdout + done.stderr
    assert "result" in done.stdout and "clear error" in done.stdout
