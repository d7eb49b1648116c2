"""Runs of blocks are retrieved side by side, but the netCDF library is not safe in threads."""

import threading

NETCDF_LOCK = threading.RLock()
