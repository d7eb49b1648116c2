"""The HTTP session for an address: one with the user's Earthdata login for NASA's hosts, and a plain one for others.

``earthaccess.login`` is not called, as it prompts for a password and probes for a cloud machine's metadata service.
"""

import os
import sys
import threading
from contextlib import suppress
from functools import cache
from urllib.parse import urlsplit

import requests

from ...errors import InputError

ADVICE = (
    "Put a valid Earthdata login in EARTHDATA_TOKEN, in EARTHDATA_USERNAME and EARTHDATA_PASSWORD, or in ~/.netrc, "
    "and accept the archive's licence in your Earthdata profile."
)
_VARIABLES = ("EARTHDATA_TOKEN", "EARTHDATA_USERNAME", "EARTHDATA_PASSWORD", "NETRC")
_login_lock = threading.Lock()


def takes_login(url: str) -> bool:
    """Return whether the Earthdata token may go to a URL: NASA's by HTTPS, or one in ``misrcal.earthdata_hosts``."""
    import satpy

    parts = urlsplit(url)
    if "signature=" in parts.query.lower():  # S3 refuses a request that has both a signature and a token.
        return False
    host = parts.hostname or ""
    others = satpy.config.get("misrcal.earthdata_hosts", None) or ()
    is_nasa = parts.scheme == "https" and host.endswith(".nasa.gov")
    return is_nasa or host in (others.split(",") if isinstance(others, str) else others)


@cache
def _plain_session(process: int) -> requests.Session:
    return requests.Session()


@cache
def _logged_in(process: int, *credentials: object) -> requests.Session | None:
    """None if the login is refused. That is remembered, as many tries with a wrong password would lock the account."""
    import earthaccess
    from earthaccess.exceptions import LoginAttemptFailure, LoginStrategyUnavailable

    if earthaccess.__auth__.authenticated:
        return earthaccess.__auth__.get_session()
    auth = earthaccess.Auth()
    for strategy in ("environment", "netrc"):
        try:
            with suppress(LoginStrategyUnavailable):
                return auth.login(strategy).get_session()
        except LoginAttemptFailure:
            return None
    return _plain_session(process)


def session_for(url: str) -> requests.Session:
    """Return this process's session for a URL."""
    if not takes_login(url):
        return _plain_session(os.getpid())
    earlier_login = getattr(sys.modules.get("earthaccess"), "__auth__", None)
    token = (earlier_login.token or {}).get("access_token") if earlier_login else None
    with _login_lock:
        session = _logged_in(os.getpid(), token, *map(os.environ.get, _VARIABLES))
    if session is None:
        raise InputError(f"Earthdata Login refused the user name or the password. {ADVICE}")
    return session
