"""Simulated overpasses in MISR's file format, for the demo, tests and benchmarks."""

from .overpass import simulate_overpass

__all__ = ["simulate_overpass"]
