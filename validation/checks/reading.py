"""An orbit's files held against themselves. Every limit here is provisional, as no real granule has been tried."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from pyorbital.astronomy import get_alt_az

from satpy_misrcal import Coefficients, Orbit, nominal

from ..crosscal.scenes import Progress
from .outcome import Measure, Outcome, outcome_of
from .registration import Registration

_REFLECTANCE_SHARE = 0.005
_HIGH_SUN = 80  # Degrees from the zenith, up to which reflectance factors are compared.
_BLUE_FACTORS = (0.04, 2.5)  # The median blue reflectance factor of any scene. Clean air alone gives about 0.1.
_GMP_DEGREES = 0.5
_L1B2_DEGREES = 1.3  # Its angles may be for the nadir camera's time, 200 s from its own.
_VIEW_DEGREES = 4
_TRANSFORM_SECONDS = 5
_CAMERA_SECONDS = 15
_ORBIT_SECONDS = 2966  # Half an orbit. A smaller error of the clock shows in the Sun's angles.
_EDGE_PIXELS = 10
_MOST = {"missing": 0.1, "saturated": 0.02, "negative": 0.01}
_SECOND = np.timedelta64(1, "s")
_CELL_PIXELS = 16
_CELLS = ("block", "row", "column")
SHARES = tuple(_MOST)
"""The checks whose failure does not spoil the verdict on the stray light."""


def _by_block(orbit: Orbit, image: np.ndarray, resolution: int) -> np.ndarray:
    """(block, row, column)."""
    return np.array([image[orbit.grid.window(range(block, block + 1), resolution)] for block in orbit.grid.blocks])


def _geometry(run: Orbit) -> xr.Dataset:
    """The Sun at 17.6 km as astronomy has it, and as the GMP has it."""
    elevation, azimuth = np.degrees(get_alt_az(run.times("An", 17600)[:, None], *run.grid.lonlats(17600)))
    images = {"true_zenith": 90 - elevation, "true_azimuth": azimuth}
    stated = (
        [angle.values for angle in run.angles("sun", resolution=17600)] if run.has("GMP") else [np.nan * azimuth] * 2
    )
    images |= dict(zip(("gmp_zenith", "gmp_azimuth"), stated, strict=True))
    variables = {name: (_CELLS, _by_block(run, image, 17600)) for name, image in images.items()}
    return xr.Dataset(variables, {"block": list(run.grid.blocks)})


def _camera_in(run: Orbit, camera: str, coefficients: Coefficients) -> tuple[xr.Dataset, np.ndarray]:
    """A camera's description with figures from its images, and one of those as (block, row, column)."""
    described = run.self_description(camera)
    bands = described["band"].values.tolist()
    images = xr.concat([run.corrected(camera, band, coefficients, resolution=1100) for band in bands], "band").values
    blocks = np.stack([_by_block(run, image, 1100) for image in images], axis=1)
    figures = {"valid": np.isfinite(blocks).sum(axis=(2, 3)), "negative": (blocks < 0).sum(axis=(2, 3))}
    variables: dict[str, tuple] = {name: (("block", "band"), values) for name, values in figures.items()}
    blue = run.channel(camera, "blue", resolution=1100).values if "blue" in bands else np.nan * images[0]
    variables["blue"] = _CELLS, _by_block(run, blue, 1100)[:, _CELL_PIXELS // 2 :: _CELL_PIXELS, ::_CELL_PIXELS]
    variables["view_error"] = _CELLS[:2], _view_errors(run, camera)
    of_images = xr.Dataset(variables, {"block": list(run.grid.blocks)})
    return described.merge(of_images, join="left"), blocks[:, -1]


def _largest(values: xr.DataArray) -> float:
    """The value that is furthest from 0, or NaN."""
    finite = values.values[np.isfinite(values.values)]
    return float(finite[np.argmax(np.abs(finite))]) if finite.size else np.nan


def _conversion(camera: xr.Dataset) -> Iterator[Measure]:
    """A file's factor turns radiance into reflectance factor, which is equivalent reflectance over cos θ₀."""
    zenith = camera["solar_zenith"].fillna(camera["gmp_zenith"])
    theirs = camera["conversion_factor"] * np.cos(np.radians(zenith.where(zenith < _HIGH_SUN)))
    for band, ratios in (camera["reflectance_per_radiance"] / theirs).groupby("band"):
        excess = _largest(ratios.median(_CELLS[1:]) - 1)
        cause = (
            f"Our {band} reflectance is {excess:+.1%} from what the BRF conversion factors of {camera.attrs['file']} "
            "give. The solar irradiance, the Sun's distance or zenith, or the factors are wrong or misread."
        )
        yield Measure(excess, _REFLECTANCE_SHARE, cause)


def _brightness(camera: xr.Dataset) -> Measure:
    zenith = camera["true_zenith"]
    factor = float((camera["blue"] / np.cos(np.radians(zenith.where(zenith < _HIGH_SUN)))).median())
    lowest, highest = np.log(_BLUE_FACTORS)
    cause = (
        f"The median blue reflectance factor of {camera.attrs['file']} is {factor:.3g}, which no scene on Earth has. "
        "Its scale factor or its counts are wrong or misread."
    )
    return Measure(np.log(max(factor, 1e-6)) - (lowest + highest) / 2, (highest - lowest) / 2, cause)


def _apart(zenith: Any, azimuth: Any, other_zenith: Any, other_azimuth: Any) -> Any:
    """The angle between two directions, all in degrees."""
    first, second, turn = np.radians(zenith), np.radians(other_zenith), np.radians(azimuth - other_azimuth)
    cosine = np.cos(first) * np.cos(second) + np.sin(first) * np.sin(second) * np.cos(turn)
    return np.degrees(np.arccos(cosine.clip(-1, 1)))


def _view_errors(run: Orbit, camera: str) -> np.ndarray:
    """How far the GMP's direction to a camera is from the nominal one in the swath's middle, as (block, row)."""
    along, across = run.grid.som(17600)
    if not run.has("GMP"):
        return np.full((len(run.grid.blocks), len(along) // len(run.grid.blocks)), np.nan)
    seconds, middles = (knots[:, knots.shape[1] // 2] for knots in nominal.swath(camera, along))
    cells = np.arange(len(along)), np.abs(across - middles[:, None]).argmin(axis=1)
    zenith, azimuth = (angle.values[cells] for angle in run.angles(camera, resolution=17600))
    sight = nominal.sight(run.grid.path, camera, seconds, 0.5)
    return _apart(zenith, azimuth, sight.zenith, sight.azimuth).reshape(len(run.grid.blocks), -1)


def _view(camera: xr.Dataset, name: str) -> Measure:
    angle = _largest(camera["view_error"].median("row"))
    cause = f"The direction to {name} in the GMP file is {angle:.0f}° from the nominal one. It is wrong or misread."
    return Measure(angle, _VIEW_DEGREES, cause)


def _from_the_sun(cells: xr.Dataset, prefix: str) -> float:
    """The angle in degrees between a stated Sun and the true one, in the worst block."""
    directions = (cells[f"{which}_{angle}"] for which in (prefix, "true") for angle in ("zenith", "azimuth"))
    return _largest(_apart(*directions).median(_CELLS[1:]))


def _sun(geometry: xr.Dataset, cameras: list[xr.Dataset]) -> Iterator[Measure]:
    sources = [("the GMP file", _from_the_sun(geometry, "gmp"), _GMP_DEGREES)]
    sources += [(camera.attrs["file"], _from_the_sun(camera, "solar"), _L1B2_DEGREES) for camera in cameras]
    for name, angle, limit in sources:
        cause = f"The Sun in {name} is {angle:.1f}° from where it stood at the files' times and places."
        yield Measure(angle, limit, f"{cause} The angles, the times or the path are wrong or misread.")


def _against_the_transform(camera: xr.Dataset) -> Iterator[Measure]:
    name = camera.attrs["file"]
    seconds = _largest((camera["block_time"] - camera["transform_time"]) / _SECOND)
    cause = (
        f"A block time of {name} is {seconds:+.0f} s from that of its line transform. One of them is wrong or misread."
    )
    yield Measure(seconds, _TRANSFORM_SECONDS, cause)
    if count := int(camera["has_bad_transform"].sum()):
        cause = f"The line transform of {name} cannot be MISR's in {count} blocks. The nominal orbit stands in for it."
        yield Measure(count, 0.5, cause)


def _against_the_orbit(orbit: Orbit, cameras: list[xr.Dataset]) -> Iterator[Measure]:
    path = nominal.path_of(orbit.number or 0)
    if path != orbit.grid.path:
        yield Measure(1, 1e-9, f"The files are of path {orbit.grid.path}, but orbit {orbit.number} is on path {path}.")
    delays = [(camera["block_time"] - camera["nominal_time"]) / _SECOND for camera in cameras]
    usual = float(xr.concat([delay.drop_vars("block") for delay in delays], "block").median())
    cause = f"The block times are {usual:+.0f} s from those of orbit {orbit.number}. They or the number are wrong."
    yield Measure(usual, _ORBIT_SECONDS, cause)
    for camera, delay in zip(cameras, delays, strict=True):
        seconds = _largest(delay - usual)
        cause = (
            f"A block time of {camera.attrs['file']} is {seconds:+.0f} s out of step with the other blocks and cameras."
        )
        yield Measure(seconds, _CAMERA_SECONDS, cause)


def _edges(camera: xr.Dataset) -> Iterator[Measure]:
    """A block at the end of the daylight may be cut anywhere, so a quarter of the blocks may be off."""
    for side, offsets in zip(("left", "right"), camera["edge_offset"].transpose("side", ...), strict=True):
        pixels = _largest(offsets.quantile([0.25, 0.75], method="nearest"))
        cause = (
            f"The {side} edge of the swath in {camera.attrs['file']} is {1.1 * pixels:+.0f} km from the nominal one. "
            "The image is displaced, cut or mirrored, so the ghosts would be looked for in the wrong place."
        )
        yield Measure(pixels, _EDGE_PIXELS, cause)


def _shares(camera: xr.Dataset, kind: str) -> Iterator[Measure]:
    advice = " after the correction. The coefficients are too large" if kind == "negative" else ""
    total = camera["valid" if kind == "negative" else "observed"].sum("block")
    for band, share in (camera[kind].sum("block") / total.where(total > 0)).groupby("band"):
        what = f"{band} in {camera.attrs['file']}"
        if kind == "missing" and share.isnull().all():
            yield Measure(1, _MOST[kind], f"The {what} is all fill.")
        yield Measure(share.item(), _MOST[kind], f"{share.item():.1%} of the {what} is {kind}{advice}.")


def _gathered(
    orbit: Orbit, coefficients: Coefficients, progress: Progress
) -> tuple[xr.Dataset, list[xr.Dataset], Registration]:
    geometries = []
    parts: dict[str, list[xr.Dataset]] = {camera: [] for camera in orbit.cameras}
    registration = Registration()
    for run in progress([run for run in orbit.runs() if run.stored_blocks], desc=f"Orbit {orbit.number}"):
        geometries.append(_geometry(run))
        images = {}
        for camera in orbit.cameras:
            described, images[camera] = _camera_in(run, camera, coefficients)
            parts[camera].append(described.merge(geometries[-1], join="left"))
        for index in range(len(run.grid.blocks)):
            registration.add({camera: blocks[index] for camera, blocks in images.items()})
    cameras = [xr.concat(runs, "block", data_vars="minimal") for runs in parts.values()]
    return xr.concat(geometries, "block"), cameras, registration


def check_reading(orbit: Orbit, coefficients: Coefficients, progress: Progress) -> list[Outcome]:
    """Return the outcome of each check of an orbit's reading."""
    geometry, cameras, registration = _gathered(orbit, coefficients, progress)
    has_times = any(camera["block_time"].notnull().any() for camera in cameras)
    checks = {
        "reflectance": (
            [measure for camera in cameras for measure in _conversion(camera)],
            "It is within {:.2%} of the files' BRF conversion factors.",
            "The files have no BRF conversion factors, or no Sun angles for them.",
        ),
        "brightness": (
            list(map(_brightness, cameras)),
            "The blue is as bright as a scene can be.",
            "The files have no blue band under a high Sun.",
        ),
        "sun_angles": (
            list(_sun(geometry, cameras)) if has_times else [],
            "They agree with the times and places, within {:.2f}°.",
            "The files have no Sun angles, or no block times.",
        ),
        "view_angles": (
            list(map(_view, cameras, orbit.cameras)),
            "They are within {:.1f}° of the nominal orbit's.",
            "There is no GMP file with the cameras' angles. A retrieval needs one.",
        ),
        "line_transform": (
            [measure for camera in cameras for measure in _against_the_transform(camera)],
            "It agrees with the block times, within {:.1f} s.",
            "The files have no line transform, or no block times.",
        ),
        "orbit_times": (
            list(_against_the_orbit(orbit, cameras)),
            "The block times fit the orbit, its path and each other.",
            "The files have no block times.",
        ),
        "swath_edges": (
            [measure for camera in cameras for measure in _edges(camera)],
            "They are within {:.1f} pixels of 1.1 km of the nominal ones.",
            "No edge of the swath lies within the blocks.",
        ),
        "registration": (
            registration.measures(),
            "Neighbouring cameras line up, but for the clouds' parallax.",
            "It needs neighbouring cameras, and clouds or land with texture.",
        ),
    }
    for kind in SHARES:
        measures = [measure for camera in cameras for measure in _shares(camera, kind)]
        checks[kind] = measures, f"At most {{:.2%}} of any channel is {kind}.", "No channel has a value."
    return [outcome_of(orbit.number or 0, name, *check) for name, check in checks.items()]
