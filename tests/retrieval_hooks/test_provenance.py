"""The record is data: it is read from released files, and no verdict follows the wording of its texts."""

import json

import pandas as pd
import pytest
import satpy
import xarray as xr

from retrieval_hooks import (
    Provenance,
    Source,
    hookimpl,
    load_observations,
    open_retrieval,
    read_provenance,
    retrieve,
    save_retrieval,
)
from retrieval_hooks.provenance.origins import Named, Origin
from retrieval_hooks.provenance.record import PluginRecord
from satpy_misrcal import InputError
from validation import Study, tabulate, validate
from validation.matchups.records import conflicts, differences, other_files

ERA5 = Named(name="default of 7 (given).nc", digest="0123456789abcdef")
DEFAULT = Origin(source=Source.DEFAULT, value=7)
ORIGINS = [
    (DEFAULT,),
    (Origin(source=Source.GIVEN, value=1e-05),),
    (Origin(source=Source.REPLACED, value=12.5),),
    (Origin(source=Source.REPLACED),),
    (Origin(source=Source.PLUGIN, name="files of mine"), DEFAULT),
    (Origin(source=Source.FILES, name="u10 and v10", files=(ERA5,)), DEFAULT),
]


@pytest.mark.parametrize("origins", ORIGINS)
def test_the_json_and_the_released_attributes_give_one_record(origins):
    record = Provenance(
        input_files=("a.hdf", "b.hdf"),
        blocks=((1, 2), (5, 5)),
        corrections=("out_of_band",),
        coefficients=Named(name="mine", digest="f" * 16),
        plugins=tuple(PluginRecord(name=name, version="1.0", code="ab", state="cd") for name in ("a b:c", "d")),
        algorithm="x",
        screening=(),
        screening_changed=True,
        ancillary={"wind_speed": origins},
    )
    attrs = record.attributes()
    assert read_provenance({"provenance": attrs.pop("provenance")}) == read_provenance(attrs) == record


@pytest.mark.parametrize(("release", "plugins"), [("dfd7753", None), ("f2b834f", ["dark_water"])])
def test_released_files_are_read(shared, release, plugins):
    attrs = open_retrieval(shared.parent / "released" / release / "stored/aod.nc").attrs
    record = Provenance.model_validate_json(attrs["provenance"])
    assert record.ancillary["wind_speed"] == (Origin(source=Source.GIVEN, value=7),)
    assert record.ancillary["ozone"] == (Origin(source=Source.DEFAULT, value=300),)
    assert (record.simulated, record.blocks, len(record.input_files)) == (True, ((121, 121),), 11)
    assert (record.plugins and [plugin.name for plugin in record.plugins]) == plugins
    assert record.weighs_defaults == (release == "f2b834f")


@pytest.mark.parametrize(("change", "words"), [({"format_version": 2}, "Upgrade"), ({"plugins": 3}, "damaged at")])
def test_a_newer_or_damaged_record_is_refused_by_name(retrieval, tmp_path, change, words):
    save_retrieval(retrieval, tmp_path / "good.nc")
    stored = xr.load_dataset(tmp_path / "good.nc")
    stored.assign_attrs(provenance=json.dumps(json.loads(stored.provenance) | change)).to_netcdf(tmp_path / "bad.nc")
    with pytest.raises(InputError, match=f"bad.nc.*{words}"):
        open_retrieval(tmp_path / "bad.nc")


def test_rewording_changes_no_verdict(overpass, retrieval, tmp_path):
    record = read_provenance(retrieval.attrs)
    given = record.ancillary | {"wind_speed": (Origin(source=Source.GIVEN, value=7),)}
    records = {
        "Before": record.model_copy(update={"corrections": ("out_of_band",)}),
        "After": record,
        "Given": record.model_copy(update={"ancillary": given}),
    }
    for name, made_by in records.items():
        save_retrieval(retrieval.assign_attrs(made_by.attributes()), tmp_path / "worded.nc")
        stored = xr.load_dataset(tmp_path / "worded.nc")
        texts = [*made_by.attributes().keys() - {"provenance"}, "comment"]
        stored.assign_attrs(dict.fromkeys(texts, "in other words")).to_netcdf(tmp_path / f"{name}.nc")
    variants = {name: {"retrievals": tmp_path / f"{name}.nc"} for name in records}
    findings = validate(Study(photometers=overpass, variants=variants, output=tmp_path / "report"), report=False)
    verdicts = ["", "correction", "correction wind_speed"]
    assert findings.variants["differs_in"].tolist() == verdicts and findings.simulated
    assert [path.name for path in (tmp_path / "report").iterdir()] == ["overpasses"]

    texts = dict.fromkeys(["record_wind_speed", "record_correction", "record_plugins"], "in other words")
    findings.matchups.assign(**texts).to_csv(tmp_path / "reworded.csv", index=False)
    findings.matchups.drop(columns="provenance").to_csv(tmp_path / "released.csv", index=False)
    for name in ("reworded.csv", "released.csv"):
        assert tabulate(tmp_path / name, None).variants["differs_in"].tolist() == verdicts
    assert "provenance" not in pd.read_csv(tmp_path / "released.csv")


class Wind:
    def __init__(self, speed):
        self.speed, self.calls = speed, 0

    @hookimpl
    def misrcal_ancillary(self, observations):
        self.calls += 1
        return xr.Dataset({"wind_speed": self.speed + abs(observations["latitude"]).reset_coords(drop=True) / 100})


def wind_as_aod(observations):
    return (
        observations["wind_speed"]
        .where(observations["usable"].any("camera"))
        .expand_dims(band=["green"])
        .to_dataset(name="aod")
    )


def record_of(observations, *plugins):
    return read_provenance(retrieve(observations, wind_as_aod, plugins).attrs)


@pytest.mark.parametrize("lazy", [False, True])
def test_a_field_that_is_cropped_keeps_its_origin_and_one_that_is_changed_does_not(forward, lazy):
    whole = load_observations(forward, blocks=(118, 118), plugins=[Wind(6)], lazy=lazy)
    part = whole.isel(x=slice(200, 300))
    as_loaded = record_of(part)
    assert [origin.source for origin in as_loaded.ancillary["wind_speed"]] == [Source.PLUGIN]
    twice, thrice = (record_of(part.assign(wind_speed=factor * part["wind_speed"])) for factor in (2, 3))
    assert conflicts(as_loaded, twice) == other_files(twice, thrice) == ["wind_speed"]
    assert differences(as_loaded, record_of(part.drop_vars("ozone"))) == ["ozone"]
    assert record_of(part.drop_sel(camera="Df", band="blue")).left_out == ("Df", "blue")
    if not lazy:
        whole["wind_speed"].values[:] = 12
        assert record_of(whole).ancillary["wind_speed"][0].source == Source.REPLACED


def test_a_late_plugin_in_another_state_is_run_and_the_same_one_is_not_run_twice(forward):
    wind = Wind(6)
    loaded = load_observations(forward, blocks=(118, 118), plugins=[wind]).isel(x=slice(200, 300))
    assert (len(record_of(loaded, wind).plugins), wind.calls) == (2, 1)
    assert float(retrieve(loaded, wind_as_aod, [Wind(12)])["aod"].min()) > 12


def test_satpy_refuses_a_plugin_that_was_changed_after_loading(forward):
    wind = Wind(6)
    scene = satpy.Scene(filenames=forward, reader="misr_l1b2", reader_kwargs={"blocks": (118, 118)})
    with satpy.config.set({"misrcal.retrieval": {"plugins": [wind], "algorithm": wind_as_aod}}):
        scene.load(["aod_green", "aod_flag"])
    assert 6 < float(scene["aod_green"].max()) < 7 and scene["aod_flag"].min() == 0
    wind.speed = 12
    with pytest.raises(InputError, match="has changed since"):
        scene["aod_green"].compute()
