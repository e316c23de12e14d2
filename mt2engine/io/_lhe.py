"""Les Houches event files (hep-ph/0609017).

Generators do not write valid XML, so only the tags that matter are looked for. An event is a line
of six numbers, the first of which counts the particles, and a line of 13 numbers for each of them.
Whatever follows is left alone.
"""

import functools
import itertools
import re
from collections.abc import Collection, Iterator, Sequence
from typing import BinaryIO

import numpy as np

from ..common._types import Floats
from ._source import Column, Source

_PLACES = {"PID": 0, "Status": 1, "Px": 6, "Py": 7, "Pz": 8, "E": 9, "M": 10}
_COLUMNS = {f"Particle.{name}": place for name, place in _PLACES.items()}
_WEIGHT = "Event.Weight"
_OPENING = re.compile(rb"<(?:(event)(?:\s[^>]*)?>|(header)[\s>]|(!--)|/?(LesHouchesEvents))")
_CLOSING = {
    1: re.compile(rb"</event\s*>"),
    2: re.compile(rb"</header\s*>|\n\s*<init\s*>"),
    3: re.compile(rb"-->"),
    4: re.compile(rb">"),
}
# Fortran writes 1.0D+03, drops the letter from 1.0-100, and lets a minus sign touch its neighbour.
_NUMBER = re.compile(
    rb"([-+]?(?:\d+\.?\d*|\.\d+))(?:[eEdD]([-+]?\d+)|([-+]\d{3})(?![.\d]))?|(?i:nan|inf)"
)
_FORTRAN = bytes.maketrans(b"Dd", b"ee")
_BLOCK, _BATCH = 1 << 22, 10_000


def event_blocks(stream: BinaryIO) -> Iterator[bytes]:
    """Yield the text of each event. Comments and headers are skipped: they may mention events."""
    text, place, closed = b"", 0, False
    while True:
        opening = _OPENING.search(text, place)
        closing = opening and _CLOSING[opening.lastindex or 0].search(text, opening.end())
        if opening and closing:
            place, closed = (
                closing.end(),
                opening[0].startswith(b"</") or (closed and bool(opening[3])),
            )
            if opening[1]:
                yield text[opening.end() : closing.start()]
        elif more := stream.read(_BLOCK):
            text, place = text[place:] + more, 0
        elif closed and not opening:
            return
        else:
            raise ValueError("it has no closing LesHouchesEvents tag")


def _numbers(line: bytes, count: int) -> list[float]:
    found = [
        float(m[1] + b"e" + (m[2] or m[3] or b"0") if m[1] else m[0])
        for m in _NUMBER.finditer(line)
    ]
    if len(found) < count or _NUMBER.sub(b"", re.split(rb"[#<]", line)[0]).strip(b" \t,"):
        raise ValueError(f"this is no line of an event: {line[:60].decode('latin-1')!r}")
    return found[:count]


def _table(lines: list[bytes], width: int, needed: int) -> Floats:
    """Convert all the lines at once if they are plain, and else one by one."""
    words = b" ; ".join([*lines, b""]).translate(_FORTRAN).split()
    if len(words) == len(lines) * (width + 1) and set(words[width :: width + 1]) == {b";"}:
        try:
            return np.array([list(map(float, words[k :: width + 1])) for k in range(needed)])
        except ValueError:
            pass
    return np.reshape([_numbers(line, needed) for line in lines], (len(lines), needed)).T.copy()


def parse(blocks: Sequence[bytes]) -> dict[str, Column]:
    heads, particles, counts = [], [], []
    for block in blocks:
        head, *lines = [x for x in map(bytes.strip, block.splitlines()) if x and x[0] != ord("#")]
        count = int(head.replace(b",", b" ").split(None, 1)[0])
        if not 0 <= count <= len(lines):
            raise ValueError(f"an event has {len(lines)} lines for {count} particles")
        heads.append(head)
        particles += lines[:count]
        counts.append(count)
    rows, sizes = _table(particles, 13, 11), np.array(counts, np.intp)
    columns = {name: Column(rows[place], sizes) for name, place in _COLUMNS.items()}
    return columns | {_WEIGHT: Column(_table(heads, 6, 3)[2])}


class LesHouchesSource(Source):
    seekable = False

    def __init__(self, stream: BinaryIO) -> None:
        self._stream = stream

    def _blocks(self) -> Iterator[bytes]:
        self._stream.seek(0)
        return event_blocks(self._stream)

    @functools.cached_property
    def entries(self) -> int:
        return sum(1 for _ in self._blocks())

    @property
    def columns(self) -> Collection[str]:
        return [*_COLUMNS, _WEIGHT]

    def boundaries(self, names: Sequence[str]) -> list[int]:
        return sorted({0, self.entries})

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        blocks = itertools.islice(self._blocks(), start, stop)
        while batch := list(itertools.islice(blocks, _BATCH)):
            yield parse(batch)
