"""What is wrong with the reflectances themselves: negative pixels, gaps, and cameras without data."""

import warnings
from collections import Counter
from collections.abc import Iterable

import numpy as np
import xarray as xr

_SHARES = ("negative", "gap")
ATTRIBUTES = (*(f"{name}_share" for name in _SHARES), "cameras_without_data")


def count_faults(observations: xr.Dataset) -> Counter[str]:
    """Return the numbers of valid pixels, of negative ones and of gaps within rows, in the NIR or the last band."""
    reflectance = observations["reflectance"].isel(band=-1).transpose("camera", "y", "x")
    is_valid = np.isfinite(reflectance.values)
    valid = is_valid.sum(axis=-1)
    widths = is_valid.shape[-1] - is_valid[..., ::-1].argmax(axis=-1) - is_valid.argmax(axis=-1)
    counts = Counter(swath=int(widths[valid > 0].sum()), negative=int((reflectance.values < 0).sum()))
    counts["gap"] = counts["swath"] - int(valid.sum())
    cameras = reflectance["camera"].values.tolist()
    counts.update({f"camera {name}": 1 for name in cameras})
    counts.update({f"valid {name}": int(count) for name, count in zip(cameras, valid.sum(axis=1), strict=True)})
    return counts


def fault_attributes(counts: Iterable[Counter[str]]) -> dict[str, float | str]:
    """Return the attributes that record the faults, from the counts of the parts of an image."""
    total = sum(counts, Counter[str]())
    cameras = [key.removeprefix("camera ") for key in total if key.startswith("camera ")]
    empty = " ".join(name for name in cameras if not total[f"valid {name}"])
    return {f"{name}_share": total[name] / max(total["swath"], 1) for name in _SHARES} | {"cameras_without_data": empty}


def warn_of_empty_cameras(observations: xr.Dataset) -> None:
    """Warn of cameras that have angles, and so a file, but no reflectance where others have."""
    has_light = observations["reflectance"].notnull().any(["band", "y", "x"])
    is_empty = ~has_light & observations["view_zenith"].notnull().any(["y", "x"])
    if is_empty.any() and has_light.any():
        names = ", ".join(observations["camera"][is_empty].values)
        orbit, blocks = (observations.attrs.get(key) for key in ("orbit", "blocks"))
        warnings.warn(f"Orbit {orbit} has only fill for {names} in blocks {blocks}.", stacklevel=2)
