"""Where a study's files are."""

import glob
import os
from pathlib import Path

from satpy_misrcal import Address

Location = Path | Address


def matching_files(pattern: str | os.PathLike[str], folder: Path = Path()) -> list[Location]:
    """Return the file or folder of a name, or else those that its wildcards match. An address has no wildcards."""
    if address := Address.of(pattern):
        return [address]
    name = Path(os.fspath(pattern).replace("\\", "/")).expanduser()
    if (folder / name).exists():
        return [folder / name]
    return [folder / match for match in sorted(glob.glob(str(name), root_dir=folder, recursive=True))]  # noqa: PTH207
