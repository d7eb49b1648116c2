"""What a header and the lines above it say about a photometer table."""

import csv
import re
from dataclasses import dataclass, replace
from enum import Flag, auto
from pathlib import PurePath

from satpy_misrcal import InputError

from .columns import DEPTH, Columns, is_known, plain
from .stamps import is_stamp

_SEPARATORS = ",;\t|"
_SPACED = re.compile(r'AO[DT]_\d+(nm)?"? +"?AO[DT]_\d')
_OTHER_ZONE = re.compile(r"(?i)(utc|gmt) ?[-+] ?0?[1-9]|local|(?<![a-z])(lt|[a-z]{1,2}[sd]t|[cew]et)(?![a-z])")
_STATED_OFFSET = r":\d\d ?(Z|UTC|GMT|[-+]\d\d:?\d*)$"
_ZONE_IN_A_TITLE = re.compile(r"(?i)\b(utc|gmt) ?[-+] ?0?[1-9]|\blocal (\w+ )?time|\btimes?\b.{0,20}\blocal")
_OTHER_LENGTH = re.compile(r"(?i)\W*(km|kilomet\w+|ft|feet)\W*")
_TYPE_ADVICE = 'Download the SDA or an inversion product with "All Points".'
_ADVICE = 'Download the "Aerosol Optical Depth" product with "All Points", at Level 1.5 or 2.0.'


class Wanted(Flag):
    """The kinds of table that are read: direct-Sun AOD, and the SDA's and the inversions' aerosol type."""

    AOD = auto()
    TYPE = auto()


class OtherProductError(InputError):
    """A file that is sound, but holds no AOD readings. Inside a folder or an archive it is passed over."""


class NoTableError(OtherProductError):
    """A file in which no header is recognised. If it ``has_numbers``, it may have been meant as readings."""

    def __init__(self, message: str, has_numbers: bool = False) -> None:
        super().__init__(message)
        self.has_numbers = has_numbers


class NoReadingsError(OtherProductError):
    """The web service's answer for a period without readings. It is passed over even where it is named."""


@dataclass(frozen=True)
class Layout:
    """Where each value is. ``constants`` holds those that only the title lines give."""

    separator: str
    width: int
    columns: Columns
    constants: dict[str, str]
    is_ship: bool
    is_series: bool
    names_site: bool  # In a column or a title, and not only by the file's name.
    names_readings: bool  # Its titles or its name say that it has all points or series, and so no daily means.
    native_date: str
    simulated: bool


def split(line: str, separator: str) -> list[str]:
    """Return a line's cells."""
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    except csv.Error:
        return []


def _names(line: str) -> tuple[str, list[str]]:
    separator = max(_SEPARATORS, key=line.count)
    return separator, split(line, separator)


def is_header(line: str) -> bool:
    """Return whether a line names the columns of an AERONET or MAN table."""
    names = list(map(plain, _names(line)[1]))
    return bool(_SPACED.search(line)) or (
        len(names) > 2 and any(is_known("date", name) or re.fullmatch(f"month|{DEPTH}", name) for name in names)
    )


def daily_means(name: str) -> OtherProductError:
    """Return the error for a table that has one row a day, and does not say that those are readings."""
    return OtherProductError(
        f"{name} holds daily or monthly means, not single readings: it has one row for each day. {_ADVICE} "
        "If these are a cruise's series, keep _series in the file's name."
    )


def _refuse_other_products(
    name: str, names: list[str], title: str, has_depths: bool, has_times: bool, advice: str
) -> None:
    columns = " ".join(names)
    stem = PurePath(name).name.lower()
    named_means = r"daily|monthly" if "numberofobservations" in names else r"_(daily|monthly)\.\w*lev\d"
    means = re.search(r"(daily|monthly) averages", title) or re.search(named_means, stem)
    if any(column.startswith("referenceaod") for column in names):
        raise NoTableError(f"{name} holds matchups, not a photometer's readings. Give it to `misrcal tables`.")
    for is_other, what in (
        (not has_depths and "finemode" in columns, "SDA retrievals, not spectral AOD"),
        (not has_depths and re.search(r"aod\d+nmtotal", columns), "total optical depth, not aerosol optical depth"),
        (not has_depths and "inflectionradius" in columns, "an inversion's size distribution, not spectral AOD"),
        (not has_depths and re.search("almucantar|inversion", title), "an inversion product, not spectral AOD"),
        (
            means or ("month" in names and not has_times) or re.search(r"\bn(ao[dt]\d|totalaod|singlescat)", columns),
            "daily or monthly means, not single readings",
        ),
        (not has_depths, "no spectral AOD columns such as AOD_870nm"),
    ):
        if is_other:
            raise OtherProductError(f"{name} holds {what}. {advice}")


def _constants(name: str, titles: list[str], separator: str, is_ship: bool) -> dict[str, str]:
    text = "\n".join(titles)
    constants = {}
    if level := re.search(r"level\s*([12])(?:[.,]([05])|(?= data))", text, re.IGNORECASE) or re.search(
        r"lev([12])([05])", PurePath(name).name
    ):
        constants["level"] = f"lev{level[1]}{level[2] or 0}"
    for key, label in (("longitude", "long"), ("latitude", "lat"), ("elevation", "elev")):
        if constant := re.search(rf"\b{label}\s*=\s*(-?\d+(?:[.,]\d+)?)", text, re.IGNORECASE):
            constants[key] = constant[1].replace(",", ".")
    # Version 2 labels the site. Otherwise the site or the cruise has the line after the version's to itself.
    after_version = [
        i + 1 for i, line in enumerate(titles[:-1]) if re.match(r"\W*(aeronet )?version 3\b", line, re.IGNORECASE)
    ]
    if constant := re.search(rf'locations?\s*=\s*([^,"\n{re.escape(separator)}]+)', text, re.IGNORECASE):
        constants["site"] = constant[1].strip()
    elif after_version and (cells := split(titles[after_version[0]], separator)):
        line = separator.join(filter(None, cells))
        remark = rf"\s*(?:[,*#]|\s[(\[]|\s-+\s|{re.escape(separator)}).*" if is_ship else r"\W*\*\*.*"
        constants["site"] = re.sub(remark, "", line)
    return constants | ({"elevation": "0"} if is_ship else {})


def _with_stamp(name: str, columns: dict[str, int], names: list[str], example: list[str]) -> dict[str, int]:
    """The columns, with ``stamp`` in place of ``date`` and ``time`` if the two are merged, under whatever name."""
    stamps = [i for i, cell in enumerate(example[: len(names)]) if is_stamp(cell) and "process" not in names[i]]
    is_apart = {"date", "time"} <= columns.keys()
    if is_apart and columns["time"] in stamps and example[columns["time"]] > "1990":
        stamps = [columns["time"]]  # pandas has put both there.
    elif is_apart or not stamps:
        return columns
    in_utc = [i for i in stamps if re.search("utc|gmt", names[i])] or [i for i in stamps if "local" not in names[i]]
    if len({example[i] for i in in_utc}) != 1:
        raise InputError(f'{name} does not say which column has the time in UTC. Name that column "time_utc".')
    return {key: column for key, column in columns.items() if key not in ("date", "time")} | {"stamp": in_utc[0]}


def _refuse_other_zones(
    name: str, cells: list[str], example: list[str], time_column: int | None, titles: list[str]
) -> None:
    """Refuse times that a title, a column's name, or another column says are not hours of the day in UTC."""
    by_place = dict(enumerate(example))
    for place, cell in enumerate(cells if time_column is not None else ()):
        is_zone = re.fullmatch(r"(time)?zone|tz|(utc|gmt)offset\w*", plain(cell))
        is_other = is_zone and not re.fullmatch(r"(?i)(etc/)?(utc|gmt|z)?[-+]?[0:.]*", by_place.get(place, ""))
        if is_other or (place == time_column and _OTHER_ZONE.search(cell)):
            raise InputError(f'{name} has times that are not in UTC, by its column "{cell}". Save them in UTC.')
        if plain(by_place.get(place, "")) in ("am", "pm") and not re.search("site|station|name", plain(cell)):
            raise InputError(f'{name} has AM and PM in a column of their own, "{cell}". Save its times in 24 hours.')
    if time_column is not None and not re.search("(?i)utc|gmt", cells[time_column]):
        for title in filter(_ZONE_IN_A_TITLE.search, titles):
            raise InputError(f'{name} says "{title.strip(" ,;"):.60}". Save its times in UTC, without that line.')


def _refuse_other_units(name: str, rows: list[list[str]], time_column: int | None, height_column: int | None) -> None:
    """Refuse a row of units under the header that has local times, or heights that are not in metres."""
    for place, unit in (cell for row in rows for cell in enumerate(row)):
        is_local = place == time_column and _OTHER_ZONE.search(unit)
        if is_local or (place == height_column and _OTHER_LENGTH.fullmatch(unit)):
            raise InputError(f'{name} has the unit "{unit:.20}" under its header. Save it in UTC and in metres.')


def read_layout(name: str, header: str, titles: list[str], below: list[str], wanted: Wanted) -> Layout:
    """Return the layout of the table under a header, or say which other product it is than those ``wanted``.

    The lines ``below`` the header end with the first reading.
    """
    if _SPACED.search(header):
        raise InputError(f"{name} has spaces between its columns. Save it with commas, as R's write.csv does.")
    separator, cells = _names(header)
    *units, example = (split(line, separator) for line in below)
    if len(example) == len(cells) + 1 and example[0].isdigit() and example[-1]:
        cells = ["", *cells]  # R's write.table does not name the column of row names.
    names = list(map(plain, cells))
    titles = [line for line in titles if re.search(r"\w", line)]
    title = " ".join(titles).lower()
    known = Columns.of(cells)
    has_times = "time" in known.scalars or "hour" in names or any(map(is_stamp, example))
    is_of_type = Wanted.TYPE in wanted and known.have_type
    is_retrieved = Wanted.TYPE in wanted and (is_of_type or re.search("almucantar|inversion", title))
    advice = _TYPE_ADVICE if is_retrieved else _ADVICE
    if Wanted.AOD not in wanted and not is_of_type:
        raise OtherProductError(f"{name} holds no fine fraction, albedo or sphericity. {_TYPE_ADVICE}")
    _refuse_other_products(name, names, title, bool(known.depths) or is_of_type, has_times, advice)
    known = known if is_of_type else replace(known, types={})
    columns = _with_stamp(name, dict(known.scalars), names, example)
    time_column = columns.get("stamp", columns.get("time"))
    if not re.search(_STATED_OFFSET, dict(enumerate(example)).get(time_column, "")):  # type: ignore[arg-type]
        _refuse_other_zones(name, cells, example, time_column, titles)
    _refuse_other_units(name, units, time_column, columns.get("elevation"))
    is_ship = known.are_of_a_ship or "maritime aerosol" in title
    constants = _constants(name, titles, separator, is_ship)
    names_site = bool({"site", "short_site"} & columns.keys()) or "site" in constants
    constants.setdefault("site", re.sub(r"_(all_points|series)$", "", PurePath(name).stem))
    for key, merged in (("date", "stamp"), ("time", "stamp"), ("latitude", "point"), ("longitude", "point")):
        if not {key, merged} & columns.keys() and key not in constants:
            raise InputError(f"{name} gives no {key}. Keep the columns and title lines that it was downloaded with.")
    if "latitude" in columns:
        columns.pop("point", None)
    if len(known.depths) == 1 and "angstrom" not in columns:
        raise OtherProductError(
            f"{name} has AOD at {min(known.depths)} nm alone, and one wavelength is not enough to reach MISR's. "
            "Keep the other AOD columns, or 440-870_Angstrom_Exponent."
        )
    merged_away = known.scalars.keys() - columns.keys()
    stem = PurePath(name).name.lower()
    is_named_series = bool(re.search(r"(?<!time)(?<!time.)series", stem)) or any(
        re.match(r"\W*series\b", title, re.I) for title in titles
    )
    may_be_daily = bool(re.search("daily|monthly", stem))
    has_counts = "numberofobservations" in names or any(column.startswith("std") for column in names)
    return Layout(
        separator=separator,
        width=max(i for i, column in enumerate(names) if column) + 1,
        columns=replace(known, scalars=columns, repeats=[pair for pair in known.repeats if pair[0] not in merged_away]),
        constants=constants,
        is_ship=is_ship,
        is_series=is_ship and (has_counts or "_series" in stem),
        names_site=names_site,
        names_readings=(is_named_series or not (has_counts or may_be_daily)) if is_ship else bool(titles),
        native_date="-" if "dd-mm" in header.lower() else ":",
        simulated="simulated" in title,
    )


def not_a_photometer_file(name: str, has_numbers: bool = False) -> OtherProductError:
    """Return the error for a file without a header."""
    message = f"{name} is not an AERONET or MAN text file: it has no column such as Date(dd:mm:yyyy) or AOD_870nm."
    return NoTableError(f"{message} {_ADVICE}", has_numbers)
