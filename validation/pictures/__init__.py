"""Quicklooks, GeoTIFFs, and what all figures share."""
