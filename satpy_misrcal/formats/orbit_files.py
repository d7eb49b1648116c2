"""The files of one orbit, opened and checked against each other."""

from typing import Any

from ..errors import InputError
from .granule import Granule
from .names import RADIANCE_PRODUCTS, level1_files, level1_name


def open_granules(files: Any) -> dict[tuple[str, str | None], Granule]:
    """Return one granule for each (product, camera), with "L1B2" for both projections of radiance."""
    names = {file: level1_name(file) for file in level1_files(files)}
    first = next((file for file, name in names.items() if name.orbit is not None), next(iter(names)))
    for file, name in names.items():
        for what, own, other in (("orbit", name.orbit, names[first].orbit), ("path", name.path, names[first].path)):
            if own is not None and own != other:
                raise InputError(
                    f"{file} is of {what} {own}, but {first} is of {what} {other}. Give one orbit's files."
                )
    opened = [Granule(file) for file in names]
    granules: dict[tuple[str, str | None], Granule] = {}
    for granule in (granule for granule in opened if granule.identity.product != "AGP"):
        name = granule.identity
        kept = granules.setdefault(
            ("L1B2" if name.product in RADIANCE_PRODUCTS else name.product, name.camera), granule
        )
        if (kept.name, kept.source.size) != (granule.name, granule.source.size):
            both = f"{kept.source.location} and {granule.source.location}"
            raise InputError(f"{both} hold the same part of the orbit. Give one of them.")
    # Subsets of a path's AGP may have been ordered with each of its orbits.
    if surfaces := [granule for granule in opened if granule.identity.product == "AGP"]:
        needed = {block for granule in granules.values() for block in granule.blocks}
        granules["AGP", None] = max(surfaces, key=lambda granule: len(needed.intersection(granule.blocks)))
    return granules
