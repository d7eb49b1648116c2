"""The files of one orbit: which they are, which blocks they hold, and what ties an output to them."""

import copy
import operator
import warnings
from collections.abc import Iterator
from typing import Any, Literal, Self

import numpy as np

from ..coefficients import Coefficients, CoefficientsLike, applied_coefficients, load_coefficients
from ..errors import InputError
from ..formats.correction_record import CorrectionRecord
from ..formats.granule import BLOCKS, Field, Granule
from ..formats.orbit_files import BESIDE_ELLIPSOID, open_granules
from ..geometry.som import STANDARD_STEPS, Grid, spans_of
from ..geometry.timing import observation_times
from ..instrument import BANDS, CAMERAS
from ..storage import attributes

RUN_BLOCKS = 8
_DOWNLOADS = {
    "L1B2": "radiance (MI1B2E)",
    "GMP": "Sun and camera angles (MIB2GEOP)",
    "AGP": "surface types (MIANCAGP)",
    "RCCM": "cloud mask (MIRCCM)",
}


class OrbitGranules:
    """All of ``Orbit`` but its images."""

    def __init__(self, files: Any, blocks: tuple[int, int] | None = None) -> None:
        self._granules = open_granules(files)
        beside = [key for key in self._granules if key[0] == BESIDE_ELLIPSOID]
        self._terrain = {("L1B2", key[1]): self._granules.pop(key) for key in beside}
        granules = list(self._granules.values())
        self.number: int | None = next((g.identity.orbit for g in granules if g.identity.orbit is not None), None)
        self.cameras = tuple(camera for camera in CAMERAS if ("L1B2", camera) in self._granules)
        self.simulated = any(granule.simulated for granule in granules)
        self._leading = [self._granules["L1B2", camera] for camera in self.cameras]
        self._leading = self._leading or [g for g in granules if g.identity.orbit is not None] or granules
        self._held = sorted({block for granule in self._leading for block in granule.held})
        stored = range(self._held[0], self._held[-1] + 1)
        steps = self._leading[0].block_steps() or STANDARD_STEPS
        self.grid = Grid(granules[0].identity.path, stored if blocks is None else self._choose(blocks), steps)

    def __repr__(self) -> str:
        others = [name for name in ("GMP", "AGP", "RCCM") if any(kind == name for kind, _ in self._granules)]
        cameras = ["9 cameras"] if self.cameras == tuple(CAMERAS) else list(self.cameras)
        where = f"path {self.grid.path}, blocks {spans_of(self.stored_blocks)}"
        return f"<Orbit {self.number or '?'}, {where}: {', '.join(cameras + others)}{'; simulated' * self.simulated}>"

    def _choose(self, blocks: tuple[int, int]) -> range:
        try:
            first, last = map(operator.index, blocks)
        except (TypeError, ValueError):
            raise InputError(f"blocks should be two whole numbers such as (120, 122), not {blocks!r}.") from None
        if not 1 <= first <= last <= BLOCKS:
            raise InputError(f"Blocks {first}-{last} are not a range within 1-{BLOCKS}.")
        inside = [block for block in self._held if first <= block <= last]
        names = " with ".join(part.name for part in self._leading[0].parts)
        held = f"{names} has data in blocks {spans_of(self._held)}"
        if not inside:
            raise InputError(f"{held}, and none in {first}-{last}.")
        chosen = range(inside[0], inside[-1] + 1)
        if len(chosen) <= last - first:
            warnings.warn(f"{held}, so {chosen[0]}-{chosen[-1]} are read.", stacklevel=3)
        return chosen

    @property
    def files(self) -> list[Any]:
        """The files that were opened."""
        terrain = [part for granule in self._terrain.values() for part in granule.parts]
        return [part.source.location for part in self._parts() + terrain]

    @property
    def stored_blocks(self) -> list[int]:
        """The blocks of the grid that the files hold. Subsets of an orbit can leave gaps."""
        return [block for block in self._held if block in self.grid.blocks]

    @property
    def applied_corrections(self) -> dict[str, CorrectionRecord]:
        """By camera, the record of each granule that ``write_corrected_granules`` has made. It prints as one line."""
        records = {camera: self._granules["L1B2", camera].correction for camera in self.cameras}
        return {camera: record for camera, record in records.items() if record}

    def coefficients(self, source: CoefficientsLike = None) -> Coefficients:
        """Return the coefficients of the corrected images. Granules that are corrected already allow only their own.

        Parameters
        ----------
        source
            A coefficient set, or its TOML file. By default, that of such granules, or else of ``load_coefficients``.

        Returns
        -------
        Coefficients
            Validated and frozen.
        """
        records = {self._granule("L1B2", camera).name: record for camera, record in self.applied_corrections.items()}
        return applied_coefficients(records, source) if records else load_coefficients(source)

    def _parts(self) -> list[Granule]:
        return [part for granule in self._granules.values() for part in granule.parts]

    def subset(self, blocks: range) -> Self:
        """Return the same files on the grid of other blocks.

        Parameters
        ----------
        blocks
            A range of block numbers.

        Returns
        -------
        Orbit
            It shares the open files.
        """
        part = copy.copy(self)
        part.grid = self.grid.subset(blocks)
        return part

    def projections(self) -> list[Self]:
        """Return the orbit with one radiance file for each camera, and then, if some have both, its terrain files.

        Returns
        -------
        list of Orbit
            One or two, on the same grid.
        """
        first = copy.copy(self)
        first._terrain = {}
        if not self._terrain:
            return [first]
        second = copy.copy(first)
        kept = {key: one for key, one in self._granules.items() if one.identity.product != "ELLIPSOID"}
        second._granules = kept | self._terrain
        second.cameras = tuple(camera for camera in CAMERAS if second.has("L1B2", camera))
        second._leading = [second._granules["L1B2", camera] for camera in second.cameras]
        second._held = sorted({block for granule in second._leading for block in granule.held})
        return [first, second]

    def runs(self, length: int | None = None) -> Iterator[Self]:
        """Yield the orbit a few blocks at a time, for work that must not hold all of it in memory.

        Parameters
        ----------
        length
            The blocks in each run. By default, eight.

        Returns
        -------
        iterator of Orbit
            In the order of the blocks.
        """
        length = RUN_BLOCKS if length is None else length
        for start in range(0, len(self.grid.blocks), length):
            yield self.subset(self.grid.blocks[start : start + length])

    def has(self, product: Literal["L1B2", "GMP", "AGP", "RCCM"], camera: str | None = None) -> bool:
        """Return whether a file of a product is among the files.

        Parameters
        ----------
        product
            The kind of file.
        camera
            For L1B2 and RCCM files, whose.

        Returns
        -------
        bool
            Whether there is one.
        """
        return (product, camera) in self._granules

    def _granule(self, product: str, camera: str | None = None) -> Granule:
        if (product, camera) not in self._granules:
            what = f"{product} file for camera {camera}" if camera else f"{product} file"
            raise InputError(f"No {what} came with {self._leading[0].name}. Add its {_DOWNLOADS[product]}.")
        return self._granules[product, camera]

    def _blocks_without_margin(self, camera: str | None = None) -> list[int]:
        """Those whose detector lines run into a block that a camera, or every camera, lacked when it was corrected."""
        if camera is None and self.applied_corrections:
            return sorted({block for each in self.cameras for block in self._blocks_without_margin(each)})
        if camera in self.applied_corrections:
            return [b for b in self.applied_corrections[camera].blocks_without_margin if b in self.grid.blocks]
        held = self._granule("L1B2", camera).held if camera else self._held
        around = {block: {max(block - 1, 1), min(block + 1, BLOCKS)} for block in self.grid.blocks if block in held}
        return [block for block, neighbours in around.items() if not neighbours.issubset(held)]

    def _field(self, product: str, name: str, camera: str | None = None) -> Field:
        granule = self._granule(product, camera)
        blocks = self.grid.blocks
        if name not in granule.fields:
            raise InputError(f'{granule.name} has no field "{name}". Order the whole file.')
        if granule.held.isdisjoint(self._held):
            raise InputError(f"{granule.name} has no data in blocks {blocks[0]}-{blocks[-1]}. Order those blocks.")
        if lacking := [block for block in self.stored_blocks if block not in granule.held]:
            warnings.warn(f"{granule.name} has no data in blocks {spans_of(lacking)}. Order those too.", stacklevel=3)
        return granule.fields[name]

    def resolutions(self) -> dict[tuple[str, str], int]:
        """Return the stored resolution in metres of each (camera, band) that the files have."""
        fields = {(camera, band): self._granule("L1B2", camera).band(band) for camera in self.cameras for band in BANDS}
        return {channel: field.resolution for channel, field in fields.items() if field}

    def times(self, camera: str = "An", resolution: int = 1100) -> np.ndarray:
        """Return when a camera saw the middle of each row, in UTC.

        Parameters
        ----------
        camera
            One of ``CAMERAS``, such as "An".
        resolution
            The size of a pixel, in metres.

        Returns
        -------
        numpy.ndarray
            Of datetime64, over (y).
        """
        return observation_times(list(self._granules.values()), camera, self.grid.som(resolution)[0])

    def provenance(self) -> dict[str, Any]:
        """Return the attributes that tie an output to these files."""
        attrs = {
            "orbit": self.number or 0,
            "path": self.grid.path,
            "blocks": spans_of(self.stored_blocks or self.grid.blocks),
            "input_files": " ".join(sorted(part.name for part in self._parts())),
        }
        if self.cameras and (ends := self._blocks_without_margin()):
            attrs["blocks_without_margin"] = spans_of(ends)
        if projections := sorted({self._granules["L1B2", camera].identity.product for camera in self.cameras}):
            attrs["projection"] = " ".join(projections).lower()
        if withdrawn := [part.name for part in self._parts() if part.is_withdrawn]:
            attrs["withdrawn_version"] = " ".join(withdrawn)
        if self.applied_corrections:
            attrs["corrected_granules"] = " ".join(self.applied_corrections)
        if poor := [part.name for part in self._parts() if part.bad_orbit]:
            attrs["poor_orbit_quality"] = " ".join(poor)
        return attrs | ({"comment": attributes.SIMULATED} if self.simulated else {})
