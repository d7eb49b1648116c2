"""Cloud and snow over land, from brightness, whiteness and the cameras' disagreement. All thresholds are provisional.

Arrays are reflectance factors at the top of the atmosphere over (camera, y, x), and NaN where nothing can be judged.

References
----------
The haze-optimised transform: Zhang, Guindon and Cihlar (2002), Remote Sens. Environ. 82, 173.
"""

import numpy as np

from .sea_clouds import background

_BRIGHT_BLUE = 0.35
_WHITE = 0.85  # Blue over red. Desert and dust are redder.
_SNOW_NIR = 0.98  # NIR over red. Ice absorbs more of it than droplets do.
_CLEAR_LINE = 0.5  # Clear land's blue rises by about this share of its red.
_CONTRAST_PIXELS = 9
_CONTRAST = 0.05
_DISAGREEMENT = 0.008
_RELATIVE_DISAGREEMENT = 0.5


def _darkest(factor: np.ndarray) -> np.ndarray:
    return np.fmin.reduce(factor, axis=0)


def is_bright_and_white(blue: np.ndarray, red: np.ndarray) -> np.ndarray:
    """Return the (y, x) that are bright and white in all cameras. Haze is bright only in the steep ones."""
    return (_darkest(blue) > _BRIGHT_BLUE) & (_darkest(blue) > _WHITE * _darkest(red))


def is_snow(blue: np.ndarray, red: np.ndarray, nir: np.ndarray) -> np.ndarray:
    """Return the (y, x) that are more like snow than cloud. MISR has no band that tells them apart for certain."""
    return is_bright_and_white(blue, red) & (_darkest(nir) < _SNOW_NIR * _darkest(red))


def _median_of_cameras(values: np.ndarray) -> np.ndarray:
    """The lower of two, without NaN. ``np.nanmedian`` is several times slower."""
    middle = np.maximum(np.isfinite(values).sum(axis=0) - 1, 0) // 2
    return np.take_along_axis(np.sort(values, axis=0), middle[None], axis=0)[0]


def is_cloud_over_land(blue: np.ndarray, red: np.ndarray) -> np.ndarray:
    """Return where each camera sees cloud, or snow.

    The haze-optimised transform, blue − 0.5·red, takes out most of the ground's pattern. What is left of that is in
    the same place in all cameras, while parallax moves a cloud from one to the next.
    """
    cloud = is_bright_and_white(blue, red) & ~np.isnan(blue)
    if (columns := np.flatnonzero(~np.isnan(blue).all(axis=(0, 1)))).size:
        part = np.s_[..., columns[0] : columns[-1] + 1]
        haze = blue[part] - _CLEAR_LINE * red[part]
        excess = haze - background(haze, _CONTRAST_PIXELS)
        of_the_ground = _median_of_cameras(excess)
        cloud[part] |= (excess > _CONTRAST) | (excess > (1 + _RELATIVE_DISAGREEMENT) * of_the_ground + _DISAGREEMENT)
    return cloud
