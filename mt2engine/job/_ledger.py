"""What a job has done so far, saved so that a killed job can go on from there."""

import json
import time
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..io._writing import atomic
from ._chunk import Outcome
from ._plan import Chunk
from ._tally import Tally

_SECONDS = 1.0  # between saves, unless saving is slow


class Ledger:
    """The finished chunks and their sum are saved in one file, so they always agree."""

    def __init__(self, path: Path, chunks: Sequence[Chunk]) -> None:
        self._path, self._chunks = path, chunks
        self.done: set[int] = set()
        self.outcome = Outcome({-1: Tally()})
        self.notes: dict[str, Any] = {}  # decisions that a resumed job must keep
        self._due = time.monotonic() + _SECONDS
        if path.exists():
            self._load()
        self._left = Counter(chunk.file for i, chunk in enumerate(chunks) if i not in self.done)

    @property
    def tally(self) -> Tally:
        return self.outcome.tallies[-1]

    def record(self, numbers: list[int], outcome: Outcome) -> None:
        self.outcome.absorb(outcome)
        self.done.update(numbers)
        for file in (self._chunks[number].file for number in numbers):
            self._left[file] -= 1
            if self._left[file] == 0 and file in self.outcome.tallies:  # now its events count
                tally = self.outcome.tallies.pop(file)
                if file not in self.outcome.failed:
                    self.tally.absorb(tally)
        if time.monotonic() > self._due or len(self.done) == len(self._chunks):
            self.save()

    def save(self) -> None:
        began = time.monotonic()
        arrays: dict[str, Any] = {}
        tallies = {}
        for key, tally in self.outcome.tallies.items():
            shapes = {name: sums.shape for name, sums in tally.histograms.items()}
            tallies[key] = (tally.read, tally.dropped, shapes)
            for name, sums in tally.histograms.items():
                arrays[f"{key} {name} places"] = places = np.flatnonzero(sums != 0.0)
                arrays[f"{key} {name}"] = sums.ravel()[places]
        state = json.dumps([sorted(self.done), self.outcome.failed, self.notes, tallies])
        with atomic(self._path) as path, open(path, "wb") as file:
            np.savez(file, state=np.frombuffer(state.encode(), np.uint8), **arrays)
        self._due = time.monotonic() + max(_SECONDS, 30.0 * (time.monotonic() - began))

    def _load(self) -> None:
        try:
            with np.load(self._path) as file:
                done, failed, notes, tallies = json.loads(file["state"].tobytes())
                outcome = Outcome(failed={int(key): cause for key, cause in failed.items()})
                for key, (read, dropped, shapes) in tallies.items():
                    outcome.tallies[int(key)] = tally = Tally(read, dropped)
                    for name, shape in shapes.items():
                        tally.histograms[name] = sums = np.zeros(shape)
                        sums.ravel()[file[f"{key} {name} places"]] = file[f"{key} {name}"]
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            return  # a damaged ledger only means doing the work again
        self.done, self.outcome, self.notes = set(done), outcome, notes
