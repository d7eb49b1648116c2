"""Retrievals and observations for other software."""
