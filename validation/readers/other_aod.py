"""Any netCDF swath or grid of AOD. Its positions and times are found by CF and ACDD, or by the usual names."""

import operator
import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from satpy_misrcal import InputError, open_netcdf

from .other_times import at_middles, may_be_daily, refuse_means, time_of

_AXES = {
    "latitude": (r"degrees?_?n(orth)?", r"(nav_|cell_|pixel_|x)?lat(itude)?s?"),
    "longitude": (r"degrees?_?e(ast)?", r"(nav_|cell_|pixel_|x)?lon(g|gitude)?s?"),
}
_DESCRIPTIONS = ("long_name", "description", "comment")
_CONDITION = re.compile(r"\s*([\w/.-]+?)\s*(==|!=|<=|>=|<|>|=|\bin\b)\s*[(\[]?([-+\d.eE,\s]+?)[)\]]?\s*")
_COMPARISONS = {"==": operator.eq, "=": operator.eq, "!=": operator.ne, "<=": operator.le, ">=": operator.ge}
_COMPARISONS |= {"<": operator.lt, ">": operator.gt}
_WAVELENGTH_UNITS = {"m": 1e9, "um": 1e3, "µm": 1e3, "micron": 1e3, "microns": 1e3, "micrometer": 1e3, "nm": 1}
_SAME_WAVELENGTH = 12  # nm
_DECIMALS = 6  # Beyond them, a value that was packed or is float32 differs from the number in a rule.
_OTHER_PACKING = {"scale": 1, "scalefactor": 1, "scalingfactor": 1, "slope": 1, "offset": 0, "intercept": 0}
_OTHER_QUANTITY = re.compile(r"(?i)^\W*(aerosol[ _])?([aå]ngstr|single[ _]scat|fine[ _]mode[ _]frac)")


class Field(NamedTuple):
    """A product's AOD with its places and times, not yet read. ``conditions`` are the parts of its quality rule."""

    name: str
    aod: xr.Variable
    latitude: xr.Variable
    longitude: xr.Variable
    time: xr.Variable
    conditions: list[tuple[xr.Variable, str, list[float]]]
    simulated: bool
    may_be_daily: bool  # Its times are those that daily means usually have.

    def at(self, place: dict[Any, Any]) -> np.ndarray:
        """Return the AOD at some indices, flattened, with NaN where it is invalid or fails the rule."""
        part = self.aod.isel(place, missing_dims="ignore").load()
        aod = _valid(part)
        for variable, comparison, numbers in self.conditions:
            flags = variable.isel(place, missing_dims="ignore").load()
            values = flags.copy(data=_valid(flags).round(_DECIMALS)).set_dims(part.sizes).values
            is_met = np.isin(values, numbers) if comparison == "in" else _COMPARISONS[comparison](values, numbers[0])
            aod = np.where(is_met & ~np.isnan(values), aod, np.nan)
        return aod.ravel()


def _valid(variable: xr.Variable) -> np.ndarray:
    """xarray applies neither netCDF's default fill nor the valid range, which is packed if it is of a packed type."""
    values = variable.values.astype(float)
    limits = variable.attrs.get("valid_range", [variable.attrs.get(f"valid_{end}") for end in ("min", "max")])
    scale, offset = variable.encoding.get("scale_factor", 1), variable.encoding.get("add_offset", 0)
    kind = np.dtype(variable.encoding.get("dtype", variable.dtype))
    if kind.kind in "iuf" and kind.itemsize > 1 and "_FillValue" not in variable.encoding:
        fill = float(netCDF4.default_fillvals.get(kind.str[1:], np.nan)) * float(scale) + offset
        values[np.isclose(values, fill, rtol=1e-6, atol=0)] = np.nan
    if isinstance(limits, str):
        limits = re.findall(r"[-+]?[\d.]+(?:[eE][-+]?\d+)?", limits)
    if np.asarray(limits).dtype.kind == "U":
        limits = [int(text) if kind.kind in "iu" and text.lstrip("+-").isdigit() else float(text) for text in limits]
    for limit, side in zip(limits if np.size(limits) == 2 else (None, None), (-1, 1), strict=True):
        if limit is not None:
            stored = np.asarray(limit)
            if stored.dtype.kind == "i" and str(variable.encoding.get("_Unsigned")).lower() == "true":
                stored = stored.astype(f"u{np.dtype(variable.encoding['dtype']).itemsize}")
            bound = float(stored) * scale + offset if stored.dtype.kind in "iu" else float(stored)
            values[side * (values - bound) > 1e-6] = np.nan
    return values


@contextmanager
def _variables(source: Any) -> Iterator[tuple[dict[str, xr.Variable], dict[Any, Any]]]:
    """All variables by their paths, such as "geophysical_data/AOD", and the global attributes."""
    if isinstance(source, xr.Dataset):
        yield {str(name): variable for name, variable in xr.decode_cf(source).variables.items()}, source.attrs
        return
    with ExitStack() as stack:
        root = stack.enter_context(open_netcdf(source, decode_timedelta=True))
        variables = {str(name): variable for name, variable in root.variables.items()}
        paths: list[str] = []
        with suppress(OSError, TypeError), netCDF4.Dataset(source) as file:
            groups = list(file.groups.values())
            for group in groups:
                groups += group.groups.values()
            paths = [group.path.strip("/") for group in groups]
        for path in paths:
            part = stack.enter_context(open_netcdf(source, group=path, decode_timedelta=True))
            variables |= {f"{path}/{name}": variable for name, variable in part.variables.items()}
        yield variables, root.attrs


def _base(path: str) -> str:
    return path.rpartition("/")[2].lower()


def _named(where: str, variables: dict[str, xr.Variable], name: str) -> xr.Variable:
    matches = (
        [name.strip("/")] if name.strip("/") in variables else [one for one in variables if _base(one) == name.lower()]
    )
    if len(matches) > 1:
        raise InputError(f'{where} has "{name}" as {" and ".join(matches)}. Name one of those.')
    if not matches:
        images = [path for path, variable in variables.items() if variable.ndim > 1]
        raise InputError(f'{where} has no variable "{name}". It has: {", ".join(images[:30])}.')
    return variables[matches[0]]


def _fits(variable: xr.Variable, aod: xr.Variable) -> bool:
    return all(aod.sizes.get(dim) == size for dim, size in variable.sizes.items())


def _is_coordinate(path: str, aod: xr.Variable) -> bool:
    listed = f"{aod.attrs.get('coordinates', '')} {aod.encoding.get('coordinates', '')}".replace(",", " ").split()
    return _base(path) in map(_base, listed) or path in aod.dims


def _axis(where: str, variables: dict[str, xr.Variable], aod: xr.Variable, axis: str) -> xr.Variable:
    units, names = _AXES[axis]

    def rank(path: str) -> tuple[bool, ...]:
        is_described = variables[path].attrs.get("standard_name") == axis
        return _is_coordinate(path, aod), is_described, bool(re.fullmatch(names, _base(path)))

    candidates = [
        path
        for path, variable in variables.items()
        if _fits(variable, aod)
        and not re.fullmatch(_AXES["latitude" if axis == "longitude" else "longitude"][1], _base(path))
        and (any(rank(path)[1:]) or re.fullmatch(units, str(variable.attrs.get("units")).lower()))
    ]
    best = [path for path in candidates if rank(path) == max(map(rank, candidates))]
    if len(best) != 1:
        found = f"both {' and '.join(best)}" if best else "none"
        raise InputError(
            f'{where} needs one {axis} for its AOD, and has {found}. Name it in the attribute "coordinates".'
        )
    return variables[best[0]]


def _nanometres(variable: xr.Variable) -> np.ndarray:
    values = variable.values.astype(float)
    return values * _WAVELENGTH_UNITS.get(str(variable.attrs.get("units")).lower(), 1e3 if values.max() < 20 else 1)


def _at_wavelength(
    where: str, variables: dict[str, xr.Variable], aod: xr.Variable, dims: set[Any], wavelength: float
) -> dict[Any, int]:
    """The index along each dimension that is neither place nor time."""
    chosen = {}
    for dim in set(aod.dims) - dims:
        labels = [one for path, one in variables.items() if one.dims == (dim,) and one.dtype.kind in "fiu"]
        offsets = np.abs(_nanometres(labels[0]) - wavelength) if labels else np.full(aod.sizes[dim], np.inf)
        if aod.sizes[dim] > 1 and offsets.min() > _SAME_WAVELENGTH:
            raise InputError(
                f'{where} has {aod.sizes[dim]} AODs along "{dim}", and none is marked as {wavelength:g} nm. '
                "Choose one with xarray, and save it."
            )
        chosen[dim] = int(offsets.argmin())
    return chosen


def _stated_wavelengths(name: str, aod: xr.Variable, variables: dict[str, xr.Variable]) -> list[float]:
    """Those in nm that the first of these gives: a coordinate, an attribute, the name, a description."""
    scalars = {
        path: one
        for path, one in variables.items()
        if one.size == 1
        and one.dtype.kind in "fiu"
        and re.search("wavelength|^(wvl|lambda)", f"{_base(path)} {one.attrs.get('standard_name')}")
    }
    own = [one for path, one in scalars.items() if _is_coordinate(path, aod) or len(scalars) == 1]
    texts = [f"{value:.0f} nm" for one in own for value in _nanometres(one).flat]
    attrs = {str(key).lower(): str(value) for key, value in aod.attrs.items()}
    texts += [text + (" um" if text.startswith("0.") else " nm") for key, text in attrs.items() if "wavelength" in key]
    in_name = re.sub(r"(?<!\d)0([3-9]\d)(?!\d)", r"\g<1>0", _base(name))  # 047 stands for 0.47 µm.
    texts += [re.sub(r"(?<=\d)(?!\d)", " nm", in_name), *(attrs.get(key, "") for key in _DESCRIPTIONS)]
    for text in texts:
        stated = [float(nm) for nm in re.findall(r"(?<![\d.])((?:[3-9]|[12]\d)\d\d(?:\.\d*)?) ?n(?:m|ano)", text)]
        if stated := stated + [1e3 * float(um) for um in re.findall(r"(\d\.\d+) ?(?:[uµμ]m|micro)", text)]:
            return stated
    return []


def _refuse_other_values(where: str, name: str, aod: xr.Variable) -> None:
    """Refuse a variable that calls itself another quantity, or is packed in a way that CF does not define."""
    attrs = {re.sub(r"[^a-z]", "", str(key).lower()): value for key, value in aod.attrs.items()}
    for text in (name.rpartition("/")[2], attrs.get("longname"), attrs.get("standardname")):
        if _OTHER_QUANTITY.search(str(text)):
            raise InputError(f'{where} describes "{name}" as "{text:.60}", which is not an AOD.')
    for key, neutral in (_OTHER_PACKING | {"units": 1}).items():
        with suppress(TypeError, ValueError):
            number = float(str(np.ravel(attrs.get(key, neutral))[0]).replace("%", "0.01"))
            if number != neutral:
                break
    else:
        return
    raise InputError(f'{where} gives "{name}" the {key} {number:g}. Apply it, or name it scale_factor or add_offset.')


def parsed_rule(quality: str | None) -> list[tuple[str, str, list[float]]]:
    """Return the parts of a rule such as "QA >= 2 and Type in (0, 1)": a variable, a comparison and numbers."""
    parts = []
    for text in re.split(r"\s+and\s+|&+", quality) if quality is not None else ():
        numbers: list[float] = []
        if condition := _CONDITION.fullmatch(text):
            with suppress(ValueError):
                numbers = [float(number) for number in condition[3].split(",")]
        if not condition or not numbers or (numbers[1:] and condition[2] != "in"):
            raise InputError(f'quality should be like "QA >= 2 and Type in (0, 1)", not "{quality}".')
        parts.append((condition[1], condition[2], numbers))
    return parts


@contextmanager
def open_field(source: Any, variable: str, wavelength: float, quality: str | None) -> Iterator[Field]:
    """Open a netCDF file or a Dataset, and give one of its variables as AOD at a wavelength in nm."""
    where = "The dataset" if isinstance(source, xr.Dataset) else str(source)
    with _variables(source) as (variables, attrs):
        aod = _named(where, variables, variable)
        _refuse_other_values(where, variable, aod)
        latitude, longitude = (_axis(where, variables, aod, axis) for axis in _AXES)
        fitting = {path: one for path, one in variables.items() if _fits(one, aod)}
        time = time_of(where, fitting, [path for path in fitting if _is_coordinate(path, aod)], attrs)
        refuse_means(where, variables, time, attrs | aod.attrs)
        is_daily = may_be_daily(time, aod)
        time = at_middles(variables, time)
        chosen = _at_wavelength(where, variables, aod, {*latitude.dims, *longitude.dims, *time.dims}, wavelength)
        stated = _stated_wavelengths(variable, aod, variables) if all(aod.sizes[dim] == 1 for dim in chosen) else []
        if stated and np.abs(np.subtract(stated, wavelength)).min() > _SAME_WAVELENGTH:
            raise InputError(
                f'{where} describes "{variable}" as at {stated[0]:g} nm, not {wavelength:g}. Give its wavelength.'
            )
        conditions = []
        for name, comparison, numbers in parsed_rule(quality):
            if not _fits(flags := _named(where, variables, name), aod):
                raise InputError(f'{where} has "{name}" over {flags.dims}, which are not the dimensions of its AOD.')
            conditions.append((flags.isel(chosen, missing_dims="ignore"), comparison, numbers))
        simulated = "SIMULATED" in " ".join(str(attrs.get(key, "")) for key in ("comment", "title")).upper()
        yield Field(
            where, aod.isel(chosen), latitude.load(), longitude.load(), time.load(), conditions, simulated, is_daily
        )
