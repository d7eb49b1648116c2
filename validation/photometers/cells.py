"""Data lines to columns: quickly when they are as downloaded, carefully when a spreadsheet has saved them."""

import re
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv

from satpy_misrcal import InputError, decode_text

from .layout import Layout, split
from .sections import is_reading

_MISSING = ["", "-", "N/A", "n/a", "NA", "#N/A", "NaN", "nan", "NULL", "null", "None"]
_FILL = -999
_TEXT = ("date", "time", "site", "level")


def _quickly(text: bytes, layout: Layout, words: list[int], numbers: list[int]) -> dict[int, Any]:
    first = text[: text.index(b"\n")]
    width = max(first.count(layout.separator.encode()) + 1, layout.width)
    if width > layout.width and any(split(decode_text(first), layout.separator)[layout.width :]):
        raise pa.ArrowInvalid("more values than names")
    types = dict.fromkeys(map(str, words), pa.dictionary(pa.int32(), pa.string())) | dict.fromkeys(
        map(str, numbers), pa.float64()
    )
    table = csv.read_csv(
        pa.py_buffer(text),
        csv.ReadOptions(column_names=[str(column) for column in range(width)]),
        csv.ParseOptions(delimiter=layout.separator),
        csv.ConvertOptions(column_types=types, include_columns=list(types), null_values=_MISSING),
    )
    found = {column: table[str(column)].to_pandas().array for column in words}
    if not all(re.search(r"\d", value) for value in found[layout.columns["date"]].categories):
        raise pa.ArrowInvalid("empty rows or titles among the readings")
    return found | {column: table[str(column)].to_numpy() for column in numbers}


def _numbers(name: str, cells: pd.DataFrame) -> np.ndarray:
    values = pd.Series(cells.to_numpy().ravel(), dtype=str).str.replace("\N{MINUS SIGN}", "-")
    values = values.str.replace("[\\s'\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]", "", regex=True)
    # Most values are fractions, so the mark that most often comes last is the decimal one.
    commas, points = (values.str.contains(rf"{mark}\d+$").sum() for mark in (",", r"\."))
    decimal, thousands = (",", r"\.") if commas > points else (".", ",")
    plain = values.str.replace(
        rf"^(-?[1-9]\d{{0,2}}){thousands}(\d{{3}}(?:{re.escape(decimal)}\d*)?)$", r"\1\2", regex=True
    )
    numbers = pd.to_numeric(plain.str.replace(decimal, "."), errors="coerce")
    if (wrong := numbers.isna() & ~values.isin(_MISSING)).any():
        raise InputError(f'{name} has "{values[wrong].iloc[0]:.40}" where a number belongs. Download it again.')
    return numbers.to_numpy(float).reshape(cells.shape)


def _carefully(name: str, text: bytes, layout: Layout, words: list[int], numbers: list[int]) -> dict[int, Any]:
    rows = [split(decode_text(line), layout.separator) for line in text.split(b"\n") if is_reading(line)]
    for row in rows:
        if len(row) < layout.width or any(row[layout.width :]):
            start = layout.separator.join(row[:3])
            raise InputError(
                f'{name} has {len(row)} values under {layout.width} column names, in the line "{start:.60}…".'
            )
    cells = pd.DataFrame([row[: layout.width] for row in rows], columns=range(layout.width), dtype=str)
    found: dict[int, Any] = {column: pd.Categorical(cells[column]) for column in words}
    return found | dict(zip(numbers, _numbers(name, cells[numbers]).T, strict=True))


def read_cells(name: str, text: bytes, layout: Layout) -> dict[int, Any]:
    """Return the columns that the layout uses, by position: text as categoricals, numbers with NaN where missing."""
    words = [column for key, column in layout.columns.items() if key in _TEXT]
    numbers = sorted(
        {*layout.columns.values(), *layout.depths.values(), *layout.exact_wavelengths.values()} - set(words)
    )
    try:
        found = _quickly(text, layout, words, numbers)
    except pa.ArrowInvalid:
        found = _carefully(name, text, layout, words, numbers)
    return found | {n: np.where((found[n] == _FILL) | np.isinf(found[n]), np.nan, found[n]) for n in numbers}
