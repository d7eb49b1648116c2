"""What a header and the lines above it say about a photometer table."""

import csv
import re
from dataclasses import dataclass
from pathlib import PurePath

from satpy_misrcal import InputError

_SEPARATORS = ",;\t|"
_COLUMNS = {
    "date": r"date(?:ddmm\w*)?",
    "time": r"time(?:hhmm\w*)?",
    "day_of_year": r"dayofyear|julianday",
    "site": r"aeronetsite(?:name)?",
    "latitude": r"(?:site)?latitude(?:degrees)?",
    "longitude": r"(?:site)?longitude(?:degrees)?",
    "elevation": r"(?:site)?elevationm?",
    "level": r"dataqualitylevel",
}
_ADVICE = 'Download the "Aerosol Optical Depth" product with "All Points", at Level 1.5 or 2.0.'


class OtherProductError(InputError):
    """A file that is sound, but holds no AOD readings. Inside a folder or an archive it is passed over."""


@dataclass(frozen=True)
class Layout:
    """Where each value is. ``constants`` holds those that only the title lines give."""

    separator: str
    width: int
    columns: dict[str, int]
    depths: dict[int, int]
    exact_wavelengths: dict[int, int]
    constants: dict[str, str]
    is_ship: bool
    is_series: bool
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
    return separator, [re.sub(r"[^a-z0-9]", "", cell.lower()) for cell in split(line, separator)]


def is_header(line: str) -> bool:
    """Return whether a line names the columns of an AERONET or MAN table."""
    names = _names(line)[1]
    return len(names) > 2 and any(re.fullmatch(rf"{_COLUMNS['date']}|month", name) for name in names)


def _refuse_other_products(name: str, names: list[str], title: str, has_depths: bool) -> None:
    columns, stem = " ".join(names), PurePath(name).name.lower()
    means = re.search(r"(daily|monthly) averages", title) or re.search(r"_(daily|monthly)\.\w*lev\d", stem)
    for found, what in (
        (not has_depths and "finemode" in columns, "SDA retrievals, not spectral AOD"),
        (not has_depths and re.search(r"aod\d+nmtotal", columns), "total optical depth, not aerosol optical depth"),
        (not has_depths and "inflectionradius" in columns, "an inversion's size distribution, not spectral AOD"),
        (not has_depths and re.search("almucantar|inversion", title), "an inversion product, not spectral AOD"),
        (
            means or "month" in names or re.search(r"\bnao[dt]\d", columns),
            "daily or monthly means, not single readings",
        ),
        (not has_depths, "no spectral AOD columns such as AOD_870nm"),
    ):
        if found:
            raise OtherProductError(f"{name} holds {what}. {_ADVICE}")


def _constants(name: str, titles: list[str], separator: str, is_ship: bool) -> dict[str, str]:
    text, constants = "\n".join(titles), {}
    if level := re.search(r"level\s*([12])[.,]([05])", text, re.IGNORECASE) or re.search(
        r"lev([12])([05])", PurePath(name).name
    ):
        constants["level"] = f"lev{level[1]}{level[2]}"
    for key, label in (("longitude", "long"), ("latitude", "lat"), ("elevation", "elev")):
        if found := re.search(rf"\b{label}\s*=\s*(-?\d+(?:[.,]\d+)?)", text, re.IGNORECASE):
            constants[key] = found[1].replace(",", ".")
    # Version 2 labels the site. Otherwise the site or the cruise has the line after the version's to itself.
    after_version = [
        i + 1 for i, line in enumerate(titles[:-1]) if re.match(r"\W*(aeronet )?version 3\b", line, re.IGNORECASE)
    ]
    if found := re.search(rf'locations?\s*=\s*([^,"\n{re.escape(separator)}]+)', text, re.IGNORECASE):
        constants["site"] = found[1].strip()
    elif after_version and (cells := split(titles[after_version[0]], separator)):
        constants["site"] = separator.join(filter(None, cells))
    else:
        constants["site"] = re.sub(r"_(all_points|series)$", "", PurePath(name).stem)
    return constants | ({"elevation": "0"} if is_ship else {})


def read_layout(name: str, header: str, titles: list[str]) -> Layout:
    """Return the layout of the table under a header, or say which other product it is."""
    separator, names = _names(header)
    titles = [line for line in titles if re.search(r"\w", line)]

    def channels(pattern: str) -> dict[int, int]:
        return {int(found[1]): i for i, column in enumerate(names) if (found := re.fullmatch(pattern, column))}

    depths = channels(r"ao[dt]([1-9]\d{2,3})(?:nm)?")
    _refuse_other_products(name, names, " ".join(titles).lower(), bool(depths))
    columns = {
        key: i for key, pattern in _COLUMNS.items() for i, column in enumerate(names) if re.fullmatch(pattern, column)
    }
    is_ship = "microtopsnumber" in names or "maritime aerosol" in " ".join(titles).lower()
    constants = _constants(name, titles, separator, is_ship)
    for key in ("date", "time", "latitude", "longitude"):
        if key not in columns and key not in constants:
            raise InputError(f"{name} gives no {key}. Keep the columns and title lines that it was downloaded with.")
    return Layout(
        separator,
        max(i for i, column in enumerate(names) if column) + 1,
        columns,
        depths,
        channels(r"exactwavelengthsofaodum(\d{3,4})nm"),
        constants,
        is_ship,
        is_ship and ("_series" in PurePath(name).name.lower() or "numberofobservations" in names),
        "-" if "dd-mm" in header.lower() else ":",
        "simulated" in " ".join(titles).lower(),
    )


def not_a_photometer_file(name: str) -> OtherProductError:
    """Return the error for a file without a header."""
    return OtherProductError(f"{name} is not an AERONET or MAN text file: it has no Date(dd:mm:yyyy) column. {_ADVICE}")
