"""Finding the entries at which a file can be split into chunks."""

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
_LONGEST_STREAM = 2_000_000  # the most entries of one row group that a chunk may stream


class FileIndex(NamedTuple):
    boundaries: list[int]  # from 0 to the number of entries
    seekable: bool
    version: FileVersion
    facts: FileFacts  # recorded even for a file with no events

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
        """Split a range of entries at the boundaries, or between those that are far apart."""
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
    """Index a file, given as its address and grid point. Return the error if the file is bad."""
    address, point = file
    try:
        with opened(address) as source:
            return FileIndex.of(source, FileColumns(dataset, source, point))
    except BadFile as error:
        return error
