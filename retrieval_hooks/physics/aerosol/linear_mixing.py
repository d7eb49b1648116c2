"""A mixture's light from that of its components, and its change with each component's AOD.

It is the mean of the components' light, all at the mixture's scaled depth s = Σ τ·(1 − ω·g), weighted by their shares
of s. An entry is a place in (depth node, component), flattened, for three nodes.
"""

from typing import NamedTuple

import numpy as np

from ..kernel import kernel
from ..stencils import first_of_three, parabola_weights, slope_weights


class Mixing(NamedTuple):
    """Each region's aerosol."""

    aods: np.ndarray  # (component, region): in green
    scaled_depths: np.ndarray  # (band, component): for each unit of green AOD
    depths: np.ndarray  # (band, region): s
    first_nodes: np.ndarray  # (band, region)
    node_weights: np.ndarray  # (region, band, node)
    weights: np.ndarray  # (region, band, entry): in the mixture's light
    slopes: np.ndarray  # (region, band, entry): in its change with s


def depths_of(scaled_depths: np.ndarray, aods: np.ndarray) -> np.ndarray:
    """Return s over (band, region)."""
    return np.einsum("bc,cr->br", scaled_depths, aods)


def _first_nodes(nodes: np.ndarray, depths: np.ndarray, earlier: np.ndarray | None) -> np.ndarray:
    """A region keeps its earlier nodes while each band's depth lies among them, so that an iteration settles."""
    nearest = np.array([first_of_three(*of_band) for of_band in zip(nodes, depths, strict=True)])
    if earlier is None:
        return nearest
    bands = np.arange(len(nodes))[:, None]
    is_last = earlier == nodes.shape[1] - 3
    is_among = (depths >= nodes[bands, earlier]) & ((depths <= nodes[bands, earlier + 2]) | is_last)
    return np.where(is_among.all(axis=0), earlier, nearest)


def mixing_of(
    nodes: np.ndarray, scaled_depths: np.ndarray, aods: np.ndarray, earlier_nodes: np.ndarray | None = None
) -> Mixing:
    """Return the mixing of AODs whose sums are positive, for a table's scaled depths over (band, node)."""
    depths = depths_of(scaled_depths, aods)
    first_nodes = _first_nodes(nodes, depths, earlier_nodes)
    in_all_bands = first_nodes + nodes.shape[1] * np.arange(len(nodes))[:, None]
    node_weights = np.ascontiguousarray(parabola_weights(nodes.ravel(), in_all_bands, depths).T)
    node_slopes = np.ascontiguousarray(slope_weights(nodes.ravel(), in_all_bands, depths).T)
    shares = (aods * scaled_depths[..., None] / depths[:, None]).transpose(2, 0, 1).astype(np.float32, order="C")

    def by_entry(of_nodes: np.ndarray) -> np.ndarray:
        return (of_nodes[..., None] * shares[:, :, None]).reshape(*shares.shape[:2], -1)

    return Mixing(aods, scaled_depths, depths, first_nodes, node_weights, by_entry(node_weights), by_entry(node_slopes))


@kernel
def _mix(mixing: Mixing, entries: np.ndarray, light: np.ndarray, per_aod: np.ndarray) -> None:
    regions, cameras, bands, components = per_aod.shape
    for region in range(regions):
        for band in range(bands):
            node_weights = mixing.node_weights[region, band]
            low, middle, high = node_weights[0], node_weights[1], node_weights[2]
            per_depth = np.float32(1 / mixing.depths[band, region])
            weights, slopes = mixing.weights[region, band], mixing.slopes[region, band]
            for camera in range(cameras):
                values = entries[region, camera, band]
                mean = slope = np.float32(0)
                for entry in range(len(values)):
                    mean += weights[entry] * values[entry]
                    slope += slopes[entry] * values[entry]
                light[camera, band, region] = mean
                # More of a component deepens the mixture, and draws it toward that component's light.
                for component in range(components):
                    of_component = (
                        low * values[component]
                        + middle * values[np.uint64(components + component)]
                        + high * values[np.uint64(2 * components + component)]
                    )
                    change = slope + (of_component - mean) * per_depth
                    per_aod[region, camera, band, component] = (
                        np.float32(mixing.scaled_depths[band, component]) * change
                    )


def mixed(mixing: Mixing, entries: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the mixture's light from that of (region, camera, band, entry).

    Returns
    -------
    light
        Over (camera, band, region).
    per_aod
        Its change for each unit of a component's green AOD, over (region, camera, band, component).
    """
    regions, cameras, bands, _ = entries.shape
    light = np.empty((cameras, bands, regions))
    per_aod = np.empty((regions, cameras, bands, len(mixing.aods)), np.float32)
    _mix(mixing, entries, light, per_aod)
    return light, per_aod
