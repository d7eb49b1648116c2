"""Building the look-up table."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from satpy_misrcal import BANDS, WAVELENGTHS, software_versions, whole_output

from ..physics.aerosol.components import DEFAULT_COMPONENTS, ComponentFile
from ..physics.aerosol.particles import rayleigh_depth, scatterer
from ..physics.aerosol.scattering import ANGLES, Scatterer
from ..physics.aerosol.spheroids import require_t_matrix
from ..physics.transfer.solver import Solver
from ..physics.transfer.table import AZIMUTHS, FORMAT_VERSION, MAX_AOD, PHASE_ANGLES, WINDS, ZENITHS

_DEPTH_NODES = np.linspace(0, 1, 12) ** 2.2
_LOG_STEP = 5e-4


class _Solved(NamedTuple):
    """One component in one band. The arrays have a row for each depth node."""

    loss: float
    log_multiple_scattering: np.ndarray
    transmittance: np.ndarray
    spherical_albedo: np.ndarray


def build_table(
    output: str | os.PathLike[str],
    components: str | os.PathLike[str] | None = None,
    progress: Callable[..., Iterable[Any]] = lambda items, **_: items,
) -> None:
    """Compute a look-up table from a TOML file of components, or from the shipped one.

    Parameters
    ----------
    output
        The netCDF file to write.
    components
        A TOML file of aerosol components. By default, the shipped one.
    progress
        A function like ``tqdm``, which shows the progress.
    """
    chosen = ComponentFile.read(components or DEFAULT_COMPONENTS)
    if any(one.spheroid for one in chosen.components.values()):
        require_t_matrix()
    with whole_output(output) as draft:
        table = _compute(chosen, progress)
        packed = {"dtype": "int16", "scale_factor": _LOG_STEP, "add_offset": -4.0, "_FillValue": -32768}
        encoding = packed | {
            "zlib": True,
            "complevel": 6,
            "shuffle": True,
            "chunksizes": table["log_remainder"][:1, :1].shape,
        }
        table.to_netcdf(draft, encoding={"log_remainder": encoding})


def _solve(solver: Solver, particles: Scatterer, band: int, depths: np.ndarray) -> _Solved:
    aerosol = solver.prepare(particles)
    air = rayleigh_depth(WAVELENGTHS[band])
    solutions = [solver.solve(air, aerosol, depth) for depth in depths]
    view, sun = np.triu_indices(len(ZENITHS))  # By reciprocity the other half is the same.
    cosines = np.cos(np.radians(ZENITHS))
    multiple_scattering = (
        np.array([one.multiple_scattering[:, view, sun] for one in solutions]) * (cosines[view] + cosines[sun])[:, None]
    )
    return _Solved(
        loss=aerosol.loss,
        log_multiple_scattering=np.log(np.maximum(multiple_scattering, 1e-8)),
        transmittance=np.array([one.transmittance for one in solutions], np.float32),
        spherical_albedo=np.array([one.spherical_albedo for one in solutions], np.float32),
    )


def _compute(chosen: ComponentFile, progress: Callable[..., Iterable[Any]]) -> xr.Dataset:
    components = list(chosen.components.values())
    optics = [[scatterer(one, band) for band in range(4)] for one in progress(components, desc="Particles")]
    extinction, albedo, asymmetry = (
        np.array([[getattr(one, name) for one in row] for row in optics])
        for name in ("extinction", "albedo", "asymmetry")
    )
    # Components mix most nearly linearly at equal transport depth τ(1 − ω·g), so that is the table's axis.
    similarity = 1 - albedo * asymmetry
    depths = np.outer((MAX_AOD * similarity * extinction / extinction[:, [1]]).max(axis=0), _DEPTH_NODES)
    solver = Solver(ZENITHS, AZIMUTHS, WINDS.tolist())

    def solve(place: tuple[int, ...]) -> _Solved:
        component, band = place
        return _solve(solver, optics[component][band], band, depths[band] / similarity[place])

    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        solved = list(
            progress(pool.map(solve, np.ndindex(albedo.shape)), total=albedo.size, desc="Multiple scattering")
        )
    loss, multiple_scattering, transmittance, spherical_albedo = (
        np.reshape(part, albedo.shape + np.shape(part[0])) for part in zip(*solved, strict=True)
    )
    phase = [[np.interp(np.radians(PHASE_ANGLES), ANGLES, one.matrix[0]) for one in row] for row in optics]
    each = ("component", "band")
    return xr.Dataset(
        {
            # The multiple scattering, under the name that it has in the file's format.
            "log_remainder": ((*each, "node", "wind_speed", "zenith_pair", "azimuth"), multiple_scattering),
            "transmittance": ((*each, "node", "zenith"), transmittance),
            "spherical_albedo": ((*each, "node"), spherical_albedo),
            "phase_function": ((*each, "scattering_angle"), np.array(phase, np.float32)),
            "extinction": (each, extinction),
            "albedo": (each, albedo),
            "similarity": (each, similarity),
            "loss": (each, loss),
            "scaled_depth": (("band", "node"), depths),
            "air_depth": ("band", [rayleigh_depth(wavelength) for wavelength in WAVELENGTHS]),
            "is_fine": ("component", [one.mode == "fine" for one in components]),
            "is_spherical": ("component", [one.is_spherical for one in components]),
        },
        coords={
            "component": list(chosen.components),
            "band": list(BANDS),
            "wind_speed": WINDS,
            "zenith": ZENITHS,
            "azimuth": AZIMUTHS,
            "scattering_angle": PHASE_ANGLES,
            "fine_fraction": list(chosen.fine_fractions),
        },
        attrs={
            "title": "satpy-misrcal dark-water look-up table",
            "format_version": FORMAT_VERSION,
            "components": chosen.model_dump_json(exclude_none=True),
            "software": software_versions(),
        },
    )
