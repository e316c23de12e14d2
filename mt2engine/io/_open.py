"""Opening a file by what it holds, whatever it is called."""

import contextlib
import gzip
import os
from collections.abc import Callable, Iterator
from typing import BinaryIO, cast

from ._address import Address
from ._source import BadFile, Source, blaming

_PREAMBLE = 1 << 20  # bytes of free text that may stand before a Les Houches file's first tag


@contextlib.contextmanager
def opened(address: Address) -> Iterator[Source]:
    with contextlib.ExitStack() as stack:
        with blaming(address.shown):
            if address.is_remote:
                from ._remote import RemoteFile

                remote = stack.enter_context(RemoteFile(address.path))
                stream, between = cast(BinaryIO, remote), remote.between
            else:
                stream = stack.enter_context(open(address.path, "rb"))

                def between(start: int, stop: int) -> bytes:
                    return os.pread(stream.fileno(), stop - start, start)

            size = stream.seek(0, os.SEEK_END)
            source = stack.enter_context(contextlib.closing(_open(address, stream, between, size)))
        source.size = size
        yield source


def _open(
    address: Address, stream: BinaryIO, between: Callable[[int, int], bytes], size: int
) -> Source:
    head = between(0, 4)
    if head == b"root":
        from ._root import open_root

        return open_root(address, between, size)
    if head == b"PAR1":
        from ._parquet import ParquetSource

        return ParquetSource(stream, address.is_remote)
    stream.seek(0)
    zipped = head.startswith(b"\x1f\x8b")
    text = cast(BinaryIO, gzip.GzipFile(fileobj=stream, mode="rb")) if zipped else stream
    if b"<LesHouchesEvents" in text.read(_PREAMBLE):
        from ._lhe import LesHouchesSource

        return LesHouchesSource(text)
    cause = "gzip, but not of Les Houches text" if zipped else "not ROOT, Parquet or Les Houches"
    raise BadFile(f"the file is {cause if head else 'empty'}")
