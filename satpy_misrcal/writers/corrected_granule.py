"""One L1B2 granule written again, with corrected radiances."""

from collections import Counter
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from dask import threaded
from dask.optimization import cull
from dask.task_spec import Task, TaskRef
from isal import isal_zlib

from ..coefficients import Coefficients
from ..errors import InputError
from ..formats.block_subset import BlockSubset, held_blocks
from ..formats.correction_record import CorrectionRecord
from ..formats.elements import UnsupportedError
from ..formats.granule import Field, Granule
from ..formats.granule_writer import NewFields, write_granule
from ..images.block_packing import pack_block
from ..images.mosaic import Stack
from ..images.orbit import Orbit
from ..instrument import BANDS
from ..storage.output import software_versions, whole_output
from ..threads import thread_count

_BLOCKS_IN_A_GRAPH = 36  # Each graph reads two blocks more than it gives, and its results are held until it ends.
_DEFLATE_LEVEL = 2  # ISA-L's. It is ten times as fast as zlib, for 3 to 10% more bytes.


def _deflated_block(
    bands: list[int], scales: list[float], matrix: np.ndarray | None, *images: np.ndarray
) -> dict[int, tuple[bytes, int]]:
    """Each band's deflated samples, and how many are clipped. ``images`` are the corrected, then the stored ones."""
    corrected = dict(zip(bands, images, strict=False))
    stored = dict(zip(bands, images[len(bands) :], strict=True))
    samples, clipped = pack_block(corrected, stored, scales, matrix)
    return {band: (isal_zlib.compress(samples[band].astype(">u2"), _DEFLATE_LEVEL), clipped[band]) for band in bands}


class CorrectedGranule:
    """One file of an orbit's only camera, in the orbit's blocks. The camera's other subsets lend it their light."""

    def __init__(self, orbit: Orbit, granule: Granule, chosen: Coefficients, remove_out_of_band: bool) -> None:
        self._granule = granule
        self._chosen = chosen
        self._remove_out_of_band = remove_out_of_band
        self._camera = str(granule.identity.camera)
        self._fields: dict[str, Field] = {band: field for band in BANDS if (field := granule.band(band))}
        self._clipped = Counter(dict.fromkeys(self._fields, 0))
        held = held_blocks(granule.source)
        self.blocks = range(max(held.start, orbit.grid.blocks.start), min(held.stop, orbit.grid.blocks.stop))
        self._subset = BlockSubset(granule.source, self.blocks) if self.blocks and self.blocks != held else None
        self._orbit = orbit

    def _tasks(self, orbit: Orbit, channels: dict[str, xr.DataArray]) -> dict[Any, Any]:
        """The graph that gives each block under the key ("deflated", block)."""
        stored = [orbit._camera(self._camera).packed[band] for band in channels]
        tasks = {key: task for channel in channels.values() for key, task in channel.data.dask.items()}
        bands = [BANDS.index(band) for band in channels]
        scales = [self._granule.calibration(band).reflectance if band in channels else 0 for band in BANDS]
        matrix = None if self._remove_out_of_band else np.array(self._chosen.out_of_band, np.float32)
        for row, block in enumerate(self.blocks):
            images = [TaskRef((channel.data.name, row, 0)) for channel in channels.values()]
            images += [samples[block] for samples in stored]
            tasks["deflated", block] = Task(("deflated", block), _deflated_block, bands, scales, matrix, *images)
        return tasks

    def _planes(self, tasks: dict[Any, Any]) -> Iterator[tuple[str, int, bytes]]:
        for start in range(0, len(self.blocks), _BLOCKS_IN_A_GRAPH):
            blocks = self.blocks[start : start + _BLOCKS_IN_A_GRAPH]
            keys = [("deflated", block) for block in blocks]
            results = list(threaded.get(cull(tasks, keys)[0], keys, num_workers=thread_count()))
            for block in blocks:
                for band, (deflated, clipped) in results.pop(0).items():
                    field = self._fields[BANDS[band]]
                    self._clipped[BANDS[band]] += clipped
                    yield field.name, block - field.pieces[0].first_stored_block, deflated

    def _record(self, orbit: Orbit, channels: dict[str, xr.DataArray], resume_key: str) -> CorrectionRecord:
        described = next(iter(channels.values())).attrs
        steps = described["corrections"].split()
        return CorrectionRecord(
            corrections=tuple(step for step in steps if step != "out_of_band" or self._remove_out_of_band),
            coefficient_set=self._chosen.name,
            coefficient_digest=self._chosen.digest,
            coefficient_file=self._chosen.to_toml(),
            default_coefficients=self._chosen._defaults_as_toml(),
            provisional={band: channel.attrs["provisional"] for band, channel in channels.items()},
            detector_lines=described["detector_lines"],
            blocks_without_margin=tuple(orbit._blocks_without_margin(self._camera)),
            clipped=dict(self._clipped),
            software=software_versions(),
            resume_key=resume_key,
        )

    def write(self, path: Path, resume_key: str) -> CorrectionRecord:
        """Write the granule whole or not at all, and return its record."""
        orbit = self._orbit.subset(self.blocks)._laid_out(Stack())
        channels = {band: orbit.corrected(self._camera, band, self._chosen) for band in self._fields}
        fills = {field.name: field.fill for field in self._fields.values()}
        radiances = NewFields(fills, self._planes(self._tasks(orbit, channels)))

        def attributes() -> dict[str, Any]:
            of_subset = self._subset.attributes() if self._subset else {}
            return of_subset | self._record(orbit, channels, resume_key).attributes()

        source = self._granule.source
        try:
            with whole_output(path) as draft, draft.open("wb") as target:
                write_granule(source, target, attributes, self._subset.cut if self._subset else None, radiances)
        except UnsupportedError as error:
            raise InputError(f"{source.location} cannot be written again, as it has {error}.") from None
        return self._record(orbit, channels, resume_key)
