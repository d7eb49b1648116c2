"""Block subsets of one orbit, as an archive's customisation tool delivers them."""

import shutil

import numpy as np
import pytest

from satpy_misrcal import Grid, InputError, Orbit, group_by_orbit
from tests.support.files import clouds, write_l1b2

NAME = "MISR_AM1_GRP_ELLIPSOID_GM_P104_O030300_DF_F03_0024.b{:03d}-{:03d}.f49e0896e.hdf"


def subset(folder, first, last, image=None):
    grid = Grid(104, range(first, last + 1))
    return write_l1b2(folder, clouds(grid) if image is None else image, grid=grid, name=NAME.format(first, last))


def test_disjoint_subsets_give_what_each_gives_alone(tmp_path):
    files = {(110, 111): subset(tmp_path, 110, 111), (117, 118): subset(tmp_path, 117, 118)}
    orbit = Orbit(tmp_path)
    assert orbit.stored_blocks == [110, 111, 117, 118]
    assert orbit.provenance()["blocks"] == "110-111, 117-118"
    whole = orbit.corrected("Df", "nir").values
    count = 0
    for (first, last), file in files.items():
        alone = Orbit(file).corrected("Df", "nir").values
        np.testing.assert_allclose(whole[orbit.grid.window(range(first, last + 1), 1100)], alone, rtol=1e-6)
        count += np.isfinite(alone).sum()
    assert np.isfinite(whole).sum() == count > 100_000


def test_blocks_in_the_gap_are_refused_with_the_true_reason(tmp_path):
    subset(tmp_path, 110, 111)
    subset(tmp_path, 117, 118)
    with pytest.raises(InputError, match="has data in blocks 110-111, 117-118, and none in 113-114"):
        Orbit(tmp_path, (113, 114))


def test_subsets_that_overlap_are_joined_unless_they_disagree(tmp_path):
    first = subset(tmp_path / "a", 117, 118, 0.2)
    assert Orbit([first, subset(tmp_path / "b", 118, 119, 0.2)]).stored_blocks == [117, 118, 119]
    with pytest.raises(InputError, match="both hold block 118, with different values"):
        Orbit([first, subset(tmp_path / "c", 118, 119, 0.3)])


def test_each_orbit_gets_the_surface_types_of_its_own_blocks(overpass, tmp_path):
    surface = next(overpass.glob("*_AGP_*"))
    near, far = (shutil.copy(surface, tmp_path / f"{surface.stem}.b{span}.hdf") for span in ("117-119", "060-061"))
    radiance = subset(tmp_path, 117, 118)
    assert group_by_orbit([radiance, near, far]) == {(104, 30300): [radiance, near]}
