"""Whole arrays from any HDF4 file, such as a CERES one."""

import math
import os
from collections.abc import Callable

import numpy as np

from ..errors import InputError
from . import hdf4, library
from .source import Source

MAX_VALUES = 2**26


def read_hdf4_arrays(path: str | os.PathLike[str], wanted: Callable[[str], bool]) -> dict[str, np.ndarray]:
    """Return the arrays whose names are wanted. A damaged file gives an error, and cannot crash the interpreter.

    Parameters
    ----------
    path
        The file.
    wanted
        Says of a name whether to read its array.

    Returns
    -------
    dict
        NumPy arrays by their names.
    """
    source = Source.of(path)
    declared = {name: array for name, array in hdf4.read_contents(source).arrays.items() if wanted(name)}
    for name, array in declared.items():
        if math.prod(array.shape) > MAX_VALUES:
            raise InputError(
                f'{source.name} declares "{name}" as {array.shape}, past the limit of {MAX_VALUES} values.'
            )
    with hdf4.naming_damage(source):
        local = str(source.local_path())
        return {name: library.read_part(local, source.modified, name, slice(None)) for name in declared}
