"""A table says what was compared."""

import html
import tomllib

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from retrieval_hooks import AncillaryFiles, hookimpl, load_observations, read_provenance, retrieve, retrieve_orbit
from retrieval_hooks import save_retrieval as save
from satpy_misrcal import InputError, Orbit
from satpy_misrcal.formats import hdf4
from tests.support.ancillary import write_wind
from tests.support.standard_product import standard_product
from validation import Study, match, read_photometers, validate
from validation.matchups.records import differences

pytestmark = pytest.mark.usefixtures("without_figures")

CLAIMS = ("the correction's", "Corrected minus uncorrected")
WINDY = "@hookimpl\ndef misrcal_ancillary():\n    return xr.Dataset({'wind_speed': 11.0})\n"


@pytest.fixture
def study(overpass, tmp_path):
    def study(**settings):
        return Study(**{"photometers": overpass / "sites.lev20", "output": tmp_path / "report"} | settings)

    return study


@pytest.fixture
def one_block(forward):
    return Orbit(forward, (118, 118))


def stored(folder, name, result):
    save(result, folder / name)
    return folder / name


def page(findings):
    return html.unescape((findings.study.output / "report.html").read_text(encoding="utf-8"))


class Doubling:
    @hookimpl
    def misrcal_algorithms(self):
        return {"twice_nir": lambda o: (2 * o["reflectance"].sel(camera="Af", drop=True)).to_dataset(name="aod")}


@pytest.mark.parametrize("setting", ["coefficients", "wind_speed", "ozone", "pressure", "algorithm", "plugins"])
def test_retrievals_made_in_two_ways_are_refused_as_one_variant(one_block, study, tmp_path, setting):
    class KeepsAll:
        @hookimpl
        def misrcal_screen(self):
            return None

    (tmp_path / "gain.toml").write_text("gain = 1.02")
    options = {
        "coefficients": {"coefficients": tmp_path / "gain.toml"},
        "algorithm": {"algorithm": "twice_nir", "plugins": [Doubling()]},
        "plugins": {"plugins": [KeepsAll()]},
    }.get(setting, {setting: {"wind_speed": 9, "ozone": 250, "pressure": 1000}.get(setting)})
    stored(tmp_path, "a.nc", retrieve_orbit(one_block))
    stored(tmp_path, "b.nc", retrieve_orbit(one_block, **options))
    with pytest.raises(InputError, match=f"a.nc and .*b.nc .* differ in {setting} ") as refusal:
        validate(study(misr=tmp_path))
    assert not (tmp_path / "report").exists()
    advice = tomllib.loads(str(refusal.value).partition("\n")[2])
    assert setting in validate(study(**advice)).variants["differs_in"][1]


def test_other_orbits_may_have_other_ancillary_files_but_not_another_method(campaign, tmp_path):
    def run(second):
        stored(tmp_path / "runs", "1.nc", retrieve_orbit(Orbit(campaign / "1"), **second))
        return validate(Study(misr=tmp_path / "runs", photometers=list(campaign.rglob("*.lev20")), output=tmp_path))

    first, second = ([AncillaryFiles(write_wind(tmp_path / f"{speed}.nc", speed))] for speed in (3, 4))
    stored(tmp_path / "runs", "0.nc", retrieve_orbit(Orbit(campaign / "0"), plugins=first))
    assert set(run({"plugins": second}).matchups["wind_speed_files"].str[:4]) == {"3.nc", "4.nc"}
    with pytest.raises(InputError, match=r"wind_speed \(files of si10 against 9 m/s"):
        run({"wind_speed": 9})
    stored(tmp_path / "runs", "0 again.nc", retrieve_orbit(Orbit(campaign / "0"), plugins=second))
    with pytest.raises(InputError, match=r"wind_speed \(4.nc, digest .* against 3.nc"):
        run({"plugins": second})


def test_a_stored_retrieval_is_not_mixed_with_others_made_by_the_study(campaign, tmp_path):
    windy = stored(tmp_path, "windy.nc", retrieve_orbit(Orbit(campaign / "0"), wind_speed=9))
    study = Study(misr=[windy, campaign / "1"], photometers=list(campaign.rglob("*.lev20")), output=tmp_path)
    with pytest.raises(InputError, match=r"windy.nc and orbit 30301.*wind_speed \(9 m/s \(given\) against 7 m/s"):
        validate(study)


def test_a_change_that_no_record_shows_is_refused_too(retrieval, study, tmp_path):
    stored(tmp_path, "a.nc", retrieval)
    stored(tmp_path, "b.nc", retrieval.assign(aod=retrieval["aod"] + 0.022))
    with pytest.raises(InputError, match=r"their AOD, by 0\.0220"):
        validate(study(misr=tmp_path))


def test_a_wind_that_the_user_puts_into_the_observations_is_recorded(overpass):
    loaded = load_observations(overpass, blocks=(118, 118))
    assert retrieve(loaded.assign(wind_speed=12.0)).wind_speed_method == "12 m/s (set in the observations)"
    assert retrieve(loaded.isel(y=slice(40))).wind_speed_method == "7 m/s (default, provisional)"


def test_a_region_that_is_there_twice_counts_once(overpass, retrieval, study, tmp_path):
    stored(tmp_path, "a.nc", retrieval.isel(y=slice(0, 64)))
    stored(tmp_path, "b.nc", retrieval.isel(y=slice(32, None)))
    findings = validate(study(misr=tmp_path))
    whole = match(retrieval, read_photometers(overpass / "sites.lev20"))
    found = findings.matchups.query("variant == 'RA + Ghost'")
    np.testing.assert_allclose(found[["aod_green", "n_retrievals"]], whole[["aod_green", "n_retrievals"]], rtol=1e-6)
    assert "count once" in page(findings)


def test_a_given_wind_equals_the_default_only_where_the_numbers_do(one_block):
    for algorithm, expected in {"dark_water": ["wind_speed"], "dark_water_2015": []}.items():
        given, default = (retrieve_orbit(one_block, algorithm=algorithm, wind_speed=own) for own in (7, None))
        assert differences(read_provenance(given.attrs), read_provenance(default.attrs)) == expected
        assert given["aod"].equals(default["aod"]) == (not expected)
    with pytest.raises(InputError, match="not the text"):
        retrieve_orbit(one_block, corrected="False")


def test_the_final_level_2_file_wins_over_firstlook(retrieval, study, tmp_path):
    standard_product(tmp_path, retrieval, "AS_AEROSOL_FIRSTLOOK", factor=2)
    alone = validate(study(misr=tmp_path))
    assert "only the preliminary FIRSTLOOK" in page(alone)
    standard_product(tmp_path, retrieval)
    both = validate(study(misr=tmp_path))
    assert [findings.matchups["aod_550"].max() for findings in (alone, both)] == pytest.approx([0.67, 0.335])
    assert "final Level 2 file is used in place of FIRSTLOOK for orbit 30300" in page(both)


@pytest.mark.parametrize(
    ("options", "differs_in"),
    [
        ({}, "correction"),
        ({"wind_speed": 7}, "correction wind_speed"),
        ({"wind_speed": 9}, "correction wind_speed"),
        ({"algorithm": "twice_nir", "plugins": [Doubling()]}, "algorithm correction table plugins"),
    ],
)
def test_a_change_is_the_corrections_only_if_nothing_else_differs(one_block, study, tmp_path, options, differs_in):
    stored(tmp_path, "before.nc", retrieve_orbit(one_block, corrected=False))
    stored(tmp_path, "after.nc", retrieve_orbit(one_block, **options))
    findings = validate(study(misr=tmp_path))
    assert set(findings.tables.changes["differs_in"]) == {differs_in}
    for name in ("report.html", "tables.md", "tables.tex"):
        text = html.unescape((tmp_path / "report" / name).read_text(encoding="utf-8"))
        assert [claim in text for claim in CLAIMS] == [differs_in == "correction"] * 2


def test_other_ancillary_files_or_cameras_keep_a_change_from_being_the_corrections(forward, study, tmp_path):
    fewer = [path for path in forward if "_CF_" not in path.name]
    winds = [write_wind(tmp_path / f"{speed}.nc", speed) for speed in (3, 4)]
    with pytest.warns(UserWarning, match="no L1B2 file for Cf"):
        three = retrieve_orbit(Orbit(fewer, (118, 118)), plugins=[AncillaryFiles(winds[0])])
    variants = {
        "Before": {"corrected": False},
        "After": {},
        "Other wind": {"ancillary": winds[1]},
        "Three": {"retrievals": stored(tmp_path, "three.nc", three)},
    }
    with pytest.warns(UserWarning, match="blocks do not limit the stored"):
        findings = validate(study(misr=forward, blocks=(118, 118), ancillary=winds[0], variants=variants))
    assert findings.variants["differs_in"].tolist() == [
        "",
        "correction",
        "correction wind_speed",
        "correction input_files",
    ]


def test_a_variant_with_fewer_blocks_around_a_site_differs_in_more_than_the_correction(
    forward, one_block, study, tmp_path
):
    findings = validate(study(misr=[*forward, stored(tmp_path, "after.nc", retrieve_orbit(one_block))]))
    assert set(findings.tables.changes["differs_in"]) == {"correction blocks"}
    assert not any(claim in page(findings) for claim in CLAIMS)


def test_a_file_without_values_is_not_shown_as_the_source(forward, study, tmp_path):
    findings = validate(study(misr=forward, blocks=(118, 118), ancillary=write_wind(tmp_path / "wind.nc", np.nan)))
    assert set(findings.matchups["wind_speed_files"]) == {"the default where the files have no value"}
    assert "wind.nc has no wind_speed" in findings.facts["warnings"][0]


def test_the_report_shows_what_made_stored_retrievals_and_not_the_studys_settings(one_block, study, tmp_path):
    (tmp_path / "unused.toml").write_text("gain = 1.02")
    stored(tmp_path, "aod.nc", retrieve_orbit(one_block, wind_speed=4.25))
    settings = {"wind_speed": 12.75, "algorithm": "deep_blue", "coefficients": tmp_path / "unused.toml"}
    with pytest.warns(UserWarning, match="No variant is made with the study's coefficients, algorithm, wind_speed"):
        text = page(validate(study(misr=tmp_path, **settings)))
    assert "4.25 m/s (given)" in text and "dark_water" in text
    assert not any(word in text for word in ("12.75", "deep_blue", "unused"))


def test_an_installed_plugin_leaves_a_trace_and_can_be_left_out(overpass, forward, study, install, run, tmp_path):
    def retrieved(*options):
        run("retrieve", *forward, "--blocks", 118, "-o", tmp_path / "aod.nc", *options)
        return xr.load_dataset(tmp_path / "aod.nc")

    plain = retrieved()
    install(WINDY)
    with_it, without = retrieved(), retrieved("--no-plugins")
    assert "hazy 1.0 (code " in with_it.plugins and with_it.wind_speed_method == "plugin hazy"
    assert (
        without.plugins == plain.plugins
        and without["aod"].equals(plain["aod"])
        and not with_it["aod"].equals(plain["aod"])
    )
    settings = {"misr": forward, "blocks": (118, 118)}
    assert "hazy 1.0 (code " in page(validate(study(**settings)))
    assert "hazy" not in page(validate(study(**settings, installed_plugins=False)))
    run("validate", "--misr", *forward, "--photometers", overpass, "--blocks", 118, "--no-plugins", "-o", tmp_path)
    assert "hazy" not in (tmp_path / "variants.csv").read_text()


def test_named_variants_share_the_reading_and_equal_separate_retrievals(overpass, study, tmp_path, monkeypatch):
    (tmp_path / "gain.toml").write_text("gain = 1.02")
    options = {
        "Plain": {"corrected": False},
        "Our $fit$": {"coefficients": tmp_path / "gain.toml"},
        "Calm": {"wind_speed": 3.0, "pressure": 990.0},
        "Default": {},
    }
    planes, read_plane = [], hdf4.read_plane
    monkeypatch.setattr(hdf4, "read_plane", lambda *which: planes.append(which) or read_plane(*which))
    findings = validate(study(misr=overpass, blocks=(118, 118), wind_speed=9, variants=options))
    assert len(planes) == len(set(planes)) > 36

    statistics = findings.tables.statistics
    assert list(statistics["variant"].unique()) == [name + end for name in options for end in ("", " + 0.5 FNC")]
    assert set(findings.tables.changes["baseline"]) == {"Plain", "Plain + 0.5 FNC"}
    assert (
        statistics.groupby(["subset", "quantity", statistics["variant"].str.endswith("FNC")])["n"].nunique() == 1
    ).all()
    readings = read_photometers(overpass / "sites.lev20")
    for name, own in options.items():
        alone = match(retrieve_orbit(Orbit(overpass, (118, 118)), **{"wind_speed": 9} | own), readings).set_index(
            "site"
        )
        found = findings.matchups[findings.matchups["variant"] == name].set_index("site")
        np.testing.assert_allclose(found["aod_green"], alone.loc[found.index, "aod_green"], rtol=1e-6)
    assert (
        pd.read_csv(tmp_path / "report/matchups.csv").groupby("variant")["coefficient_set"].first()["Our $fit$"]
        == "gain"
    )


def test_a_plugin_that_writes_into_the_observations_does_not_reach_another_variant(forward, study):
    class Brightens:
        @hookimpl(wrapper=True)
        def misrcal_observations(self):
            found = yield
            found["reflectance"].values *= 1.05
            return found

    findings = validate(study(misr=forward, blocks=(118, 118), variants={"A": {}, "B": {}}), [Brightens()])
    assert findings.tables.changes["value"].abs().max() == 0 and "show no difference" in page(findings)


def test_a_variant_without_the_others_orbit_is_named(campaign, tmp_path):
    variants = {
        name: {"retrievals": stored(tmp_path, f"{name}.nc", retrieve_orbit(Orbit(campaign / name)))} for name in "01"
    }
    with pytest.raises(InputError, match='the variant "0" lacks 4, and the variant "1" lacks 4'):
        validate(Study(photometers=list(campaign.rglob("*.lev20")), output=tmp_path / "report", variants=variants))
    assert not (tmp_path / "report").exists()
