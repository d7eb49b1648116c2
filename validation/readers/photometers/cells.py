"""Data lines to columns: quickly when they are as downloaded, carefully when a spreadsheet has saved them."""

import numpy as np
import pandas as pd

from satpy_misrcal import InputError, decode_text

from ..numbers import read_numbers
from .layout import Layout, split
from .scan import TEXT_BYTES, count_lines, scan
from .sections import is_reading

_FILL, _MAX_WORD = -999, 200
Columns = tuple[list[np.ndarray], np.ndarray]


def _quickly(text: bytes, layout: Layout, words: list[int], numbers: list[int]) -> Columns | None:
    data, slots = np.frombuffer(text, np.uint8), np.full(layout.width, -1)
    slots[numbers], slots[words] = np.arange(len(numbers)), -2 - np.arange(len(words))
    rows = count_lines(data)
    if rows * layout.width > len(text):
        return None
    values, letters = np.empty((rows, len(numbers))), np.zeros((len(words), rows, TEXT_BYTES), np.uint8)
    plain = scan(data, ord(layout.separator), slots, values, letters)
    return (list(letters.view(f"S{TEXT_BYTES}")[..., 0]), values) if plain else None


def _carefully(name: str, text: bytes, layout: Layout, words: list[int], numbers: list[int]) -> Columns:
    rows = [split(decode_text(line), layout.separator) for line in text.split(b"\n") if is_reading(line)]
    for row in rows:
        if len(row) < layout.width or any(row[layout.width :]):
            start = layout.separator.join(row[:3])
            raise InputError(f'{name} has {len(row)} values under {layout.width} names, in the line "{start:.60}…".')
    cells = pd.DataFrame([[row[column] for column in numbers] for row in rows], columns=numbers, dtype=str)
    values = read_numbers(name, cells)
    texts = [np.array([row[column][:_MAX_WORD].encode() for row in rows], bytes) for column in words]
    return texts, np.where(np.isinf(values), np.nan, values)


def read_cells(name: str, text: bytes, layout: Layout, words: list[int], numbers: list[int]) -> Columns:
    """Return the columns at ``words`` as arrays of bytes, and those at ``numbers`` as (row, column), NaN if missing."""
    texts, values = _quickly(text, layout, words, numbers) or _carefully(name, text, layout, words, numbers)
    values[values == _FILL] = np.nan
    return texts, values
