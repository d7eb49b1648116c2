"""What a file really is that was taken for netCDF or HDF4."""

HDF5 = "HDF5 or netCDF-4"
WEB_PAGE = "a web page, perhaps a login form"
_KINDS = {
    b"\x89HDF": HDF5,
    b"<": WEB_PAGE,
    b"HTTP Basic": "a server's request to log in",
    b"PK": "a zip archive",
    b"\x1f\x8b": "gzip-compressed",
    b"GRIB": "GRIB",
    b"version https://git-lfs": "a Git LFS pointer",
}
MARK_BYTES = 64


def kind_of_file(start: bytes) -> str | None:
    """Return what a file is, if its first ``MARK_BYTES`` are those of a usual mistake."""
    return next((kind for mark, kind in _KINDS.items() if start.lstrip().startswith(mark)), None)
