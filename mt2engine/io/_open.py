"""Opening a file by what it holds, whatever it is called."""

import contextlib
import os
from collections.abc import Iterator
from typing import Any

from ._files import Address
from ._source import BadFile, Source, blaming


@contextlib.contextmanager
def opened(address: Address) -> Iterator[Source]:
    with blaming(address.path):
        source = _open(address)
    with contextlib.closing(source):
        yield source


def _open(address: Address) -> Source:
    stream: Any
    size = None
    if address.is_remote:
        import fsspec

        stream = fsspec.open(address.path).open()
    else:
        stream, size = open(address.path, "rb"), os.path.getsize(address.path)  # noqa: SIM115
    with contextlib.ExitStack() as unless_kept:
        unless_kept.callback(stream.close)
        head = stream.read(4096)
        source: Source
        if head.startswith(b"root"):
            from ._root import open_root

            return open_root(address, size)
        if head.startswith(b"PAR1"):
            from ._parquet import ParquetSource

            source = ParquetSource(stream)
        elif head.startswith(b"\x1f\x8b") or b"<LesHouchesEvents" in head:
            from ._lhe import LesHouchesSource

            source = LesHouchesSource(stream, head.startswith(b"\x1f\x8b"))
        else:
            cause = "not ROOT, Parquet or Les Houches" if head else "empty"
            raise BadFile(f"{address.path}: the file is {cause}")
        unless_kept.pop_all()
        return source
