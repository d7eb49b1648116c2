"""Radiative transfer: the solver, the look-up table and the atmosphere's forward model."""
