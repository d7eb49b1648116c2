"""The record in the attributes of datasets and of their ancillary variables."""

import json
import warnings
from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any

import xarray as xr
from pydantic import TypeAdapter, ValidationError

from satpy_misrcal import InputError

from . import released
from .origins import ORIGINS, Origin, Source, attributes_of
from .record import PROVENANCE, Provenance

_ORIGINS_JSON = TypeAdapter(tuple[Origin, ...])


def _typed(text: Any, where: object) -> Provenance | None:
    try:
        content = json.loads(text)
        version = content["format_version"]
    except (ValueError, TypeError, KeyError):
        if text:
            warnings.warn(f'In {where}, "{PROVENANCE}" is not a record. The readable texts are used.', stacklevel=3)
        return None
    try:
        return Provenance.model_validate(content)
    except ValidationError as error:
        field = ".".join(map(str, error.errors()[0]["loc"]))
        fault = (
            f"is damaged at {field}. Make it again" if version == 1 else f"has version {version}. Upgrade satpy-misrcal"
        )
        raise InputError(f'In {where}, the record "{PROVENANCE}" {fault}.') from None


def read_provenance(attrs: Mapping[Any, Any], where: object = "the attributes") -> Provenance:
    """Return the record of what made a retrieval or some observations, of this release or of an earlier one.

    Parameters
    ----------
    attrs
        The attributes of a Dataset, or a row of a report's ``matchups.csv``.
    where
        The file, for messages.

    Returns
    -------
    Provenance
        Validated, and frozen.

    Examples
    --------
    >>> read_provenance({"wind_speed_method": "7 m/s (given)"}).ancillary["wind_speed"][0].source
    <Source.GIVEN: 'given'>
    """
    typed = _typed(attrs.get(PROVENANCE), where)
    if "record_algorithm" in attrs:
        return released.from_matchup(attrs, typed)
    return typed or released.from_attributes(attrs)


def recorded(dataset: xr.Dataset, record: Provenance | None = None, **changes: Any) -> xr.Dataset:
    """Return a dataset with a record, by default its present one, and with the readable attributes of that.

    The record takes in the names that the attributes have now, such as an algorithm's table, and then ``changes``.
    """
    record = record or read_provenance(dataset.attrs)
    dataset = dataset.copy()
    for quantity, key in product(record.ancillary, ("source", "method", "files")):
        dataset.attrs.pop(f"{quantity}_{key}", None)
    record = Provenance(**dict(record) | released.identifiers_in(dataset.attrs) | changes)
    return dataset.assign_attrs(record.attributes())


def as_relabelled(attrs: Mapping[Any, Any]) -> Provenance:
    """Return a result's record, with any name or ancillary method that its user has set to another valid one."""
    record = Provenance(**dict(read_provenance(attrs)) | released.identifiers_in(attrs))
    cells = {f"record_{key}": str(attrs.get(f"{key}_method", text)) for key, text in record.settings().items()}
    return released.from_matchup(cells, record)


def origin_attributes(quantity: str, origins: Sequence[Origin]) -> dict[str, str]:
    """Return the attributes that say where an ancillary variable is from."""
    text = _ORIGINS_JSON.dump_json(tuple(origins), exclude_defaults=True).decode()
    source = "given" if origins[0].source == Source.GIVEN else attributes_of(quantity, origins)["source"]
    return {"source": source, ORIGINS: text}


def origins_of(variable: xr.DataArray) -> tuple[Origin, ...]:
    """Return the origins that an ancillary variable states, if any."""
    if ORIGINS in variable.attrs:
        return _ORIGINS_JSON.validate_json(variable.attrs[ORIGINS])
    return released.origins_of_variable(variable)
