"""Mixtures of a table's components, and how likely each is before anything is seen."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from satpy_misrcal import InputError

from ...spectrum import angstrom_exponent

PROPERTIES = ("angstrom_exponent", "fine_fraction", "single_scattering_albedo")

# All provisional.
_DUST_PROBABILITY = 0.2
_DUST_POWER = 3  # A coarse mode with dust is as likely as this power of the dust's share of it.
_CLEAN_AOD = 0.1  # The median AOD of an aerosol without dust or soot. To it are added:
_ANY_DUST_AOD = 0.1  # for any dust;
_DUST_AOD = 0.2  # for each unit of the dust's share;
_ABSORBING_AOD = 2.0  # and for each unit of the co-albedo of the rest.


class Components(NamedTuple):
    """A table's components. Optical depths are per unit of green AOD."""

    names: list[str]
    depths: np.ndarray  # (component, band)
    scaled_depths: np.ndarray  # (component, band): τ·(1 − ω·g)
    albedo: np.ndarray  # In green
    is_fine: np.ndarray
    is_spherical: np.ndarray


class Blending(NamedTuple):
    """How a table's components are mixed, as its file of components says."""

    fine_fractions: list[float]
    dust_fractions: list[float]
    salts_in_dust: list[str]


class Mixtures(NamedTuple):
    """A list of mixtures, each of the same number of members."""

    members: np.ndarray  # (mixture, member): components, by index
    shares: np.ndarray  # (mixture, member): of the green AOD
    weights: np.ndarray  # (mixture, member, band): shares of the scaled depth
    scaled_depths: np.ndarray  # (mixture, band): per unit of green AOD


class MixtureGrid(NamedTuple):
    """Every fine mode with every coarse mode, at every fine fraction. A pair is (fine mode, coarse mode), flattened."""

    modes: np.ndarray  # (component, mode): shares of the green AOD. The fine modes come first.
    members: np.ndarray  # (mode, 2): the same, as the two components of each
    member_shares: np.ndarray  # (mode, 2)
    fine_count: int
    fractions: np.ndarray
    probabilities: np.ndarray  # (fraction, pair)
    median_aods: np.ndarray  # (fraction, pair)
    mean_shares: np.ndarray  # (component): over all mixtures
    scaled_depths: np.ndarray  # (band, component)
    is_dust: np.ndarray  # (component)
    fine_coalbedos: np.ndarray  # (component): 1 − ω in green, and 0 for a coarse component
    properties: np.ndarray  # (property, fraction, pair): those that ``PROPERTIES`` names


def mix(components: Components, members: np.ndarray, shares: np.ndarray) -> Mixtures:
    """Return mixtures from their (mixture, member) components and shares of the green AOD."""
    scaled = shares[..., None] * components.scaled_depths[members]
    total = scaled.sum(axis=1)
    return Mixtures(members, shares, scaled / total[:, None], total)


def named_mixture(components: Components, mixture: Mapping[str, float]) -> Mixtures:
    """Return one mixture from its components' shares of the green AOD, which are scaled to sum to 1."""
    if not mixture or not set(mixture) <= set(components.names):
        raise InputError(f"A mixture should name some of {', '.join(components.names)}.")
    shares = np.array(list(mixture.values()), float)
    if not (np.isfinite(shares).all() and shares.min() >= 0 and shares.sum() > 0):
        raise InputError(f"A mixture's shares should not be negative, nor all be 0: {dict(mixture)}.")
    members = [components.names.index(name) for name in mixture]
    return mix(components, np.array([members]), shares[None] / shares.sum())


def pairs_of(components: Components, blending: Blending) -> Mixtures:
    """Return every component alone, every fine one with every coarse one, and every dust with the salts in it.

    Neighbours in the list are alike.
    """
    fine = np.flatnonzero(components.is_fine).tolist()
    coarse = np.flatnonzero(~components.is_fine).tolist()
    series = [(first, second, blending.fine_fractions) for second in coarse for first in fine]
    series += [(dust, salt, blending.dust_fractions) for dust, salt in _dusts_and_salts(components, blending)]
    rows = [(component, component, 1.0) for component in range(len(components.names))]
    for turn, (first, second, fractions) in enumerate(series):
        rows += [(first, second, fraction) for fraction in sorted(fractions, reverse=turn % 2 == 1)]
    first_shares = np.array([share for _, _, share in rows])
    members = np.array([(first, second) for first, second, _ in rows])
    return mix(components, members, np.column_stack([first_shares, 1 - first_shares]))


def _dusts_and_salts(components: Components, blending: Blending) -> list[tuple[int, int]]:
    dusts = np.flatnonzero(~components.is_fine & ~components.is_spherical)
    return [(int(dust), components.names.index(salt)) for dust in dusts for salt in blending.salts_in_dust]


def _coarse_modes(components: Components, blending: Blending) -> np.ndarray:
    """(mode, component)"""
    alone = np.eye(len(components.names))
    blends = [
        fraction * alone[dust] + (1 - fraction) * alone[salt]
        for dust, salt in _dusts_and_salts(components, blending)
        for fraction in blending.dust_fractions
    ]
    return np.array([*alone[~components.is_fine], *blends])


def _coarse_probabilities(dust_shares: np.ndarray) -> np.ndarray:
    """Where there is dust, it is mostly the greater part of the coarse mode."""
    has_dust = dust_shares > 0
    weights = np.where(has_dust, dust_shares**_DUST_POWER, 1)
    kind_probability = np.where(has_dust, _DUST_PROBABILITY, 1 - _DUST_PROBABILITY)
    kind_weight = np.where(has_dust, weights[has_dust].sum(), weights[~has_dust].sum())
    return kind_probability * weights / kind_weight


def mixture_grid(components: Components, blending: Blending) -> MixtureGrid:
    """Return the mixtures of the default method. Fine modes are equally likely, and so are fine fractions."""
    fine = np.eye(len(components.names))[components.is_fine]
    coarse = _coarse_modes(components, blending)
    # In a table with modes of one size alone, those are mixed with each other.
    fine, coarse = (fine if fine.size else coarse), (coarse if coarse.size else fine)
    fractions = np.array([0, *blending.fine_fractions, 1])
    widths = np.diff(np.r_[0, (fractions[1:] + fractions[:-1]) / 2, 1])
    is_dust = ~components.is_spherical

    # Both are over (fraction, fine mode, coarse mode).
    fine_share = fractions[:, None, None, None]
    shares = fine_share * fine[:, None] + (1 - fine_share) * coarse
    probabilities = widths[:, None, None] * np.ones((len(fine), 1)) * _coarse_probabilities(coarse @ is_dust)
    probabilities /= probabilities.sum()
    added_aods = np.where(is_dust, _DUST_AOD, _ABSORBING_AOD * (1 - components.albedo))
    median_aods = _CLEAN_AOD + _ANY_DUST_AOD * (shares @ is_dust > 0) + shares @ added_aods
    properties = [
        angstrom_exponent(shares @ components.depths),
        shares @ components.is_fine,
        shares @ components.albedo,
    ]
    modes = np.concatenate([fine, coarse])
    ranked = np.argsort(-np.pad(modes, [(0, 0), (0, 1)]), kind="stable")[:, :2]  # A table may have one component.
    members = np.minimum(ranked, len(components.names) - 1)
    return MixtureGrid(
        modes=modes.T.copy(),
        members=members.astype(np.uint32),
        member_shares=np.take_along_axis(modes, members, axis=1) * (ranked == members),
        fine_count=len(fine),
        fractions=fractions.astype(np.float32),
        probabilities=probabilities.reshape(len(fractions), -1).astype(np.float32),
        median_aods=median_aods.reshape(len(fractions), -1).astype(np.float32),
        mean_shares=np.tensordot(probabilities, shares, 3),
        scaled_depths=components.scaled_depths.T.copy(),
        is_dust=is_dust.astype(float),
        fine_coalbedos=(1 - components.albedo) * components.is_fine,
        properties=np.reshape(properties, (len(PROPERTIES), len(fractions), -1)).astype(np.float32),
    )
