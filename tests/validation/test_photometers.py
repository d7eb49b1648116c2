import gzip
import io
import re
import tarfile
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from satpy_misrcal import InputError
from satpy_misrcal.storage import text
from tests.support.photometers import DATES, VERSION_2, download, ship, web_service
from validation import read_photometers
from validation.readers.photometers import cells, sections
from validation.readers.photometers.layout import Wanted, read_layout
from validation.readers.photometers.spectra import to_wavelengths

WAVELENGTHS = np.array([446.0, 558, 672, 866])


@pytest.fixture
def read(tmp_path):
    def read(content, name="site.csv", **options):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return read_photometers(tmp_path / name, **options)

    return read


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return data.getvalue()


def tarred(files):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w:gz") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content.encode()))
    return data.getvalue()


def dated(spelling):
    return re.sub(r"(\d\d):(\d\d):20(\d\d)", spelling, download())


def test_the_real_files_read(shared):
    mauna_loa = read_photometers(shared / "real/Mauna_Loa_web_service.txt")
    assert (len(mauna_loa), set(mauna_loa["level"]), mauna_loa["elevation"][0]) == (562, {1.5}, 3402)
    first = read_photometers(shared / "real/20160101_20161231_Itajuba.zip").iloc[0]
    assert (first["site"], first["time"], first["level"]) == ("Itajuba", pd.Timestamp("2016-09-21 16:56:03"), 2)
    assert first["aod_green"] == pytest.approx(
        np.exp(np.interp(np.log(558), np.log([500.9, 675.8]), np.log([0.035849, 0.024355])))
    )
    first = read_photometers(shared / "real/070101_101231_Marambio.dubovik").iloc[0]
    assert (first["site"], first["latitude"], first["elevation"]) == ("Marambio", -64.24, 200)
    assert 0.012099 < first["aod_nir"] < 0.015770  # Its 870 nm is negative, and is passed over.


@pytest.mark.parametrize(
    ("name", "product"), [("Cuiaba_SDA_daily.csv", "SDA"), ("inversion_size_distribution.txt", "size distribution")]
)
def test_real_files_of_other_products_are_refused_by_name(shared, name, product):
    with pytest.raises(InputError, match=f"{name}.*{product}.*Download"):
        read_photometers(shared / "real" / name)


def test_a_power_law_is_read_exactly(read):
    readings = read(download())
    assert readings.iloc[0].tolist()[:7] == [
        "Isle",
        "AERONET",
        2,
        pd.Timestamp("2006-02-03 13:10:30"),
        -20.5,
        57.25,
        12,
    ]
    np.testing.assert_allclose(readings.iloc[:, 7:], [[*100 / WAVELENGTHS, 1, 100 / 550]] * 3, rtol=2e-5)


SAVED = {
    "web service": web_service(),
    "web page": "<html><body>\n" + web_service().replace("\n", "<br>\n") + "</body></html>\n",
    "version 2": VERSION_2,
    "windows": download().replace("\n", "\r\n").encode("utf-8-sig"),
    "old mac": download().replace("\n", "\r"),
    "latin-1": download().replace("none", "José").encode("latin-1"),
    "unicode text": download().replace(",", "\t").encode("utf-16"),
    "german": dated(r"\1.\2.20\3")
    .replace(",", ";")
    .replace(".000000", "")
    .replace(";0.", ";0,")
    .replace("0.5", "0,5")
    .replace("7.25", "7,25"),
    "quoted": "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in download().splitlines()),
    "padded": "My sites,,,\n\n" + download().replace("\n", ",,\n,,,,,,,,,,,,,,,,\n"),
    "totals": download() + "Total,," + "1.5," * 12 + "3\n",
    "no site column": download().replace("lev20,Isle", "lev20,"),
    "spaced": download().replace(",", " , "),
    "lower case": download().lower().replace("isle", "Isle"),
    "iso dates": dated(r"20\3-\2-\1"),
    "day first": dated(r"\1/\2/20\3"),
    "month first": dated(r"\2/\1/\3"),
    "month names": dated(r"\1-Feb-\3"),
    "serial dates": dated(lambda found: str(38748 + int(found[1]))),
    "twelve hours": re.sub(r"13:(\d\d):30", r"1:\1:30 PM", download()),
    "no last line end": download().rstrip(),
    "joined, one at a lower level": download(level="1.5").replace("0.200000", "0.900000")
    + web_service()
    + download(dates=DATES[:1]),
    "gzip": gzip.compress(download().encode()),
    "zip with others": zipped(
        {"../../a.lev20": download(), "a.tot_lev20": download().replace("nm,", "nm-Total,"), "read me": "Hello"}
    ),
    "tar in zip": zipped({"inner.tar.gz": tarred({"/etc/a.lev20": download()})}),
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("form", SAVED)
def test_any_way_of_saving_reads_like_a_clean_file(read, form, tmp_path):
    pd.testing.assert_frame_equal(read(SAVED[form]), read(download()))
    assert [path.name for path in tmp_path.iterdir()] == ["site.csv"]


@given(
    st.integers(70, 900),
    st.sampled_from(["windows", "unicode text", "padded", "joined, one at a lower level", "web page"]),
)
def test_the_result_does_not_depend_on_where_the_file_is_cut_into_blocks(tmp_path_factory, size, form):
    (path := tmp_path_factory.mktemp("blocks") / "a.csv").write_bytes(
        SAVED[form].encode() if isinstance(SAVED[form], str) else SAVED[form]
    )
    expected = read_photometers(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(text, "_BLOCK_BYTES", size)
        pd.testing.assert_frame_equal(read_photometers(path), expected)


@given(
    st.lists(
        st.sampled_from(["N/A", "-999.", "-999.000000", "7", "-.5"]) | st.floats(-1e5, 1e5).map("{:.6f}".format),
        min_size=4,
        max_size=4,
    )
)
def test_the_fast_scan_and_the_careful_reader_agree(values):
    layout = read_layout(
        "a",
        "Date(dd:mm:yyyy),Time(hh:mm:ss),Latitude,Longitude,AOD_870nm,AOD_675nm,AOD_500nm,AOD_440nm",
        [],
        [""],
        Wanted.AOD,
    )
    line, columns = f"01:02:2003,04:05:06,1,2,{','.join(values)}\n".encode(), ([0, 1], [4, 5, 6, 7])
    (fast_words, fast), (slow_words, slow) = (
        cells._quickly(line, layout, *columns),
        cells._carefully("a", line, layout, *columns),
    )
    np.testing.assert_equal(fast_words, slow_words)
    np.testing.assert_allclose(*(np.where(one == -999, np.nan, one) for one in (fast, slow)), rtol=1e-15)


@given(st.lists(st.floats(0.001, 5) | st.sampled_from([np.nan, -0.01, 0.0]), min_size=6, max_size=6))
def test_interpolation_is_log_log_and_reaches_30_nm_past_the_last_channel(depths):
    nominal, depths = np.array([440.0, 470, 500, 675, 850, 1020]), np.array(depths)
    (found,), valid = (
        to_wavelengths(depths[None, ::-1].copy(), nominal[::-1].copy(), np.full((1, 6), np.nan), WAVELENGTHS),
        depths > 0,
    )
    for target, value in zip(WAVELENGTHS, found, strict=True):
        if valid.sum() < 2 or not nominal[valid].min() - 30 <= target <= nominal[valid].max() + 30:
            assert np.isnan(value)
        else:
            pair = slice(upper := np.clip(np.searchsorted(nominal[valid], target), 1, valid.sum() - 1) - 1, upper + 2)
            assert np.log(value) == pytest.approx(
                np.polyval(np.polyfit(np.log(nominal[valid][pair]), np.log(depths[valid][pair]), 1), np.log(target)),
                abs=1e-6,
            )


def test_a_cruises_archive_counts_each_reading_once(read):
    means = {"extra": "Number of Observations", "minute": 12}
    kinds = {"all_points": {}, "series": means, "daily": means | {"minute": 40}}
    files = {
        f"Cruise_06_{kind}.lev{level[::2]}": ship(level, **own)
        for kind, own in kinds.items()
        for level in ("1.0", "1.5", "2.0")
    }
    readings = read(zipped(files))
    pd.testing.assert_frame_equal(readings, read(ship()))
    assert (readings["site"][0], readings["network"][0], readings["latitude"].tolist()) == (
        "Cruise_06",
        "MAN",
        [-20, -21, -22],
    )
    assert len(read(files["Cruise_06_series.lev20"], "Cruise_06_series (1).lev20")) == 3


def test_a_folders_other_files_are_passed_over(tmp_path):
    for name, content in {
        "a.lev20": download(),
        "report.html": "x" * 10**6,
        "a.xlsx": "PK",
        "sda.csv": "Date(dd),a,b",
    }.items():
        (tmp_path / name).write_text(content)
    assert len(read_photometers(tmp_path)) == 3


def test_level_1_0_is_read_only_on_request(read):
    with pytest.raises(InputError, match=r"site.csv.*Level 1.0"):
        read(download(level="1.0"))
    assert len(read(download(level="1.0"), min_level=1.0)) == 3


@pytest.mark.parametrize("lost", [2, 8, 30, 90, len(download().splitlines()[-1]) - 4])
def test_a_cut_off_last_line_is_dropped_with_a_warning(read, lost):
    with pytest.warns(UserWarning, match="site.csv is cut off"):
        assert len(read(download()[:-lost])) == 2


def test_the_day_of_the_year_settles_an_ambiguous_date(read):
    one = "\n".join(VERSION_2.splitlines()[:6]) + "\n"
    assert {read(one.replace(DATES[0], date))["time"][0].month for date in ("03/02/2006", "02/03/2006")} == {2}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (download(dates=["03/02/2006"]), "ambiguous"),
        (download(dates=["13/02/2006", "02/13/2006"]), "mixes"),
        (download(dates=["03:35:26"]), "where a date belongs"),
        (download().replace("13:11", "25:11"), "where a time belongs"),
        (download().replace("0.200000", "lost", 1), '"lost" where a number'),
        (download().replace("0.200000,", "", 1), "14 values under 15 names"),
        (download().replace("-20.500000", "-20500000"), "latitude"),
        (download().replace("All Points", "Daily Averages"), "daily or monthly means"),
        (download().replace("nm,", "nm-Total,"), "total optical depth"),
        (download(dates=[]), "no AERONET or MAN readings"),
        ("", "not an AERONET or MAN"),
        (b"\x89PNG\0\0", "not an AERONET or MAN"),
        (zipped({"a": download()})[:-30], "damaged or cut off"),
        (gzip.compress(download().encode())[:-30], "damaged or cut off"),
        (download() + "9," * sections.MAX_LINE_BYTES + "\n", "line longer than the limit"),
        (zipped({"a": bytes(2**27)}), "expands past the limit"),
        (gzip.compress(gzip.compress(gzip.compress(gzip.compress(b"deep")))), "nests archives"),
    ],
    ids=lambda value: value if isinstance(value, str) and len(value) < 40 else "",
)
def test_what_cannot_be_read_names_the_file_and_the_cause(read, content, message):
    with pytest.raises(InputError, match=f"site.csv.*{message}"):
        read(content)


def test_slips_of_an_editor_are_refused_or_warned_of(read):
    header = "AERONET_Site,Date(dd:mm:yyyy),Time(hh:mm:ss),Latitude,Longitude,AOD_870nm,AOD_675nm,AOD_440nm\n"
    table = header + "Nauru,13:02:2003,04:05:06,1,2,0.1,0.2,0.3\n{},13:02:2003,04:20:06,1,2,0.1,{},0.3\n"
    with pytest.raises(InputError, match="the AOD 999"):
        read(table.format("Nauru", "999"))
    with pytest.raises(InputError, match="commented out"):
        read(table.format("#Nauru", "0.2"))
    with pytest.warns(UserWarning, match="without a site"):
        read(table.format("", "0.2"))
