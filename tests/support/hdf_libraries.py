"""What the HDF4 and HDF-EOS2 libraries find in a file. They know nothing of our reader or our writer."""

import ctypes
import ctypes.util
import pickle
import subprocess
import sys
from ctypes import byref, c_int32, c_void_p, create_string_buffer

import numpy as np
import pytest
from pyhdf import VS  # noqa: F401  It gives HDF its method vstart.
from pyhdf.HDF import HDF
from pyhdf.SD import SD

_TYPES = {3: "u1", 4: "S1", 5: "f4", 6: "f8", 20: "i1", 21: "u1", 22: "i2", 23: "u2", 24: "i4", 25: "u4"}


def read_with_pyhdf(path, blocks):
    """Return the file's attributes, each array's shape, attributes and blocks, and the records of each table."""
    file = SD(str(path))
    arrays = {}
    for index in range(file.info()[0]):
        array = file.select(index)
        name, rank, shape, *_ = array.info()
        values = array[blocks[0] - 1 : blocks[-1]] if rank >= 3 else array[:]
        arrays[index, name] = shape, array.attributes(), values.tobytes()
    attributes = file.attributes()
    file.end()
    file = HDF(str(path))
    vdatas = file.vstart()
    tables = {}
    for name, kind, ref, records, *_ in vdatas.vdatainfo():
        if not kind.startswith("_HDF_CHK_TBL"):
            table = vdatas.attach(ref)
            tables[ref, name] = repr(table.read(records)) if records else ""
            table.detach()
    vdatas.end()
    file.close()
    return attributes, arrays, tables


def _pointer(array):
    return array.ctypes.data_as(c_void_p)


def _names(inquire, handle, *others):
    text = create_string_buffer(2**16)
    assert inquire(handle, text, *others) >= 0
    return text.value.split(b",") if text.value else []


def _grid(library, grid, blocks):
    rows, columns, code, size = (c_int32() for _ in range(4))
    corners = np.zeros((2, 2))
    parameters = np.zeros(16)
    assert library.GDgridinfo(grid, byref(rows), byref(columns), _pointer(corners[0]), _pointer(corners[1])) == 0
    assert library.GDprojinfo(grid, byref(code), byref(size), byref(size), _pointer(parameters)) == 0
    content = {"grid": (rows.value, columns.value, corners.tolist(), code.value, parameters.tolist())}
    for name in _names(library.GDinqattrs, grid, byref(size)):
        value = create_string_buffer(2**16)
        assert library.GDreadattr(grid, name, value) == 0
        content["attribute", name] = value.raw.rstrip(b"\0")
    for name in _names(library.GDinqfields, grid, None, None):
        shape = np.zeros(8, "i4")
        dimensions = create_string_buffer(2**12)
        assert library.GDfieldinfo(grid, name, byref(size), _pointer(shape), byref(code), dimensions) == 0
        edge = np.array([len(blocks), *shape[1 : size.value]], "i4")
        start = np.array([blocks[0] - 1, *0 * edge[1:]], "i4")
        values = np.empty(edge, _TYPES[code.value])
        assert library.GDreadfield(grid, name, _pointer(start), None, _pointer(edge), _pointer(values)) == 0
        content["field", name] = shape.tolist(), dimensions.value, values.tobytes()
    return content


def _grids(library, path, blocks):
    file = library.GDopen(path, 1)
    assert file >= 0
    names = _names(library.GDinqgrid, path, byref(c_int32()))
    return {name.decode(): _grid(library, library.GDattach(file, name), blocks) for name in names}


def read_with_hdfeos(path, blocks):
    """Return each grid's projection, attributes and fields. It runs apart, as the library can crash."""
    if not ctypes.util.find_library("hdfeos"):
        pytest.skip("the HDF-EOS2 library is not installed (Debian's libhdfeos-dev)")
    command = [sys.executable, __file__, str(path), str(blocks[0]), str(blocks[-1])]
    return pickle.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


if __name__ == "__main__":
    hdfeos = ctypes.CDLL(ctypes.util.find_library("hdfeos"))
    chosen = range(int(sys.argv[2]), int(sys.argv[3]) + 1)
    sys.stdout.buffer.write(pickle.dumps(_grids(hdfeos, sys.argv[1].encode(), chosen)))
