"""Building the look-up table."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from threadpoolctl import threadpool_limits

from satpy_misrcal import BANDS, WAVELENGTHS, software_versions, whole_output

from ..aerosol.components import DEFAULT_COMPONENTS, ComponentFile
from ..aerosol.particles import rayleigh_depth, scatterer
from ..aerosol.scattering import ANGLES, Scatterer
from ..aerosol.spheroids import require_t_matrix
from ..barometric import SEA_LEVEL_PRESSURE
from .solver import Solver
from .table import AZIMUTHS, FORMAT_VERSION, MAX_AOD, PHASE_ANGLES, PRESSURES, WINDS, ZENITHS

_DEPTH_NODES = np.linspace(0, 1, 12) ** 2.2
_LOG_STEP = 5e-4
_LAND_GAUSS = 12  # Without glint, fewer streams do.
Optics = list[list[Scatterer]]
"""By component and band."""
Progress = Callable[..., Iterable[Any]]


class _Solved(NamedTuple):
    """One component in one band. The arrays go by depth node, and over land then by pressure."""

    loss: Any
    log_multiple_scattering: np.ndarray
    transmittance: np.ndarray
    spherical_albedo: np.ndarray


def build_table(
    output: str | os.PathLike[str],
    components: str | os.PathLike[str] | None = None,
    progress: Progress = lambda items, **_: items,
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
    particles = list(chosen.components.values())
    if any(one.spheroid for one in particles):
        require_t_matrix()
    with whole_output(output) as draft:
        optics = [[scatterer(one, band) for band in range(4)] for one in progress(particles, desc="Particles")]
        _write(_compute(chosen, optics, progress), draft)


def _write(table: xr.Dataset, path: os.PathLike[str]) -> None:
    packed = {"dtype": "int16", "scale_factor": _LOG_STEP, "add_offset": -4.0, "_FillValue": -32768}
    packed |= {"zlib": True, "complevel": 6, "shuffle": True}
    logarithms = ("log_remainder", "land_log_multiple_scattering")
    table.to_netcdf(path, encoding={name: packed | {"chunksizes": table[name][:1, :1].shape} for name in logarithms})


def _solve(solver: Solver, particles: Scatterer, air_depths: np.ndarray, depths: np.ndarray) -> _Solved:
    aerosol = solver.prepare(particles)
    solutions = [solver.solve(air, aerosol, depth) for depth in depths for air in air_depths.flat]
    shape = (len(depths), *air_depths.shape)
    view, sun = np.triu_indices(len(ZENITHS))  # By reciprocity the other half is the same.
    cosines = np.cos(np.radians(ZENITHS))
    multiple_scattering = (
        np.array([one.multiple_scattering[:, view, sun] for one in solutions]) * (cosines[view] + cosines[sun])[:, None]
    )
    return _Solved(
        loss=aerosol.loss,
        log_multiple_scattering=np.log(np.maximum(multiple_scattering, 1e-8)).reshape(
            len(depths), -1, len(view), len(AZIMUTHS)
        ),
        transmittance=np.array([one.transmittance for one in solutions], np.float32).reshape(*shape, -1),
        spherical_albedo=np.array([one.spherical_albedo for one in solutions], np.float32).reshape(shape),
    )


def _solve_all(
    solver: Solver, optics: Optics, depths: np.ndarray, air_shares: np.ndarray, progress: Progress
) -> _Solved:
    """Each array is over (component, band, …). ``air_shares`` are of the depth of the air at sea level."""

    def solve(place: tuple[int, ...]) -> _Solved:
        component, band = place
        air_depths = np.asarray(air_shares * rayleigh_depth(WAVELENGTHS[band]))
        return _solve(solver, optics[component][band], air_depths, depths[place])

    places = list(np.ndindex(depths.shape[:2]))
    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        solved = list(progress(pool.map(solve, places), total=len(places), desc="Multiple scattering"))
    return _Solved(*(np.reshape(part, depths.shape[:2] + np.shape(part[0])) for part in zip(*solved, strict=True)))


def _over_land(optics: Optics, depths: np.ndarray, progress: Progress) -> dict[str, tuple]:
    """The variables of the atmosphere over a black surface, at several pressures."""
    solver = Solver(ZENITHS, AZIMUTHS, [], _LAND_GAUSS)
    solved = _solve_all(solver, optics, depths, PRESSURES / SEA_LEVEL_PRESSURE, progress)
    each = ("component", "band", "node", "pressure")
    return {
        "pressure": ("pressure", PRESSURES),
        "land_log_multiple_scattering": ((*each, "zenith_pair", "azimuth"), solved.log_multiple_scattering),
        "land_transmittance": ((*each, "zenith"), solved.transmittance),
        "land_spherical_albedo": (each, solved.spherical_albedo),
        "land_loss": (each[:2], solved.loss),
    }


def _compute(chosen: ComponentFile, optics: Optics, progress: Progress) -> xr.Dataset:
    components = list(chosen.components.values())
    extinction, albedo, asymmetry = (
        np.array([[getattr(one, name) for one in row] for row in optics])
        for name in ("extinction", "albedo", "asymmetry")
    )
    # Components mix most nearly linearly at equal transport depth τ(1 − ω·g), so that is the table's axis.
    similarity = 1 - albedo * asymmetry
    depths = np.outer((MAX_AOD * similarity * extinction / extinction[:, [1]]).max(axis=0), _DEPTH_NODES)
    optical_depths = depths / similarity[..., None]
    loss, multiple_scattering, transmittance, spherical_albedo = _solve_all(
        Solver(ZENITHS, AZIMUTHS, WINDS.tolist()), optics, optical_depths, np.array(1.0), progress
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
            **_over_land(optics, optical_depths, progress),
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
            "title": "satpy-misrcal look-up table",
            "format_version": FORMAT_VERSION,
            "components": chosen.model_dump_json(exclude_none=True),
            "software": software_versions(),
        },
    )
