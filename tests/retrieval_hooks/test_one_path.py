"""Every entry shows a hook the same blocks, and an algorithm's declaration alone decides how it is run."""

import threading
import time

import dask
import numpy as np
import pytest
import satpy
import xarray as xr

from retrieval_hooks import Needs, hookimpl, load_observations, load_regions, read_provenance, retrieve, retrieve_orbit
from retrieval_hooks.dark_water import DarkWater, invert
from retrieval_hooks.observations.regions import average_observations
from retrieval_hooks.pipeline import retrieval as steps
from retrieval_hooks.pipeline.runs import RUN_BLOCKS
from retrieval_hooks.results import Flag
from satpy_misrcal import Grid, InputError

pytestmark = pytest.mark.filterwarnings("ignore:.*no L1B2 file")


@pytest.fixture
def files(overpass, monkeypatch):
    """Three cameras, in the runs 117-118 and 119."""
    monkeypatch.setitem(RUN_BLOCKS, 1100, 2)
    return [str(path) for mark in ("GMP", "AGP", "_DF_", "_CF_", "_BF_") for path in overpass.glob(f"*{mark}*")]


def blocks_of(observations):
    return tuple(np.unique(Grid.block_at(observations["y"].values)).tolist())


@Needs(neighbours=False, thread_safe=True)
def nothing(observations):
    return xr.Dataset({"aod": np.nan * observations["reflectance"][0]})


def through_satpy(files, **options):
    scene = satpy.Scene(filenames=files, reader="misr_l1b2")
    with satpy.config.set({"misrcal.retrieval": options}):
        scene.load(["aod_green"])
    return scene["aod_green"].values


ENTRIES = {
    "orbit": lambda files, spy: retrieve_orbit(files, algorithm=nothing, plugins=[spy]),
    "regions": lambda files, spy: list(load_regions(files, [spy])),
    "satpy": lambda files, spy: through_satpy(files, algorithm=nothing, plugins=[spy]),
    "lazy": lambda files, spy: retrieve(load_observations(files, plugins=[spy], lazy=True), nothing, [spy]),
}


@pytest.mark.parametrize("entry", ENTRIES)
@pytest.mark.parametrize(("neighbours", "runs"), [(True, [(117, 118, 119), (118, 119)]), (False, [(117, 118), (119,)])])
def test_hooks_see_the_same_blocks_by_every_entry_and_one_run_at_a_time(files, entry, neighbours, runs):
    loaded, screened, busy = [], [], threading.Lock()

    class Spy:
        def cache_key(self):
            return neighbours

        @hookimpl
        @Needs(neighbours=neighbours)
        def misrcal_ancillary(self, observations):
            loaded.append(blocks_of(observations))

        @hookimpl
        @Needs(neighbours=neighbours)
        def misrcal_screen(self, observations):
            assert busy.acquire(blocking=False)
            time.sleep(0.1)
            screened.append(blocks_of(observations))
            busy.release()

    with dask.config.set(num_workers=2):
        ENTRIES[entry](files, Spy())
    assert sorted(screened) == runs
    assert sorted(loaded[entry == "lazy" :]) == runs  # Opening lazily reads a sample.


class Outside:
    @hookimpl
    def misrcal_algorithms(self):
        @Needs(neighbours=False, angles=False, uncertainty=False, masks=["land", "cloud", "glint"], thread_safe=True)
        def copy(observations):
            return invert(average_observations(observations))

        return {"copy": copy}


def test_a_copy_of_our_retrieval_from_outside_takes_the_same_path_to_the_same_result(files, monkeypatch):
    paths, screen = {}, steps.screen

    def watched(observations, *arguments):
        in_the_pool = threading.current_thread() is not threading.main_thread()
        paths[name].add((blocks_of(observations), frozenset(observations), in_the_pool))
        return screen(observations, *arguments)

    monkeypatch.setattr(steps, "screen", watched)
    results = {}
    with dask.config.set(num_workers=2):
        for name in ("dark_water", "copy"):
            paths[name] = set()
            results[name] = retrieve_orbit(files, algorithm=name, plugins=[Outside()])
    assert results["copy"]["aod"].count() > 1000
    xr.testing.assert_equal(results["copy"], results["dark_water"])
    assert paths["copy"] == paths["dark_water"]
    assert {(blocks, in_the_pool) for blocks, _, in_the_pool in paths["copy"]} == {((117, 118), True), ((119,), True)}
    ours, copied = (read_provenance(result.attrs) for result in results.values())
    assert {field for field, value in ours if value != getattr(copied, field)} == {"algorithm", "plugins"}


def test_a_subclass_that_overrides_our_retrieval_gets_all_that_it_may_need(files):
    class Mine(DarkWater):
        def __call__(self, observations):
            assert {"glint_angle", "reflectance_uncertainty"} <= set(observations)
            assert threading.current_thread() is threading.main_thread()
            return nothing(observations)

    assert retrieve_orbit(files, plugins=[Mine()], blocks=(118, 118)).plugins.startswith("Mine ")
    with pytest.raises(InputError, match="True or False"):
        Needs(thread_safe="False")


@pytest.mark.parametrize("surface", ["water", "glint", "land"])
def test_a_cloud_test_replaces_ours_over_its_surface_and_counts_as_cloud(observations, surface):
    seen = []

    def peek(observations):
        seen.append(observations)
        return nothing(observations)

    class UpperHalf:
        @hookimpl
        def misrcal_cloud(self, observations, surface, chosen=surface):
            return observations["y"] > observations["y"][32] if surface == chosen else None

    row = 4 * (int((observations["surface_type"] == 1).sum("x").argmax("y")) // 4)
    part = observations.isel(y=slice(row - 32, row + 32))
    part = part.assign(relative_azimuth=part["relative_azimuth"].where(part["camera"] != "Bf", 0))  # Into the glint.
    result = retrieve(part, peek, [UpperHalf()], screening=["cloud"])
    retrieve(part, peek, screening=["cloud"])
    replaced, ours = seen
    is_seen = part["reflectance"].sel(band=["red", "nir"]).notnull().all("band")
    areas = {"land": ours["land"], "glint": ~ours["land"] & ours["glint"], "water": ~ours["land"] & ~ours["glint"]}
    area = is_seen & areas[surface]
    assert area.sum() > 500
    cloud = xr.where(area, part["y"] > part["y"][32], ours["cloud"]).transpose("camera", "y", "x")
    np.testing.assert_array_equal(replaced["cloud"], cloud)
    is_judged = area | is_seen & (areas["water"] | (part["surface_type"] == 1))
    cloudy, judged = (mask.sum("camera").coarsen(y=4, x=4).sum() for mask in (cloud, is_judged))
    np.testing.assert_allclose(result["fraction_not_clear"], cloudy / judged.where(judged > 0), rtol=1e-6)
    assert (result["flag"].values[(cloudy == 9 * 16).values] == Flag.CLOUD).all()
