"""Ranges of a file on a web server (RFC 9110, section 14).

NASA's archive answers a request that has a token with a redirect (303) to an address that is signed for an hour, one
without it with a redirect to the login page, and a licence that is not accepted with 403 (Thin Egress App, app.py).
"""

import re
import tempfile
import threading
import warnings
from contextlib import ExitStack
from functools import partial
from typing import IO
from urllib.parse import urlsplit

import requests

from ...errors import InputError
from ..mistaken import MARK_BYTES, WEB_PAGE, kind_of_file
from . import earthdata, web
from .transport import Addressed, Version, changed

HEAD_BYTES = 4096
MAX_FILE_BYTES = 2**32  # HDF4 ends at 2 GiB.
_CONTENT_RANGE = re.compile(r"bytes (\d+)-(\d+)/(\d+)")
_PIECE_BYTES = 2**20
_codes = requests.codes


def _tag(response: requests.Response) -> str:
    return response.headers.get("ETag", "").removeprefix("W/") or response.headers.get("Last-Modified", "")


class WebTransport:
    """A file that is read by Range requests, or from a temporary copy if the server ignores those."""

    def __init__(self, address: Addressed) -> None:
        self._address = address
        self._signed_url: str | None = None
        self._copy: IO[bytes] | None = None
        self._copy_lock = threading.Lock()
        self._head = b""
        self._head, self.version = self._fetch(0, HEAD_BYTES)
        if kind_of_file(self._head[:MARK_BYTES]) == WEB_PAGE:
            raise self._needs_login("a web page, perhaps a login form, came in its place")

    def _needs_login(self, reason: str) -> InputError:
        is_nasa = earthdata.takes_login(self._address.path)
        advice = earthdata.ADVICE if is_nasa else "Check the address, and any login or signature that it needs."
        return InputError(f"{self._address} cannot be read: {reason}. {advice}")

    def _send(self, headers: dict[str, str], *, afresh: bool = False) -> requests.Response:
        """Ask the address that the server last redirected to, until that expires. It saves a request each time."""
        url = self._address.path
        headers = dict(self._address.headers) | {"Accept-Encoding": "identity"} | headers
        get = partial(earthdata.session_for(url).get, stream=True, timeout=(web.CONNECT_SECONDS, web.FILE_SECONDS))
        if not afresh and (signed_url := self._signed_url):
            unsigned: dict = {name: value for name, value in headers.items() if name.lower() != "authorization"}
            response = get(signed_url, headers=unsigned | {"Authorization": None})
            if response.status_code == _codes.partial_content:
                return response
            response.close()
            web.raise_if_transient(response)
        response = get(url, headers=headers)
        if response.status_code == _codes.partial_content:
            self._signed_url = response.url if urlsplit(response.url).netloc != urlsplit(url).netloc else None
        return response

    def _raise_for_status(self, response: requests.Response) -> None:
        web.raise_if_transient(response)
        status = response.status_code
        if status in (_codes.unauthorized, _codes.forbidden):
            raise self._needs_login(f"the server refused access ({status})")
        if status in (_codes.not_found, _codes.gone):
            raise InputError(f"{self._address} does not exist ({status}).")
        if status == _codes.range_not_satisfiable:
            raise changed(self._address) if self._head else InputError(f"{self._address} is empty.")
        if status not in (_codes.ok, _codes.partial_content):
            raise InputError(f"{self._address} cannot be read: the server answered {status}.")

    def _range_in(self, response: requests.Response, start: int, stop: int) -> tuple[bytes, Version]:
        stated = _CONTENT_RANGE.fullmatch(response.headers.get("Content-Range", ""))
        if not stated or int(stated[1]) != start or not start <= int(stated[2]) < stop:
            raise InputError(f"{self._address} cannot be read: the server sent other bytes than were asked for.")
        if len(response.content) != int(stated[2]) + 1 - start:
            raise web.TransientError("the answer was cut off")
        return response.content, Version(int(stated[3]), _tag(response))

    def _keep_whole(self, response: requests.Response) -> Version:
        with ExitStack() as on_failure:
            copy = on_failure.enter_context(tempfile.TemporaryFile())
            for piece in response.iter_content(_PIECE_BYTES):
                if not copy.tell() and kind_of_file(piece[:MARK_BYTES]) == WEB_PAGE:
                    raise self._needs_login("a web page, perhaps a login form, came in its place")
                copy.write(piece)
                if copy.tell() > MAX_FILE_BYTES:
                    raise InputError(f"{self._address} is larger than the limit of {MAX_FILE_BYTES // 2**30} GiB.")
            version = Version(copy.tell(), _tag(response))
            if self._head and version != self.version:
                raise changed(self._address)
            on_failure.pop_all()
        self._copy = copy
        if version.size > HEAD_BYTES:
            warnings.warn(
                f"The server of {self._address} ignores Range requests, so all of its {version.size / 1e6:.1f} MB were "
                "fetched.",
                stacklevel=2,
            )
        return version

    def _from_copy(self, start: int, stop: int) -> bytes:
        assert self._copy is not None
        with self._copy_lock:
            self._copy.seek(start)
            return self._copy.read(stop - start)

    def _fetch(self, start: int, stop: int) -> tuple[bytes, Version]:
        """Bytes from ``start``. A server may send fewer than were asked for."""

        def request() -> tuple[bytes, Version]:
            with self._send({"Range": f"bytes={start}-{stop - 1}"}) as response:
                self._raise_for_status(response)
                if response.status_code == _codes.partial_content:
                    return self._range_in(response, start, stop)
                with self._copy_lock:
                    version = self._keep_whole(response) if self._copy is None else self.version
                return self._from_copy(start, stop), version

        return web.with_retries(self._address, request)

    def is_current(self) -> bool:
        """Ask the server whether it still has this version."""

        def request() -> bool:
            has_etag = self.version.tag.startswith('"')
            headers = {"Range": "bytes=0-0"} | ({"If-None-Match": self.version.tag} if has_etag else {})
            with self._send(headers, afresh=True) as response:
                web.raise_if_transient(response)
                if response.status_code == _codes.partial_content:
                    return self._range_in(response, 0, 1)[1] == self.version
                is_same = Version(int(response.headers.get("Content-Length", -1)), _tag(response)) == self.version
                return response.status_code == _codes.not_modified or (response.ok and is_same)

        return bool(self.version.tag) and web.with_retries(self._address, request)

    def read(self, start: int, stop: int) -> bytes:
        """Return a range of bytes."""
        if self._copy is not None:
            return self._from_copy(start, stop)
        data = self._head[start:stop]
        while start + len(data) < stop:
            more, version = self._fetch(start + len(data), stop)
            if version != self.version:
                raise changed(self._address)
            data += more
        return data
