"""From what the user typed (paths, globs, lists, folders, URLs) to the files to read."""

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
from ._address import Address, is_leftover

_LISTS = (".txt", ".list", ".lst")
# The grid numbers its attempts after the ending: a.pool.root.1
_DATA = re.compile(
    r"(.*\.(?:root|parquet|parq|pq|lhef?(?:\.(?:gz|xz|bz2))?))(\.\d+)?", re.I | re.DOTALL
)
_TREE = re.compile(r"([^?]*\.root(?:\.\d+)?)(\?.*)?:([^:&=?]+)(\?.*)?", re.I | re.DOTALL)
_MAX_TEXT = 64 << 20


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
    if not found:
        raise InputError("no input files are given: set files")
    return found


def expand_a_grid(
    pattern: str, base: Path, tree: str | None
) -> Iterator[tuple[dict[str, str], Address]]:
    """Yield the files of a pattern with {parameters}, each with the texts of those."""
    names = parameters_in(pattern)
    path = match[1] if (match := _TREE.fullmatch(pattern)) else pattern
    path = path.partition("?")[0] if "://" in path else os.path.normpath(path)
    # What stands before the first parameter's folder or file may be spelt in other ways.
    ending = path[path.rfind("/", 0, min(path.index(f"{{{name}}}") for name in names)) + 1 :]
    anywhere, texts = filled(path, dict.fromkeys(names, "[0-9]*")), {}
    with contextlib.suppress(InputError):  # it would name the glob, and not the user's pattern
        paths = (
            _remote_matches(anywhere)
            if "://" in path
            else _matches(os.path.expanduser(anywhere), base)
        )
        for candidate in paths:
            tail = "/".join(candidate.split("/")[-ending.count("/") - 1 :])
            if found := matched(ending, tail, True) or matched(f"*/{ending}", candidate, True):
                texts[tuple(found.values())] = found
    if not texts:
        raise InputError(
            f"{pattern}: no file matches, with a number such as 200 or 12p5 for each parameter"
        )
    for found in texts.values():
        yield from ((found, address) for address in expand([filled(pattern, found)], base, tree))


def repeats(addresses: Sequence[Address]) -> Iterator[tuple[int, int]]:
    """Yield the places of two addresses that lead to the same events, by whatever names."""
    seen: dict[Hashable, list[int]] = {}
    folders: dict[str, str] = {}  # resolving each file's whole path would be slow
    for place, address in enumerate(addresses):
        key: Hashable
        if address.is_remote:
            key = address.remote_identity
        elif os.path.islink(address.path):
            key = os.path.split(os.path.realpath(address.path))
        else:
            folder, name = os.path.split(address.path)
            key = folders.get(folder) or folders.setdefault(folder, os.path.realpath(folder)), name
        earlier = seen.setdefault(key, [])
        yield from ((k, place) for k in earlier if address.may_share_a_tree(addresses[k]))
        earlier.append(place)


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
    """Keep those in which no wildcard stands for a leftover."""
    fixed = re.split(r"[*?\[]", pattern)[0].count("/")
    if any(map(is_leftover, pattern.split("/")[fixed:])):
        return sorted(paths)
    return sorted(p for p in paths if not any(map(is_leftover, p.split("/")[fixed:])))


def _in_folder(folder: str) -> list[str]:
    files, advice = [], "name the files that you mean, with a glob or a list"
    for parent, folders, names in os.walk(folder, onerror=_unlistable, followlinks=True):
        ours = ".mt2engine.lock" in names and parent != folder
        folders[:] = [name for name in folders if not is_leftover(name) and not ours]
        for name in (name for name in names if not is_leftover(name) and not ours):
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
        if "." in os.path.basename(path):  # its ending says that it is something else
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
    """Unlike os.path.isdir, it does not take "I may not look" for "no"."""
    try:
        return stat.S_ISDIR(os.stat(path).st_mode)
    except (FileNotFoundError, NotADirectoryError):
        return False
    except OSError as error:
        _unlistable(error)


def _glob(pattern: str, base: Path) -> list[str]:
    """As glob.glob, which passes over any folder that it cannot list."""

    def inside(folder: str, wanted: str) -> list[str]:
        place = os.path.join(base, folder)
        try:
            names = os.listdir(place) if _is_folder(place) else []
        except OSError as error:
            _unlistable(error)
        names = [name for name in names if not is_leftover(name) or is_leftover(wanted)]
        return [os.path.join(folder, name) for name in fnmatch.filter(names, wanted)]

    def below(folder: str) -> Iterator[str]:
        yield folder
        for path in inside(folder, "*"):
            yield from below(path)

    found = ["/" if pattern.startswith("/") else ""]
    for part in filter(None, pattern.split("/")):
        if part == "**":
            found = [path for folder in found for path in below(folder)]
        elif re.search(r"[*?\[]", part):
            found = [path for folder in found for path in inside(folder, part)]
        else:
            found = [
                os.path.join(own, part) for own in found if _exists(os.path.join(base, own, part))
            ]
    if pattern.endswith("**"):  # the files, each once
        return [path for path in found if not _is_folder(os.path.join(base, path))]
    return [
        own
        for own in dict.fromkeys(found)
        if not pattern.endswith("/") or _is_folder(os.path.join(base, own))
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
    """A URL that ends in a slash is a folder. Its query goes with each file that is found."""
    place, mark, query = url.partition("?")
    if not place.endswith("/") and not re.search(r"://[^/]*/.*[*\[]", place):
        return [url]
    from ._remote import matching

    pattern = f"{place}**" if place.endswith("/") else place
    found = _not_leftovers(matching(pattern, mark + query), pattern)
    found = [name for name in found if _DATA.fullmatch(name) or not place.endswith("/")]
    if not found:
        raise InputError(f"no file matches {place}")
    return [name + mark + query for name in found]
