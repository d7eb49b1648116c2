"""One MISR file: its identity, its fields and its per-block tables."""

import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np

from ..equivalent_reflectance import equivalent_reflectance
from ..errors import InputError
from ..instrument import BANDS, CAMERAS, LINE_SECONDS, PATHS
from . import hdf4
from .correction_record import read_record
from .hdf4 import BLOCKS
from .names import RADIANCE_PRODUCTS, level1_name, product_version
from .read_ahead import Reads, blocks_to_fetch
from .source import Source

OUTSIDE_SWATH = 65515
_RESOLUTIONS = {(512, 2048): 275, (128, 512): 1100, (8, 32): 17600}
_BAND_NAMES = dict(zip(BANDS, ("Blue", "Green", "Red", "NIR"), strict=True))
_EARLY_NIR = "Infrared"
_NOT_SET = -9999
_WITHDRAWN_VERSION = 21  # By the page "MISR Level 1 Versioning" of NASA's Atmospheric Science Data Center.
ELEVATION = "AveSceneElev"
_NO_ANGLE = -555
_TIME_CHARACTERS = 27
_MISSION = (datetime(1999, 12, 18), datetime(2100, 1, 1))


@dataclass(frozen=True)
class Piece:
    """The blocks of a field that one file holds."""

    source: Source
    blocks: range
    first_stored_block: int


@dataclass(frozen=True)
class Field:
    """One array of blocks. It holds no handle, so it can sit in a dask graph."""

    name: str
    shape: tuple[int, int]
    dtype: np.dtype
    fill: float
    pieces: tuple[Piece, ...]

    @property
    def resolution(self) -> int:
        """The size of a pixel in metres."""
        return _RESOLUTIONS[self.shape]

    @property
    def is_local(self) -> bool:
        """Whether all of its files are."""
        return all(piece.source.is_local for piece in self.pieces)

    def fetch(self, reads: Reads) -> None:
        """Start fetching blocks of this field, and of others in its files, if those are remote."""
        for piece in self.pieces:
            first = max(reads.blocks.start, piece.blocks.start) - piece.first_stored_block
            stop = min(reads.blocks.stop, piece.blocks.stop) - piece.first_stored_block
            if first < stop and not piece.source.is_local:
                hdf4.fetch_planes(piece.source, reads.names, range(first, stop))

    def read(self, block: int, reads: Reads | None = None) -> np.ndarray:
        """Return a block, counted from 1. One without data is all fill. ``reads`` may be fetched along with it."""
        piece = next((piece for piece in self.pieces if block in piece.blocks), None)
        if piece is None:
            return np.full(self.shape, self.fill, self.dtype)
        if reads:
            self.fetch(Reads(reads.names, blocks_to_fetch(piece.source, self.name, block, reads)))
        values = hdf4.read_plane(piece.source, self.name, block - piece.first_stored_block)
        if (np.shape(values), getattr(values, "dtype", None)) != (self.shape, self.dtype):
            raise InputError(f'{piece.source.name} is damaged: "{self.name}" is not as declared. Download it again.')
        return values


class Calibration(NamedTuple):
    """What one count is worth."""

    radiance: float
    reflectance: float


class Transform(NamedTuple):
    """The map from a 275 m grid position to a detector line, for part of a block."""

    start_line: int
    centre_line: float
    centre_sample: float
    coefficients: tuple[float, ...]


def _time(text: str | None) -> datetime | None:
    with suppress(ValueError):
        time = datetime.fromisoformat((text or "").strip("\0 Z")).replace(tzinfo=None)
        return time if _MISSION[0] < time < _MISSION[1] else None
    return None


class Granule:
    """An L1B2, GMP, AGP or RCCM file whose header has been read and checked against its name."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.identity = level1_name(source.location)
        self._contents = hdf4.read_contents(self.source)
        self._attributes = {key.lower().replace(" ", "_"): value for key, value in self._contents.attributes.items()}
        is_early = f"{_EARLY_NIR} Radiance/RDQI" in self._contents.arrays
        self._band_names = _BAND_NAMES | ({"nir": _EARLY_NIR} if is_early else {})
        self.simulated = "SIMULATED" in str(self._attributes.get("comment", "")).upper()
        self.correction = read_record(self._contents.attributes, self.name)
        with hdf4.naming_damage(self.source):
            self._check_identity()
            first, last = (int(self._attributes.get(*item)) for item in (("start_block", 1), ("end_block", BLOCKS)))
            if not 1 <= first <= last <= BLOCKS:
                raise InputError(f"{self.name} holds no blocks: it declares {first} to {last}.")
            self.blocks = range(first, last + 1)
            self.held = frozenset(self.blocks)  # Joined subsets can have gaps.
            self.bad_orbit = bool(self._attributes.get("orbit_qa", 0) not in (0, _NOT_SET))
        self.fields = {name: self._field(name, kind, fill) for name, (kind, fill) in self._wanted().items()}
        if self.bad_orbit:
            quality = self._attributes["orbit_qa"]
            warnings.warn(f"{self.name} has Orbit_QA = {quality}: its geolocation may be poor.", stacklevel=2)
        self.is_withdrawn = self.identity.camera is not None and self.version() == _WITHDRAWN_VERSION
        if self.is_withdrawn:
            message = f"{self.name} is of version F03_0021, which NASA withdrew for its radiometric errors."
            warnings.warn(f"{message} Download the current version.", stacklevel=2)

    @property
    def name(self) -> str:
        """The file's name."""
        return self.source.name

    @property
    def parts(self) -> list["Granule"]:
        """The single files: this one."""
        return [self]

    def _check_identity(self) -> None:
        name = self.identity
        orbit = self._core("ORBITNUMBER")
        camera = self._attributes.get("camera")
        if not 1 <= name.path <= PATHS:
            raise InputError(f"{self.name} names path {name.path}, but MISR's paths run from 1 to {PATHS}.")
        for what, named, inside in (
            ("path", name.path, self._attributes.get("path_number")),
            ("orbit", name.orbit, int(orbit) if orbit and orbit.isdecimal() else None),
            ("camera", name.camera, dict(enumerate(CAMERAS, 1)).get(camera or 0)),
        ):
            if None not in (named, inside) and named != inside:
                raise InputError(f"{self.name} is named for {what} {named} but holds {what} {inside}. Rename it.")

    def _wanted(self) -> dict[str, tuple[str, float]]:
        """The fields that are read, with the kind of number and the fill. A subset may lack some."""
        if self.identity.product in RADIANCE_PRODUCTS:
            wanted = {f"{band} Radiance/RDQI": ("uint16", OUTSIDE_SWATH) for band in self._band_names.values()}
        elif self.identity.product == "GMP":
            wanted = {who + what: ("float", _NO_ANGLE) for who in ("Solar", *CAMERAS) for what in ("Zenith", "Azimuth")}
        else:
            wanted = {"SurfaceFeatureID" if self.identity.product == "AGP" else "Cloud": ("uint8", 255)}
        present = {name: kind for name, kind in wanted.items() if name in self._contents.arrays}
        if not present:
            product = self.identity.product
            example = next(iter(wanted))
            raise InputError(f'{self.name} is not a MISR {product} file: it has no field such as "{example}".')
        heights = self._contents.arrays.get(ELEVATION) if self.identity.product == "AGP" else None
        return dict(present) | ({ELEVATION: ("height", _NOT_SET)} if heights else {})

    def _field(self, name: str, kind: str, fill: float) -> Field:
        array = self._contents.arrays[name]
        resolutions = {"uint16": (275, 1100), "uint8": (1100,), "height": (1100,), "float": (17600,)}[kind]
        count, *plane = array.shape or (0,)
        shape = (plane[0], plane[1]) if len(plane) == 2 else (0, 0)
        whole = self.blocks[-1] <= count <= BLOCKS
        if _RESOLUTIONS.get(shape) not in resolutions or not (whole or count == len(self.blocks)):
            raise InputError(
                f'{self.name} declares "{name}" as {array.shape}, not as up to {BLOCKS} MISR blocks of '
                f"{' or '.join(map(str, resolutions))} m. Download the stacked-block HDF-EOS file."
            )
        if not array.dtype.name.startswith(("int16", "int32", "float") if kind == "height" else kind):
            raise InputError(f'{self.name} stores "{name}" as {array.dtype}, not {kind}. Download it again.')
        piece = Piece(self.source, self.blocks, 1 if whole else self.blocks[0])
        return Field(name, shape, array.dtype, fill, (piece,))

    def _core(self, key: str) -> str | None:
        text = "".join(str(value) for name, value in self._attributes.items() if name.startswith("coremetadata"))
        entry = re.search(rf'OBJECT\s*=\s*{key}\b.{{0,200}}?VALUE\s*=\s*"?([^"\s]*)', text, re.DOTALL)
        return entry[1] if entry else None

    def band(self, band: str) -> Field | None:
        """Return the packed radiance and quality of a band, if the file has it."""
        return self.fields.get(f"{self._band_names[band]} Radiance/RDQI")

    def conversion_factor_name(self, band: str) -> str:
        """Return the name of the field that turns a band's radiance into reflectance factor."""
        return f"{self._band_names[band]}ConversionFactor"

    def field_of_cells(self, name: str) -> Field | None:
        """Return a field at 17.6 km that the reader does not need, if the file has it."""
        return self._field(name, "float", _NO_ANGLE) if name in self._contents.arrays else None

    def calibration(self, band: str) -> Calibration:
        """Return a count's radiance L in W m⁻² sr⁻¹ µm⁻¹, and its equivalent reflectance π·L·d²/E₀."""
        grids = [f"{names[band]}Band" for names in (_BAND_NAMES, self._band_names)]
        grid = next((name for name in grids if name in self._contents.grids), grids[0])
        values = []
        for key, low, high in (
            ("Scale factor", 1e-4, 10),
            ("std_solar_wgted_height", 100, 1e4),
            ("SunDistanceAU", 0.9, 1.1),
        ):
            value = self._contents.grids.get(grid, {}).get(key)
            if not isinstance(value, int | float) or not low < value < high:
                raise InputError(f'{self.name} has no usable "{key}" in {grid}: {value!r:.30}. Download it again.')
            values.append(value)
        scale, irradiance, distance = values
        return Calibration(scale, equivalent_reflectance(scale, irradiance, distance))

    def block_steps(self) -> tuple[int, ...] | None:
        """Return the shift from each block to the next in metres, if the file gives it."""
        for grid, attributes in self._contents.grids.items():
            steps = attributes.get(f"_BLKSOM:{grid}")
            resolution = attributes.get("Block_size.resolution_y")
            resolution = resolution if isinstance(resolution, int) else None
            if isinstance(steps, np.ndarray) and steps.size == BLOCKS - 1 and resolution in (275, 1100, 17600):
                with np.errstate(all="ignore"):
                    cells = steps.astype(float) * resolution / 17600
                if not np.isin(cells, range(-4, 5)).all() or np.ptp(cells.cumsum()) > 160:
                    raise InputError(f"{self.name} is damaged: its block offsets are not MISR's. Download it again.")
                return tuple(int(cell) * 17600 for cell in cells)
        return None

    def _records(self, table: str, *columns: str) -> Iterator[tuple[int, list[np.ndarray]]]:
        fields = self._contents.tables.get(table, {})
        if all(column in fields for column in columns):
            count = len(fields[columns[0]])
            first = self.blocks[0] if count == len(self.blocks) else 1
            for block in self.blocks:
                if block - first < count:
                    yield block, [fields[column][block - first] for column in columns]

    def transforms(self) -> dict[int, tuple[Transform, ...]]:
        """Return the line transforms of each block that has any."""
        names = ("start_line", "number_line", "som_ctr.x", "som_ctr.y", "coeff_line")
        by_block = {}
        records = self._records("PerBlockMetadataRad", "number_transform", *(f"transform.{name}" for name in names))
        with hdf4.naming_damage(self.source):
            for block, (count, starts, lengths, lines, samples, coefficients) in records:
                parts = zip(starts, lines, samples, coefficients.reshape(-1, 6).tolist(), lengths, strict=False)
                transforms = [Transform(int(a), float(b), float(c), tuple(d)) for a, b, c, d, n in parts if n > 0]
                if count[0] > 0 and transforms:
                    by_block[block] = tuple(transforms)
        return by_block

    def transform_times(self) -> dict[int, datetime]:
        """Return when this camera saw the centre of each block, by the block's first line transform."""
        transforms = self.transforms()
        times = {}
        for block, (text,) in self._records("PerBlockMetadataRad", "transform.ref_time"):
            if block in transforms and (reference := _time(text.tobytes()[:_TIME_CHARACTERS].decode("latin-1"))):
                _, centre_line, centre_sample, (c0, c1, c2, c3, c4, c5) = transforms[block][0]
                down = 512 * block - 256.5 - centre_line
                across = 1023.5 - centre_sample
                line = c0 + c1 * down + c2 * across + c3 * across**2 + c4 * down * across + c5 * across**3
                with suppress(OverflowError, ValueError):
                    times[block] = reference + timedelta(seconds=LINE_SECONDS * line)
        return times

    def block_times(self) -> dict[int, datetime]:
        """Return when this camera saw the centre of each block that has a time."""
        records = self._records("PerBlockMetadataTime", "BlockCenterTime")
        times = {block: _time(text.tobytes().decode("latin-1")) for block, (text,) in records}
        return {block: time for block, time in times.items() if time}

    def equator_crossing(self) -> datetime | None:
        """Return when Terra crossed the equator southbound, if the file says."""
        return _time(f"{self._core('EQUATORCROSSINGDATE')}T{self._core('EQUATORCROSSINGTIME')}")

    def version(self) -> int | None:
        """Return the product's version, from the file's name or else from the name that it was made under."""
        return product_version(self.name) or product_version(self._core("LOCALGRANULEID") or "")
