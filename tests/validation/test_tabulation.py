"""Reports from tables of matchups."""

import shutil

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from retrieval_hooks import save_retrieval
from satpy_misrcal import InputError
from validation import Study, tabulate, validate


@pytest.fixture(scope="module")
def ours(overpass, retrieval, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ours")
    save_retrieval(retrieval, folder / "after.nc")
    before = retrieval.assign(aod=retrieval["aod"] * 1.3).assign_attrs(corrections="out_of_band")
    save_retrieval(before, folder / "before.nc")
    variants = {"Zero, before": {"retrievals": folder / "before.nc"}, "=After": {"retrievals": folder / "after.nc"}}
    envelope = {"absolute": 0.02, "relative": 0.05, "combine": "max"}
    return validate(Study(photometers=overpass, output=folder / "report", variants=variants, one_sigma=envelope))


def foreign(count=40):
    random = np.random.default_rng(0)
    reference = random.uniform(0.02, 0.6, count).round(4)
    return pd.DataFrame(
        {
            "site": [f"Site {number % 8}" for number in range(count)],
            "time": pd.date_range("2010-01-01 10:30", periods=count, freq="2D"),
            "aod_nir": (1.1 * reference + random.normal(0, 0.02, count)).round(4),
            "reference_aod_nir": reference,
        }
    )


def two_variants():
    first = foreign().assign(variant="Theirs")
    second = first.assign(variant="Mine", aod_nir=first["aod_nir"] - 0.02, time=first["time"] + pd.Timedelta(seconds=9))
    return pd.concat([first, second.sample(frac=1, random_state=0)], ignore_index=True)


def report_of(table, folder, output=None, **options):
    table.to_csv(folder / "in.csv", index=False)
    return tabulate(folder / "in.csv", output, **options)


def test_our_own_matchups_give_the_same_report(ours, tmp_path, run):
    run("tables", ours.study.output / "matchups.csv", "-o", tmp_path)
    assert {path.name for path in tmp_path.iterdir()} == {path.name for path in ours.study.output.glob("*.*")}
    for path in tmp_path.glob("*.csv"):
        pd.testing.assert_frame_equal(pd.read_csv(path), pd.read_csv(ours.study.output / path.name), check_like=True)
    assert "the correction's" in (tmp_path / "tables.md").read_text(encoding="utf-8")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_our_matchups_sorted_and_saved_by_a_spreadsheet_read_the_same(ours, tmp_path, encoding):
    table = pd.read_csv(ours.study.output / "matchups.csv", parse_dates=["time"]).sort_values(["variant", "aod_red"])
    text = table.rename(columns=str.upper).to_csv(sep=";", decimal=",", index=False, date_format="%d.%m.%Y %H:%M")
    (tmp_path / "in.csv").write_bytes(f"Validation für Köln\r\n;;\r\n{text};;;\nTotal;12\n".encode(encoding))
    found = tabulate(tmp_path / "in.csv", None)
    assert found.simulated
    for again, original in zip(found.tables, ours.tables, strict=True):
        pd.testing.assert_frame_equal(again, original, rtol=1e-6, atol=1e-9)


def test_a_row_that_was_filtered_out_of_one_variant_leaves_all(ours, tmp_path):
    table = pd.read_csv(ours.study.output / "matchups.csv")
    clear_site = table.query("fraction_not_clear < 0.5")["site"].iloc[0]
    found = report_of(table[(table["site"] != clear_site) | (table["variant"] != "'=After")], tmp_path)
    assert clear_site not in set(found.matchups["site"]) and found.coincidences == ours.coincidences - 1
    assert "=After lacks 1" in str(found)


def test_two_reports_matchups_under_one_name_are_refused(ours, tmp_path):
    table = pd.read_csv(ours.study.output / "matchups.csv")
    with pytest.raises(InputError, match=r"differ in wind_speed \(7 m/s"):
        report_of(pd.concat([table, table.assign(orbit=1, record_wind_speed="9 m/s (given)")]), tmp_path)
    with pytest.raises(InputError, match="in orbit 30300 twice"):
        report_of(pd.concat([table, table.assign(aod_green=0.3)]), tmp_path)


@pytest.mark.parametrize("column", ["record_wind_speed", "ozone_files"])
def test_without_its_whole_record_a_change_is_not_called_the_corrections(ours, tmp_path, column):
    text = " ".join(
        str(report_of(pd.read_csv(ours.study.output / "matchups.csv").drop(columns=column), tmp_path)).split()
    )
    assert "more may differ" in text and "correction's" not in text


def test_variants_with_different_references_are_warned_of(tmp_path):
    table = two_variants()
    table.loc[:4, "reference_aod_nir"] += 0.05
    with pytest.warns(UserWarning, match=r"In 5 coincidences .* by up to 0\.0500"):
        report_of(table, tmp_path)


def test_a_name_is_the_same_in_any_case_spacing_and_unicode_form(tmp_path):
    table = two_variants().replace("Site 1", "São Tomé")
    table.loc[[1, 9, 17], "site"] = ["SÃO TOMÉ", "Sa\u0303o Tome\u0301", " São\N{NO-BREAK SPACE}Tomé"]
    table.loc[0, "variant"] = "THEIRS"
    found = report_of(table, tmp_path)
    assert found.coincidences == 40 and found.by_site.query("site == 'São Tomé'")["n"].tolist() == [5, 5]


def test_two_columns_are_enough_and_no_figure_of_an_earlier_report_stays(ours, tmp_path):
    shutil.copytree(ours.study.output, tmp_path / "report")
    earlier = (tmp_path / "report/map.pdf").stat().st_size
    table = foreign()[["aod_nir", "reference_aod_nir"]]
    found = report_of(table, tmp_path, tmp_path / "report")
    row = found.tables.statistics.set_index("subset").loc["all"]
    line = stats.linregress(table["reference_aod_nir"], table["aod_nir"])
    assert row[["n", "r", "slope"]].tolist() == pytest.approx([40, line.rvalue, line.slope])
    assert found.tables.statistics["n"][0] == (table["reference_aod_nir"] < 0.1).sum()
    assert "interval" in str(found).splitlines()[0] and "take the coincidences as independent" in str(found)
    assert (tmp_path / "report/map.pdf").stat().st_size < earlier / 3


@pytest.mark.parametrize("without", [[], ["time"], ["site"], ["site", "time"]])
def test_rows_are_paired_whatever_their_order(tmp_path, without):
    found = report_of(two_variants().drop(columns=without), tmp_path)
    change = found.tables.changes.query("subset == 'all' and statistic == 'bias'")
    np.testing.assert_allclose(change[["value", "low", "high"]], [[-0.02] * 3])
    assert found.coincidences == 40 and "do not record how" in str(found) and "correction's" not in str(found)


def test_the_finding_is_of_a_band_that_all_variants_have(tmp_path):
    table = two_variants()
    table.loc[:39, ["aod_green", "reference_aod_green"]] = 0.1
    assert "AOD at 866 nm changes by -0.0200" in str(report_of(table, tmp_path))


def test_the_baseline_can_be_chosen(tmp_path):
    changes = report_of(two_variants(), tmp_path, baseline="Mine").tables.changes.query("statistic == 'mean_bias'")
    assert set(changes["variant"]) == {"Theirs"} and changes["value"].tolist() == pytest.approx([0.02, 0.02])
    with pytest.raises(InputError, match='no variant "Yours"'):
        report_of(two_variants(), tmp_path, baseline="Yours")


def test_the_tables_by_site_and_by_aod_follow_from_plain_pandas(tmp_path):
    table = foreign()
    table.loc[0, "reference_aod_nir"] = 0.2
    found, errors = report_of(table, tmp_path), table["aod_nir"] - table["reference_aod_nir"]
    np.testing.assert_allclose(found.by_site["bias"], errors.groupby(table["site"]).median())
    ranges = np.digitize(table["reference_aod_nir"], [0.05, 0.1, 0.2, 0.4])
    np.testing.assert_allclose(found.by_aod[["n", "mean_bias"]], errors.groupby(ranges).agg(["size", "mean"]))


def test_fill_values_and_repeated_rows_are_counted_and_left_out(tmp_path):
    table = foreign()
    table.loc[:2, "aod_nir"] = [-999, -9999, np.nan]
    found = report_of(pd.concat([table, table[10:12]]), tmp_path)
    assert found.coincidences == 37 and [line[-2:] for line in found.left_out] == [" 3", " 2", " 0"]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", 'no columns "aod_green"'),
        ("aod_green,reference_aod_red\n1,1", 'no columns "aod_green"'),
        ("aod_green,reference_aod_green\n", "no matchups"),
        ("aod_green,reference_aod_green\n0.1,high", '"high" where a number belongs'),
        ("aod_green,reference_aod_green\n0.1,123", "123 under .* decimal mark"),
        ("aod_green,reference_aod_green\n-1,0.1", "leave missing values empty"),
        ("aod_green,reference_aod_green\n0,1,0,2", "4 values under 2 names"),
        ("site,aod_green,reference_aod_green\nA,0.1,0.1\nB,0.1", "2 values under 3 names"),
        ("aod_green,reference_aod_green,AOD_green\n0.1,0.1,0.2", "more than one column"),
        ("aod_green,reference_aod_green,fraction_not_clear\n0.1,0.1,35", "from 0 to 1"),
        ("aod_green,reference_aod_green,format_version\n0.1,0.1,2", "Upgrade"),
        ("variant,aod_green,reference_aod_green\nA,0.1,0.1\nB,0.1,0.2", "no coincidence that all its variants share"),
    ],
)
def test_a_bad_table_gets_one_line(tmp_path, refused, text, message):
    (tmp_path / "in.csv").write_text(text)
    assert pd.Series(refused("tables", tmp_path / "in.csv", "-o", tmp_path / "out")).str.contains(f"in.csv.*{message}")[
        0
    ]


def test_a_report_beside_its_matchups_leaves_them_alone(tmp_path, refused, without_figures):
    for name in ("matchups.csv", "statistics.csv"):
        foreign().to_csv(tmp_path / name)
    original = (tmp_path / "matchups.csv").read_bytes()
    assert "is one of the inputs" in refused("tables", tmp_path / "statistics.csv", "-o", tmp_path)
    tabulate(tmp_path / "matchups.csv", tmp_path)
    assert (tmp_path / "matchups.csv").read_bytes() == original and (tmp_path / "report.html").exists()
