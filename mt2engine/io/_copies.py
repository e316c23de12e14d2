"""Temporary copies of remote files whose server ignores range requests."""

import os
import tempfile
import threading
import weakref
from collections.abc import Hashable

from ..common._errors import InputError

# Limits on the copies that are cached for later chunks, besides those in use.
_MOST_BYTES, _MOST_FILES = 8 << 30, 200


class Copy:
    """A temporary file, which is closed and deleted when nothing refers to it any more."""

    def __init__(self, content: bytes) -> None:
        self.size = len(content)
        try:
            self._file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, self._file.close)
            self._file.write(content)
            self._file.flush()
        except OSError as error:
            folder = tempfile.gettempdir()
            raise InputError(f"cannot copy it to {folder}: {error.strerror}; set TMPDIR") from None

    def between(self, start: int, stop: int) -> bytes:
        return os.pread(self._file.fileno(), stop - start, start)


class Copies:
    """An LRU cache. A copy is deleted once neither the cache nor an open file refers to it."""

    def __init__(self) -> None:
        self._files: dict[Hashable, Copy] = {}
        self._lock = threading.Lock()

    def find(self, key: Hashable) -> Copy | None:
        with self._lock:
            if (cached := self._files.pop(key, None)) is not None:
                self._files[key] = cached  # move to the end, to be evicted last
            return cached

    def keep(self, key: Hashable, content: bytes) -> Copy:
        copy = Copy(content)
        with self._lock:
            self._files[key] = copy
            while len(self._files) > 1 and (
                len(self._files) > _MOST_FILES
                or sum(cached.size for cached in self._files.values()) > _MOST_BYTES
            ):
                del self._files[next(iter(self._files))]
        return copy

    def clear(self) -> None:
        with self._lock:
            self._files.clear()


COPIES = Copies()
