"""Numbers as spreadsheets in any language write them."""

import re

import numpy as np
import pandas as pd

from satpy_misrcal import InputError

_GAP = "[\\s'\N{NO-BREAK SPACE}\N{NARROW NO-BREAK SPACE}]"
_MISSING = ["", "-", "N/A", "n/a", "NA", "#N/A", "NaN", "nan", "NULL", "null", "None"]


def read_numbers(name: str, cells: pd.DataFrame) -> np.ndarray:
    """Return cells of text as numbers, NaN where missing. ``name`` is the file's, for the error."""
    values = pd.Series(cells.to_numpy().ravel(), dtype=str).str.replace("\N{MINUS SIGN}", "-")
    has_gap = values.str.contains(r"[^!-&(-~]")  # Few have, and removing gaps is slow.
    values[has_gap] = values[has_gap].str.replace(rf"^(-?){_GAP}+|{_GAP}+$", r"\1", regex=True)
    is_grouped = values.str.fullmatch(rf"-?\d{{1,3}}(?:{_GAP}\d{{3}})+(?:[.,]\d*)?")  # Elsewhere a gap is a fault.
    values = values.mask(is_grouped, values[is_grouped].str.replace(_GAP, "", regex=True))
    # Most values are fractions, so the mark that most often comes last is the decimal one.
    commas, points = (values.str.contains(rf"{mark}\d+$").sum() for mark in (",", r"\."))
    decimal, thousands = (",", r"\.") if commas > points else (".", ",")
    plain = values.str.replace(
        rf"^(-?[1-9]\d{{0,2}}){thousands}(\d{{3}}(?:{re.escape(decimal)}\d*)?)$", r"\1\2", regex=True
    )
    numbers = pd.to_numeric(plain.str.replace(decimal, "."), errors="coerce")
    if (wrong := numbers.isna() & ~values.isin(_MISSING)).any():
        raise InputError(
            f'{name} has "{values[wrong].iloc[0]:.40}" where a number belongs. Correct it, or get the file anew.'
        )
    return numbers.to_numpy(float).reshape(cells.shape)
