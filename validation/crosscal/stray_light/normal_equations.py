"""The normal equations of the fit from MISR alone, scene by scene.

The data are the clear sea's Haar details. Haze, wind and cirrus show in many channels at once, in fixed proportions, so
at each scale the residuals' covariance between channels takes them out. What is left of them is heavy-tailed, so each
detail is weighted as in Student's t distribution. Light near clouds has its terms in each channel and scene.
"""

from typing import NamedTuple

import numpy as np

from satpy_misrcal import Coefficients

from ..scenes import ALL_TERMS
from . import sea_model
from .clear_sea import SeaScene
from .sea_model import AMPLITUDES, CHANNELS, SHAPES, SIZE

# All provisional.
_DEGREES_OF_FREEDOM = 4
_BORROWED_DETAILS = 2  # For each channel: how many details the covariance of the finer scale counts for.
_LEAST_NOISE = 1e-5
_HALO_SIGMA = 0.1
_GROUP_ROWS = 32  # The errors of areas so far apart are taken to be independent.
_GROUP_CELLS = 32
_TERMS = len(ALL_TERMS)


class Equations(NamedTuple):
    """The normal equations of all parameters, with each group's share of the gradient."""

    normal: np.ndarray
    gradients: np.ndarray  # (group, parameter)
    metric: np.ndarray  # A change δ of the parameters changes the mean square of the sea by δᵀ·metric·δ.
    light: float  # The mean square of the stray light
    costs: dict[tuple[str, str], float]  # The RMS of each channel's residuals


def _whitening(residuals: np.ndarray, scales: list[slice]) -> tuple[list[np.ndarray], np.ndarray]:
    """Each scale's inverse covariance between channels, and each detail's weight."""
    channels = residuals.shape[1]
    finer = np.diag(np.median(np.abs(residuals), axis=0) ** 2 + _LEAST_NOISE**2)
    precisions = []
    weights = np.empty(len(residuals))
    for scale in scales:
        details = residuals[scale]
        distances = np.sum(details @ np.linalg.inv(finer) * details, axis=1)
        # Coarse scales have few details, so they borrow from the finer one, and the haze only grows with the scale.
        borrowed = finer * max(np.median(distances) / channels, 1)
        count = _BORROWED_DETAILS * channels
        finer = borrowed
        for _ in range(3):
            distances = np.sum(details @ np.linalg.inv(finer) * details, axis=1)
            weights[scale] = (_DEGREES_OF_FREEDOM + channels) / (_DEGREES_OF_FREEDOM + distances)
            finer = ((details.T * weights[scale]) @ details + count * borrowed) / (weights[scale].sum() + count)
            finer += _LEAST_NOISE**2 * np.eye(channels) / 100
        precisions.append(np.linalg.inv(finer))
    return precisions, weights


class SceneFit:
    """One scene's share of the normal equations. It keeps its halos' amplitudes from step to step."""

    def __init__(self, scene: SeaScene, start: Coefficients) -> None:
        self._scene = scene
        self._names = [(channel.camera, channel.band) for channel in scene.channels]
        self._ghosts = [start.channel(*name).ghost for name in self._names]
        self._numbers = np.array([CHANNELS.index(name) for name in self._names])
        self._sea = np.column_stack([scene.details.matrix @ channel.sea for channel in scene.channels])
        self._halos = np.stack([scene.details.matrix @ channel.halos for channel in scene.channels], axis=1)
        self._halo_amplitudes = np.zeros(self._halos.shape[1:])
        areas = [scene.details.rows // _GROUP_ROWS, scene.details.columns // _GROUP_CELLS]
        self._groups = np.unique(areas, axis=1, return_inverse=True)[1]
        self._places = np.r_[(_TERMS * self._numbers[:, None] + range(_TERMS)).ravel(), SIZE - SHAPES : SIZE]
        self._halo_step = np.zeros((self._halo_amplitudes.size, SIZE + 1))

    def _linearised(self, changes: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The details of the stray light and its derivatives as (detail, channel, 1 + term + shape), and the metric."""
        by_channel = changes[AMPLITUDES].reshape(-1, _TERMS)
        details = np.empty((len(self._sea), len(self._names), 1 + _TERMS + SHAPES), np.float32)
        metric = np.zeros((SIZE, SIZE))
        light = 0.0
        for index, (channel, number) in enumerate(zip(self._scene.channels, self._numbers, strict=True)):
            parts = sea_model.linearise(channel, self._ghosts[index], by_channel[number], changes[-SHAPES:])
            cells = np.column_stack([parts.light, parts.by_amplitude, parts.by_shape]).astype(np.float32)
            details[:, index] = self._scene.details.matrix @ cells
            places = np.r_[_TERMS * number : _TERMS * (number + 1), SIZE - SHAPES : SIZE]
            metric[np.ix_(places, places)] += cells[:, 1:].T @ cells[:, 1:] / len(cells) / len(self._names)
            light += np.mean(parts.light**2) / len(self._names)
        return details, metric, light

    def equations(self, changes: np.ndarray) -> Equations:
        """Return the equations with the model linear about some changes from the start."""
        details, metric, light = self._linearised(changes)
        residuals = self._sea - details[..., 0] - np.sum(self._halos * self._halo_amplitudes, axis=-1)
        precisions, weights = _whitening(residuals, self._scene.details.scales)
        count, channels = residuals.shape
        # The columns of one channel each: its amplitudes, and then its halos.
        by_amplitude = details[..., 1 : 1 + _TERMS]
        single = np.concatenate([by_amplitude.reshape(count, -1), self._halos.reshape(count, -1)], axis=1)
        owners = np.concatenate([np.arange(channels).repeat(each) for each in (_TERMS, self._halos.shape[2])])
        normal = np.zeros((len(owners) + SHAPES,) * 2)
        gradients = np.zeros((self._groups.max() + 1, len(normal)))
        for scale, precision in zip(self._scene.details.scales, precisions, strict=True):
            root = np.sqrt(weights[scale])[:, None]
            columns = root * single[scale]
            shared = root[..., None] * details[scale, :, -SHAPES:]
            weighted = precision @ shared
            normal[:-SHAPES, :-SHAPES] += columns.T @ columns * precision[np.ix_(owners, owners)]
            for channel in range(channels):
                normal[np.flatnonzero(owners == channel), -SHAPES:] += (
                    columns[:, owners == channel].T @ weighted[:, channel]
                )
            normal[-SHAPES:, -SHAPES:] += shared.reshape(-1, SHAPES).T @ weighted.reshape(-1, SHAPES)
            pulls = root * residuals[scale] @ precision
            by_detail = np.concatenate([columns * pulls[:, owners], np.einsum("ncs,nc->ns", shared, pulls)], axis=1)
            gradients += (np.arange(len(gradients))[:, None] == self._groups[scale]) @ by_detail
        normal[-SHAPES:, :-SHAPES] = normal[:-SHAPES, -SHAPES:].T
        costs = dict(zip(self._names, np.sqrt(np.mean(residuals**2, axis=0)).tolist(), strict=True))
        return Equations(*self._without_halos(normal, gradients), metric, light, costs)

    def _without_halos(self, normal: np.ndarray, gradients: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The equations that are left when the halos are solved for, among all parameters."""
        halos = np.arange(len(self._places) - SHAPES, len(normal) - SHAPES)
        others = np.setdiff1d(np.arange(len(normal)), halos)
        inverse = np.linalg.inv(normal[np.ix_(halos, halos)] + np.eye(len(halos)) / _HALO_SIGMA**2)
        coupling = inverse @ normal[np.ix_(halos, others)]
        of_halos = gradients[:, halos] - self._halo_amplitudes.ravel() / _HALO_SIGMA**2 / len(gradients)
        self._halo_step[:, self._places] = -coupling
        self._halo_step[:, -1] = inverse @ of_halos.sum(axis=0)
        reduced = np.zeros((SIZE, SIZE))
        reduced[np.ix_(self._places, self._places)] = (
            normal[np.ix_(others, others)] - normal[np.ix_(others, halos)] @ coupling
        )
        by_group = np.zeros((len(gradients), SIZE))
        by_group[:, self._places] = gradients[:, others] - of_halos @ coupling
        return reduced, by_group

    def follow(self, step: np.ndarray) -> None:
        """Move the halos with a step of the other parameters."""
        self._halo_amplitudes += (self._halo_step @ np.r_[step, 1]).reshape(self._halo_amplitudes.shape)


def summed(parts: list[Equations]) -> Equations:
    """Return the equations of several scenes together."""
    names = dict.fromkeys(name for part in parts for name in part.costs)
    costs = {name: float(np.mean([part.costs[name] for part in parts if name in part.costs])) for name in names}
    return Equations(
        np.sum([part.normal for part in parts], axis=0),
        np.concatenate([part.gradients for part in parts]),
        np.mean([part.metric for part in parts], axis=0),
        float(np.mean([part.light for part in parts])),
        costs,
    )
