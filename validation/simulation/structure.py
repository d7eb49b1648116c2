"""The attribute ``StructMetadata.0``, by which the HDF-EOS2 library finds a file's grids and fields."""

from collections.abc import Mapping

import numpy as np

# MISR's Space Oblique Mercator: the orbit's inclination, and the longitude of the ascending node of path 0.
_INCLINATION = 98.30382
_FIRST_NODE = 129.3056
_PATHS = 233


def _packed_degrees(angle: float) -> float:
    """An angle as GCTP takes it: DDDMMMSSS.SS."""
    minutes, seconds = divmod(abs(angle) * 3600, 60)
    degrees, minutes = divmod(minutes, 60)
    return float(np.copysign(1e6 * degrees + 1e3 * minutes + seconds, angle))


def _section(kind: str, name: str, *lines: str) -> list[str]:
    return [f"{kind}={name}", *(f"\t{line}" for line in lines), f"END_{kind}={name}"]


def _grid(name: str, path: int, fields: Mapping[str, np.ndarray]) -> list[str]:
    _, rows, columns = next(iter(fields.values())).shape
    node = _packed_degrees(_FIRST_NODE - 360 * path / _PATHS)
    described = []
    for number, (field, blocks) in enumerate(fields.items(), 1):
        kind = f"DataType=DFNT_{blocks.dtype.name.upper()}"
        dimensions = 'DimList=("SOMBlockDim","XDim","YDim")'
        described += _section("OBJECT", f"DataField_{number}", f'DataFieldName="{field}"', kind, dimensions)
    return [
        f'GridName="{name}"',
        f"XDim={rows}",
        f"YDim={columns}",
        "UpperLeftPointMtrs=(7460750.000000,1090650.000000)",  # Of block 1, with Y swapped as in NASA's files.
        "LowerRightMtrs=(7601550.000000,527450.000000)",
        "Projection=GCTP_SOM",
        f"ProjParams=(6378137,-0.006694,0,{_packed_degrees(_INCLINATION):f},{node:f},0,0,0,98.880000,0,0,180,0)",
        "SphereCode=12",
        *_section("GROUP", "Dimension", *_section("OBJECT", "Dimension_1", 'DimensionName="SOMBlockDim"', "Size=180")),
        *_section("GROUP", "DataField", *described),
        *_section("GROUP", "MergedFields"),
    ]


def structure_metadata(path: int, grids: Mapping[str, Mapping[str, np.ndarray]]) -> str:
    """Return the text for some grids of a path, each with its fields as (block, line, sample)."""
    described = []
    for number, (name, fields) in enumerate(grids.items(), 1):
        described += _section("GROUP", f"GRID_{number}", *_grid(name, path, fields))
    lines = _section("GROUP", "SwathStructure") + _section("GROUP", "GridStructure", *described)
    return "\n".join([*lines, *_section("GROUP", "PointStructure"), "END", ""])
