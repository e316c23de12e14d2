"""From what the user typed (paths, globs, lists, folders, URLs) to the files to read."""

import codecs
import glob
import os
import re
import unicodedata
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from .._errors import InputError

_LISTS = (".txt", ".list", ".lst")
_DATA = (".root", ".parquet", ".parq", ".pq", ".lhe", ".lhe.gz")
_TREE = re.compile(r"(.*\.root(?:\.\d+)?):([^:]+)", re.IGNORECASE | re.DOTALL)
_MAX_TEXT = 64 << 20


class Address(NamedTuple):
    path: str  # absolute, or a URL
    tree: str | None = None

    def __str__(self) -> str:
        path = self.path.encode("utf-8", "surrogateescape").decode("utf-8", "replace")
        return path if self.tree is None else f"{path}:{self.tree}"

    @property
    def is_remote(self) -> bool:
        return "://" in self.path


def read_text(path: Path) -> str:
    """Read a file as editors save it: UTF-8 or UTF-16, with or without a mark, any line ends."""
    try:
        if path.stat().st_size > _MAX_TEXT:
            raise InputError(f"{path}: too large for a text file of settings or names")
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None
    encoding = "utf-8-sig"
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encoding = "utf-16"
    elif b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = raw.decode("cp1252", "replace")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def native(name: str) -> str:
    """Return a path that the system accepts; under an ASCII locale, names are taken as UTF-8."""
    try:
        os.fsencode(name)
    except UnicodeEncodeError:
        return os.fsdecode(name.encode("utf-8", "replace"))
    return name


def expand(patterns: Sequence[str], base: Path, tree: str | None = None) -> list[Address]:
    """Return the files in a fixed order. Relative paths start from `base`, or from their list."""
    found = [address for pattern in patterns for address in _expand(pattern, base, tree, True)]
    seen: set[Address] = set()
    for address in found:
        real = (
            address if address.is_remote else address._replace(path=os.path.realpath(address.path))
        )
        if real in seen:
            raise InputError(f"{address} is given twice, so its events would count twice")
        seen.add(real)
    if not found:
        raise InputError("no input files are given: set files")
    return found


def _expand(pattern: str, base: Path, tree: str | None, lists: bool) -> Iterator[Address]:
    if "\0" in pattern:
        raise InputError("a file name holds a NUL character: is a binary file given as a list?")
    if not os.path.exists(base / native(pattern)) and (match := _TREE.fullmatch(pattern)):
        pattern, tree = match.groups()
    if "://" in pattern:
        yield Address(pattern, tree)
        return
    for path in _matches(os.path.expanduser(pattern), base):
        if os.path.isdir(path):
            inside = glob.glob(os.path.join(glob.escape(path), "**", "[!_]*"), recursive=True)
            files = sorted(f for f in inside if f.lower().endswith(_DATA) and os.path.isfile(f))
            if not files:
                raise InputError(f"{path}: the folder holds no ROOT, Parquet or Les Houches file")
            yield from (Address(file, tree) for file in files)
        elif lists and path.lower().endswith(_LISTS):
            lines = [line.strip().strip('"') for line in read_text(Path(path)).split("\n")]
            lines = [line for line in lines if line and not line.startswith("#")]
            if not lines:
                raise InputError(f"{path}: the list names no file")
            for line in lines:
                yield from _expand(line, Path(path).parent, tree, False)
        else:
            yield Address(path, tree)


def _matches(pattern: str, base: Path) -> list[str]:
    form: Any
    for form in ("NFC", "NFD"):  # an accent can be stored as one character or as two
        for spelling in map(native, (pattern, unicodedata.normalize(form, pattern))):
            if os.path.exists(base / spelling):
                return [os.path.abspath(base / spelling)]
    pattern = native(pattern)
    if not any(character in pattern for character in "*?["):
        return [os.path.abspath(base / pattern)]  # missing: reported, or skipped, when opened
    matches = sorted(glob.glob(pattern, root_dir=base, recursive=True))
    if not matches:
        raise InputError(f"no file matches {pattern}")
    return [os.path.abspath(base / match) for match in matches]
