"""How complete observations are: negative pixels, gaps, cameras without data, and default ancillary values."""

import warnings
from collections import Counter

import numpy as np
import xarray as xr

from ..ancillary.quantities import DEFAULTS
from ..provenance.in_datasets import read_provenance
from ..provenance.origins import Source
from ..screening.land import WATER

Counts = Counter[tuple[str, str]]
"""Numbers of pixels, by their kind and by its camera or quantity."""


def count_pixels(observations: xr.Dataset) -> Counts:
    """Return the pixels of the NIR that are valid, negative or gaps within rows, and those of the sea with defaults."""
    reflectance = observations["reflectance"].isel(band=-1).transpose("camera", "y", "x")
    is_valid = np.isfinite(reflectance.values)
    valid = is_valid.sum(axis=-1)
    widths = is_valid.shape[-1] - is_valid[..., ::-1].argmax(axis=-1) - is_valid.argmax(axis=-1)
    counts = Counts(
        {("swath", ""): int(widths[valid > 0].sum()), ("negative", ""): int((reflectance.values < 0).sum())}
    )
    counts["gap", ""] = counts["swath", ""] - int(valid.sum())
    for camera, count in zip(reflectance["camera"].values.tolist(), valid.sum(axis=1), strict=True):
        counts["valid", str(camera)] = int(count)
    is_sea = observations["reflectance"].notnull().any(["camera", "band"]).variable
    if "surface_type" in observations:
        is_sea = is_sea & observations["surface_type"].isin(WATER).variable
    counts["sea", ""] = int(is_sea.sum())
    for name, origins in read_provenance(observations.attrs).ancillary.items():
        has_default = name in observations and any(origin.source == Source.DEFAULT for origin in origins)
        counts["default", name] = has_default and int((is_sea & (observations[name].variable == DEFAULTS[name])).sum())
    return counts


def with_shares(dataset: xr.Dataset, *parts: Counts) -> xr.Dataset:
    """Return a dataset with the attributes that say how complete it is, from the counts of its parts."""
    total = Counts()
    for counts in parts:
        total.update(counts)
    sea, swath = (max(total[kind, ""], 1) for kind in ("sea", "swath"))
    return dataset.assign_attrs(
        {f"{name}_default_share": count / sea for (kind, name), count in total.items() if kind == "default"},
        negative_share=total["negative", ""] / swath,
        gap_share=total["gap", ""] / swath,
        cameras_without_data=" ".join(name for (kind, name), count in total.items() if kind == "valid" and not count),
    )


def warn_of_empty_cameras(observations: xr.Dataset) -> None:
    """Warn of cameras that have angles, and so a file, but no reflectance where others have."""
    has_light = observations["reflectance"].notnull().any(["band", "y", "x"])
    is_empty = ~has_light & observations["view_zenith"].notnull().any(["y", "x"])
    if is_empty.any() and has_light.any():
        names = ", ".join(observations["camera"][is_empty].values)
        orbit, blocks = (observations.attrs.get(key) for key in ("orbit", "blocks"))
        warnings.warn(f"Orbit {orbit} has only fill for {names} in blocks {blocks}.", stacklevel=2)
