"""Expand what the user typed (paths, globs, lists, folders, URLs) into the files to read."""

import codecs
import contextlib
import fnmatch
import os
import re
import stat
import unicodedata
from collections.abc import Hashable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Literal, NoReturn
from urllib.parse import unquote

from ..common._errors import InputError
from ..common._patterns import filled, matched, parameters_in
from ._address import Address, is_temporary_or_hidden

_LISTS = (".txt", ".list", ".lst")
# Grid jobs append the attempt's number to the extension: a.pool.root.1
_DATA = re.compile(
    r"(.*\.(?:root|parquet|parq|pq|lhef?(?:\.(?:gz|xz|bz2))?))(\.\d+)?", re.I | re.DOTALL
)
_TREE = re.compile(r"([^?]*\.root(?:\.\d+)?)(\?.*)?:([^:&=?]+)(\?.*)?", re.I | re.DOTALL)
_MAX_TEXT = 64 << 20


def read_text(path: Path) -> str:
    """Read text in UTF-8 or UTF-16, with or without a byte-order mark, with any line endings."""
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
    addresses = [address for pattern in patterns for address in _expand(pattern, base, tree, True)]
    if not addresses:
        raise InputError("no input files are given: set files")
    return addresses


def expand_a_grid(
    pattern: str, base: Path, tree: str | None
) -> Iterator[tuple[dict[str, str], Address]]:
    """Yield each file that matches a pattern with {parameters}, with their values as text."""
    names = parameters_in(pattern)
    path = match[1] if (match := _TREE.fullmatch(pattern)) else pattern
    path = path.partition("?")[0] if "://" in path else os.path.normpath(path)
    # Match from the first path component that has a parameter, since the folders before it may be
    # spelt differently in the expanded paths.
    ending = path[path.rfind("/", 0, min(path.index(f"{{{name}}}") for name in names)) + 1 :]
    glob, points = filled(path, dict.fromkeys(names, "[0-9]*")), {}
    with contextlib.suppress(InputError):  # its message would name the glob, not the user's pattern
        paths = _remote_matches(glob) if "://" in path else _matches(os.path.expanduser(glob), base)
        for candidate in paths:
            tail = "/".join(candidate.split("/")[-ending.count("/") - 1 :])
            if point := matched(ending, tail, True) or matched(f"*/{ending}", candidate, True):
                points[tuple(point.values())] = point
    if not points:
        raise InputError(
            f"{pattern}: no file matches, with a number such as 200 or 12p5 for each parameter"
        )
    for point in points.values():
        yield from ((point, address) for address in expand([filled(pattern, point)], base, tree))


def repeats(addresses: Sequence[Address]) -> Iterator[tuple[int, int]]:
    """Yield the indices of each pair of addresses that lead to the same events."""
    seen: dict[Hashable, list[int]] = {}
    folders: dict[str, str] = {}  # resolving each file's whole path would be slow
    for index, address in enumerate(addresses):
        key: Hashable
        if address.is_remote:
            key = address.remote_identity
        elif os.path.islink(address.path):
            key = os.path.split(os.path.realpath(address.path))
        else:
            folder, name = os.path.split(address.path)
            key = folders.get(folder) or folders.setdefault(folder, os.path.realpath(folder)), name
        earlier = seen.setdefault(key, [])
        yield from ((k, index) for k in earlier if address.may_share_a_tree(addresses[k]))
        earlier.append(index)


def _expand(pattern: str, base: Path, tree: str | None, lists: bool) -> Iterator[Address]:
    if "\0" in pattern:
        raise InputError("a file name holds a NUL character: is a binary file given as a list?")
    if pattern.startswith("file://"):
        pattern = unquote(pattern.removeprefix("file://").removeprefix("localhost"))
    if (match := _TREE.fullmatch(pattern)) and not os.path.exists(base / native(pattern)):
        pattern, tree = match[1] + (match[2] or match[4] or ""), match[3]
    if "://" in pattern:
        yield from (Address(url, tree) for url in _remote_matches(pattern))
        return
    for path in _matches(os.path.expanduser(pattern), base):
        if os.path.isdir(path):
            yield from (Address(file, tree) for file in _in_folder(path))
        elif lists and path.lower().endswith(_LISTS):
            for line in _lines(Path(path)):
                yield from _expand(line, Path(path).parent, tree, False)
        else:
            yield Address(path, tree)


def _lines(path: Path) -> list[str]:
    lines = [line.strip().strip('"') for line in read_text(path).split("\n")]
    lines = [line for line in lines if line and not line.startswith("#")]
    if not lines:
        raise InputError(f"{path}: the list names no file")
    return lines


def _not_leftovers(paths: Iterable[str], pattern: str) -> list[str]:
    """Drop paths in which a wildcard matched a temporary or hidden name, and sort the rest."""
    fixed = re.split(r"[*?\[]", pattern)[0].count("/")
    if any(map(is_temporary_or_hidden, pattern.split("/")[fixed:])):
        return sorted(paths)
    return sorted(p for p in paths if not any(map(is_temporary_or_hidden, p.split("/")[fixed:])))


def _in_folder(folder: str) -> list[str]:
    files, advice = [], "name the files that you mean, with a glob or a list"
    for parent, folders, names in os.walk(folder, onerror=_unlistable, followlinks=True):
        is_job_output = ".mt2engine.lock" in names and parent != folder
        folders[:] = [
            name for name in folders if not is_temporary_or_hidden(name) and not is_job_output
        ]
        for name in (
            name for name in names if not is_temporary_or_hidden(name) and not is_job_output
        ):
            path = os.path.join(parent, name)
            if os.path.islink(path) and not os.path.exists(path) and not _DATA.fullmatch(name):
                raise InputError(f"{path} is a link that leads nowhere, perhaps to data: {advice}")
            if _DATA.fullmatch(name) or _holds_events(path):
                if "." in name and not _DATA.fullmatch(name):
                    raise InputError(
                        f"{path} holds data, but may be a copy or unfinished: {advice}"
                    )
                if "failed" in Path(parent).relative_to(folder).parts:
                    raise InputError(f"{path} is the output of a failed job: {advice}")
                files.append(path)
    attempts: dict[str, str] = {}
    for path in sorted(files):
        match = _DATA.fullmatch(path)
        if (first := attempts.setdefault(match[1] if match else path, path)) != path:
            raise InputError(f"{first} and {path} may be two attempts at one job: {advice}")
    if not files:
        raise InputError(f"{folder}: the folder holds no ROOT, Parquet or Les Houches file")
    return sorted(files)


def _holds_events(path: str) -> bool:
    try:
        with open(path if stat.S_ISREG(os.stat(path).st_mode) else os.devnull, "rb") as file:
            return file.read(17).startswith((b"root\0", b"PAR1", b"<LesHouchesEvents"))
    except OSError as error:
        if "." in os.path.basename(path):  # its extension says that it is not data
            return False
        raise InputError(f"cannot tell what {path} holds: {error.strerror}") from None


def _matches(pattern: str, base: Path) -> list[str]:
    forms: tuple[Literal["NFC", "NFD"], ...] = ("NFC", "NFD")  # an accent is one character or two
    for spelling in (pattern, *(unicodedata.normalize(form, pattern) for form in forms)):
        if os.path.exists(path := os.path.join(base, native(spelling))):
            return [os.path.abspath(path)]
    pattern = native(pattern)
    if not any(character in pattern for character in "*?["):
        return [os.path.abspath(base / pattern)]  # missing: reported, or skipped, when opened
    matches = _not_leftovers(_glob(pattern, base), pattern)
    if not matches:
        raise InputError(f"no file matches {pattern}")
    return [os.path.abspath(os.path.join(base, match)) for match in matches]


def _unlistable(error: OSError) -> NoReturn:
    raise InputError(f"cannot list {error.filename}: {error.strerror}")


def _is_folder(path: str) -> bool:
    """Like os.path.isdir, but raise an error if access is denied instead of returning False."""
    try:
        return stat.S_ISDIR(os.stat(path).st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        _unlistable(error)


def _glob(pattern: str, base: Path) -> list[str]:
    """Like glob.glob, but a folder that cannot be listed is an error instead of being skipped."""

    def inside(folder: str, wanted: str) -> list[str]:
        location = os.path.join(base, folder)
        try:
            names = os.listdir(location) if _is_folder(location) else []
        except OSError as error:
            _unlistable(error)
        names = [
            name
            for name in names
            if not is_temporary_or_hidden(name) or is_temporary_or_hidden(wanted)
        ]
        return [os.path.join(folder, name) for name in fnmatch.filter(names, wanted)]

    def below(folder: str) -> Iterator[str]:
        yield folder
        for path in inside(folder, "*"):
            yield from below(path)

    paths = ["/" if pattern.startswith("/") else ""]
    for part in filter(None, pattern.split("/")):
        if part == "**":
            paths = [path for folder in paths for path in below(folder)]
        elif re.search(r"[*?\[]", part):
            paths = [path for folder in paths for path in inside(folder, part)]
        else:
            paths = [
                os.path.join(folder, part)
                for folder in paths
                if _exists(os.path.join(base, folder, part))
            ]
    if pattern.endswith("**"):  # the files, each once
        return [path for path in paths if not _is_folder(os.path.join(base, path))]
    return [
        path
        for path in dict.fromkeys(paths)
        if not pattern.endswith("/") or _is_folder(os.path.join(base, path))
    ]


def _exists(path: str) -> bool:
    try:
        os.lstat(path)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        _unlistable(error)
    return True


def _remote_matches(url: str) -> list[str]:
    """Expand a remote glob or folder (ending in a slash), and append its query to each match."""
    location, mark, query = url.partition("?")
    if not location.endswith("/") and not re.search(r"://[^/]*/.*[*\[]", location):
        return [url]
    from ._remote import matching

    pattern = f"{location}**" if location.endswith("/") else location
    names = _not_leftovers(matching(pattern, mark + query), pattern)
    names = [name for name in names if _DATA.fullmatch(name) or not location.endswith("/")]
    if not names:
        raise InputError(f"no file matches {location}")
    return [name + mark + query for name in names]
