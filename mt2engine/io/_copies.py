"""Temporary copies of remote files whose server ignores range requests."""

import tempfile
import threading
from collections.abc import Hashable
from typing import IO

from ..common._errors import InputError

# Limits on the copies that are cached for later chunks, besides those in use.
_MOST_BYTES, _MOST_FILES = 8 << 30, 200


class Copies:
    """An LRU cache. A copy is deleted once neither the cache nor an open file refers to it."""

    def __init__(self) -> None:
        self._files: dict[Hashable, tuple[IO[bytes], int]] = {}
        self._lock = threading.Lock()

    def find(self, key: Hashable) -> tuple[IO[bytes], int] | None:
        """Return the copy and its size."""
        with self._lock:
            if (cached := self._files.pop(key, None)) is not None:
                self._files[key] = cached  # move to the end, to be evicted last
            return cached

    def keep(self, key: Hashable, content: bytes) -> tuple[IO[bytes], int]:
        try:
            copy = tempfile.TemporaryFile()  # noqa: SIM115
            copy.write(content)
            copy.flush()
        except OSError as error:
            folder = tempfile.gettempdir()
            raise InputError(f"cannot copy it to {folder}: {error.strerror}; set TMPDIR") from None
        with self._lock:
            self._files[key] = copy, len(content)
            while len(self._files) > 1 and (
                len(self._files) > _MOST_FILES
                or sum(size for _, size in self._files.values()) > _MOST_BYTES
            ):
                del self._files[next(iter(self._files))]
        return copy, len(content)

    def clear(self) -> None:
        with self._lock:
            self._files.clear()


COPIES = Copies()
