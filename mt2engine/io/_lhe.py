"""Les Houches event files (hep-ph/0609017).

Generators do not write valid XML, so only the tags that matter are looked for. An event is a line
of six numbers, the first of which counts the particles, and a line of 13 numbers for each of them.
Of what follows, only the <wgt> entries are read.
"""

import functools
import itertools
import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import BinaryIO

import numpy as np

from ..common._errors import InputError
from ..common._types import Floats
from ._source import Column, Source

_POSITIONS = {"PID": 0, "Status": 1, "Px": 6, "Py": 7, "Pz": 8, "E": 9, "M": 10}
_COLUMNS = {f"Particle.{name}": position for name, position in _POSITIONS.items()}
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
_BLANKS = re.compile(rb"[ \t]{2,}")
_UNFINISHED_TAG = re.compile(rb"<[^>]*\Z")
_OTHER_WEIGHT = re.compile(rb"""<wgt\s[^>]*?id\s*=\s*["']([^"']*)["'][^>]*>([^<]*)<""")
_BLOCK, _LONGEST_TAG = 1 << 22, 1 << 12  # bytes
_BATCH, _BATCH_BYTES = 10_000, 1 << 26
MAX_EVENT, MAX_HEADER = 16 << 20, 256 << 20


def event_blocks(stream: BinaryIO) -> Iterator[bytes]:
    """Yield the text of each event. Comments and headers are skipped: they may mention events.

    A file that opens with the tag LesHouchesEvents must close it. One with bare events need not.
    """
    text, position, is_open, bytes_since_event = b"", 0, False, 0
    while True:
        opening = _OPENING.search(text, position)
        closing = opening and _CLOSING[opening.lastindex or 0].search(text, opening.end())
        if opening and closing:
            position = closing.end()
            if opening[4]:
                is_open = not opening[0].startswith(b"</")
            if opening[1]:
                bytes_since_event = 0
                yield text[opening.end() : closing.start()]
        elif more := stream.read(_BLOCK):
            bytes_since_event += len(more)
            if bytes_since_event > (MAX_EVENT if opening and opening[1] else MAX_HEADER) + _BLOCK:
                raise InputError(
                    f"a Les Houches event may have {MAX_EVENT >> 20} MB of text, and what stands"
                    f" between two events {MAX_HEADER >> 20} MB; this file has more"
                )
            # Keep only the end of any skipped text, since a tag may have begun there.
            tag = opening[0] if opening else b""
            rest = text[opening.end() if opening else position :]
            text, position = (
                tag + (rest if opening and opening[1] else rest[-_LONGEST_TAG:]) + more,
                0,
            )
        elif opening or is_open or _UNFINISHED_TAG.search(text, position):
            raise ValueError("it has no closing LesHouchesEvents tag, or ends within an event")
        else:
            return


def _numbers(line: bytes, count: int) -> list[float]:
    numbers = [
        float(m[1] + b"e" + (m[2] or m[3] or b"0") if m[1] else m[0])
        for m in _NUMBER.finditer(line)
    ]
    if len(numbers) < count or _NUMBER.sub(b"", re.split(rb"[#<]", line)[0]).strip(b" \t,"):
        raise ValueError(f"cannot parse this line of an event: {line[:60].decode('latin-1')!r}")
    return numbers[:count]


def _table(lines: list[bytes], width: int, needed: int) -> Floats:
    """Parse the lines in one pass if each has `width` plain numbers, or else one by one."""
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
        head, *lines = [
            line for line in map(bytes.strip, block.splitlines()) if line and line[0] != ord("#")
        ]
        count = int(head.replace(b",", b" ").split(None, 1)[0])
        if not 0 <= count <= len(lines):
            raise ValueError(f"an event has {len(lines)} lines for {count} particles")
        heads.append(head)
        particles += lines[:count]
        counts.append(count)
    rows, sizes = _table(particles, 13, 11), np.array(counts, np.intp)
    columns = {name: Column(rows[position], sizes) for name, position in _COLUMNS.items()}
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

    @functools.cached_property
    def _weight_ids(self) -> dict[str, bytes]:
        """The first event's <wgt> ids, by column name.

        An id that is not a valid identifier gets a name that is, such as wgt_1001 or MUR0_5.
        """
        ids = {}
        for key, _ in _OTHER_WEIGHT.findall(next(self._blocks(), b"")):
            name = key.decode("latin-1")
            name = f"wgt_{name}" if name[:1].isdigit() else name
            ids[name] = key
            ids.setdefault(re.sub(r"\W", "_", name), key)
        return ids

    @functools.cached_property
    def columns(self) -> Collection[str]:
        return [*_COLUMNS, _WEIGHT, *self._weight_ids]

    def boundaries(self, names: Sequence[str]) -> list[int]:
        return sorted({0, self.entries})

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        ids = {name: self._weight_ids[name] for name in names if name in self._weight_ids}
        batch, size = [], 0
        for entry, block in enumerate(itertools.islice(self._blocks(), start, stop), start + 1):
            batch.append(block if len(block) < _LONGEST_TAG else _BLANKS.sub(b" ", block))
            size += len(batch[-1])
            if len(batch) == _BATCH or size > _BATCH_BYTES or entry == stop:
                yield parse(batch) | _other_weights(batch, ids)
                batch, size = [], 0


def _other_weights(blocks: Sequence[bytes], ids: Mapping[str, bytes]) -> dict[str, Column]:
    by_event = [dict(_OTHER_WEIGHT.findall(block)) for block in blocks] if ids else []
    return {
        name: Column(
            np.array(
                [_numbers(weights[key], 1)[0] if key in weights else np.nan for weights in by_event]
            )
        )
        for name, key in ids.items()
    }
