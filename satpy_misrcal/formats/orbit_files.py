"""The files of one orbit, opened and checked against each other."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ..errors import InputError
from .granule import Granule
from .names import RADIANCE_PRODUCTS, level1_files, level1_name
from .remote.remote_file import REQUESTS_AT_ONCE
from .source import Source
from .subsets import final_before_firstlook, join_subsets, join_surface_types

BESIDE_ELLIPSOID = "TERRAIN"


def _opened(files: list[Any]) -> list[Granule]:
    """Each remote header takes several requests in a row, so those are read side by side."""
    if all(isinstance(file, Path) for file in files):
        return [Granule(Source.of(file)) for file in files]
    with ThreadPoolExecutor(REQUESTS_AT_ONCE) as pool:
        return list(pool.map(lambda file: Granule(Source.of(file)), files))


def open_granules(files: Any) -> dict[tuple[str, str | None], Granule]:
    """Return one granule for each (product, camera), with "L1B2" for both projections of radiance.

    A camera that has both keeps its terrain granule under ``BESIDE_ELLIPSOID``.
    """
    names = {file: level1_name(file) for file in level1_files(files)}
    first = next((file for file, name in names.items() if name.orbit is not None), next(iter(names)))
    for file, name in names.items():
        for what, this, other in (("orbit", name.orbit, names[first].orbit), ("path", name.path, names[first].path)):
            if this is not None and this != other:
                raise InputError(
                    f"{file} is of {what} {this}, but {first} is of {what} {other}. Give one orbit's files."
                )
    products: dict[tuple[str, str | None], list[Granule]] = {}
    on_ellipsoid = {name.camera for name in names.values() if name.product == "ELLIPSOID"}
    for name, granule in zip(names.values(), _opened(list(names)), strict=True):
        product = "L1B2" if name.product in RADIANCE_PRODUCTS else name.product
        product = BESIDE_ELLIPSOID if name.product == "TERRAIN" and name.camera in on_ellipsoid else product
        products.setdefault((product, name.camera), []).append(granule)
    surfaces = products.pop(("AGP", None), [])
    granules = {key: join_subsets(final_before_firstlook(parts)) for key, parts in products.items()}
    if surfaces:
        needed = {block for granule in granules.values() for block in granule.held}
        granules["AGP", None] = join_surface_types(surfaces, needed)
    return granules
