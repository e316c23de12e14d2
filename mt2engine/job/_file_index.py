"""Looking into a file for the places where it can be cut into chunks."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

from ..common._counts import FileFacts
from ..io._address import Address
from ..io._guarded import GuardedSource
from ..io._open import opened
from ..io._source import BadFile
from ..io._version import FileVersion
from ._dataset import Dataset
from ._file_columns import FileColumns

CHUNK = 200_000
_LONGEST_STREAM = 2_000_000  # entries of one row group that a chunk may stream through


class FileIndex(NamedTuple):
    boundaries: list[int]  # from 0 to the number of entries
    seekable: bool
    version: FileVersion
    facts: FileFacts  # a file with no events has them too

    @classmethod
    def of(cls, source: GuardedSource, columns: FileColumns) -> "FileIndex":
        if not source.entries:
            return cls([0], True, source.version, columns.facts())
        columns.check()
        return cls(
            source.boundaries(columns.stored), source.seekable, source.version, columns.facts()
        )

    @property
    def entries(self) -> int:
        return self.boundaries[-1]

    def pieces(self, start: int, stop: int, chunk_size: int | None) -> Iterator[tuple[int, int]]:
        """Cut at boundaries if that gives pieces of about the size, and else between them."""
        size, boundaries = chunk_size or CHUNK, self.boundaries
        longest = chunk_size or (2 * CHUNK if self.seekable else _LONGEST_STREAM)
        while start < stop:
            end = boundaries[bisect.bisect_right(boundaries, start + size) - 1]
            if end <= start:
                end = min(boundaries[bisect.bisect_right(boundaries, start)], stop)
                if end - start > longest:
                    end = start + math.ceil((end - start) / math.ceil((end - start) / longest))
            yield start, min(end, stop)
            start = end


def index_file(dataset: Dataset, file: tuple[Address, str | None]) -> FileIndex | BadFile:
    """Take an address with its point of a grid."""
    address, point = file
    try:
        with opened(address) as source:
            return FileIndex.of(source, FileColumns(dataset, source, point))
    except BadFile as error:
        return error
