"""Les Houches event files, through pylhe."""

import gzip
import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._errors import optional
from ._source import Column, Source

_FIELDS = {"PID": "id", "Status": "status", "Px": "px", "Py": "py", "Pz": "pz", "E": "e", "M": "m"}
_EVENT = re.compile(rb"\s*<event[\s>]")
_BATCH = 5_000  # events are Python objects here


class LesHouchesSource(Source):
    seekable = False

    def __init__(self, stream: Any, zipped: bool) -> None:
        self._pylhe = optional("pylhe", "lhe", "reading Les Houches files")
        self._stream, self._zipped = stream, zipped
        self.columns = {f"Particle.{name}": field for name, field in _FIELDS.items()}
        self.columns["Event.Weight"] = None
        # pylhe only warns when a file breaks off, so look for its end here, while counting.
        self.entries, complete = 0, False
        for line in self._from_start():
            self.entries += bool(_EVENT.match(line))
            complete |= b"</LesHouchesEvents>" in line
        if not complete:
            raise ValueError("it has no closing LesHouchesEvents tag")

    def _from_start(self) -> Any:
        self._stream.seek(0)
        return gzip.GzipFile(fileobj=self._stream) if self._zipped else self._stream

    def boundaries(self, names: Sequence[str]) -> list[int]:
        return [0, self.entries]

    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        file = self._pylhe.LHEFile.frombuffer(_KeptOpen(self._from_start()), with_attributes=False)
        events = itertools.islice(file.events, start, stop)
        while batch := list(itertools.islice(events, _BATCH)):
            counts = np.array([len(event.particles) for event in batch])
            particles = [particle for event in batch for particle in event.particles]
            yield {
                name: Column(np.array([getattr(p, field) for p in particles]), counts)
                if (field := self.columns[name])
                else Column(np.array([event.eventinfo.weight for event in batch]), None)
                for name in names
            }

    def close(self) -> None:
        self._stream.close()


class _KeptOpen:
    """pylhe closes what it is given, and the file may be read again."""

    def __init__(self, stream: Any) -> None:
        self.read = stream.read

    def __enter__(self) -> "_KeptOpen":
        return self

    def __exit__(self, *_: object) -> None:
        pass
