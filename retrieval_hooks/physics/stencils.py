"""Interpolation by the parabola through the three nodes around a value. Weights have the node as their first axis."""

from typing import NamedTuple

import numpy as np

NODES = 3


class Stencil(NamedTuple):
    """The first of three nodes, and their weights."""

    first: np.ndarray
    weights: np.ndarray


def first_of_three(nodes: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the first of the three nodes around each x."""
    return np.searchsorted((nodes[1:-2] + nodes[2:-1]) / 2, x)


def parabola_weights(nodes: np.ndarray, first: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return the weights of three nodes in the value at x of the parabola through them."""
    a, b, c = nodes[first], nodes[first + 1], nodes[first + 2]
    low = (x - b) * (x - c) / ((a - b) * (a - c))
    high = (x - a) * (x - b) / ((c - a) * (c - b))
    return np.array([low, 1 - low - high, high], np.float32)


def slope_weights(nodes: np.ndarray, first: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Return their weights in its slope."""
    a, b, c = nodes[first], nodes[first + 1], nodes[first + 2]
    low = (2 * x - b - c) / ((a - b) * (a - c))
    high = (2 * x - a - b) / ((c - a) * (c - b))
    return np.array([low, -low - high, high], np.float32)


def stencil(nodes: np.ndarray, x: np.ndarray) -> Stencil:
    """Return the first of the three nodes around each x, and their weights."""
    first = first_of_three(nodes, x)
    return Stencil(first, parabola_weights(nodes, first, x))
