"""Aerosol components, their single scattering and their mixtures."""
