"""Terra's nominal circular orbit, and where on the ground each camera's detector line falls."""

from datetime import UTC, datetime, timedelta
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..instrument import CAMERAS, PATHS, PIXELS
from .som import BLOCK_LENGTH, BLOCK_WIDTH, ORIGIN_X, lonlat_of, projection, unit_vectors

__all__ = ["coverage", "node_time", "orbit_at", "path_of", "sight", "swath"]

# The orbit and the ellipsoid, from the SOM parameters in NASA's files.
PERIOD = 98.88 * 60
_RADIUS = 7_078_040.8
_INCLINATION = np.radians(98.30382)
_FIRST_NODE = 129.3056
_AXES = 6_378_137.0 * np.array([1, 1, np.sqrt(1 - 0.006694348)])

# Orbit 29058, on path 37, dates the 16-day cycle. Its time comes from the line transform of a real granule.
_KNOWN_ORBIT = 29058
_KNOWN_PATH = 37
_KNOWN_NODE_TIME = datetime(2005, 6, 4, 17, 40, 25)
_CYCLE_DAYS = 16
# Terra first crossed the equator at 10:45 local time, and had moved to 10:30 by 2003. These are the seconds by which
# some early orbits come later than the cycle says, rounded from the MISR Toolkit's table of orbits (MISR_ORBIT_REF).
_EARLY_DELAYS = {1000: 860, 2000: 965, 3000: 960, 6000: 760, 12000: 115, 20000: 0}

# Nominal camera pointing in degrees, and focal lengths in mm (Bruegge et al. 2004).
_FORWARD = dict(zip(CAMERAS, (58.0, 51.2, 40.0, 23.3, 0.0, -23.3, -40.0, -51.2, -58.0), strict=True))
_SIDEWAYS = dict(zip(CAMERAS, (2.7, 2.3, 1.7, 1.0, 0.0, -1.0, -1.7, -2.3, -2.7), strict=True))
_FOCAL_LENGTH = dict(zip(CAMERAS, (123.67, 95.34, 73.02, 58.9, 58.9, 59.03, 73.0, 95.32, 123.65), strict=True))
_PIXEL_PITCH = 0.021

KNOTS = np.linspace(0, 1, 9)
"""The places along a detector line, from end to end, at which ``swath`` describes it."""


class Sight(NamedTuple):
    """A point on the ground, and the direction from it to the camera, all in degrees."""

    longitude: np.ndarray
    latitude: np.ndarray
    zenith: np.ndarray
    azimuth: np.ndarray


def path_of(orbit: int) -> int:
    """Return the path of an orbit, while Terra kept its 16-day cycle.

    Parameters
    ----------
    orbit
        The orbit's number.

    Returns
    -------
    int
        From 1 to 233.

    Examples
    --------
    >>> path_of(30300)
    104
    """
    return (_KNOWN_PATH - 1 + _CYCLE_DAYS * (orbit - _KNOWN_ORBIT)) % PATHS + 1


def node_time(orbit: int) -> datetime:
    """Return about when an orbit crossed the equator northbound, at night.

    Parameters
    ----------
    orbit
        The orbit's number.

    Returns
    -------
    datetime.datetime
        In UTC.
    """
    delay = np.interp(orbit, list(_EARLY_DELAYS), list(_EARLY_DELAYS.values()))
    return _KNOWN_NODE_TIME + timedelta(days=(orbit - _KNOWN_ORBIT) * _CYCLE_DAYS / PATHS, seconds=float(delay))


def orbit_at(time: datetime) -> int:
    """Return the orbit that Terra was on, while it kept its 16-day cycle. An orbit begins at ``node_time``.

    Parameters
    ----------
    time
        In UTC, unless it has a time zone.

    Returns
    -------
    int
        The orbit's number.

    Examples
    --------
    >>> orbit_at(datetime(2006, 1, 27, 14, 22))
    32507
    """
    if time.tzinfo:
        time = time.astimezone(UTC).replace(tzinfo=None)
    orbit = _KNOWN_ORBIT + (time - _KNOWN_NODE_TIME) * PATHS // timedelta(days=_CYCLE_DAYS)
    return orbit if node_time(orbit) <= time else orbit - 1


def sight(path: int, camera: str, seconds: ArrayLike, along_line: ArrayLike) -> Sight:
    """Return what a camera sees, ``seconds`` after the node, at a place from 0 to 1 along its detector line.

    Parameters
    ----------
    path
        MISR's path, from 1 to 233.
    camera
        One of ``CAMERAS``, such as "An".
    seconds
        Since Terra crossed the equator northbound.
    along_line
        From 0 at one end of the detector line to 1 at the other.

    Returns
    -------
    Sight
        ``longitude``, ``latitude``, and the ``zenith`` and ``azimuth`` toward the camera, in degrees.
    """
    seconds, along_line = np.broadcast_arrays(seconds, along_line)
    anomaly = 2 * np.pi * seconds / PERIOD
    # The plane of a Sun-synchronous orbit turns under the Earth once in a mean solar day.
    node = np.radians(_FIRST_NODE - 360 * path / PATHS - 360 * seconds / 86400)
    to_node = np.stack([np.cos(node), np.sin(node), np.zeros_like(node)], axis=-1)
    tilt = np.sin(_INCLINATION)
    left = np.stack([tilt * np.sin(node), -tilt * np.cos(node), np.full_like(node, np.cos(_INCLINATION))], axis=-1)
    up = np.cos(anomaly)[..., None] * to_node + np.sin(anomaly)[..., None] * np.cross(left, to_node)

    pitch = np.radians(_FORWARD[camera])
    off_axis = np.arctan((along_line - 0.5) * PIXELS * _PIXEL_PITCH / _FOCAL_LENGTH[camera])
    leftward = (off_axis - np.radians(_SIDEWAYS[camera]))[..., None]
    ray = np.sin(leftward) * left + np.cos(leftward) * (np.sin(pitch) * np.cross(left, up) - np.cos(pitch) * up)

    start = _RADIUS * up / _AXES
    direction = ray / _AXES
    a = np.vecdot(direction, direction)
    b = np.vecdot(start, direction)
    c = np.vecdot(start, start) - 1
    normal = (start + ((-b - np.sqrt(b * b - a * c)) / a)[..., None] * direction) / _AXES
    normal /= np.linalg.norm(normal, axis=-1, keepdims=True)
    east = np.cross([0, 0, 1], normal)
    azimuth = np.arctan2(-np.vecdot(ray, east), -np.vecdot(ray, np.cross(normal, east)))
    zenith = np.arccos(np.clip(-np.vecdot(ray, normal), -1, 1))
    return Sight(*lonlat_of(normal), np.degrees(zenith), np.degrees(azimuth) % 360)


@cache
def _track(camera: str) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    # Every path is the same in its own SOM coordinates.
    seconds = np.arange(850, 5100, 10.0)
    seen = sight(1, camera, seconds[:, None], KNOTS)
    x, y = projection(1)(seen.longitude, seen.latitude)
    # Beyond the 180 blocks the projection wraps around.
    inside = ((x > ORIGIN_X - 3 * BLOCK_LENGTH) & (x < ORIGIN_X + 183 * BLOCK_LENGTH)).all(axis=1)
    return seconds[inside], x[inside], y[inside]


def swath(camera: str, som_x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return when, in seconds after the node, and at which SOM Y each of the ``KNOTS`` passes each SOM X.

    Parameters
    ----------
    camera
        One of ``CAMERAS``, such as "An".
    som_x
        The distance along the track, in metres.

    Returns
    -------
    tuple of numpy.ndarray
        Seconds and metres, over (…, knot).
    """
    seconds, x, y = _track(camera)
    knots = range(len(KNOTS))
    return (
        np.stack([np.interp(som_x, x[:, knot], seconds) for knot in knots], axis=-1),
        np.stack([np.interp(som_x, x[:, knot], y[:, knot]) for knot in knots], axis=-1),
    )


def seconds_at(camera: str, som_x: np.ndarray) -> np.ndarray:
    """Return when the middle of a camera's line passes each SOM X, in seconds after the node."""
    return swath(camera, som_x)[0][..., len(KNOTS) // 2]


def coverage(path: int, longitude: ArrayLike, latitude: ArrayLike, radius_km: float) -> tuple[np.ndarray, ...]:
    """Return the first and last block of a path within a radius of each place, and the seconds after the node.

    A place that the nadir camera's swath does not come that near has the last block 0.

    Parameters
    ----------
    path
        MISR's path, from 1 to 233.
    longitude
        In degrees east.
    latitude
        In degrees north.
    radius_km
        How near the swath must come, in km.

    Returns
    -------
    tuple of numpy.ndarray
        First blocks, last blocks and seconds, each in the shape of the places.
    """
    longitude = np.asarray(longitude, float)
    latitude = np.asarray(latitude, float)
    radius = 1000 * radius_km
    first = np.ones(longitude.shape, int)
    last = np.zeros(longitude.shape, int)
    seconds = np.zeros(longitude.shape)
    track = sight(path, "An", _track("An")[0][::2], 0.5)
    # Far from the track the projection has no single answer.
    closeness = (unit_vectors(longitude, latitude) @ unit_vectors(track.longitude, track.latitude).T).max(axis=-1)
    near = closeness > np.cos((BLOCK_WIDTH / 2 + radius) / _AXES[0])
    x, y = projection(path)(longitude[near], latitude[near])
    times, across = swath("An", x)
    inside = np.isfinite(x) & (y > across[:, 0] - radius) & (y < across[:, -1] + radius)
    near[near] = inside
    low, high = ((x[inside] + side * radius - ORIGIN_X) // BLOCK_LENGTH + 1 for side in (-1, 1))
    first[near] = np.maximum(low, 1)
    last[near] = np.minimum(high, 180)
    seconds[near] = times[inside, len(KNOTS) // 2]
    return first, np.where(first <= last, last, 0), seconds
