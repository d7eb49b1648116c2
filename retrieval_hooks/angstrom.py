"""The Ångström exponent."""

from typing import Any

import numpy as np

from satpy_misrcal import BANDS, WAVELENGTHS

_CENTRED = np.log(WAVELENGTHS) - np.log(WAVELENGTHS).mean()


def _slope(aod: np.ndarray, axis: int = -1) -> np.ndarray:
    logs = np.log(np.moveaxis(np.where(aod > 0, aod, np.nan), axis, -1))
    return (logs * (-_CENTRED / (_CENTRED @ _CENTRED)).astype(logs.dtype)).sum(axis=-1)


def angstrom_exponent(aod: Any) -> Any:
    """Return minus the least-squares slope of log AOD against log wavelength, over MISR's four bands.

    ``aod`` is a DataArray with the dimension ``band``, or an array with the bands last. The result is NaN where any
    band's optical depth is not positive.

    >>> round(float(angstrom_exponent([1 / 446, 1 / 558, 1 / 672, 1 / 866])), 6)
    1.0
    """
    if hasattr(aod, "dims"):
        return aod.sel(band=list(BANDS)).reduce(_slope, "band", keep_attrs=False)
    return _slope(np.asarray(aod, float))
