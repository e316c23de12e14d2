"""Detect that an input was replaced while a job ran."""

import os
import zlib
from collections.abc import Callable
from typing import NamedTuple

from ..common._errors import InputError

HEAD = 256  # bytes, which hold a ROOT file's unique identifier
_TAIL = 4096  # bytes, with much of a Parquet file's statistics, or a compressed file's checksum


class FileVersion(NamedTuple):
    size: int  # in bytes
    checksum: int  # of the parts that identify it
    # For local files only. Machines may see different modification times, so times are compared
    # only if they come from the same machine.
    machine: str | None = None
    modified_ns: int | None = None

    @classmethod
    def of(
        cls, head: bytes, size: int, between: Callable[[int, int], bytes], descriptor: int | None
    ) -> "FileVersion":
        has_identifier = head.startswith(b"root") or size <= HEAD
        checksum = zlib.crc32(
            head if has_identifier else head + between(max(size - _TAIL, 0), size)
        )
        if descriptor is None:
            return cls(size, checksum)
        return cls(size, checksum, os.uname().nodename, os.fstat(descriptor).st_mtime_ns)

    def check_is(self, known: "FileVersion") -> None:
        """Raise an InputError if the file has changed. It is not damaged, so is never skipped."""
        if self.size != known.size:
            raise InputError(
                f"it had {known.size:,} bytes when the job began, and now has {self.size:,}: if"
                " that is a temporary storage problem, the same command resumes"
            )
        is_newer = self.machine == known.machine and self.modified_ns != known.modified_ns
        if self.checksum != known.checksum or is_newer:
            raise InputError("it was replaced or changed while the job ran: start the job again")
