"""Ancillary values from gridded netCDF files, all of which are one field in space and time for each quantity."""
