"""What an L1B2 file says about itself beside its radiances, by which its reading can be checked."""

import numpy as np
import xarray as xr

from ..corrections.counts import FIRST_FILL, SATURATED, UNUSABLE
from ..formats.granule import Granule
from ..geometry import nominal
from ..geometry.edges import offsets_from
from ..geometry.lines import file_segments, nominal_lines
from ..geometry.som import BLOCK_LENGTH, Grid
from ..instrument import BANDS
from .block_correction import edges_of

_CELLS = (8, 32)


def _cells(granule: Granule, name: str, block: int) -> np.ndarray:
    """A field at 17.6 km, with NaN for fill and if the file lacks it."""
    part = next((part for part in granule.parts if block in part.held), granule)
    field = part.field_of_cells(name)
    values = field.read(block) if field else np.full(_CELLS, np.nan)
    return np.where(values >= 0, values, np.nan)


def _counts(packed: np.ndarray) -> list[int]:
    """How many samples were observed, and how many of those are missing and saturated."""
    is_value = packed < FIRST_FILL
    is_saturated = is_value & (packed >= SATURATED)
    is_missing = (packed == UNUSABLE) | (is_value & (packed & 2 > 0) & ~is_saturated)
    return [int(np.count_nonzero(part)) for part in (is_value | is_missing, is_missing, is_saturated)]


def describe(granule: Granule, grid: Grid) -> xr.Dataset:
    """Return the description that ``Orbit.self_description`` documents."""
    camera = str(granule.identity.camera)
    blocks = [block for block in grid.blocks if block in granule.held]
    fields = {band: field for band in BANDS if (field := granule.band(band))}
    counts = np.zeros((3, len(blocks), len(fields)), int)
    edges = np.empty((len(blocks), 2))
    for index, block in enumerate(blocks):
        packed = [field.read(block) for field in fields.values()]
        counts[:, index] = np.transpose([_counts(samples) for samples in packed])
        observed = max(map(edges_of, packed), key=len)
        edges[index] = offsets_from(observed, nominal_lines(camera, grid.corner(block)).edges)
    stated = granule.block_times()
    by_transform = {block: time for part in granule.parts for block, time in part.transform_times().items()}
    transforms = granule.transforms()
    seconds = nominal.seconds_at(camera, np.array([grid.corner(block)[0] + BLOCK_LENGTH / 2 for block in blocks]))
    node = np.datetime64(nominal.node_time(granule.identity.orbit or 0), "us")
    calibrations = [granule.calibration(band) for band in fields]
    factors = [[_cells(granule, granule.conversion_factor_name(band), block) for band in fields] for block in blocks]
    cells = ("block", "row", "column")
    variables = {
        "conversion_factor": (("block", "band", *cells[1:]), np.reshape(factors, (len(blocks), len(fields), *_CELLS))),
        "reflectance_per_radiance": ("band", [one.reflectance / one.radiance for one in calibrations]),
        "block_time": ("block", np.array([stated.get(block) for block in blocks], "datetime64[us]")),
        "transform_time": ("block", np.array([by_transform.get(block) for block in blocks], "datetime64[us]")),
        "nominal_time": ("block", node + np.round(1e6 * seconds).astype("timedelta64[us]")),
        "has_bad_transform": ("block", [b in transforms and file_segments(transforms[b], b) is None for b in blocks]),
        "edge_offset": (("block", "side"), edges),
    }
    for name, angle in (("solar_zenith", "SolarZenith"), ("solar_azimuth", "SolarAzimuth")):
        variables[name] = cells, np.reshape([_cells(granule, angle, block) for block in blocks], (-1, *_CELLS))
    for name, values in zip(("observed", "missing", "saturated"), counts, strict=True):
        variables[name] = ("block", "band"), values
    described = xr.Dataset(variables, {"block": np.array(blocks, int), "band": list(fields)}, {"file": granule.name})
    return described.assign(solar_azimuth=(described["solar_azimuth"] + 180) % 360)
