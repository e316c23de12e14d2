"""Looking into a file for the places where it can be cut into chunks."""

import bisect
import math
from collections.abc import Iterator
from typing import NamedTuple

from ..common._counts import RecordedSum
from ..io._address import Address
from ..io._open import opened
from ..io._source import BadFile, Source, blaming
from ._dataset import Dataset

CHUNK = 200_000
_LONGEST_STREAM = 2_000_000  # entries of one row group that a chunk may stream through


class FileIndex(NamedTuple):
    boundaries: list[int]  # from 0 to the number of entries
    seekable: bool
    size: int
    record: RecordedSum | None  # a file with no events has one too

    @classmethod
    def of(cls, source: Source, dataset: Dataset) -> "FileIndex":
        record = dataset.recorded_sum(source)
        if not source.entries:
            return cls([0], True, source.size, record)
        dataset.check(source)
        return cls(source.boundaries(dataset.columns), source.seekable, source.size, record)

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


def index_file(dataset: Dataset, address: Address) -> FileIndex | BadFile:
    try:
        with opened(address) as source, blaming(address.shown):
            return FileIndex.of(source, dataset)
    except BadFile as error:
        return error
