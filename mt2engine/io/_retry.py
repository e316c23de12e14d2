"""Trying a request to a server again, for as long as its fault may pass."""

import contextlib
import math
import os
import random
import re
import ssl
import time
from collections.abc import Callable
from typing import TypeVar
from urllib.parse import urlsplit

from ..common._errors import InputError
from ._source import BadFile, one_line

_Result = TypeVar("_Result")
PATIENCE = "MT2ENGINE_RETRY_SECONDS"  # how long a fault may last before the job stops
_LONGEST_SILENCE = 600
_SECONDS, _FIRST_WAIT, _LONGEST_WAIT = 30.0, 0.25, 15.0
_LEAST_SILENCE = 5  # seconds after which one attempt has failed
_COARSE = 2.0  # seconds by which a client's timeout may come early
# fsspec-xrootd passes on the protocol's error code only within a message.
_XROOTD_CODE = re.compile(r"\[(3\d{3})\]")
MISSING, _DENIED = {404, 410, 3011}, {401, 403, 3010, 3030}
# When each server was given up, and why. The requests that were waiting then fail at once.
GIVEN_UP: dict[str, tuple[float, str]] = {}


class Redirected(PermissionError):
    """The server has sent us to a page in the place of the file."""


def _patience() -> float:
    try:
        seconds = float(os.environ.get(PATIENCE, _SECONDS))
    except ValueError:
        seconds = math.nan
    if not seconds >= 0.0:
        raise InputError(f"{PATIENCE} must be a number of seconds")
    return seconds


def silence() -> int:
    """A server that says nothing gets no longer than one that fails."""
    return math.ceil(min(max(_patience(), _LEAST_SILENCE), _LONGEST_SILENCE))


def _verdict(error: BaseException) -> InputError | None:
    """Return the error to stop with, or None if the fault may pass."""
    if isinstance(error, FileNotFoundError) and error.__cause__ is not None:
        error = error.__cause__
    code = _XROOTD_CODE.search(str(error))
    status = int(code[1]) if code else getattr(error, "status", None)
    if isinstance(error, FileNotFoundError) or status in MISSING:
        return BadFile("no such file")
    if isinstance(error, PermissionError) or status in _DENIED:
        how = f" (the server redirects to {error})" if isinstance(error, Redirected) else ""
        return InputError(
            f"access is denied{how}: renew the credential, and the same command resumes"
        )
    if isinstance(error, NotImplementedError | ssl.SSLCertVerificationError):
        return InputError(f"cannot use this address ({one_line(error)})")
    return None


def patiently(url: str, request: Callable[[], _Result], reset: Callable[[], object]) -> _Result:
    server, began, wait = urlsplit(url).netloc, time.monotonic(), _FIRST_WAIT
    end = began + _patience()
    while True:
        attempt = time.monotonic()
        when, why = GIVEN_UP.get(server, (-math.inf, ""))
        if attempt < when + _LEAST_SILENCE:
            raise InputError(why)
        try:
            return request()
        except (MemoryError, InputError):
            raise
        except Exception as error:
            if verdict := _verdict(error):
                raise verdict from None
            now = time.monotonic()
            if now + min(now - attempt, _COARSE) >= end:
                why = (
                    f"the server failed for {now - began:.0f} s"
                    f" ({one_line(error.__cause__ or error)});"
                    f" the same command resumes, and {PATIENCE} sets how long to try"
                )
                GIVEN_UP[server] = now, why
                raise InputError(why) from None
        # At random, so that a thousand jobs do not all come back at once.
        time.sleep(max(min(wait * random.uniform(0.7, 1.3), end - time.monotonic()), 0.0))
        wait = min(2.0 * wait, _LONGEST_WAIT)
        with contextlib.suppress(Exception):
            reset()
