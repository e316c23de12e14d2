"""Temporary copies of remote files whose server sends only the whole, whatever is asked for."""

import tempfile
import threading
from collections.abc import Hashable
from typing import IO

from ..common._errors import InputError

_MOST_BYTES, _MOST_FILES = 8 << 30, 200  # kept besides those in use, for the chunks still to come


class Copies:
    """A copy is deleted once neither this nor an open file refers to it."""

    def __init__(self) -> None:
        self._files: dict[Hashable, tuple[IO[bytes], int]] = {}
        self._lock = threading.Lock()

    def find(self, key: Hashable) -> tuple[IO[bytes], int] | None:
        """Return the copy and its size."""
        with self._lock:
            if (found := self._files.pop(key, None)) is not None:
                self._files[key] = found  # the last to be used is the last to go
            return found

    def keep(self, key: Hashable, whole: bytes) -> tuple[IO[bytes], int]:
        try:
            copy = tempfile.TemporaryFile()  # noqa: SIM115
            copy.write(whole)
            copy.flush()
        except OSError as error:
            place = tempfile.gettempdir()
            raise InputError(f"cannot copy it to {place}: {error.strerror}; set TMPDIR") from None
        with self._lock:
            self._files[key] = copy, len(whole)
            while len(self._files) > 1 and (
                len(self._files) > _MOST_FILES
                or sum(size for _, size in self._files.values()) > _MOST_BYTES
            ):
                del self._files[next(iter(self._files))]
        return copy, len(whole)

    def clear(self) -> None:
        with self._lock:
            self._files.clear()


COPIES = Copies()
