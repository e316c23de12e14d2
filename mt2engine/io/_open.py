"""Open a file in the format that its content shows, whatever its name."""

import bz2
import contextlib
import gzip
import lzma
import os
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO, cast

from ._address import Address
from ._foreign import refuse_unsupported_format
from ._guarded import GuardedSource
from ._reopening import reopened
from ._source import BadFile, Source, naming, reading
from ._version import HEAD, FileVersion

_ROOT = b"root"
_COMPRESSORS: dict[bytes, tuple[str, Callable[[BinaryIO], object]]] = {
    b"\x1f\x8b": ("gzip", gzip.open),
    b"\xfd7zXZ\0": ("xz", lzma.open),
    b"BZh": ("bzip2", bz2.open),
}
_LES_HOUCHES = re.compile(rb"<LesHouchesEvents|^[ \t]*<(init|event)(\s[^>]*)?>", re.MULTILINE)
_PREAMBLE = 1 << 20  # bytes of free text that may stand before a Les Houches file's first tag


@contextlib.contextmanager
def opened(address: Address, known: FileVersion | None = None) -> Iterator[GuardedSource]:
    """Open an input, and prefix its name to any InputError that is raised while it is open.

    If `known` is given, the file must still be that version.
    """
    with naming(address.shown), contextlib.ExitStack() as stack:
        with reading():
            if address.is_remote:
                from ._remote import RemoteFile

                remote = stack.enter_context(RemoteFile(address.path))
                stream, between, descriptor = cast(BinaryIO, remote), remote.between, None
            else:
                stream = stack.enter_context(open(address.path, "rb"))
                descriptor = stream.fileno()

                def between(start: int, stop: int) -> bytes:
                    return os.pread(stream.fileno(), stop - start, start)

            size = stream.seek(0, os.SEEK_END)
            head = between(0, min(HEAD, size))
            version = FileVersion.of(head, size, between, descriptor)
            version.check_is(known or version)
            if known and head.startswith(_ROOT):
                source = stack.enter_context(reopened(address, version, between))
            else:
                source = _open(address, stream, between, size, head)
            stack.callback(source.close)
        yield GuardedSource(source, version)
        if descriptor is not None:  # it may have been overwritten in place while it was read
            version._replace(modified_ns=os.fstat(descriptor).st_mtime_ns).check_is(version)


def _open(
    address: Address, stream: BinaryIO, between: Callable[[int, int], bytes], size: int, head: bytes
) -> Source:
    if head.startswith(_ROOT):
        from ._root import open_root

        return open_root(address, between, size)
    if head.startswith(b"PAR1"):
        from ._parquet import ParquetSource

        return ParquetSource(stream, address.is_remote)
    stream.seek(0)
    matching = (codec for magic, codec in _COMPRESSORS.items() if head.startswith(magic))
    compressor, decompress = next(matching, (None, None))
    text = cast(BinaryIO, decompress(stream)) if decompress else stream
    start = text.read(_PREAMBLE)
    if _LES_HOUCHES.search(start):
        from ._lhe import LesHouchesSource

        return LesHouchesSource(text)
    refuse_unsupported_format(start, compressor)
    cause = "not ROOT, Parquet or Les Houches"
    if compressor:
        cause = f"compressed with {compressor}, but is not Les Houches text"
    raise BadFile(f"the file is {cause if head else 'empty'}")
