"""A write that fails for lack of room, told in one line. The HDF5 library hides the cause, or buries it."""

import errno
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ..errors import InputError

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
_PROBE_BYTES = 4 * 2**20
_OF_HDF5 = re.compile(r"NetCDF: HDF error|errno = \d+|[Uu]nable to (extend|flush|close|write|truncate)")


def _stated_cause(error: BaseException | None) -> int | None:
    """The system's code for a lack of room, if an error or one that led to it has it."""
    while error is not None:
        quoted = re.search(r"errno = (\d+)", str(error))
        if (code := int(quoted[1]) if quoted else getattr(error, "errno", None)) in _NO_ROOM:
            return code
        error = error.__cause__ or error.__context__
    return None


def _probed_cause(draft: Path) -> int | None:
    """The code with which the system refuses to let the draft grow."""
    files = [path for path in draft.rglob("*") if path.is_file()]
    try:
        with max(files, key=lambda path: path.stat().st_size, default=draft / "probe").open("ab") as stream:
            stream.write(os.urandom(_PROBE_BYTES))  # Zeros would take no room on a file system that compresses.
    except OSError as error:
        return error.errno if error.errno in _NO_ROOM else None
    return None


@contextmanager
def naming_full_disk(target: Path, draft: Path) -> Iterator[None]:
    """Turn an error that comes from a lack of room into an ``OSError`` that names the output and the cause."""
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # Matplotlib, for one, fails in its own clean-up.
        if code := _stated_cause(error) or _probed_cause(draft):
            cause = os.strerror(code)
        elif _OF_HDF5.search(str(error)):
            cause = f"{error!s:.60}, which most often means that the disk is full"
        else:
            raise
        raise OSError(f"{target} cannot be written: {cause}. Free some space, or name another place.") from None
