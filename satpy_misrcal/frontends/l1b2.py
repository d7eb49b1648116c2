"""Satpy's ``misr_l1b2`` reader. One file handler serves all of an orbit's files, as they share a grid."""

import difflib
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Any

import xarray as xr
from pyresample import AreaDefinition
from satpy.composites.config_loader import load_compositor_configs_for_sensors
from satpy.coords import add_crs_xy_coords
from satpy.dataset import DataID, DataQuery, DatasetDict
from satpy.dataset.dataid import create_filtered_query
from satpy.readers.core.file_handlers import BaseFileHandler
from satpy.readers.core.yaml_reader import FileYAMLReader

from ..errors import InputError
from ..formats.names import group_by_orbit, level1_name, netcdf_left_out, parse_name
from ..images.orbit import Orbit
from .datasets import datasets

_FILE_TYPE = "misr_level1"
_LAUNCH = datetime(1999, 12, 18)
_LEAST_LIKENESS = 0.75


def _span(orbit: Orbit, cameras: Iterable[str]) -> tuple[datetime, datetime]:
    # Satpy needs a time, and an AGP file alone has none.
    times = [time or _LAUNCH for camera in cameras for time in orbit.times(camera)[[0, -1]].tolist()]
    return min(times), max(times)


def _is_level1(file: Any) -> bool:
    name = parse_name(file)
    return name is not None and name.is_level1


def _suggest(name: str, datasets: Iterable[str]) -> None:
    """Warn of a name that is nearly that of one of MISR's datasets or composites."""
    composites, _ = load_compositor_configs_for_sensors(["misr"])
    known = {one.lower(): one for one in (*datasets, *(key["name"] for key in composites["misr"]))}
    if name not in known.values() and (near := difflib.get_close_matches(name.lower(), known, 1, _LEAST_LIKENESS)):
        warnings.warn(f'MISR has no dataset "{name}". Did you mean "{known[near[0]]}"?', stacklevel=2)


class _NoOnePosition(dict):
    """Empty orbital parameters, which say why when Satpy looks for the satellite's position in them."""

    def __missing__(self, key: str) -> None:
        raise InputError(
            "No one satellite position gives MISR's angles: each camera sees each row from another place. Load "
            "satellite_zenith_angle, satellite_azimuth_angle and the solar angles, with the GMP file among the files."
        )


class OrbitHandler(BaseFileHandler):
    """The datasets of one orbit."""

    def __init__(self, orbit: Orbit, filetype_info: dict[str, Any]) -> None:
        super().__init__(orbit.files[0].name, {}, filetype_info)
        self.orbit = orbit
        self._entries = list(datasets(orbit))
        self._span = _span(orbit, orbit.cameras or ["An"])

    @property
    def start_time(self) -> datetime:
        """When the first camera reached the first block."""
        return self._span[0]

    @property
    def end_time(self) -> datetime:
        """When the last camera left the last block."""
        return self._span[1]

    def available_datasets(self, configured_datasets: Any = None) -> Iterator[tuple[bool, dict[str, Any]]]:
        """Yield each dataset, and whether these files have it."""
        for index, (available, keys, _) in enumerate(self._entries):
            yield available, keys | {"file_type": _FILE_TYPE, "entry": index}

    def get_area_def(self, dataset_id: DataID) -> AreaDefinition:
        """Return the area of the chosen blocks."""
        return self.orbit.grid.area(dataset_id["resolution"])

    def get_dataset(self, dataset_id: DataID, info: dict[str, Any]) -> xr.DataArray:
        """Return a lazy dataset."""
        _, keys, make = self._entries[info["entry"]]
        start, end = _span(self.orbit, [keys.get("camera", "An")])
        common = {"platform_name": "Terra", "sensor": "misr", "start_time": start, "end_time": end}
        place = {
            "path": self.orbit.grid.path,
            "orbit_number": self.orbit.number or 0,
            "orbital_parameters": _NoOnePosition(),
        }
        return make().assign_attrs({"modifiers": ()} | keys | common | place)


class MisrReader(FileYAMLReader):
    """Finds MISR files by the rules of ``formats.names``, which patterns cannot express."""

    @staticmethod
    def filename_items_for_filetype(filenames: Iterable[Any], filetype_info: Any) -> Iterator[tuple[Any, dict]]:
        """Yield each file with its path and orbit; an AGP file once for every orbit of its path."""
        for (path, orbit), files in group_by_orbit(filter(_is_level1, filenames)).items():
            for file in files:
                yield file, {"path": path, "orbit": orbit or 0}

    def filter_selected_filenames(self, filenames: Iterable[Any]) -> Iterator[Any]:
        """Yield the files of the orbits that pass the filters. Names hold no times, so those are read."""
        timed = any(self.filter_parameters.get(key) for key in ("start_time", "end_time"))
        chosen: dict[Any, None] = {}
        for (path, orbit), files in group_by_orbit(filter(_is_level1, filenames)).items():
            start, end = _span(Orbit(files[0]), ["Df", "Da"]) if timed else (None, None)
            if self.metadata_matches({"path": path, "orbit": orbit, "start_time": start, "end_time": end}):
                chosen |= dict.fromkeys(files)
        yield from chosen

    def select_files_from_pathnames(self, filenames: Iterable[Any]) -> list[Any]:
        """Return the Level 1 files. If there are none, a MISR file of another kind is refused by name."""
        filenames = sorted(filenames, key=str)
        selected = list(filter(_is_level1, filenames))
        for file in [] if selected else filter(parse_name, filenames):
            level1_name(file)
        if left_out := netcdf_left_out(filenames):
            warnings.warn(left_out, stacklevel=2)
        return selected

    def create_filehandlers(self, filenames: Iterable[Any], fh_kwargs: dict[str, Any] | None = None) -> dict:
        """Open the files as one orbit. ``blocks=(first, last)`` is the one option."""
        self.info["filenames"] = list(filenames)
        orbit = Orbit(self.info["filenames"], **(fh_kwargs or {}))
        if handlers := list(self.filter_fh_by_metadata([OrbitHandler(orbit, self.config["file_types"][_FILE_TYPE])])):
            self.file_handlers = {_FILE_TYPE: handlers}
        self.update_ds_ids_from_file_handlers()
        return self.file_handlers

    def get_dataset_key(self, key: Any, available_only: bool = False, **kwargs: Any) -> Any:
        """Return the IDs that match a query. Angles are at 1.1 km unless it asks for another resolution."""
        query = create_filtered_query(key, None).to_dict()
        if str(query.get("name")).endswith("_angle") and "resolution" not in query:
            key = DataQuery(**query, resolution=1100)
        try:
            return super().get_dataset_key(key, available_only, **kwargs)
        except KeyError:
            # Satpy goes on to the composites and to other readers, and then raises an error of its own.
            if not available_only and isinstance(name := query.get("name"), str):
                _suggest(name, self.all_dataset_names)
            raise

    def load(self, dataset_keys: Iterable[Any], previous_datasets: Any = None, **kwargs: Any) -> DatasetDict:
        """Return some datasets. The base class logs an error and goes on, so a bad file would pass as a lacking one."""
        keys = [self.get_dataset_key(key) for key in dataset_keys]
        datasets = super().load([key for key in keys if key not in self.available_ids], previous_datasets, **kwargs)
        for key in (key for key in keys if key in self.available_ids and key not in (previous_datasets or ())):
            (handler,) = self.file_handlers[_FILE_TYPE]
            area = handler.get_area_def(key)
            dataset = handler.get_dataset(key, self.all_ids[key]).assign_attrs(area=area, reader=self.name)
            datasets[key] = add_crs_xy_coords(dataset, area)
        return datasets
