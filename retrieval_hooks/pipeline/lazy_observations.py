"""A whole orbit's observations as dask arrays. One task loads a run of blocks, through the hooks and in memory."""

import json
import threading
import uuid
from collections.abc import Callable, Hashable
from itertools import groupby, pairwise
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import Task, TaskRef

from satpy_misrcal import Grid, InputError

from ..ancillary.quantities import DEFAULTS
from ..observations import completeness
from ..observations.resolution import COARSE, FINE
from .pieces import joined_attributes, varying_attributes

LAZY = "lazy"
"""The attribute by which ``retrieve`` knows to go run by run."""
RECORD = "run_record"
"""Where plugins take part, the variable that says for each row where its ancillary values are from."""
BLOCKS_IN_A_TASK = {COARSE: 4, FINE: 1}
_CHUNK_METRES = 140_800
_BY_RUN = f"each run's own: see {RECORD}"
_PLACES = ("longitude", "latitude")
_FILLS = {"f": np.nan, "c": np.nan, "M": "NaT", "m": "NaT", "U": "", "O": ""}
_NO_CLASS = 255
# Neither plugins nor the netCDF library need be safe in threads. A run uses all the cores by itself.
_one_run_at_a_time = threading.Lock()


class LazySource(NamedTuple):
    """What is known of some observations before they are read."""

    grid: Grid
    resolution: int
    times: np.ndarray
    attrs: dict[str, Any]  # Those that tell of all the blocks.
    first_block: int  # The first with data.
    load: Callable[[range], xr.Dataset]
    offered: tuple[str, ...]  # The ancillary values that plugins may offer.
    has_own_places: bool  # A plugin may change the places and times.


def _record(run: xr.Dataset, offered: tuple[str, ...]) -> str:
    constants = {name: float(run[name]) for name in offered if not run[name].dims}
    variables = {name: run[name].attrs for name in offered}
    return json.dumps({"attrs": varying_attributes(run.attrs), "variables": variables, "constants": constants})


def _loaded(source: LazySource, blocks: range) -> xr.Dataset:
    """A run, in which all that plugins may offer is an image."""
    with _one_run_at_a_time:
        run = source.load(blocks)
    if (run.sizes["y"], run.sizes["x"]) != source.grid.subset(blocks).shape(source.resolution):
        raise InputError(
            f"A plugin's observations are not on the grid of blocks {blocks[0]}-{blocks[-1]}. Load without lazy=True."
        )
    if not source.offered and not source.has_own_places:
        return run
    record = xr.Variable("y", np.full(run.sizes["y"], _record(run, source.offered), object))
    image = {dim: run.sizes[dim] for dim in ("y", "x")}
    fields = {name: run[name].variable.astype(float).set_dims(image) for name in source.offered}
    return run.assign(fields | {RECORD: record})


def _checked(source: LazySource, blocks: range, sample: xr.Dataset) -> xr.Dataset:
    """A run whose variables are those that the lazy dataset declares."""
    run = _loaded(source, blocks)
    for name in {*run.variables, *sample.variables} - {"x"}:
        own = run.variables.get(name)
        declared = sample.variables.get(name)
        is_alike = own is not None and declared is not None and (own.dims, own.dtype) == (declared.dims, declared.dtype)
        if not is_alike or ("y" not in run[name].dims and not run[name].variable.equals(declared)):
            raise InputError(
                f'"{name}" is otherwise in blocks {blocks[0]}-{blocks[-1]} than in block {source.first_block}. '
                "Load without lazy=True."
            )
    return run


def _fill(dtype: np.dtype) -> np.ndarray:
    return np.array(_NO_CLASS if dtype == np.uint8 else _FILLS.get(dtype.kind, 0), dtype)


def _rows(run: xr.Dataset, name: Hashable) -> np.ndarray:
    return run.variables[name].values


def _columns(run: xr.Dataset, name: Hashable, start: int, stop: int) -> np.ndarray:
    """Some columns of a run's image, with fill where they reach beyond it."""
    variable = run.variables[name]
    inside = variable.isel(x=slice(max(start, 0), stop))
    beyond = (max(-start, 0), max(stop - variable.sizes["x"], 0))
    if not any(beyond):
        return inside.values
    widths = [beyond if dim == "x" else (0, 0) for dim in variable.dims]
    return np.pad(inside.values, widths, constant_values=_fill(variable.dtype))


def _empty(shape: tuple[int, ...], dtype: np.dtype) -> np.ndarray:
    return np.broadcast_to(_fill(dtype), shape)


def _places(grid: Grid, resolution: int, window: tuple[slice, slice], index: int) -> np.ndarray:
    return grid.lonlats(resolution, window)[index]


def _runs_in(blocks: range, resolution: int) -> list[range]:
    """Return the runs of some blocks. They are cut at the same blocks, whichever are chosen."""
    runs = (list(own) for _, own in groupby(blocks, lambda block: block // BLOCKS_IN_A_TASK[resolution]))
    return [range(own[0], own[-1] + 1) for own in runs]


class _Graph:
    """The tasks that load the runs, and the arrays that are cut from them."""

    def __init__(self, source: LazySource, sample: xr.Dataset) -> None:
        self._source = source
        self._name = f"misr-observations-{uuid.uuid4().hex}"
        runs = _runs_in(source.grid.blocks, source.resolution)
        self._windows = [source.grid.window(blocks, source.resolution) for blocks in runs]
        width = source.grid.shape(source.resolution)[1]
        self._spans = list(pairwise([*range(0, width, _CHUNK_METRES // source.resolution), width]))
        declared = sample.isel(y=slice(0)).copy(deep=True)
        self._loading = {
            (self._name, row): Task((self._name, row), _checked, source, blocks, declared)
            for row, blocks in enumerate(runs)
        }

    def _chunk(self, key: tuple, name: Hashable, like: xr.Variable, row: int, column: int) -> Task:
        run = TaskRef((self._name, row))
        rows, columns = self._windows[row]
        start, stop = self._spans[column]
        if "x" not in like.dims:
            return Task(key, _rows, run, name)
        if name in _PLACES and not self._source.has_own_places:
            window = (rows, slice(start, stop))
            return Task(key, _places, self._source.grid, self._source.resolution, window, _PLACES.index(name))
        if start < columns.stop and stop > columns.start:
            return Task(key, _columns, run, name, start - columns.start, stop - columns.start)
        sizes = {**like.sizes, "y": rows.stop - rows.start, "x": stop - start}
        return Task(key, _empty, tuple(sizes.values()), like.dtype)

    def variable(self, name: Hashable, like: xr.Variable) -> xr.Variable:
        """Return a variable over all the blocks."""
        sizes = {
            "y": tuple(rows.stop - rows.start for rows, _ in self._windows),
            "x": tuple(stop - start for start, stop in self._spans),
        }
        chunks = tuple(sizes.get(str(dim), (size,)) for dim, size in like.sizes.items())
        array_name = f"{name}-{self._name}"
        tasks: dict[Any, Task] = dict(self._loading)
        for index in np.ndindex(*map(len, chunks)):
            place = dict(zip(like.dims, index, strict=True))
            key = (array_name, *index)
            tasks[key] = self._chunk(key, name, like, place["y"], place.get("x", 0))
        data = da.Array(tasks, array_name, chunks, meta=np.empty((0,) * like.ndim, like.dtype))
        return xr.Variable(like.dims, data, like.attrs)


def lazy_observations(source: LazySource) -> xr.Dataset:
    """Return the observations of all the blocks. One block is read now, to learn which variables there are."""
    sample = _loaded(source, range(source.first_block, source.first_block + 1))
    graph = _Graph(source, sample)
    along, across = source.grid.som(source.resolution)
    known: dict[Hashable, np.ndarray] = {"y": -along, "x": across} | (
        {} if source.has_own_places else {"time": source.times}
    )
    variables: dict[Hashable, xr.Variable] = {}
    for name, own in sample.variables.items():
        if name in known:
            variables[name] = xr.Variable(own.dims, known[name].astype(own.dtype), own.attrs)
        elif "y" in own.dims:
            variables[name] = graph.variable(name, own)
        elif "x" in own.dims:
            raise InputError(f'A plugin\'s "{name}" has columns and no rows. Load without lazy=True.')
        else:
            variables[name] = own
    of_the_sample_alone = ("_default_share", "blocks_without_margin", *completeness.ATTRIBUTES)
    attrs = {key: value for key, value in sample.attrs.items() if not key.endswith(of_the_sample_alone)}
    for name in source.offered:
        variables[name].attrs = {"units": variables[name].attrs["units"], "source": _BY_RUN}
        attrs = {key: value for key, value in attrs.items() if key != f"{name}_files"}
        attrs |= {f"{name}_source": _BY_RUN, f"{name}_method": _BY_RUN}
    coords = {name: variables.pop(name) for name in sample.coords}
    return xr.Dataset(variables, coords, attrs | source.attrs | {LAZY: "yes"})


def with_recorded_sources(run: xr.Dataset, rows: slice) -> xr.Dataset:
    """Return some lazy observations, now in memory, with the attributes that their own ``rows`` had when loaded."""
    run = run.copy()
    del run.attrs[LAZY]
    if RECORD not in run:
        return run
    texts = dict.fromkeys(run[RECORD].isel(y=rows).values.ravel())
    records = [json.loads(text) for text in texts if isinstance(text, str) and text]
    run = run.drop_vars(RECORD)
    run.attrs |= joined_attributes(record["attrs"] for record in records)
    for name in DEFAULTS:
        if not records or name not in run or run[name].attrs.get("source") != _BY_RUN:
            continue
        attrs = joined_attributes(record["variables"][name] for record in records)
        constants = {record["constants"].get(name) for record in records}
        values = run[name].isel(y=rows, missing_dims="ignore")
        if len(constants) == 1 and None not in constants and (values.isnull() | values.isin(list(constants))).all():
            run[name] = constants.pop()
        run[name].attrs = attrs
    return run
