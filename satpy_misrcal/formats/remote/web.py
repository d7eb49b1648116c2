"""HTTP requests that outlast a busy server and a cut connection, and whose errors and logs show no secret."""

import logging
import re
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC, datetime
from email.utils import parsedate_to_datetime
from typing import Any, TypeVar

import requests
import tenacity

from ...errors import InputError

# All provisional, but for the catalogue's time-out: it ends a request after 180 s (CMR Search API, Request Timeouts).
TRIES = 6
FIRST_WAIT_SECONDS = 1.0
LONGEST_WAIT_SECONDS = 300.0
CONNECT_SECONDS = 20.0
FILE_SECONDS = 60.0
SERVICE_SECONDS = 190.0

_TIMED_OUT = 408
_TOO_MANY_REQUESTS = 429
_Result = TypeVar("_Result")
_this_thread = threading.local()


class TransientError(Exception):
    """A failure that may pass. ``seconds`` is how long the server asks us to wait."""

    def __init__(self, reason: str, seconds: float = 0) -> None:
        super().__init__(reason)
        self.seconds = seconds


def _hide_queries(record: logging.LogRecord) -> bool:
    """urllib3 logs each URL, and NASA's archive redirects to signed ones."""
    if getattr(_this_thread, "is_requesting", False):
        record.msg = re.sub(r"\?\S+", "", record.getMessage())
        record.args = ()
    return True


for _logger in ("urllib3.connectionpool", "urllib3.connection"):
    logging.getLogger(_logger).addFilter(_hide_queries)


def _retry_after(response: requests.Response) -> float:
    """The seconds in a Retry-After header, which holds a number or a date (RFC 9110, section 10.2.3)."""
    text = response.headers.get("Retry-After", "").strip()
    if text.isdecimal():
        return float(text)
    with suppress(ValueError, TypeError):
        return (parsedate_to_datetime(text) - datetime.now(UTC)).total_seconds()
    return 0


def raise_if_transient(response: requests.Response) -> None:
    """Raise TransientError for the statuses of a busy or failing server."""
    if response.status_code in (_TIMED_OUT, _TOO_MANY_REQUESTS) or response.status_code >= 500:
        raise TransientError(f"the server answered {response.status_code}", _retry_after(response))


def _wait(state: tenacity.RetryCallState) -> float:
    asked = getattr(state.outcome and state.outcome.exception(), "seconds", 0)
    return min(max(asked, FIRST_WAIT_SECONDS * 2 ** (state.attempt_number - 1)), LONGEST_WAIT_SECONDS)


def _attempt(what: object, request: Callable[[], _Result]) -> _Result:
    """The messages of requests' own errors quote the whole URL, so none is passed on."""
    _this_thread.is_requesting = True
    try:
        return request()
    except requests.Timeout:
        raise TransientError("the server did not answer in time") from None
    except (requests.ConnectionError, requests.exceptions.ChunkedEncodingError) as error:
        if "CERTIFICATE_VERIFY_FAILED" in str(error):
            raise InputError(f"{what} cannot be read: the server's certificate is not trusted.") from None
        raise TransientError("the connection failed, stalled or was cut") from None
    except requests.TooManyRedirects:
        raise InputError(f"{what} cannot be read: it redirects without end, as when a login fails.") from None
    except requests.RequestException as error:
        raise InputError(f"{what} cannot be read: {type(error).__name__}. Check the address.") from None
    finally:
        _this_thread.is_requesting = False


def with_retries(what: object, request: Callable[[], _Result]) -> _Result:
    """Return a request's result, trying again after ever longer waits. The final error names ``what``."""
    retrying = tenacity.Retrying(
        retry=tenacity.retry_if_exception_type(TransientError),
        stop=tenacity.stop_after_attempt(TRIES),
        wait=_wait,
        reraise=True,
    )
    try:
        return retrying(_attempt, what, request)
    except TransientError as error:
        raise InputError(f"{what} cannot be read: {error}, in the last of {TRIES} tries. Try again later.") from None


class WebService:
    """A service that is asked one thing at a time, with retries on 429, 5xx, time-outs and cut connections.

    Parameters
    ----------
    name
        What errors call it.
    seconds_between
        The shortest time from one request to the next.
    """

    def __init__(self, name: str, seconds_between: float = 0) -> None:
        self._name = name
        self._seconds_between = seconds_between
        self._next_request = 0.0
        self._session = requests.Session()

    def get(
        self, url: str, fault: Callable[[requests.Response], str | None] = lambda _: None, **options: Any
    ) -> requests.Response:
        """Return the whole answer to a GET request, or raise ``InputError``.

        Parameters
        ----------
        url
            What to ask.
        fault
            Says why an answer with the status 200 should be asked for again, or gives None.
        **options
            Those of ``requests.get``, such as ``params`` and ``headers``.

        Returns
        -------
        requests.Response
            With the status 200.
        """

        def request() -> requests.Response:
            time.sleep(max(self._next_request - time.monotonic(), 0))
            self._next_request = time.monotonic() + self._seconds_between
            response = self._session.get(url, timeout=(CONNECT_SECONDS, SERVICE_SECONDS), **options)
            raise_if_transient(response)
            if response.status_code != requests.codes.ok:
                raise InputError(f"{self._name} refused a request, with the status {response.status_code}.")
            if reason := fault(response):
                raise TransientError(reason)
            return response

        return with_retries(self._name, request)
