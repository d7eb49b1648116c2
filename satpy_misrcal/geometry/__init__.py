"""The SOM grid, the nominal orbit, detector lines and angles."""

from . import nominal

__all__ = ["nominal"]
