"""An output's extension is obeyed or refused."""

import os
import re
from pathlib import Path

from ..errors import InputError

NETCDF_EXTENSIONS = (".nc", ".nc4", ".h5")  # netCDF-4 is HDF5.
_FORMATS = re.compile(
    r"\.(nc4?|zarr|hdf4?|he[245]|h[45]|gri?b2?|tiff?|png|jpe?g|svg|pdf|eps|csv|tsv|txt|xlsx?|ods|parquet"
    r"|json|toml|ya?ml|xml|html?|md|tex|docx?|mat|sav|np[yz]|pkl|sdata?|zip|tar|t?gz|bz2|xz)",
    re.IGNORECASE,
)


def check_extension(
    path: str | os.PathLike[str], extensions: tuple[str, ...] = NETCDF_EXTENSIONS, strict: bool = False
) -> None:
    """Refuse a name for an output file that promises another format than the one that will be written.

    Parameters
    ----------
    path
        The output. A name without an extension promises nothing, and nor does one that ends in a number.
    extensions
        Those of the format, in lower case. By default, netCDF's.
    strict
        Whether to refuse any other extension, and not only those of well-known formats.
    """
    extension = Path(path).suffix.lower()
    names_a_format = re.fullmatch(r"\.[a-z]\w*", extension) if strict else _FORMATS.fullmatch(extension)
    if names_a_format and extension not in extensions:
        raise InputError(f"{path} cannot be written as {extension}. End its name in one of {', '.join(extensions)}.")


def check_folder_name(path: str | os.PathLike[str]) -> None:
    """Refuse a name for an output folder that is a file's, or that promises a file of a well-known format.

    Parameters
    ----------
    path
        The output. A folder that exists may have any name, unless that is a Zarr store's.
    """
    folder = Path(path)
    if folder.is_file():
        raise InputError(f"{path} is a file. Name a folder for the output.")
    if _FORMATS.fullmatch(folder.suffix) and (not folder.is_dir() or folder.suffix.lower() == ".zarr"):
        raise InputError(f"{path} would be a folder, and not a {folder.suffix} file. Name it without the extension.")
