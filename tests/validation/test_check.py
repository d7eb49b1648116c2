"""``misrcal check``: each check of the reading fails on a granule that is broken in its way, and the verdicts."""

import json
import shutil
from datetime import timedelta

import numpy as np
import pytest
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC

from misrcal.cli import main
from satpy_misrcal import Orbit, load_coefficients
from tests.support.files import clouds, files_with_cameras, write_l1b2
from validation import check
from validation.checks.reading import check_reading
from validation.simulation import simulate_overpass

RADIANCES = [f"{band} Radiance/RDQI" for band in ("Blue", "Green", "Red", "NIR")]
OUTSIDE = 65515


def statuses(files):
    outcomes = check_reading(Orbit(files), load_coefficients(), lambda items, **_: items)
    return {outcome.name: outcome for outcome in outcomes}


def edit_fields(path, names, change):
    """Replace blocks 117 to 119 of some fields."""
    file = SD(str(path), SDC.WRITE)
    for name in names:
        field = file.select(name)
        values = field[116:119]
        field[116:119] = change(values).astype(values.dtype)
        field.endaccess()
    file.end()


def edit_table(path, name, column, change):
    file = HDF(str(path), HC.WRITE)
    tables = file.vstart()
    table = tables.attach(name, write=1)
    index = table.inquire()[2].index(column)
    for number in range(116, 119):
        record = table[number]
        record[index] = change(record[index])
        table[number] = record
    table.detach()
    tables.end()
    file.close()


def later(seconds):
    def change(text):
        times = [np.datetime64(part).item() + timedelta(seconds=seconds) for part in text.split("Z")[:-1]]
        return "".join(f"{time:%Y-%m-%dT%H:%M:%S.%f}Z" for time in times)

    return change


def rolled(pixels, axis):
    """Move the image within its swath."""

    def change(packed):
        moved = np.roll(packed, pixels * packed.shape[1] // 128, axis)
        return np.where((packed == OUTSIDE) | (moved == OUTSIDE), packed, moved)

    return change


def in_swath(change):
    return lambda packed: np.where(packed == OUTSIDE, packed, change(packed))


def all_times(path, seconds):
    edit_table(path, "PerBlockMetadataTime", "BlockCenterTime", later(seconds))
    edit_table(path, "PerBlockMetadataRad", "transform.ref_time", later(seconds))


BROKEN = {
    "factors 2% high": (
        "reflectance",
        "_BF_",
        lambda path: edit_fields(path, ["RedConversionFactor"], lambda factor: 1.02 * factor),
    ),
    "counts a tenth": (
        "brightness",
        "_BF_",
        lambda path: edit_fields(path, RADIANCES, in_swath(lambda p: p // 40 * 4)),
    ),
    "azimuth turned": (
        "sun_angles",
        "GMP",
        lambda path: edit_fields(path, ["SolarAzimuth"], lambda a: (a + 180) % 360),
    ),
    "zenith 1° off": ("sun_angles", "GMP", lambda path: edit_fields(path, ["SolarZenith"], lambda zenith: zenith + 1)),
    "view turned": ("view_angles", "GMP", lambda path: edit_fields(path, ["CaAzimuth"], lambda a: (a + 180) % 360)),
    "transform late": (
        "line_transform",
        "_BF_",
        lambda path: edit_table(path, "PerBlockMetadataRad", "transform.ref_time", later(10)),
    ),
    "transform garbled": (
        "line_transform",
        "_BF_",
        lambda path: edit_table(path, "PerBlockMetadataRad", "transform.coeff_line", lambda c: [c[0], 2.0, *c[2:]]),
    ),
    "a camera's clock": ("orbit_times", "_BF_", lambda path: all_times(path, 45)),
    "swath displaced": (
        "swath_edges",
        "_BF_",
        lambda path: edit_fields(path, RADIANCES, lambda packed: np.roll(packed, packed.shape[2] // 32, 2)),
    ),
    "4 km along": ("registration", "_BF_", lambda path: edit_fields(path, RADIANCES, rolled(4, 1))),
    "4 km across": ("registration", "_DA_", lambda path: edit_fields(path, RADIANCES, rolled(4, 2))),
    "blocks reversed": ("registration", "_BF_", lambda path: edit_fields(path, RADIANCES, rolled(64, 1))),
    "a band unusable": ("missing", "_BF_", lambda path: edit_fields(path, RADIANCES[:1], in_swath(lambda p: p | 3))),
    "all fill": ("missing", "_BF_", lambda path: edit_fields(path, RADIANCES, lambda packed: 0 * packed + OUTSIDE)),
    "clouds saturated": (
        "saturated",
        "_BF_",
        lambda path: edit_fields(path, RADIANCES[1:2], in_swath(lambda p: np.where(p > 15_000, 16376 * 4, p))),
    ),
    "sea at zero": (
        "negative",
        "_BF_",
        lambda path: edit_fields(path, RADIANCES[3:], in_swath(lambda p: np.where(p < 3000, 0, p))),
    ),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("fault", BROKEN)
def test_a_broken_granule_fails_its_check_by_name(overpass, tmp_path, fault):
    name, mark, damage = BROKEN[fault]
    (original,) = overpass.glob(f"*{mark}*")
    damage(shutil.copy(original, tmp_path))
    cameras = ("_CA_", "_DA_", "_BA_") if mark in ("GMP", "_DA_") else ("_DF_", "_CF_", "_AF_", "_AN_")
    cameras = ("",) if name == "registration" else cameras  # That check alone compares cameras.
    others = [
        path
        for path in overpass.glob("*.hdf")
        if path != original and ("_GRP_" not in path.name or any(camera in path.name for camera in cameras))
    ]
    outcome = statuses([tmp_path / original.name, *others])[name]
    assert outcome.status == "failed"
    assert mark.strip("_") in outcome.message.upper()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("folder", ["overpass", "coast", "land", "wild/floes", "wild/cumulus", "wild/cirrus"])
def test_every_check_passes_on_the_outside_granules(shared, folder):
    assert {outcome.status for outcome in statuses(shared / folder).values()} == {"passed"}


def test_a_check_that_cannot_be_made_says_so(tmp_path):
    outcomes = statuses(write_l1b2(tmp_path, clouds(), lines=False))
    not_made = {name for name, outcome in outcomes.items() if outcome.status == "not made"}
    assert not_made == {"reflectance", "sun_angles", "view_angles", "line_transform", "orbit_times", "registration"}


def test_a_failed_check_is_written_and_gives_an_error(overpass, tmp_path, capsys):
    all_times(shutil.copy(*overpass.glob("*_AN_*"), tmp_path), 86_400)
    assert main(["check", str(tmp_path), "-o", str(tmp_path / "check")]) == 1
    assert "+86400 s from those of orbit 30300" in capsys.readouterr().err
    written = json.loads((tmp_path / "check/check.json").read_text())
    assert (written["passed"], written["stray_light"], written["simulated"]) == (False, "not determined", True)
    assert "+86400 s" in (tmp_path / "check/check.html").read_text("utf-8")


def test_the_verdicts_on_outside_instruments(shared, tmp_path, run):
    floes = shared / "wild/floes"
    assert "misrcal fit " in run("check", floes, "-o", tmp_path)
    written = json.loads((tmp_path / "check.json").read_text())
    signal = written["mirror_signal"]
    assert written["stray_light"] == "under-corrected"
    assert signal["after"] / signal["before"] == pytest.approx(0.57, abs=0.1)  # The defaults remove 40 to 49% there.
    assert check(files_with_cameras(floes), coefficients=shared / "wild/instrument.toml").stray_light == "corrected"
    with pytest.warns(UserWarning, match="end of their files"):
        assert check(shared / "land").stray_light == "not determined"


def test_an_instrument_without_stray_light_is_over_corrected_and_names_stay_text(tmp_path):
    none = {term: {"amplitude": 0.0} for term in ("primary_mirror", "secondary_mirror", "blur")}
    instrument = load_coefficients().updated({"ghost": none})
    simulate_overpass(tmp_path, coefficients=instrument, cameras=["Bf", "Af", "An"], sky="ice")
    result = check(tmp_path, tmp_path / "check", coefficients=load_coefficients().updated({"name": "<b>mine</b>"}))
    assert (result.passed, result.stray_light) == (True, "over-corrected")
    assert "<b>mine" not in (tmp_path / "check/check.html").read_text("utf-8")


def test_orbits_that_disagree_are_named_and_give_no_verdict(shared):
    result = check(files_with_cameras(shared / "wild/cumulus") + files_with_cameras(shared / "overpass"))
    assert result.stray_light == "not determined"
    assert "The scenes disagree" in result.to_dict()["message"]


def test_one_channel_without_a_correction_is_named(shared):
    none = {term: {"amplitude": 0.0} for term in ("primary_mirror", "secondary_mirror", "blur")}
    chosen = load_coefficients(shared / "wild/instrument.toml").updated({"channels": {"Df_nir": {"ghost": none}}})
    result = check(files_with_cameras(shared / "wild/floes"), coefficients=chosen)
    assert result.stray_light == "under-corrected"
    before, after = result.to_dict()["mirror_signal"]["by_channel"]["Df_nir"]
    assert after == pytest.approx(before)
    assert before == pytest.approx(result.to_dict()["mirror_signal"]["by_channel"]["Df_red"][0], rel=0.25)
