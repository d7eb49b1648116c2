"""Writing MISR-shaped files with the HDF4 library."""

import ctypes
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyhdf._hdfext
import pyhdf.V
import pyhdf.VS
from pyhdf.HDF import HC, HDF
from pyhdf.SD import SD, SDC

from satpy_misrcal import Grid

from .structure import structure_metadata

_TYPES = {
    "uint8": SDC.UINT8,
    "int16": SDC.INT16,
    "uint16": SDC.UINT16,
    "int32": SDC.INT32,
    "float32": SDC.FLOAT32,
    "float64": SDC.FLOAT64,
}
_CHUNKED = 1
_CHUNKED_AND_COMPRESSED = 3
_DATA_GROUP = 720


class Layer(NamedTuple):
    """One field: its grid, name, (block, line, sample) values and fill, and its grid's attributes."""

    grid: str
    name: str
    blocks: np.ndarray
    fill: float
    attributes: Mapping[str, Any] = {}


class _Chunking(ctypes.Structure):
    """HDF_CHUNK_DEF, with room to spare."""

    _fields_ = (
        ("shape", ctypes.c_int32 * 32),
        ("coder", ctypes.c_int32),
        ("model", ctypes.c_int32),
        ("level", ctypes.c_int32 * 32),
    )


def _set_chunks(array: Any, shape: tuple[int, ...], coder: int, level: int) -> None:
    # pyhdf does not wrap SDsetchunk, but its extension module links the library that has it.
    chunking = _Chunking(shape, coder, 0, (level,))
    if ctypes.CDLL(pyhdf._hdfext.__file__).SDsetchunk(
        array._id, chunking, _CHUNKED_AND_COMPRESSED if coder else _CHUNKED
    ):
        raise OSError("The HDF4 library could not chunk an array.")


def _write_table(tables: Any, name: str, columns: Mapping[str, np.ndarray], kind: str = "") -> Any:
    fields = [
        (key, HC.CHAR8, values.dtype.itemsize)
        if values.dtype.kind == "S"
        else (key, _TYPES[values.dtype.name], values[0].size)
        for key, values in columns.items()
    ]
    table = tables.create(name, fields)
    table._class = kind
    lists = [(values.astype(str) if values.dtype.kind == "S" else values).tolist() for values in columns.values()]
    table.write([list(record) for record in zip(*lists, strict=True)])
    return table


def write_file(
    path: Path,
    grid: Grid,
    layers: Iterable[Layer],
    attributes: Mapping[str, Any],
    tables: Mapping[str, Mapping[str, np.ndarray]] | None = None,
    chunks: tuple[int, int, int] | None = (1, 512, 2048),
    coder: int = SDC.COMP_DEFLATE,
    level: int = 5,
) -> None:
    """Write fields of 180 blocks of which the grid's have data. Chunks are cut down to a block's size."""
    file = SD(str(path), SDC.WRITE | SDC.CREATE | SDC.TRUNC)
    described: dict[str, tuple[dict[str, Any], list[int]]] = {}
    fields_by_grid: dict[str, dict[str, np.ndarray]] = {}
    common = {"Path_number": grid.path, "Start_block": grid.blocks[0], "End block": grid.blocks[-1], "Orbit_QA": 0.0}
    for name, value in (common | {"Comment": "SIMULATED: not an observation"} | dict(attributes)).items():
        file.attr(name).set({str: SDC.CHAR8, int: SDC.INT32, float: SDC.FLOAT64}[type(value)], value)
    for layer in layers:
        shape = (180, *layer.blocks.shape[1:])
        array = file.create(layer.name, _TYPES[layer.blocks.dtype.name], shape)
        array.setfillvalue(layer.fill)
        if chunks:
            _set_chunks(array, tuple(map(min, chunks, shape)), coder, level)
        array[grid.blocks[0] - 1 : grid.blocks[-1]] = layer.blocks
        metres = 563200 // shape[2]
        steps = {
            f"_BLKSOM:{layer.grid}": np.array(grid.steps, np.float32) / metres,
            "Block_size.resolution_y": np.int32(metres),
        }
        described.setdefault(layer.grid, (steps | dict(layer.attributes), []))[1].append(array.ref())
        fields_by_grid.setdefault(layer.grid, {})[layer.name] = layer.blocks[:0].copy()  # Only its shape and type.
        array.endaccess()
    file.attr("HDFEOSVersion").set(SDC.CHAR8, "HDFEOS_V2.20")
    file.attr("StructMetadata.0").set(SDC.CHAR8, structure_metadata(grid.path, fields_by_grid))
    file.end()

    file = HDF(str(path), HC.WRITE)
    vdatas = file.vstart()
    vgroups = file.vgstart()
    for name, (grid_attributes, references) in described.items():
        top, fields, listed = groups = [vgroups.create(label) for label in (name, "Data Fields", "Grid Attributes")]
        top._class = "GRID"
        fields._class = "GRID Vgroup"
        listed._class = "GRID Vgroup"
        top.insert(fields)
        top.insert(listed)
        for reference in references:
            fields.add(_DATA_GROUP, reference)
        for key, value in grid_attributes.items():
            listed.insert(table := _write_table(vdatas, key, {"AttrValues": np.array([value])}, "Attr0.0"))
            table.detach()
        for group in groups:
            group.detach()
    for name, columns in (tables or {}).items():
        _write_table(vdatas, name, columns).detach()
    vgroups.end()
    vdatas.end()
    file.close()
