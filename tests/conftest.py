"""Fixtures: the project's own simulated overpass, and outside data that is read in place where it is present."""

import socket
import sys
from pathlib import Path

import pytest
import satpy
import xarray as xr
from hypothesis import HealthCheck, settings

from misrcal.cli import main
from retrieval_hooks import load_observations, retrieve
from retrieval_hooks.plugins import discovery as plugins
from satpy_misrcal.formats.remote import web
from tests.support.archive import TOKEN, StandIn
from validation.archive import aeronet, cmr
from validation.simulation import simulate_overpass

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, max_examples=40, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def shared():
    folder = Path(__file__).parents[2] / "shared" / "data"
    if not folder.is_dir():
        pytest.skip("the outside test data is not in ../shared/data")
    return folder


@pytest.fixture(scope="session")
def overpass(tmp_path_factory):
    """Orbit 30300, path 104, blocks 117 to 119."""
    folder = tmp_path_factory.mktemp("overpass")
    simulate_overpass(folder)
    return folder


@pytest.fixture(scope="session")
def campaign(tmp_path_factory):
    """Three overpasses of one block, in the folders 0, 1 and 2."""
    folder = tmp_path_factory.mktemp("campaign")
    for number in range(3):
        simulate_overpass(folder / str(number), 30300 + number, (118, 118), sites=4, seed=number, cloud_fraction=0.2)
    return folder


@pytest.fixture(scope="session")
def truth(overpass):
    return xr.load_dataset(overpass / "truth.nc")


@pytest.fixture(scope="session")
def observations(overpass):
    return load_observations(overpass)


@pytest.fixture(scope="session")
def retrieval(observations):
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
