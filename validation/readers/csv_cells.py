"""The cells of a CSV file, whatever its encoding, separator, title lines and remarks."""

import csv
import io
import re
import unicodedata
from collections.abc import Callable, Collection
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from satpy_misrcal import InputError, decode_text

MAX_BYTES = 2**30
_MOST_TITLE_LINES = 200
_SEPARATORS = (",", ";", "\t", "|", " ")
_DIGIT = re.compile(r"\d")
_TOTALS = ("total", "totals", "grand total", "sum", "mean", "average", "median")


class Cells(NamedTuple):
    """A file's names of columns, its rows of text, all that comes before those, and how many lines are remarks."""

    path: Path
    names: list[str]
    rows: list[list[str]]
    titles: str
    remarks: int

    def columns(self, wanted: Collection[str]) -> pd.DataFrame:
        """Return those of some columns that the file has, as text."""
        known = [name for name in self.names if name in wanted]
        for name in known:
            if known.count(name) > 1:
                raise InputError(f'{self.path} has more than one column "{name}".')
        places = {name: self.names.index(name) for name in known}
        return pd.DataFrame({name: [row[place] for row in self.rows] for name, place in places.items()}, dtype=str)


def _column_name(cell: str) -> str:
    return re.sub(r"[\s-]+", "_", cell.strip(" \t#\ufeff\N{NO-BREAK SPACE}").lower())


def _text_of(path: Path) -> str:
    if not path.is_file():
        raise InputError(f"{path} {'is a folder. Name the CSV file in it' if path.is_dir() else 'does not exist'}.")
    if path.suffix.lower() in (".xlsx", ".xls", ".ods"):
        raise InputError(f"{path} is a spreadsheet. Save it as CSV.")
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path} is larger than the limit of {MAX_BYTES // 2**20} MiB for a CSV file.")
    return unicodedata.normalize("NFC", decode_text(path.read_bytes()).rstrip("\x1a").replace("\0", ""))


def _header(text: str, keyword: str, is_header: Callable[[list[str]], object]) -> tuple[int, str, list[str]] | None:
    """Where the line of names ends, its separator, and the names."""
    stream = io.StringIO(text)
    for _ in range(_MOST_TITLE_LINES):
        line = stream.readline()
        for separator in _SEPARATORS if keyword in line.lower() else ():
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
            names = [_column_name(cell) for cell in cells]
            if is_header(names):
                return stream.tell(), separator, names
    return None


def _rows(path: Path, text: str, separator: str, names: list[str]) -> tuple[list[list[str]], int]:
    """The rows of values, and how many lines are remarks or totals."""
    rows = []
    others = 0
    width = max(place for place, name in enumerate(names, 1) if name)
    for cells in csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True, strict=False):
        cells = [" ".join(cell.split()) for cell in cells]
        filled = [cell for cell in cells if cell]
        if not filled or (cells[0].lower() == names[0] and list(map(_column_name, cells))[:width] == names[:width]):
            continue
        is_remark = cells[0].startswith("#") and len(cells) < width
        is_remark |= len(filled) == 1 and any(letter.isalpha() for letter in filled[0])
        is_remark |= not any(_DIGIT.search(cell) for cell in filled)  # Such as a line of units.
        if is_remark or filled[0].lower().rstrip(":") in _TOTALS:
            others += 1
        elif len(cells) < width or any(cells[len(names) :]):
            start = separator.join(cells[:3])
            raise InputError(f'{path} has {len(cells)} values under {width} names, in the line "{start:.60}…".')
        else:
            rows.append(cells[:width])
    return rows, others


def read_cells(path: Path, keyword: str, is_header: Callable[[list[str]], object], lacking: str) -> Cells:
    """Return the table below the first line that has a keyword and passes ``is_header``.

    ``lacking`` completes the error "the file has …" if there is no such line.
    """
    text = _text_of(path)
    try:
        if not (header := _header(text, keyword, is_header)):
            raise InputError(f"{path} has {lacking}.")
        start, separator, names = header
        rows, remarks = _rows(path, text[start:], separator, names)
    except csv.Error as error:
        raise InputError(f"{path} cannot be read as CSV: {error}.") from None
    return Cells(path, names, rows, text[:start], remarks)
