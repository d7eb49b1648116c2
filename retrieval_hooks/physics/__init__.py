"""Aerosols, surfaces and radiative transfer."""
