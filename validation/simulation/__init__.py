"""Simulated overpasses in MISR's file format, for the demo, tests and benchmarks."""

from .other_sources import simulate_other_sources
from .overpass import simulate_overpass

__all__ = ["simulate_other_sources", "simulate_overpass"]
