"""Reflectances and their geometry, in pixels and in regions."""
