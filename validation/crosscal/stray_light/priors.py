"""What is known of the stray light before a fit from MISR alone, and what it cannot know. All is provisional."""

from typing import NamedTuple

import numpy as np
from scipy import special

from satpy_misrcal import BANDS, CAMERAS, Coefficients

from ..scenes import TERMS, default_ghost
from .sea_model import (
    AMPLITUDES,
    BACKGROUND,
    CHANNELS,
    KNOTS,
    POWERS,
    RADII,
    SHAPES,
    SIZE,
    SPREAD,
    WINDOW,
    amplitudes_of,
)

_BLUR = TERMS.index("blur")
# How far all channels may be from the start in the two mirrors, the blur and the veiling light.
_COMMON = np.array([0.01, 0.008, 0.02, 0.003])
# How much cameras, bands and single channels differ, as shares of an amplitude.
_BY_CAMERA = 0.15
_BY_BAND = 0.12
_BY_CHANNEL = 0.08
_DIFFERING = np.array([1, 1, 0.4, 1.3])
_BETWEEN_MIRRORS = 0.8  # The correlation of those differences.
# The secondary mirror's shape and the blur's are published, so they are held more tightly than the primary mirror's.
_RADIUS_SIGMAS = (0.7, 0.1, 0.15)
_POWER_SIGMAS = (0.5, 0.08, 0.1)
_SPREAD_SIGMA = 10.0
_WINDOW_SIGMA = 0.7
_BACKGROUND_SIGMA = 0.35
_BACKGROUND_WIDTH = 0.25  # Of the line, over which the background keeps its value.
_KNOT_SIGMA = 0.1

# What all parts of all scenes have in common, and so cannot show in their scatter: as shares, and at least.
_AMPLITUDE_ALLOWANCE = np.array([0.008, 0.008, 0.012, 0.03])
_LEAST_ALLOWANCE = np.array([2e-5, 5e-5, 3e-4, 1e-4])
_SHAPE_ALLOWANCES = (0.02, 0.01, 0.03, 0.025, 0.01, 0.005, 0.15, 0.08)  # The radii, the powers, the spread, the window
_KNOT_ALLOWANCE = 0.015
# Only the blur's tail reaches the clear sea. It stays the same if the amplitude and the power rise together.
_BLUR_SHARE = 0.03
_BLUR_POWER = 0.015
# Veiling light is smooth, like the haze and the light near clouds, so its variance counts twice.
_VEIL_INFLATION = 2


class Windows(NamedTuple):
    """The changes of the veil's window that were tried, with the channels' mean amplitude and its variance."""

    changes: np.ndarray
    amplitudes: np.ndarray
    variances: np.ndarray

    @property
    def probabilities(self) -> np.ndarray:
        """Each window's prior times its evidence."""
        evidence = (
            self.amplitudes.clip(min=0) ** 2 / (2 * _VEIL_INFLATION * self.variances) + np.log(self.variances) / 2
        )
        return special.softmax(evidence - (self.changes / _WINDOW_SIGMA) ** 2 / 2)


def _first_amplitudes(start: Coefficients) -> np.ndarray:
    return np.array([amplitudes_of(start.channel(*channel).ghost) for channel in CHANNELS])


def _sizes(start: Coefficients, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The RMS of each term's amplitude, at the start and now."""
    first = _first_amplitudes(start)
    now = first + changes[AMPLITUDES].reshape(first.shape)
    return np.sqrt(np.mean(first**2, axis=0)), np.sqrt(np.mean(now**2, axis=0))


def to_default_shapes(start: Coefficients) -> np.ndarray:
    """Return the changes that take An NIR's radii and powers to the defaults."""
    pairs = [(getattr(start.channel("An", "nir").ghost, name), getattr(default_ghost(), name)) for name in TERMS]
    shapes = np.zeros(SHAPES)
    shapes[RADII] = [np.log((usual.radius + 1) / (term.radius + 1)) for term, usual in pairs]
    shapes[POWERS] = [usual.power - term.power for term, usual in pairs]
    return shapes


def _shape_sigmas(start: Coefficients) -> np.ndarray:
    """A start that is far from the default shapes may be that far from the truth."""
    sigmas = to_default_shapes(start)
    sigmas[RADII] = np.hypot(_RADIUS_SIGMAS, sigmas[RADII])
    sigmas[POWERS] = np.hypot(_POWER_SIGMAS, sigmas[POWERS])
    sigmas[SPREAD] = _SPREAD_SIGMA
    sigmas[WINDOW] = _WINDOW_SIGMA
    return sigmas


def prior_covariance(start: Coefficients, changes: np.ndarray, by_band: bool) -> np.ndarray:
    """Return the covariance of the changes from the start. Channels differ in proportion to the present amplitudes."""
    first, now = _sizes(start, changes)
    same_camera = np.kron(np.eye(len(CAMERAS)), np.ones((len(BANDS),) * 2))
    same_band = np.kron(np.ones((len(CAMERAS),) * 2), np.eye(len(BANDS)))
    between_channels = _BY_BAND**2 * same_band
    if not by_band:
        between_channels += _BY_CAMERA**2 * same_camera + _BY_CHANNEL**2 * same_camera * same_band
    between_terms = np.eye(len(_COMMON))
    between_terms[0, 1] = between_terms[1, 0] = _BETWEEN_MIRRORS
    sizes = _DIFFERING * np.hypot(now, _COMMON / 20)
    covariance = np.zeros((SIZE, SIZE))
    covariance[AMPLITUDES, AMPLITUDES] = np.kron(np.ones_like(same_band), np.diag(np.maximum(_COMMON, first) ** 2))
    covariance[AMPLITUDES, AMPLITUDES] += np.kron(between_channels, between_terms * np.outer(sizes, sizes))

    # The differences between the start's channels may be wrong too.
    pattern = (amplitudes := _first_amplitudes(start)) - np.median(amplitudes, axis=0)
    alike = np.kron(same_band if by_band else np.eye(len(CHANNELS)), np.eye(len(_COMMON)))
    covariance[AMPLITUDES, AMPLITUDES] += alike * np.outer(pattern, pattern)

    shapes = covariance[-SHAPES:, -SHAPES:]
    np.fill_diagonal(shapes, _shape_sigmas(start) ** 2)
    knots = np.linspace(0, 1, KNOTS)
    smooth = np.exp(-((np.subtract.outer(knots, knots) / _BACKGROUND_WIDTH) ** 2) / 2)
    # The amplitudes carry the background's scale, so its mean stays nearly as it is.
    centring = np.eye(KNOTS) - 0.99 / KNOTS
    shapes[BACKGROUND, BACKGROUND] = (
        centring @ (_BACKGROUND_SIGMA**2 * smooth + _KNOT_SIGMA**2 * np.eye(KNOTS)) @ centring
    )
    return covariance


def allowances(start: Coefficients, changes: np.ndarray, windows: Windows) -> np.ndarray:
    """Return the covariance of the errors that the model's approximations leave, and the choice among windows."""
    _, now = _sizes(start, changes)
    variances = (_AMPLITUDE_ALLOWANCE * now) ** 2 + _LEAST_ALLOWANCE**2
    best = np.argmax(windows.probabilities)
    variances[-1] += windows.probabilities @ ((windows.amplitudes - windows.amplitudes[best]) ** 2 + windows.variances)
    covariance = np.zeros((SIZE, SIZE))
    covariance[AMPLITUDES, AMPLITUDES] = np.kron(np.ones((len(CHANNELS),) * 2), np.diag(variances))
    of_shapes = np.square([*_SHAPE_ALLOWANCES, *[_KNOT_ALLOWANCE] * KNOTS])
    of_shapes[WINDOW] += windows.probabilities @ (windows.changes - windows.changes[best]) ** 2
    covariance[-SHAPES:, -SHAPES:] = np.diag(of_shapes)
    same_tail = np.zeros(SIZE)
    same_tail[AMPLITUDES][_BLUR :: len(now)] = _BLUR_SHARE * now[_BLUR]
    same_tail[-SHAPES:][POWERS][_BLUR] = _BLUR_POWER
    return covariance + np.outer(same_tail, same_tail)
