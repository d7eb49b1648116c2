"""What every way of fetching bytes offers."""

from typing import Any, NamedTuple, Protocol

from ...errors import InputError


class Addressed(Protocol):
    """What is needed of an ``Address``. Its text holds no secret, so errors can quote it."""

    @property
    def path(self) -> str:
        """A URL, or a path in ``fs``."""

    @property
    def fs(self) -> Any:
        """An fsspec file system, or None."""

    @property
    def headers(self) -> tuple[tuple[str, str], ...]:
        """Those of each HTTP request."""

    @property
    def is_web(self) -> bool:
        """Whether it is read by plain HTTP requests."""


class Version(NamedTuple):
    """What tells one content of a file from another. The tag is empty if the server gives none."""

    size: int
    tag: str


class Transport(Protocol):
    """One version of a remote file: that which the server had when this was made."""

    version: Version

    def is_current(self) -> bool:
        """Ask the server whether it still has this version."""

    def read(self, start: int, stop: int) -> bytes:
        """Return a range of bytes. Raise InputError if the file has changed."""


def changed(what: object) -> InputError:
    """Return the error for a file whose parts would be of two versions."""
    return InputError(f"{what} changed on the server while it was being read. Read it again.")
