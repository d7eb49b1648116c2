"""AERONET and MAN files."""
