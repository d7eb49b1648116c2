"""Bytes to arrays: HDF4 and the MISR products stored in it."""
