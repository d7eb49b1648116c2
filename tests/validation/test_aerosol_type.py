"""The SDA and the inversions: reading them, and validating type against them."""

import numpy as np
import pandas as pd
import pytest

from retrieval_hooks.dark_water import invert
from satpy_misrcal import InputError
from tests.retrieval_hooks.test_outside_truth import read_cases
from tests.support import photometers
from tests.support.swaths import NOON, stored, swath, write_readings
from validation import Study, read_inversions, read_photometers, tabulate, validate


def sites(count):
    """Sites along the equator, a degree apart."""
    names = [f"Site_{number:02d}" for number in range(count)]
    time = NOON + pd.Timedelta(minutes=3)  # Rows that are all at noon are daily means.
    return pd.DataFrame({"site": names, "time": time, "latitude": 0.0, "longitude": np.arange(count, dtype=float)})


def written(path, text):
    path.write_text(text)
    return path


def test_real_inversions_equal_a_plain_reading(shared):
    path = shared / "real/20060101_20061231_Taihu.all"
    plain = pd.read_csv(path, skiprows=6, na_values=-999)
    result = read_inversions(path)
    times = pd.to_datetime(plain["Date(dd:mm:yyyy)"] + plain["Time(hh:mm:ss)"], format="%d:%m:%Y%H:%M:%S")
    assert result["time"].tolist() == times.tolist() and set(result["site"]) == {"Taihu"}
    blue, red = (plain[f"Single_Scattering_Albedo[{nm}nm]"] for nm in (440, 675))
    np.testing.assert_allclose(result["single_scattering_albedo"], blue + (red - blue) * 118 / 235, atol=1e-6)
    np.testing.assert_allclose(result["nonspherical_fraction"], 1 - plain["Sphericity_Factor(%)"] / 100, atol=1e-6)

    def in_green(kind):
        short, long = (plain[f"AOD_Extinction-{kind}[{nm}nm]"] for nm in (440, 675))
        return short * (long / short) ** (np.log(558 / 440) / np.log(675 / 440))

    np.testing.assert_allclose(result["fine_fraction"], in_green("Fine") / in_green("Total"), atol=1e-6)


def test_the_sdas_fine_fraction_is_brought_from_500_to_558_nm(tmp_path):
    shares = np.array([0, 0.3, 0.8, 1])
    result = read_inversions(written(tmp_path / "a.ONEILL_lev20", photometers.sda(sites(4), 0.4, shares)))
    np.testing.assert_allclose(result["fine_fraction"], shares, atol=1e-5)
    np.testing.assert_allclose(result["aod_green"], 0.4, rtol=0.005)
    assert result["single_scattering_albedo"].isna().all()


def test_each_reader_names_the_other_kind_of_file_and_means_are_refused(tmp_path, shared):
    with pytest.raises(InputError, match="SDA"):
        read_photometers(written(tmp_path / "a.csv", photometers.sda(sites(2), 0.4, 0.5)))
    with pytest.raises(InputError, match=r"b\.csv"):
        read_inversions(written(tmp_path / "b.csv", photometers.download()))
    with pytest.raises(InputError, match=r"(?i)daily"):
        read_inversions(shared / "real/Cuiaba_SDA_daily.csv")


def type_study(folder, result, green, fine, albedo, nonspherical):
    places = sites(len(green))
    write_readings(folder / "sun.csv", places, green)
    written(folder / "a.ONEILL_lev20", photometers.sda(places, green, fine))
    later = places.assign(time=NOON + pd.Timedelta(minutes=20))
    written(folder / "a.all", photometers.inversions(later, green, albedo, nonspherical))
    files = [folder / name for name in ("sun.csv", "a.ONEILL_lev20", "a.all")]
    return Study(misr=stored(result, folder / "aod.nc"), photometers=files, output=folder / "report")


def test_type_counts_above_its_aod_and_every_output_reaches_the_matchups(tmp_path):
    green = np.array([0.05, 0.15, 0.15, 0.3, 0.5, 0.7])
    outputs = {"fine_fraction": 0.6, "single_scattering_albedo": 0.95, "nonspherical_fraction": 0.1, "height": 3}
    result = swath(green[None] + 0.01, np.arange(6.0), 0.0, fraction_not_clear=0, **outputs)
    findings = validate(type_study(tmp_path, result, green, 0.5, 0.93, 0.4))
    rows = findings.tables.statistics.query("subset == 'all' and variant == 'RA + Ghost'").set_index("quantity")
    expected = {"green": (6, 0.01), "fine_fraction": (5, 0.1), "single_scattering_albedo": (3, 0.02)}
    for quantity, (count, bias) in (expected | {"nonspherical_fraction": (3, -0.3)}).items():
        assert (rows.loc[quantity, "n"], rows.loc[quantity, "bias"]) == (count, pytest.approx(bias, abs=1e-4))
    matchups = pd.read_csv(tmp_path / "report/matchups.csv")
    assert set(matchups["height"]) == {3} and set(matchups["n_readings"]) == {1}
    assert 'id="type_figure"' in (tmp_path / "report/report.html").read_text(encoding="utf-8")
    again = tabulate(tmp_path / "report/matchups.csv", None).tables.statistics
    np.testing.assert_allclose(again["bias"], findings.tables.statistics["bias"], atol=1e-6)


def test_our_type_against_files_of_the_hard_cases_truth(shared, tmp_path):
    cases = read_cases(shared / "hard_cases.csv")
    retrieved = invert(cases)
    names = ("fine_fraction", "single_scattering_albedo", "nonspherical_fraction")
    green = cases["aod_green"].values
    outputs = {name: retrieved[name].values for name in names}
    result = swath(retrieved["aod"].sel(band="green").values[None], np.arange(len(green), dtype=float), 0.0, **outputs)
    findings = validate(type_study(tmp_path, result, green, *(cases[name].values for name in names)), report=False)
    rows = findings.tables.statistics.query("subset == 'all' and variant == 'RA + Ghost'").set_index("quantity")
    for name, least, bound in zip(names, (0.1, 0.2, 0.2), (0.15, 0.03, 0.2), strict=True):
        errors = (retrieved[name] - cases[name]).values[green >= least]
        assert rows.loc[name, "rmse"] == pytest.approx(np.sqrt(np.nanmean(errors**2)), abs=1e-4)
        assert rows.loc[name, "p68"] < bound


def test_the_products_of_one_inversion_are_joined_across_levels_and_lost_seconds(tmp_path):
    places = sites(3).assign(time=NOON + pd.Timedelta(seconds=200))
    written(tmp_path / "a.all", photometers.inversions(places, 0.2, np.nan, 0.4))
    lower = photometers.inversions(places, 0.2, 0.9, np.nan).replace("Level 2.0", "Level 1.5")
    written(tmp_path / "a.ssa", lower.replace("12:03:20", "12:03"))
    result = read_inversions(tmp_path)
    np.testing.assert_allclose(
        result[["single_scattering_albedo", "nonspherical_fraction", "level"]], [[0.9, 0.4, 1.5]] * 3
    )


def test_a_table_of_type_without_its_sites_names_joins_them_by_place(tmp_path):
    green = np.full(3, 0.3)
    study = type_study(tmp_path, swath(green[None], np.arange(3.0), 0.0), green, 0.5, 0.9, 0.1)
    pd.read_csv(tmp_path / "a.ONEILL_lev20", skiprows=4).drop(columns="AERONET_Site").assign(
        **{"Time(hh:mm:ss)": "12:05:07"}
    ).to_csv(tmp_path / "a.ONEILL_lev20", index=False)
    assert validate(study, report=False).coincidences == 3
