"""Retry requests to a server after transient errors, with exponential back-off."""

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
RETRY_SECONDS_VARIABLE = (
    "MT2ENGINE_RETRY_SECONDS"  # how long errors may persist before the job stops
)
_MAX_TIMEOUT = 600
_SECONDS, _FIRST_WAIT, _LONGEST_WAIT = 30.0, 0.25, 15.0
_MIN_TIMEOUT = 5  # seconds; the shortest timeout for one attempt
_TIMEOUT_SLACK = 2.0  # seconds by which a client's timeout may come early
# fsspec-xrootd passes on the protocol's error code only within a message.
_XROOTD_CODE = re.compile(r"\[(3\d{3})\]")
MISSING, _DENIED = {404, 410, 3011}, {401, 403, 3010, 3030}
# For each server, when retrying was abandoned and why, so that queued requests fail at once.
GIVEN_UP: dict[str, tuple[float, str]] = {}


class Redirected(PermissionError):
    """The server redirected to a web page instead of the file."""


def _retry_seconds() -> float:
    try:
        seconds = float(os.environ.get(RETRY_SECONDS_VARIABLE, _SECONDS))
    except ValueError:
        seconds = math.nan
    if not seconds >= 0.0:
        raise InputError(f"{RETRY_SECONDS_VARIABLE} must be a number of seconds")
    return seconds


def silence() -> int:
    """Return one attempt's timeout in seconds: the retry period, within fixed limits."""
    return math.ceil(min(max(_retry_seconds(), _MIN_TIMEOUT), _MAX_TIMEOUT))


def _permanent_error(error: BaseException) -> InputError | None:
    """Return the error to stop with, or None if the error may be transient."""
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


def with_retries(url: str, request: Callable[[], _Result], reset: Callable[[], object]) -> _Result:
    server, began, wait = urlsplit(url).netloc, time.monotonic(), _FIRST_WAIT
    end = began + _retry_seconds()
    while True:
        attempt = time.monotonic()
        when, why = GIVEN_UP.get(server, (-math.inf, ""))
        if attempt < when + _MIN_TIMEOUT:
            raise InputError(why)
        try:
            return request()
        except (MemoryError, InputError):
            raise
        except Exception as error:
            if permanent := _permanent_error(error):
                raise permanent from None
            now = time.monotonic()
            if now + min(now - attempt, _TIMEOUT_SLACK) >= end:
                why = (
                    f"the server failed for {now - began:.0f} s"
                    f" ({one_line(error.__cause__ or error)});"
                    f" the same command resumes, and {RETRY_SECONDS_VARIABLE} sets how long to try"
                )
                GIVEN_UP[server] = now, why
                raise InputError(why) from None
        # Add jitter, so that a thousand jobs do not all retry at the same moment.
        time.sleep(max(min(wait * random.uniform(0.7, 1.3), end - time.monotonic()), 0.0))
        wait = min(2.0 * wait, _LONGEST_WAIT)
        with contextlib.suppress(Exception):
            reset()
