"""Remote files, through fsspec. Every request is checked, and tried again if its fault may pass.

fsspec's own file objects do neither: they take a short reply for the end of the file, and over
HTTP they call every failure to open "not found".
"""

import contextlib
import io
import math
import os
import random
import re
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO, TypeVar

import fsspec

from ..common._errors import InputError, optional
from ._source import BadFile, one_line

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
_MISSING = re.compile(r"\[3011\]|no such file", re.IGNORECASE)
_DENIED = re.compile(r"\[3010\]|\[3030\]|permission denied|auth failed", re.IGNORECASE)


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
        # A signed query must reach the server as it is.
        options = {"client_kwargs": {"timeout": timeout, "trust_env": True}, "encoded": "%" in url}
    elif scheme == "root":
        options = {"timeout": _silence()}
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
    status, text = getattr(error, "status", None), one_line(error)
    if isinstance(error, FileNotFoundError) or status in (404, 410) or _MISSING.search(text):
        return BadFile("no such file")
    if isinstance(error, PermissionError) or status in (401, 403) or _DENIED.search(text):
        return InputError("access is denied: renew the credential, and the same command resumes")
    if isinstance(error, NotImplementedError) or "certificate" in text.lower():
        return InputError(f"cannot use this address ({text})")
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

    def below(folder: str, depth: float) -> Iterator[str]:
        own = f"{folder}/{query}" if is_web else folder + query
        entries = patiently(lambda: system.ls(own, detail=True), system.dircache.clear)
        for entry in entries:
            name = re.sub(r"/?\?[^/]*" if is_web else re.escape(query), "", entry["name"]).rstrip(
                "/"
            )
            if entry["type"] != "directory":
                yield name
            elif depth > 1 and name.startswith(f"{folder}/"):
                yield from below(name, depth - 1)

    try:
        names = list(
            below("/".join(parts[:fixed]), math.inf if "**" in path else len(parts) - fixed)
        )
    except InputError as error:
        raise InputError(f"cannot list {pattern}: {error}") from None
    return [prefix + name for name in set(names) if wanted.match(name)]


class RemoteFile(io.RawIOBase):
    def __init__(self, url: str) -> None:
        self._system, self._path = _connect(url)
        self._position, self._lock = 0, threading.Lock()
        self._copy: IO[bytes] | None = None  # of the whole file, if the server sends no less
        size = self._patiently(lambda: self._system.info(self._path))["size"]
        if size is None:
            self._keep(whole := self._patiently(lambda: self._system.cat_file(self._path)))
        self.size: int = len(whole) if size is None else size

    def _patiently(self, request: Callable[[], _Result]) -> _Result:
        # A handle does not outlive its server.
        return patiently(request, lambda: self._system.invalidate_cache(self._path))

    def _keep(self, whole: bytes) -> None:
        with self._lock:
            if self._copy is None:
                copy = tempfile.TemporaryFile()  # noqa: SIM115
                copy.write(whole)
                copy.flush()
                self._copy = copy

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
                self._keep(data)  # the server ignores Range
            assert self._copy is not None
            return os.pread(self._copy.fileno(), stop - start, start)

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

    def close(self) -> None:
        if getattr(self, "_copy", None):
            self._copy.close()  # type: ignore[union-attr]
        super().close()
