"""Fixtures: the project's own simulated overpass, and outside data that is read in place where it is present."""

import gc
import os
import socket
import sys
from pathlib import Path

import dask
import pytest
import satpy
import xarray as xr
from filelock import FileLock
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

from misrcal.cli import main
from retrieval_hooks import load_observations, retrieve
from retrieval_hooks.plugins import discovery as plugins
from satpy_misrcal.formats.remote import web
from tests.support.archive import TOKEN, StandIn
from tests.support.files import FORWARD, files_with_cameras, simulate_coarsely
from validation.archive import aeronet, cmr
from validation.report import files as report_files
from validation.simulation import simulate_overpass

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")
# These go first, so that the workers finish together.
LONGEST = (
    "manual",
    "stray_light",
    "download",
    "check",
    "campaign",
    "released",
    "self_calibration",
    "gains",
    "resuming",
)


def pytest_configure():
    """Each worker has one core, and so do the processes that it starts. Tests of threads ask for theirs."""
    os.environ.update(DASK_NUM_WORKERS="1", OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1")
    dask.config.set(num_workers=1)
    threadpool_limits(1)


def pytest_collection_modifyitems(items):
    ranks = {f"test_{name}": rank for rank, name in enumerate(LONGEST)}
    items.sort(key=lambda item: ranks.get(item.path.stem, len(ranks)))
    gc.freeze()  # The libraries' objects need not be searched for garbage again and again.


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside test data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def simulated(tmp_path_factory):
    """Return the folder of a simulated overpass, which is made once for all workers. No test may write into it."""
    root = tmp_path_factory.getbasetemp()
    root = root.parent if "PYTEST_XDIST_WORKER" in os.environ else root

    def simulated(name, *arguments, simulate=simulate_coarsely, **options):
        with FileLock(root / f"{name.replace('/', '-')}.lock"):
            if not (root / name).exists():
                simulate(root / name, *arguments, **options)
        return root / name

    return simulated


@pytest.fixture(scope="session")
def overpass(simulated):
    """Orbit 30300, path 104, blocks 117 to 119."""
    return simulated("overpass", simulate=simulate_overpass)


@pytest.fixture(scope="session")
def forward(overpass):
    """The overpass's files with only the four cameras that look forward, none of them into the glint."""
    return files_with_cameras(overpass)


@pytest.fixture(scope="session")
def campaign(simulated):
    """Three overpasses of one block and four cameras, in the folders 0, 1 and 2."""
    for number in range(3):
        options = {"cameras": FORWARD, "sites": 4, "seed": number, "cloud_fraction": 0.2}
        folder = simulated(f"campaign/{number}", 30300 + number, (118, 118), **options)
    return folder.parent


@pytest.fixture(scope="session")
def truth(overpass):
    return xr.load_dataset(overpass / "truth.nc")


@pytest.fixture(scope="session")
def observations(overpass):
    with dask.config.set(num_workers=2):
        return load_observations(overpass)


@pytest.fixture(scope="session")
def retrieval(observations):
    with dask.config.set(num_workers=2):
        return retrieve(observations)


@pytest.fixture
def archive(monkeypatch, tmp_path_factory):
    """A stand-in for all services, with a login for it. Waits are short, and no other host can be looked up."""
    look_up = socket.getaddrinfo

    def loopback_only(host, *arguments, **options):
        assert host in ("127.0.0.1", "localhost"), f"a test tried to reach {host}"
        return look_up("127.0.0.1", *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", loopback_only)
    monkeypatch.setattr(web, "FIRST_WAIT_SECONDS", 0.01)
    for service in (aeronet, cmr):
        monkeypatch.setattr(service, "SECONDS_BETWEEN_REQUESTS", 0)
    for name in ("EARTHDATA_USERNAME", "EARTHDATA_PASSWORD"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("EARTHDATA_TOKEN", TOKEN)
    monkeypatch.setenv("NETRC", str(tmp_path_factory.getbasetemp() / "no-netrc"))
    monkeypatch.setenv("NO_PROXY", "127.0.0.1,localhost")
    monkeypatch.setenv("AWS_EC2_METADATA_DISABLED", "true")
    with StandIn() as stand_in, satpy.config.set(misrcal=stand_in.settings):
        yield stand_in


@pytest.fixture
def install(tmp_path, monkeypatch):
    """Install a plugin from its source, or put new source in its place, always as version 1.0."""
    folder = tmp_path / "site"
    (folder / "hazy-1.0.dist-info").mkdir(parents=True)
    (folder / "hazy-1.0.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: hazy\nVersion: 1.0\n")
    (folder / "hazy-1.0.dist-info/entry_points.txt").write_text("[misrcal]\nhazy = hazy_plugin\n")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)

    def forget():
        plugins._installed.cache_clear()
        for name in ("hazy_plugin", "hazy_helper"):
            sys.modules.pop(name, None)

    def install(source, helper=""):
        (folder / "hazy_plugin.py").write_text("import xarray as xr\nfrom retrieval_hooks import hookimpl\n" + source)
        (folder / "hazy_helper.py").write_text(helper)
        monkeypatch.syspath_prepend(folder)
        forget()

    yield install
    forget()


@pytest.fixture
def without_figures(monkeypatch):
    """For tests of a command, or of a report's text. Drawing takes most of a report's time, and has its own tests."""
    monkeypatch.setattr(report_files, "figures", lambda findings: [])


@pytest.fixture
def run(capsys):
    """Run a command that should succeed, and return what it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        printed = capsys.readouterr()
        assert status == 0, printed.err
        return printed.out + printed.err

    return run


@pytest.fixture
def refused(capsys, tmp_path):
    """Run a command that should fail with one line and write nothing, and return that line."""

    def refused(*arguments):
        before = set(tmp_path.rglob("*"))
        assert main([str(argument) for argument in arguments]) == 1
        (line,) = capsys.readouterr().err.splitlines()
        assert set(tmp_path.rglob("*")) == before
        return line

    return refused
