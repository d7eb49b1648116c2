"""A whole orbit's observations as dask arrays. One task loads a run of blocks, through the hooks and in memory."""

import uuid
import warnings
from collections.abc import Callable, Hashable
from itertools import pairwise
from typing import Any, NamedTuple

import dask.array as da
import numpy as np
import xarray as xr
from dask.task_spec import Task, TaskRef

from satpy_misrcal import Grid, InputError

from ..ancillary.quantities import DEFAULTS, as_loaded, constant_of, valid_origins
from ..needs import Needs
from ..provenance.in_datasets import read_provenance, recorded
from ..provenance.origins import Origin, Source
from ..provenance.record import PROVENANCE
from .runs import Run, as_a_task, cut_into_runs

LAZY = "lazy"
"""The attribute by which ``retrieve`` knows to go run by run."""
RECORD = "run_record"
"""Where plugins take part, the lazy coordinate with each run's provenance. ``run`` is the run's first block."""
_PENDING = (Origin(source=Source.PENDING, label=f"that of each run: see {RECORD}"),)
_CHUNK_METRES = 140_800
_PLACES = ("longitude", "latitude")
_FILLS = {"f": np.nan, "c": np.nan, "M": "NaT", "m": "NaT", "U": "", "O": ""}
_NO_CLASS = 255


class LazySource(NamedTuple):
    """What is known of some observations before they are read."""

    load: Callable[[range], xr.Dataset]
    needs: Needs
    offered: tuple[str, ...]  # The ancillary values that plugins may offer.
    has_other_places: bool  # A plugin may change the places and times.
    grid: Grid
    resolution: int
    times: np.ndarray
    attrs: dict[str, Any]  # Those that tell of all the blocks.
    first_block: int  # The first with data.


def _loaded(source: LazySource, run: Run) -> xr.Dataset:
    """A run without its overlap, in which all that plugins may offer is an image."""
    grid = source.grid.subset(run.with_overlap)
    # The netCDF library is not safe in threads, and a run uses all the cores by itself.
    observations = as_a_task(lambda run: source.load(run.with_overlap), run, thread_safe=False)
    if (observations.sizes["y"], observations.sizes["x"]) != grid.shape(source.resolution):
        raise InputError(
            f"A plugin's observations are not on the grid of blocks {grid.blocks[0]}-{grid.blocks[-1]}. "
            "Load without lazy=True."
        )
    rows, columns = grid.window(run.blocks, source.resolution)
    observations = observations.isel(y=rows, x=columns)
    image = {dim: observations.sizes[dim] for dim in ("y", "x")}
    return observations.assign(
        {name: observations[name].variable.astype(float).set_dims(image) for name in source.offered}
    )


def _checked(source: LazySource, run: Run, sample: xr.Dataset) -> xr.Dataset:
    """A run whose variables are those that the lazy dataset declares."""
    observations = _loaded(source, run)
    for name in {*observations.variables, *sample.variables} - {"x"}:
        actual, declared = (dataset.variables.get(name, xr.Variable((), None)) for dataset in (observations, sample))
        is_alike = (actual.dims, actual.dtype) == (declared.dims, declared.dtype)
        if not is_alike or ("y" not in actual.dims and not actual.equals(declared)):
            raise InputError(
                f'"{name}" is otherwise in blocks {run.blocks[0]}-{run.blocks[-1]} than in block {source.first_block}. '
                "Load without lazy=True."
            )
    return observations


def _record(run: xr.Dataset) -> np.ndarray:
    return np.array([run.attrs[PROVENANCE]], object)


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


class _Graph:
    """The tasks that load the runs, and the arrays that are cut from them."""

    def __init__(self, source: LazySource, sample: xr.Dataset) -> None:
        self._source = source
        self._name = f"misr-observations-{uuid.uuid4().hex}"
        self._runs = cut_into_runs(source.grid.blocks, source.needs, source.resolution)
        self._windows = [source.grid.window(run.blocks, source.resolution) for run in self._runs]
        width = source.grid.shape(source.resolution)[1]
        self._spans = list(pairwise([*range(0, width, _CHUNK_METRES // source.resolution), width]))
        declared = sample.isel(y=slice(0)).copy(deep=True)
        self._loading = {
            (self._name, row): Task((self._name, row), _checked, source, run, declared)
            for row, run in enumerate(self._runs)
        }

    def _chunk(self, key: tuple, name: Hashable, like: xr.Variable, row: int, column: int) -> Task:
        run = TaskRef((self._name, row))
        rows, columns = self._windows[row]
        start, stop = self._spans[column]
        if "x" not in like.dims:
            return Task(key, _rows, run, name)
        if name in _PLACES and not self._source.has_other_places:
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

    def records(self) -> dict[Hashable, xr.Variable]:
        """Return the coordinates ``run`` and ``run_record``."""
        name = f"{RECORD}-{self._name}"
        tasks = {(name, row): Task((name, row), _record, TaskRef((self._name, row))) for _, row in self._loading}
        data = da.Array(self._loading | tasks, name, ((1,) * len(tasks),), meta=np.empty(0, object))
        return {"run": xr.Variable("run", [run.blocks[0] for run in self._runs]), RECORD: xr.Variable("run", data)}


def lazy_observations(source: LazySource) -> xr.Dataset:
    """Return the observations of all the blocks. One block is read now, to learn which variables there are."""
    first = range(source.first_block, source.first_block + 1)
    sample = _loaded(source, Run(first, first))
    graph = _Graph(source, sample)
    along, across = source.grid.som(source.resolution)
    known: dict[Hashable, np.ndarray] = {"y": -along, "x": across}
    known |= {} if source.has_other_places else {"time": source.times}
    variables: dict[Hashable, xr.Variable] = {}
    for name, variable in sample.variables.items():
        if name in known:
            variables[name] = xr.Variable(variable.dims, known[name].astype(variable.dtype), variable.attrs)
        elif "y" in variable.dims:
            variables[name] = graph.variable(name, variable)
        elif "x" in variable.dims:
            raise InputError(f'A plugin\'s "{name}" has columns and no rows. Load without lazy=True.')
        else:
            variables[name] = variable
    for name in source.offered:
        variables[name] = as_loaded(variables[name], name, _PENDING)
    coords = {name: variables.pop(name) for name in sample.coords} | (graph.records() if source.offered else {})
    attrs = {key: value for key, value in sample.attrs.items() if key != "blocks_without_margin"}
    ancillary = read_provenance(attrs).ancillary | dict.fromkeys(source.offered, _PENDING)
    return recorded(xr.Dataset(variables, coords, attrs | source.attrs | {LAZY: "yes"}), ancillary=ancillary)


def with_records_of_its_rows(part: xr.Dataset) -> xr.Dataset:
    """Return some rows of lazy observations without the records of other runs, which would have to be read for them."""
    if RECORD not in part.coords or "y" not in part.coords or part["y"].dtype.kind != "f":
        return part.drop_dims("run", errors="ignore")
    return part.isel(run=np.unique(np.searchsorted(part["run"], Grid.block_at(part["y"].values), "right") - 1))


def with_run_records(run: xr.Dataset, texts: xr.DataArray | None, rows: slice) -> xr.Dataset:
    """Return lazy observations, now in memory, with the origins that their ``rows`` had when they were loaded."""
    run = run.copy()
    del run.attrs[LAZY]
    pending = [name for name in DEFAULTS if name in run and valid_origins(run[name]) == _PENDING]
    if texts is None:
        if pending:
            message = f'Without the coordinates "y" and "{RECORD}", default ancillary values count as measured ones.'
            warnings.warn(message, stacklevel=2)
        return run
    first, *others = (read_provenance({PROVENANCE: text}) for text in texts.values)
    ancillary = first.joined(others).ancillary
    for name in pending:
        values = run[name].isel(y=rows, missing_dims="ignore")
        constant = constant_of(ancillary[name])
        is_constant = constant is not None and (values.isnull() | (values == constant)).all()
        run[name] = as_loaded(xr.Variable((), constant) if is_constant else run[name].variable, name, ancillary[name])
    return run
