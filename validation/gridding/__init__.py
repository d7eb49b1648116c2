"""Retrievals on a grid of latitude and longitude."""
