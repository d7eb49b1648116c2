"""The SDA's and the inversions' columns, brought to MISR's green band."""

import numpy as np

from satpy_misrcal import WAVELENGTHS, InputError

from .spectra import to_wavelengths

Types = dict[tuple[str, int], np.ndarray]
"""Columns by their kind, and their wavelength in nm or 0."""

_GREEN = float(WAVELENGTHS[1])
_SDA_NANOMETRES = 500.0
_COARSE_EXPONENT = -0.15  # That which the SDA assumes (O'Neill et al. 2003).
_SDA_NODES = np.array([440.0, 500.0, 550.0, 558.0, 675.0, 870.0])


def _spectrum(types: Types, kind: str, count: int) -> tuple[np.ndarray, np.ndarray]:
    """(reading, wavelength), and those wavelengths."""
    nanometres = sorted(wavelength for name, wavelength in types if name == kind)
    values = np.reshape([types[kind, wavelength] for wavelength in nanometres], (len(nanometres), count))
    return np.ascontiguousarray(values.T, float), np.array(nanometres, float)


def _in_green(types: Types, kind: str, count: int) -> np.ndarray:
    depths, nanometres = _spectrum(types, kind, count)
    return to_wavelengths(depths, nanometres, np.full(depths.shape, np.nan), np.array([_GREEN]))[:, 0]


def _sda_factor(exponent: np.ndarray, curvature: np.ndarray, nanometres: np.ndarray) -> np.ndarray:
    """τ(λ)/τ(500 nm) = exp(−α·x − α′·x²/2), with x = ln(λ/500 nm), over (reading, wavelength)."""
    x = np.log(nanometres / _SDA_NANOMETRES)
    return np.exp(-exponent[:, None] * x - np.nan_to_num(curvature)[:, None] * x**2 / 2)


def _column(types: Types, kind: str, count: int) -> np.ndarray:
    return types.get((kind, 0), np.full(count, np.nan))


def depths_of(types: Types, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return the total AODs over (reading, wavelength) of a table without direct-Sun columns, and their nanometres."""
    for kind in ("input", "total"):
        if (spectrum := _spectrum(types, kind, count))[1].size:
            return spectrum
    total, exponent, curvature = (_column(types, kind, count) for kind in ("tau_a", "alpha", "alphap"))
    return total[:, None] * _sda_factor(exponent, curvature, _SDA_NODES), _SDA_NODES


def _sda_fine_fraction(types: Types, count: int) -> np.ndarray:
    """The fine and the coarse mode each follow their own spectrum from 500 nm."""
    total, fine, eta, alpha, alpha_f, alphap_f = (
        _column(types, kind, count) for kind in ("tau_a", "tau_f", "eta", "alpha", "alpha_f", "alphap_f")
    )
    with np.errstate(invalid="ignore", divide="ignore"):
        eta = np.where(np.isnan(eta), fine / total, eta)
        alpha_f = np.where(np.isnan(alpha_f), (alpha - (1 - eta) * _COARSE_EXPONENT) / eta, alpha_f)
        fine = np.where(eta == 0, 0, eta * _sda_factor(alpha_f, alphap_f, np.array([_GREEN]))[:, 0])
        return fine / (fine + (1 - eta) * (_GREEN / _SDA_NANOMETRES) ** -_COARSE_EXPONENT)


def _albedo(types: Types, count: int) -> np.ndarray:
    """Linear between the wavelengths on each side."""
    albedos, nanometres = _spectrum(types, "albedo", count)
    upper = int(np.searchsorted(nanometres, _GREEN))
    if not 0 < upper < len(nanometres):
        return np.full(count, np.nan)
    share = (_GREEN - nanometres[upper - 1]) / (nanometres[upper] - nanometres[upper - 1])
    return (1 - share) * albedos[:, upper - 1] + share * albedos[:, upper]


def aerosol_type(name: str, types: Types, count: int) -> dict[str, np.ndarray]:
    """Return the fine fraction, the albedo and the nonspherical fraction at 558 nm. ``name`` is the file's."""
    has_sda = {("eta", 0), ("tau_f", 0)} & types.keys()
    if has_sda and not {("alpha", 0), ("alpha_f", 0)} & types.keys():
        raise InputError(f"{name} lacks the SDA's Ångström exponents, without which 500 nm cannot be taken to 558 nm.")
    by_inversion = _in_green(types, "fine", count) / _in_green(types, "total", count)
    values = {
        "fine_fraction": _sda_fine_fraction(types, count) if has_sda else by_inversion,
        "single_scattering_albedo": _albedo(types, count),
        "nonspherical_fraction": 1 - _column(types, "sphericity", count) / 100,
    }
    for quantity, shares in values.items():
        if (is_impossible := (shares < -0.5) | (shares > 1.5)).any():
            raise InputError(f"{name} gives the {quantity} {shares[is_impossible][0]:g}. Was a decimal mark lost?")
    return values
