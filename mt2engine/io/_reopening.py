"""Keeps the description of the ROOT file that each thread read last, for its next chunk.

uproot parses every branch of a tree when it opens it, which for NanoAOD takes about as long as
reading a chunk. Only the parsed description is kept: no file or connection stays open.
"""

import contextlib
import threading
from collections.abc import Callable, Iterator

from ._address import Address
from ._source import Source
from ._version import FileVersion

_last = threading.local()


class _ParsedFile:
    def __init__(
        self, address: Address, version: FileVersion, between: Callable[[int, int], bytes]
    ) -> None:
        from ._root import open_root

        self.key, self.between = (address, version), between
        self.source = open_root(
            address, lambda start, stop: self.between(start, stop), version.size
        )


@contextlib.contextmanager
def reopened(
    address: Address, version: FileVersion, between: Callable[[int, int], bytes]
) -> Iterator[Source]:
    """Open a ROOT file whose bytes `between` reads. After an error it is parsed anew."""
    parsed: _ParsedFile | None = vars(_last).pop("parsed", None)
    if parsed is None or parsed.key != (address, version):
        parsed = _ParsedFile(address, version, between)
    parsed.between = between
    yield parsed.source
    _last.parsed = parsed
