"""What an HDF-EOS2 file holds, apart from the values of its arrays."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np


class Array(NamedTuple):
    """The declaration of an array."""

    shape: tuple[int, ...]
    dtype: np.dtype
    fill: Any


@dataclass
class Contents:
    """File attributes, each grid's attributes, the per-block tables and the arrays, all by name."""

    attributes: dict[str, Any] = field(default_factory=dict)
    grids: dict[str, dict[str, Any]] = field(default_factory=dict)
    tables: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    arrays: dict[str, Array] = field(default_factory=dict)


TABLE_PREFIX = "PerBlockMetadata"


def attribute_value(columns: dict[str, np.ndarray]) -> Any:
    """Return the text, number or 1-D array that an attribute's one-column table holds."""
    values = next(iter(columns.values())).ravel()
    if values.dtype.kind == "S":
        return values.tobytes().decode("latin-1").rstrip("\0")
    return values.item() if values.size == 1 else values
