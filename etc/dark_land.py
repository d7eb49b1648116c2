"""A toy retrieval over land. It shows the interface, and its AOD is not fit for science.

The land is taken to be equally bright in all cameras. What the blue gains with the length of the path is then
scattered once, by air and by an aerosol whose phase function is 0.2.

    misrcal validate --misr FILES --photometers SITES --algorithm etc/dark_land.py:dark_land -o report
"""

import numpy as np
import xarray as xr

AIR_DEPTH = 0.23  # In the blue.
PHASE = 0.2
ANGSTROM = 1.0
WAVELENGTHS = xr.DataArray([446, 558, 672, 866], {"band": ["blue", "green", "red", "nir"]})


def dark_land(observations):
    mu0 = np.cos(np.radians(observations["solar_zenith"]))
    mu = np.cos(np.radians(observations["view_zenith"]))
    blue = observations["reflectance"].sel(band="blue", drop=True) / mu0
    air_mass = 1 / mu0 + 1 / mu
    per_depth = (1 - np.exp(-AIR_DEPTH * air_mass)) / (4 * (mu0 + mu) * AIR_DEPTH)
    air_phase = 0.75 * (1 + np.cos(np.radians(observations["scattering_angle"])) ** 2)

    # Our cloud tests do not judge land, so bright pixels are left out here.
    is_used = observations["usable"] & observations["land"] & (blue < 0.4)
    rest = (blue - AIR_DEPTH * air_phase * per_depth).where(is_used)
    slope = xr.cov(rest, per_depth, "camera") / per_depth.where(is_used).var("camera", ddof=1)
    cameras = is_used.sum("camera")
    aod = (slope / PHASE).where(cameras >= 5).clip(min=0) * (WAVELENGTHS / 446) ** -ANGSTROM
    return xr.Dataset({"aod": aod, "cameras": cameras})


dark_land.screening = []  # None of the built-in masks: they would take the land away.
