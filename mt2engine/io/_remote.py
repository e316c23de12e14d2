"""Remote files, through fsspec. Every reply is checked, and transient errors are retried.

fsspec's own file objects do neither: they take a short reply for the end of the file, and over HTTP
they report every failure to open as "not found".
"""

import fnmatch
import functools
import io
import os
import re
from collections.abc import Callable, Iterator
from types import SimpleNamespace
from typing import TYPE_CHECKING, TypeVar

import fsspec

from ..common._errors import InputError, optional
from ._address import is_temporary_or_hidden
from ._copies import COPIES
from ._retry import MISSING, Redirected, silence, with_retries
from ._source import one_line

if TYPE_CHECKING:
    from aiohttp import TraceRequestEndParams, TraceRequestStartParams

_Result = TypeVar("_Result")
_CONNECT = 15  # seconds
# By default, XRootD's client retries for minutes, and then avoids the server for half an hour.
_XROOTD = {
    "XRD_CONNECTIONWINDOW": 5,
    "XRD_CONNECTIONRETRY": 1,
    "XRD_STREAMERRORWINDOW": 0,
    "XRD_TIMEOUTRESOLUTION": 1,
}
_SHORT_NOTICE = 1 << 14  # bytes of text, too few for a file of events
_VERSION = ("size", "ETag", "Last-Modified", "mtime")  # metadata that show if a file has changed


async def _note_name(_: object, request: SimpleNamespace, start: "TraceRequestStartParams") -> None:
    request.name = _name_in(start.url.path)


def _name_in(path: str) -> str:
    return path.rstrip("/").rpartition("/")[2]


async def _check_redirect(
    _: object, request: SimpleNamespace, end: "TraceRequestEndParams"
) -> None:
    """Reject a redirect to a web page or an error, but allow one to data under any name."""
    response = end.response
    # A 5xx status may be transient, so it is left to be retried.
    if _name_in(response.url.path) == request.name or response.status >= 500:
        return
    kind, size = response.content_type, response.content_length
    is_notice = kind.startswith("text/") or kind.endswith(("json", "xml")) or size == 0
    is_notice &= response.status == 200 and (size or 0) < _SHORT_NOTICE
    if is_notice or "html" in kind or response.status in MISSING:
        response.release()
        raise Redirected(response.url.path)


@functools.cache  # fsspec keeps one session for each set of options
def _watching_redirects() -> object:
    watcher = optional("aiohttp", "http", "reading over HTTP").TraceConfig()
    watcher.on_request_start.append(_note_name)
    watcher.on_request_end.append(_check_redirect)
    return watcher


def _connect(url: str) -> tuple[fsspec.AbstractFileSystem, str]:
    scheme = url.partition("://")[0].lower()
    options: dict[str, object] = {}
    if scheme in ("http", "https"):
        optional("requests", "http", "reading over HTTP")
        aiohttp = optional("aiohttp", "http", "reading over HTTP")
        timeout = aiohttp.ClientTimeout(sock_connect=min(_CONNECT, silence()), sock_read=silence())
        client = {"timeout": timeout, "trust_env": True, "trace_configs": [_watching_redirects()]}
        # A signed query must reach the server as it is.
        options = {"client_kwargs": client, "encoded": "%" in url}
    elif scheme == "root":
        # With a cached listing, fsspec-xrootd cannot tell that a file is missing.
        options = {"timeout": silence(), "use_listings_cache": False}
        for name, value in {**_XROOTD, "XRD_REQUESTTIMEOUT": silence()}.items():
            os.environ.setdefault(name, str(value))
        optional("fsspec_xrootd", "xrootd", "a root:// address")
    try:
        system, path = fsspec.core.url_to_fs(url, **options)
    except (ImportError, ValueError) as error:
        raise InputError(f"cannot read {scheme}:// addresses: {one_line(error)}") from None
    return system, path


def matching(pattern: str, query: str) -> list[str]:
    """Return the URLs of the files that match. fsspec's glob would ignore a failed listing."""
    system, path = _connect(pattern)
    if not pattern.endswith(path):
        raise InputError(f"cannot expand {pattern}: list the files instead")
    prefix, parts = pattern.removesuffix(path), path.split("/")
    fixed = next(k for k, part in enumerate(parts) if re.search(r"[*\[]", part))
    wanted, is_web = re.compile(fsspec.utils.glob_translate(path)), "://" in path

    def may_hold_a_match(folder: str) -> bool:
        folder_parts = folder.split("/")
        if is_temporary_or_hidden(folder_parts[-1]) and not any(
            map(is_temporary_or_hidden, parts[fixed:])
        ):
            return False
        for name, part in zip(folder_parts[fixed:], parts[fixed:], strict=False):
            if "**" in part:
                return True
            if not fnmatch.fnmatchcase(name, part):
                return False
        return len(folder_parts) < len(parts)

    def below(folder: str) -> Iterator[str]:
        location = f"{folder}/{query}" if is_web else folder + query
        try:
            entries = with_retries(
                pattern, lambda: system.ls(location, detail=True), system.dircache.clear
            )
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
        self._url, self._position = url, 0
        info = self._retrying(lambda: self._system.info(self._path))
        self._key = url, *(info.get(key) for key in _VERSION)
        self._copy = COPIES.find(self._key)
        if info["size"] is None and self._copy is None:
            content = self._retrying(lambda: self._system.cat_file(self._path))
            self._copy = COPIES.keep(self._key, content)
        self.size: int = self._copy.size if self._copy else info["size"]

    def _retrying(self, request: Callable[[], _Result]) -> _Result:
        # Drop cached handles before a retry, since they are invalid if the server has restarted.
        return with_retries(self._url, request, lambda: self._system.invalidate_cache(self._path))

    def between(self, start: int, stop: int) -> bytes:
        """Return the bytes from `start` to `stop`. This method is thread-safe."""
        stop = min(stop, self.size)

        def request() -> bytes:
            if self._copy is None:
                data: bytes = self._system.cat_file(self._path, start, stop)
                if len(data) == stop - start:
                    return data
                if len(data) != self.size:
                    raise OSError(f"received {len(data)} bytes instead of {stop - start}")
                self._copy = COPIES.keep(self._key, data)  # the server ignores Range
            return self._copy.between(start, stop)

        return self._retrying(request) if stop > start else b""

    def read(self, size: int | None = -1) -> bytes:
        to_the_end = size is None or size < 0
        data = self.between(
            self._position, self.size if to_the_end else self._position + (size or 0)
        )
        self._position += len(data)
        return data

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self._position = offset + (0, self._position, self.size)[whence]
        return self._position

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True
