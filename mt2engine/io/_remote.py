"""Remote files, through fsspec. Every request is checked, and tried again if its fault may pass.

fsspec's own file objects do neither: they take a short reply for the end of the file, and over
HTTP they call every failure to open "not found".
"""

import contextlib
import fnmatch
import io
import math
import os
import random
import re
import ssl
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

import fsspec

from ..common._errors import InputError, optional
from ._address import is_leftover
from ._copies import COPIES
from ._source import BadFile, one_line

if TYPE_CHECKING:
    import aiohttp

_Result = TypeVar("_Result")
PATIENCE = "MT2ENGINE_RETRY_SECONDS"  # how long a fault may last before the job stops
_LONGEST_SILENCE = 600
_SECONDS, _FIRST_WAIT, _LONGEST_WAIT = 30.0, 0.25, 15.0
_CONNECT, _LEAST_SILENCE = 15, 5  # seconds after which one attempt has failed
# XRootD's client would try for minutes by itself, and then shun the server for half an hour.
_XROOTD = {
    "XRD_CONNECTIONWINDOW": 5,
    "XRD_CONNECTIONRETRY": 1,
    "XRD_STREAMERRORWINDOW": 0,
    "XRD_TIMEOUTRESOLUTION": 1,
}
# fsspec-xrootd passes on the protocol's error code only within a message.
_XROOTD_CODE = re.compile(r"\[(3\d{3})\]")
_MISSING, _DENIED = {404, 410, 3011}, {401, 403, 3010, 3030}
_SHORT_NOTICE = 1 << 14  # bytes of text, too few for a file of events
_VERSION = ("size", "ETag", "Last-Modified", "mtime")  # what tells that a file has changed


class _Redirected(PermissionError):
    """The server has sent us to a page in the place of the file."""


async def _check_redirect(response: "aiohttp.ClientResponse") -> None:
    """A store may redirect to the data under any name, but not to a page or an error."""
    if not response.history or response.status >= 500:  # which may pass
        return
    names = {own.url.path.rstrip("/").rpartition("/")[2] for own in (response.history[0], response)}
    kind, size = response.content_type, response.content_length
    is_notice = kind.startswith("text/") or kind.endswith(("json", "xml")) or size == 0
    is_notice &= response.status == 200 and (size or 0) < _SHORT_NOTICE
    if len(names) > 1 and (is_notice or "html" in kind or response.status in _MISSING):
        response.release()
        raise _Redirected(response.url.path)


def _patience() -> float:
    try:
        seconds = float(os.environ.get(PATIENCE, _SECONDS))
    except ValueError:
        seconds = math.nan
    if not seconds >= 0.0:
        raise InputError(f"{PATIENCE} must be a number of seconds")
    return seconds


def _silence() -> int:
    """A server that says nothing gets no longer than one that fails."""
    return math.ceil(min(max(_patience(), _LEAST_SILENCE), _LONGEST_SILENCE))


def _connect(url: str) -> tuple[fsspec.AbstractFileSystem, str]:
    scheme = url.partition("://")[0].lower()
    options: dict[str, object] = {}
    if scheme in ("http", "https"):
        optional("requests", "http", "reading over HTTP")
        aiohttp = optional("aiohttp", "http", "reading over HTTP")
        timeout = aiohttp.ClientTimeout(
            sock_connect=min(_CONNECT, _silence()), sock_read=_silence()
        )
        client = {"timeout": timeout, "trust_env": True, "raise_for_status": _check_redirect}
        # A signed query must reach the server as it is.
        options = {"client_kwargs": client, "encoded": "%" in url}
    elif scheme == "root":
        # With a listing in its cache, it cannot tell that a file is missing.
        options = {"timeout": _silence(), "use_listings_cache": False}
        for name, value in {**_XROOTD, "XRD_REQUESTTIMEOUT": _silence()}.items():
            os.environ.setdefault(name, str(value))
        optional("fsspec_xrootd", "xrootd", "a root:// address")
    try:
        system, path = fsspec.core.url_to_fs(url, **options)
    except (ImportError, ValueError) as error:
        raise InputError(f"cannot read {scheme}:// addresses: {one_line(error)}") from None
    return system, path


def _verdict(error: BaseException) -> InputError | None:
    """Return the error to stop with, or None if the fault may pass."""
    if isinstance(error, FileNotFoundError) and error.__cause__ is not None:
        error = error.__cause__
    code = _XROOTD_CODE.search(str(error))
    status = int(code[1]) if code else getattr(error, "status", None)
    if isinstance(error, FileNotFoundError) or status in _MISSING:
        return BadFile("no such file")
    if isinstance(error, PermissionError) or status in _DENIED:
        how = f" (the server redirects to {error})" if isinstance(error, _Redirected) else ""
        return InputError(
            f"access is denied{how}: renew the credential, and the same command resumes"
        )
    if isinstance(error, NotImplementedError | ssl.SSLCertVerificationError):
        return InputError(f"cannot use this address ({one_line(error)})")
    return None


def patiently(request: Callable[[], _Result], reset: Callable[[], object]) -> _Result:
    seconds, began, wait = _patience(), time.monotonic(), _FIRST_WAIT
    end = began + seconds
    while True:
        try:
            return request()
        except (MemoryError, InputError):
            raise
        except Exception as error:
            if verdict := _verdict(error):
                raise verdict from None
            if time.monotonic() >= end:
                cause, took = one_line(error.__cause__ or error), time.monotonic() - began
                raise InputError(
                    f"the server failed for {took:.0f} s ({cause}); the same command resumes,"
                    f" and {PATIENCE} sets how long to try"
                ) from None
        # At random, so that a thousand jobs do not all come back at once.
        time.sleep(max(min(wait * random.uniform(0.7, 1.3), end - time.monotonic()), 0.0))
        wait = min(2.0 * wait, _LONGEST_WAIT)
        with contextlib.suppress(Exception):
            reset()


def matching(pattern: str, query: str) -> list[str]:
    """Return the URLs of the files that match. fsspec's glob would pass over a failed listing."""
    system, path = _connect(pattern)
    if not pattern.endswith(path):
        raise InputError(f"cannot expand {pattern}: list the files instead")
    prefix, parts = pattern.removesuffix(path), path.split("/")
    fixed = next(k for k, part in enumerate(parts) if re.search(r"[*\[]", part))
    wanted, is_web = re.compile(fsspec.utils.glob_translate(path)), "://" in path

    def may_hold_a_match(folder: str) -> bool:
        own = folder.split("/")
        if is_leftover(own[-1]) and not any(map(is_leftover, parts[fixed:])):
            return False
        for name, part in zip(own[fixed:], parts[fixed:], strict=False):
            if "**" in part:
                return True
            if not fnmatch.fnmatchcase(name, part):
                return False
        return len(own) < len(parts)

    def below(folder: str) -> Iterator[str]:
        own = f"{folder}/{query}" if is_web else folder + query
        try:
            entries = patiently(lambda: system.ls(own, detail=True), system.dircache.clear)
        except InputError as error:
            raise InputError(f"cannot list {prefix}{folder}: {error}") from None
        for entry in entries:
            name = re.sub(r"/?\?[^/]*" if is_web else re.escape(query), "", entry["name"])
            name = name.rstrip("/")
            if entry["type"] != "directory":
                yield name
            elif name == folder and not is_web:  # fsspec-xrootd's answer when a listing fails
                raise InputError(f"cannot list {prefix}{folder}: the server does not open it")
            elif name.startswith(f"{folder}/") and may_hold_a_match(name):
                yield from below(name)

    return [prefix + name for name in set(below("/".join(parts[:fixed]))) if wanted.match(name)]


class RemoteFile(io.RawIOBase):
    def __init__(self, url: str) -> None:
        self._system, self._path = _connect(url)
        self._position = 0
        about = self._patiently(lambda: self._system.info(self._path))
        self._key = url, *(about.get(key) for key in _VERSION)
        self._copy = COPIES.find(self._key)
        if about["size"] is None and self._copy is None:
            whole = self._patiently(lambda: self._system.cat_file(self._path))
            self._copy = COPIES.keep(self._key, whole)
        self.size: int = self._copy[1] if self._copy else about["size"]

    def _patiently(self, request: Callable[[], _Result]) -> _Result:
        # A handle does not outlive its server.
        return patiently(request, lambda: self._system.invalidate_cache(self._path))

    def between(self, start: int, stop: int) -> bytes:
        """Any thread may call this."""
        stop = min(stop, self.size)

        def request() -> bytes:
            if self._copy is None:
                data: bytes = self._system.cat_file(self._path, start, stop)
                if len(data) == stop - start:
                    return data
                if len(data) != self.size:
                    raise OSError(f"{len(data)} bytes came for a request of {stop - start}")
                self._copy = COPIES.keep(self._key, data)  # the server ignores Range
            return os.pread(self._copy[0].fileno(), stop - start, start)

        return self._patiently(request) if stop > start else b""

    def read(self, size: int | None = -1) -> bytes:
        whole = size is None or size < 0
        data = self.between(self._position, self.size if whole else self._position + (size or 0))
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
