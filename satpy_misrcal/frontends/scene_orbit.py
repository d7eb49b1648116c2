"""From a Satpy scene back to its files."""

from typing import Any

from ..errors import InputError
from ..images.orbit import Orbit
from .l1b2 import MisrReader


def orbit_of(scene: Any) -> Orbit:
    """Return the orbit that a Satpy scene reads, on the scene's blocks.

    Parameters
    ----------
    scene
        A Satpy scene with the reader "misr_l1b2".

    Returns
    -------
    Orbit
        On the scene's blocks.
    """
    # Satpy has no public way from a scene to its readers. This is our one use of the private name.
    readers = [reader for reader in scene._readers.values() if isinstance(reader, MisrReader)]
    handlers = [handler for reader in readers for of_type in reader.file_handlers.values() for handler in of_type]
    if not handlers:
        raise InputError(
            "The scene reads no MISR files. Give it as it was opened, before any crop, copy or resampling."
        )
    return handlers[0].orbit
