"""A wrapper for an open file that turns its reader's exceptions into messages about the file."""

from collections.abc import Collection, Iterator, Sequence

from ..common._types import Floats
from ._source import Column, Source, reading
from ._version import FileVersion


class GuardedSource(Source):
    """Guards only calls to the reader, so that other errors are never blamed on the file."""

    def __init__(self, source: Source, version: FileVersion) -> None:
        self._source, self.version = source, version
        self.tree, self.recorded, self.seekable = source.tree, source.recorded, source.seekable

    @property
    def entries(self) -> int:
        with reading():
            return self._source.entries

    @property
    def columns(self) -> Collection[str]:
        with reading():
            return self._source.columns

    def boundaries(self, names: Sequence[str]) -> list[int]:
        with reading():
            return self._source.boundaries(names)

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        with reading():
            yield from self._source.read(names, start, stop)

    def bookkeeping(self, of_tree: str = "") -> list[str]:
        with reading():
            return self._source.bookkeeping(of_tree)

    def read_bookkeeping(self, name: str) -> Floats:
        with reading():
            return self._source.read_bookkeeping(name)
