"""MISR's corrected channels averaged over CERES footprints (Sun et al.)."""

from itertools import product

import numpy as np
import pandas as pd
import xarray as xr

from satpy_misrcal import (
    BANDS,
    CAMERAS,
    CoefficientsLike,
    Grid,
    InputError,
    Orbit,
    nominal,
    unit_vectors,
)

from ...matchups.matching import EARTH_RADIUS_KM
from ..scenes import Progress
from .weighting import tabulated, weighted_means

MIN_COVERAGE = 0.95  # Provisional: the share of a footprint's weight that a channel must cover.
_ALTITUDE_KM = 705.0
_TOLERANCE = pd.Timedelta(minutes=10)
_RECORDED = ("corrections", "coefficient_set", "coefficient_digest")


def _under_orbit(orbit: Orbit, ssf: xr.Dataset) -> xr.Dataset:
    """The footprints whose centres lie in the orbit's blocks as it passes, with their rows and nominal times."""
    name = ssf.attrs.get("ssf_file", "The SSF")
    times = pd.DatetimeIndex(orbit.times())
    grid = orbit.grid
    during = ssf.isel(
        footprint=((ssf["time"] >= times[0] - _TOLERANCE) & (ssf["time"] <= times[-1] + _TOLERANCE)).values
    )
    if not during.sizes["footprint"]:
        footprint_times = pd.DatetimeIndex(ssf["time"].values)
        raise InputError(
            f"{name} is from another time ({footprint_times.min():%Y-%m-%d %H:%M}) "
            f"than orbit {orbit.number} ({times[0]:%Y-%m-%d %H:%M})."
        )
    _, last, seconds = nominal.coverage(grid.path, during["longitude"], during["latitude"], 20)
    near = during.assign(seconds=("footprint", seconds)).isel(footprint=last > 0)
    rows = np.rint(grid.locate(near["longitude"].values, near["latitude"].values, 1100)[0]).astype(int)
    inside = (
        (rows >= 0)
        & (rows < len(times))
        & (abs(near["time"].values - times[np.clip(rows, 0, len(times) - 1)]) <= _TOLERANCE)
    )
    if not inside.any():
        raise InputError(
            f"{name} has no footprint at the place of orbit {orbit.number}, blocks {orbit.provenance()['blocks']}."
        )
    return near.assign(block=("footprint", grid.blocks[0] + rows * len(grid.blocks) // len(times))).isel(
        footprint=inside
    )


def _frames(grid: Grid, ssf: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Each footprint's centre on the grid, and the ``frames`` of ``weighted_means``."""
    longitude = ssf["longitude"].values
    latitude = ssf["latitude"].values
    track = nominal.sight(grid.path, "An", ssf["seconds"].values, 0.5)
    below = unit_vectors(track.longitude, track.latitude)
    if "satellite_colatitude" in ssf and "satellite_longitude" in ssf:
        given = unit_vectors(ssf["satellite_longitude"].values, 90 - ssf["satellite_colatitude"].values)
        below = np.where(np.isnan(given), below, given)
    ground = unit_vectors(longitude, latitude)
    sight = ground - below * (1 + _ALTITUDE_KM / EARTH_RADIUS_KM)
    distance = np.linalg.norm(sight, axis=1, keepdims=True)
    across = np.cross(sight, below + 1e-9 * np.array([0, 0, 1]))  # At nadir any direction will do.
    across /= np.linalg.norm(across, axis=1, keepdims=True)
    outward = np.cross(across, sight / distance)
    outward *= np.where(np.vecdot(outward, below) < 0, -1, 1)[:, None]

    centres = np.column_stack(grid.locate(longitude, latitude, 1100))
    steps = ((0.01, 0), (0, 0.01))
    on_ground = np.stack([unit_vectors(longitude + east, latitude + north) - ground for east, north in steps], axis=-1)
    on_grid = np.stack(
        [np.column_stack(grid.locate(longitude + east, latitude + north, 1100)) - centres for east, north in steps],
        axis=-1,
    )
    return centres, np.stack([sight / distance, outward, across], axis=1) @ on_ground @ np.linalg.inv(
        on_grid
    ) / distance[..., None]


def average_image(grid: Grid, image: np.ndarray, ssf: xr.Dataset) -> tuple[np.ndarray, np.ndarray]:
    """Return (footprint, channel) means and coverages of a (y, x, channel) image at 1.1 km."""
    rate = ssf["cone_angle_rate"].values if "cone_angle_rate" in ssf else np.zeros(ssf.sizes["footprint"])
    return weighted_means(image, *_frames(grid, ssf), 1 + np.sign(np.nan_to_num(rate)).astype(int), tabulated())


def _angles(orbit: Orbit, ssf: xr.Dataset) -> dict[str, tuple]:
    """MISR's angles at the footprints' centres."""
    rows, columns = np.rint(orbit.grid.locate(ssf["longitude"].values, ssf["latitude"].values, 1100)).astype(int)
    images = xr.concat([angle for target in ("sun", *CAMERAS) for angle in orbit.angles(target)], "angle").values
    zenith, azimuth = np.moveaxis(
        images[:, rows, np.clip(columns, 0, images.shape[2] - 1)].reshape(-1, 2, len(rows)), 0, -1
    )
    each = ("footprint", "camera")
    degrees = {"units": "degrees"}
    variables: dict[str, tuple] = {
        "view_zenith": (each, zenith[:, 1:], degrees),
        "relative_azimuth": (each, np.abs((azimuth[:, 1:] - azimuth[:, :1]) % 360 - 180), degrees),
    }
    return variables if "solar_zenith" in ssf else variables | {"solar_zenith": ("footprint", zenith[:, 0], degrees)}


def average_footprints(
    orbit: Orbit, ssf: xr.Dataset, coefficients: CoefficientsLike = None, progress: Progress = lambda items, **_: items
) -> xr.Dataset:
    """Return the footprints under an orbit with ``reflectance`` and ``radiance`` in all 36 corrected channels.

    A channel that covers less than 95% of a footprint's weight is NaN there, and the footprint's ``flag`` is 1.

    Parameters
    ----------
    orbit
        An ``Orbit``.
    ssf
        As ``read_ssf`` gives it.
    coefficients
        A coefficient set, or its TOML file. By default, that of ``load_coefficients``.
    progress
        A function like ``tqdm``, which shows the progress.

    Returns
    -------
    xarray.Dataset
        Over (footprint, camera, band). Reflectance is a fraction, and radiance is in W m⁻² sr⁻¹ µm⁻¹.

    References
    ----------
    Sun et al., The SSFM dataset and applications.
    """
    if not orbit.cameras:
        raise InputError(f"No L1B2 radiance file came with {orbit.files[0]}. Add the nine cameras' files (MI1B2E).")
    chosen = orbit.coefficients(coefficients)
    under = _under_orbit(orbit, ssf)
    blocks = orbit.grid.blocks
    parts = []
    channels = list(product(CAMERAS, BANDS))
    each = ("footprint", "camera", "band")
    for run in progress(list(orbit.runs()), desc="Blocks"):
        in_run = under.isel(footprint=under["block"].isin(run.grid.blocks).values)
        if not in_run.sizes["footprint"]:
            continue
        wider = orbit.subset(
            range(max(int(in_run["block"].min()) - 1, blocks.start), min(int(in_run["block"].max()) + 2, blocks.stop))
        )
        images = {key: wider.corrected(*key, chosen, resolution=1100) for key in wider.resolutions()}
        stack = np.full((*wider.grid.shape(1100), len(channels)), np.nan, np.float32)
        stack[..., [channels.index(key) for key in images]] = (
            xr.concat(list(images.values()), "channel").transpose(..., "channel").values
        )
        means, coverage = (
            array.reshape(-1, len(CAMERAS), len(BANDS)) for array in average_image(wider.grid, stack, in_run)
        )
        means[~(coverage >= MIN_COVERAGE)] = np.nan
        worth = np.reshape(
            [images[key].attrs["radiance_per_reflectance"] if key in images else np.nan for key in channels],
            means.shape[1:],
        )
        variables = {
            "reflectance": (each, means, {"long_name": "corrected equivalent reflectance", "units": "1"}),
            "radiance": (each, means * worth, {"long_name": "corrected radiance", "units": "W m-2 sr-1 um-1"}),
            "coverage": (
                each,
                coverage,
                {"long_name": "share of the footprint's weight that has a value", "units": "1"},
            ),
        }
        parts.append(in_run.assign(variables | (_angles(wider, in_run) if orbit.has("GMP") else {})))
    result = (
        xr.concat(parts, "footprint")
        .drop_vars(["seconds", "block"])
        .assign_coords(camera=list(CAMERAS), band=list(BANDS))
    )
    result["flag"] = result["reflectance"].isnull().any(["camera", "band"]).astype(np.uint8)
    result["flag"].attrs = {
        "flag_values": np.array([0, 1], np.uint8),
        "flag_meanings": "covered poor_coverage_in_some_channel",
    }
    provisional = [word for image in images.values() for word in image.attrs["provisional"].split()]
    assumed = {"satellite_colatitude": "cross_track_scan", "cone_angle_rate": "symmetric_point_spread"}
    provisional += ["min_coverage", *(word for name, word in assumed.items() if name not in ssf)]
    recorded = {key: next(iter(images.values())).attrs[key] for key in _RECORDED}
    return result.assign_attrs(orbit.provenance() | recorded | {"provisional": " ".join(dict.fromkeys(provisional))})
