"""Broadband shortwave radiance and overcast albedo from MISR's red and NIR (Sun et al.)."""

import warnings

import numpy as np
import pandas as pd
import xarray as xr
from pyorbital.astronomy import sun_earth_distance_correction

from satpy_misrcal import CAMERAS, InputError

from .ssf import MAX_SOLAR_ZENITH

# The source names the strata but not their bounds, so all of these are provisional.
_STRATA: dict[str, list[float]] = {
    "solar_zenith": [20, 40, 60, 75],
    "view_zenith": [15, 35, 52, 65],
    "relative_azimuth": [45, 90, 135],
    "clear_percent": [1, 50, 99],
    "cloud_pressure": [440, 680],
    "precipitable_water": [1, 3],
    "surface_type": list(np.arange(1.5, 21)),
}
_MIN_SAMPLES = 20
_MAX_SEPARATION = 5.0
_FOLDS = 5
_OVERCAST = 1.0
_TERMS = ["a0", "a1", "a2"]
_SOLAR_CONSTANT = 1361.0  # W/m² at 1 AU (Kopp and Lean 2011, Geophys. Res. Lett. 38, L01706).


def _require(footprints: xr.Dataset, *names: str) -> None:
    for name in names:
        if name not in footprints:
            raise InputError(
                f'The footprints have no "{name}". Make them with a GMP file, from an SSF with that variable.'
            )


def _views(footprints: xr.Dataset) -> pd.DataFrame:
    """One row for each footprint and camera, with its strata. A value that is missing is a stratum of its own, −1."""
    _require(footprints, "view_zenith", "solar_zenith")
    like = footprints["view_zenith"].transpose("footprint", "camera")

    def flat(array: xr.DataArray | float) -> np.ndarray:
        return xr.DataArray(array).broadcast_like(like).transpose(*like.dims).values.ravel()

    values = {name: flat(footprints.get(name, np.nan)) for name in _STRATA}
    strata = {
        name: np.where(np.isnan(values[name]), -1, np.digitize(values[name], edges)) for name, edges in _STRATA.items()
    }
    return pd.DataFrame(strata | {band: flat(footprints["radiance"].sel(band=band)) for band in ("red", "nir")})


def _regress(samples: pd.DataFrame) -> pd.DataFrame:
    rows = []
    for key, stratum in samples.groupby(list(_STRATA)):
        design = np.column_stack([np.ones(len(stratum)), stratum["red"], stratum["nir"]])
        terms, _, rank, _ = np.linalg.lstsq(design, stratum["shortwave"])
        enough = len(stratum) >= _MIN_SAMPLES and rank == len(_TERMS)
        rows.append([*key, len(stratum), not enough, *(terms if enough else [np.nan] * len(_TERMS))])
    return pd.DataFrame(rows, columns=[*_STRATA, "n", "too_few", *_TERMS])


def _predict(views: pd.DataFrame, regression: pd.DataFrame) -> np.ndarray:
    with_terms = views.merge(regression, "left", list(_STRATA))
    return (with_terms["a0"] + with_terms["a1"] * with_terms["red"] + with_terms["a2"] * with_terms["nir"]).to_numpy(
        float
    )


def fit_broadband(footprints: xr.Dataset) -> pd.DataFrame:
    """Fit shortwave = a0 + a1·red + a2·NIR in each stratum, on the camera that looks within 5° of CERES.

    A stratum with fewer than 20 samples has ``too_few`` set and no coefficients. ``attrs`` gives the relative bias and
    RMS error in percent on footprints left out of the fit, in five folds.

    Parameters
    ----------
    footprints
        As ``average_footprints`` gives them.

    Returns
    -------
    pandas.DataFrame
        One row for each stratum, with ``n``, ``a0``, ``a1`` and ``a2``.

    References
    ----------
    Sun et al., The SSFM dataset and applications.
    """
    _require(footprints, "shortwave_radiance", "ceres_view_zenith", "ceres_relative_azimuth")
    views = _views(footprints)
    misr = np.radians(footprints["view_zenith"])
    ceres = np.radians(footprints["ceres_view_zenith"])
    turn = np.radians(footprints["relative_azimuth"] - abs((footprints["ceres_relative_azimuth"] + 180) % 360 - 180))
    closeness = (
        (np.cos(misr) * np.cos(ceres) + np.sin(misr) * np.sin(ceres) * np.cos(turn))
        .fillna(-1)
        .transpose("footprint", "camera")
        .values
    )
    samples = views.iloc[np.arange(len(closeness)) * closeness.shape[1] + closeness.argmax(axis=1)]
    samples = samples.assign(shortwave=footprints["shortwave_radiance"].values)[
        closeness.max(axis=1) >= np.cos(np.radians(_MAX_SEPARATION))
    ].dropna()
    if samples.empty:
        raise InputError(f"In no covered footprint does CERES look within {_MAX_SEPARATION:g}° of a MISR camera.")
    # Neighbouring footprints overlap, so a fold is a run of them.
    folds = np.arange(len(samples)) * _FOLDS // len(samples)
    left_out = np.concatenate(
        [_predict(samples[folds == fold], _regress(samples[folds != fold])) for fold in range(_FOLDS)]
    )
    errors = (left_out - samples["shortwave"]).dropna()
    errors *= 100 / samples["shortwave"][errors.index].mean()
    regression = _regress(samples)
    regression.attrs = {
        "left_out": len(errors),
        "bias_percent": errors.mean(),
        "rms_percent": (errors**2).mean() ** 0.5,
        "provisional": "strata min_samples max_separation",
    }
    return regression


def apply_broadband(footprints: xr.Dataset, regression: pd.DataFrame) -> xr.DataArray:
    """Return the shortwave radiance in W m⁻² sr⁻¹ toward each camera; NaN where its stratum has no coefficients.

    Parameters
    ----------
    footprints
        As ``average_footprints`` gives them.
    regression
        As ``fit_broadband`` gives it.

    Returns
    -------
    xarray.DataArray
        Over (footprint, camera).

    References
    ----------
    Sun et al., The SSFM dataset and applications.
    """
    values = _predict(_views(footprints), regression).reshape(footprints.sizes["footprint"], -1)
    return xr.DataArray(
        values, {"camera": footprints["camera"]}, ("footprint", "camera"), "shortwave_radiance", {"units": "W m-2 sr-1"}
    )


def _incoming_solar(footprints: xr.Dataset, sun: xr.DataArray) -> xr.DataArray:
    """The SSF's flux onto the top of the atmosphere, or where it has none, S₀·cos θ₀/d² in W/m²."""
    given = footprints.get("incoming_solar", np.nan * sun)
    if given.notnull().all():
        return given
    if "time" not in footprints.variables:
        message = 'The footprints have no "time", so the Sun is taken to be 1 AU away. The albedo may be 3.4% off.'
        warnings.warn(message, stacklevel=3)
        return given.fillna(_SOLAR_CONSTANT * sun)
    distance = xr.apply_ufunc(sun_earth_distance_correction, footprints["time"].variable)  # In AU.
    return given.fillna(_SOLAR_CONSTANT * sun / distance**2)


def overcast_albedo(footprints: xr.Dataset, regression: pd.DataFrame | None = None) -> xr.DataArray:
    """Return the red albedo of overcast footprints or, with a ``regression``, the shortwave albedo.

    Provisional: the source matches modelled reflectances and gives no details. Here the forward and the aft cameras
    each stand for half the sky, and each camera for the zenith angles nearest to it. It is NaN unless the footprint is
    99% cloudy, has all nine cameras, and has the Sun within 85° of the zenith.

    Parameters
    ----------
    footprints
        As ``average_footprints`` gives them.
    regression
        As ``fit_broadband`` gives it.

    Returns
    -------
    xarray.DataArray
        A fraction, over (footprint).

    References
    ----------
    Sun et al., The SSFM dataset and applications.
    """
    _require(footprints, "view_zenith", "solar_zenith", "clear_percent")
    footprints = footprints.reindex(camera=list(CAMERAS))  # The weights go from the forward horizon to the aft one.
    sun = xr.ufuncs.cos(xr.ufuncs.radians(footprints["solar_zenith"]))
    if regression is None:
        factor = footprints["reflectance"].sel(band="red", drop=True) / sun
    else:
        factor = np.pi * apply_broadband(footprints, regression) / _incoming_solar(footprints, sun)
    zenith = np.radians(footprints["view_zenith"].transpose("footprint", "camera").values)
    # From the forward horizon to the aft one, sin²θ with a sign runs from −1 to 1, and is the share of the flux.
    between = np.sin((zenith[:, 1:] + zenith[:, :-1]) / 2) ** 2 * np.repeat([-1, 1], 4)
    weights = xr.DataArray(np.diff(between, prepend=-1, append=1) / 2, dims=("footprint", "camera"))
    is_overcast = (footprints["clear_percent"] >= 0) & (footprints["clear_percent"] <= _OVERCAST)
    is_lit = (footprints["solar_zenith"] >= 0) & (footprints["solar_zenith"] <= MAX_SOLAR_ZENITH)
    albedo = (factor * weights).sum("camera", skipna=False).where(is_overcast & is_lit)
    return albedo.rename("albedo").drop_attrs(deep=False).assign_attrs(units="1", provisional="angular_integration")
