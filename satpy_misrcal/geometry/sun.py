"""The Sun's direction from the time and the place, for files that come without their angles."""

import numpy as np
from pyorbital.astronomy import get_alt_az


def solar_zenith(longitude: np.ndarray, latitude: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Return the Sun's zenith angle in degrees, without refraction."""
    return (90 - np.degrees(get_alt_az(time, longitude, latitude)[0])).astype(np.float32)


def solar_azimuth(longitude: np.ndarray, latitude: np.ndarray, time: np.ndarray) -> np.ndarray:
    """Return the direction from the ground to the Sun, in degrees clockwise from north."""
    return (np.degrees(get_alt_az(time, longitude, latitude)[1]) % 360).astype(np.float32)
