"""Hidden folders in which outputs are written before they take their place."""

import hashlib
import os
import platform
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

# Locks need not reach across a cluster's machines, so each machine clears away only its own drafts.
_PREFIX = f".partial-{hashlib.sha256(platform.node().encode()).hexdigest()[:8]}-"
_SECONDS_TO_LOCK = 60


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """Hold a lock that ends with this process at the latest. Raise OSError if it cannot be had."""
    if sys.platform == "win32":
        raise OSError("This system has no locks on folders.")
    import fcntl

    descriptor = os.open(path, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        yield
    finally:
        os.close(descriptor)


def remove_abandoned(home: Path) -> None:
    """Remove the drafts of killed runs. A running process holds the lock on its draft."""
    for outer in home.glob(f"{_PREFIX}*"):
        with suppress(OSError):
            # A new one is empty until its run has the lock.
            if any(outer.iterdir()) or time.time() - outer.stat().st_mtime > _SECONDS_TO_LOCK:
                with _locked(outer):
                    shutil.rmtree(outer)


_remove_abandoned_once = cache(remove_abandoned)


@contextmanager
def draft_folder(home: Path) -> Iterator[Path]:
    """Yield an empty folder below ``home``, and remove it afterwards."""
    _remove_abandoned_once(home)
    outer = home / f"{_PREFIX}{uuid.uuid4().hex[:12]}"
    outer.mkdir()
    with ExitStack() as stack:
        stack.callback(shutil.rmtree, outer, ignore_errors=True)
        with suppress(OSError):
            stack.enter_context(_locked(outer))
        (outer / "draft").mkdir()
        yield outer / "draft"
