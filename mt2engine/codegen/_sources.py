"""Checksums the compiled source files, and detects whether they have changed since import."""

import functools
import os
import zlib

PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
_COMPILED = ("codegen", "kernel", "vectors", "variables", "selection", "simulate")


def _stamps() -> dict[str, tuple[int, int, int]]:
    """Return each source file's inode, size and modification time.

    The result is empty if the files cannot be listed, as in the middle of an upgrade.
    """
    stamps = {}
    try:
        for folder in (os.path.join(PACKAGE, name) for name in _COMPILED):
            for name in sorted(name for name in os.listdir(folder) if name.endswith(".py")):
                status = os.stat(path := os.path.join(folder, name))
                stamps[path] = status.st_ino, status.st_size, status.st_mtime_ns
    except OSError:
        return {}
    return stamps


_AT_IMPORT = _stamps()  # the package imports this module before any other


def are_as_imported() -> bool:
    """Return whether the source files are unchanged since they were imported.

    After an upgrade under a running process, the code in memory no longer matches the files.
    """
    return bool(_AT_IMPORT) and _stamps() == _AT_IMPORT


@functools.cache
def checksum() -> int:
    total = 0
    for path in _AT_IMPORT:
        with open(path, "rb") as file:
            total = zlib.crc32(file.read(), total)
    return total
