"""Saving a job's progress, so that a killed job can resume."""

import json
import time
import zipfile
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..io._writing import atomic
from ..output._tally import Tally, unpacked
from ._chunk import ChunkResult
from ._plan import Chunk

_SECONDS = 1.0  # the interval between saves, which is longer if saving is slow


class Checkpoint:
    """The finished chunks and their summed results, saved in one file so that they always agree."""

    def __init__(self, path: Path, chunks: Sequence[Chunk]) -> None:
        self._path, self._chunks = path, chunks
        self.done: set[int] = set()
        self.outcome = ChunkResult({-1: Tally()})
        self.chosen: list[str] | None = None  # the observables, which a resumed job must keep
        self._due = time.monotonic() + _SECONDS
        if path.exists():
            self._load()
        self._left = Counter(chunk.file for i, chunk in enumerate(chunks) if i not in self.done)

    @property
    def tally(self) -> Tally:
        return self.outcome.tallies[-1]

    def record(self, numbers: list[int], outcome: ChunkResult) -> None:
        self.outcome.absorb(outcome)
        self.done.update(numbers)
        for file in (self._chunks[number].file for number in numbers):
            self._left[file] -= 1
            if self._left[file] == 0 and file in self.outcome.tallies:  # the file is finished
                tally = self.outcome.tallies.pop(file)
                if file not in self.outcome.failed:
                    self.tally.absorb(tally)
        if time.monotonic() > self._due or len(self.done) == len(self._chunks):
            self.save()

    def save(self) -> None:
        began = time.monotonic()
        packed = {key: tally.packed() for key, tally in self.outcome.tallies.items()}
        tallies = {key: state for key, (state, _) in packed.items()}
        state = json.dumps([sorted(self.done), self.outcome.failed, self.chosen, tallies])
        with atomic(self._path) as path, zipfile.ZipFile(path, "w") as archive:
            archive.writestr("state", state)
            for key, (_, arrays) in packed.items():
                with archive.open(str(key), "w", force_zip64=True) as member:
                    member.writelines(map(np.ndarray.tobytes, arrays))
        self._due = time.monotonic() + max(_SECONDS, 30.0 * (time.monotonic() - began))

    def _load(self) -> None:
        try:
            with zipfile.ZipFile(self._path) as archive:
                done, failed, chosen, tallies = json.loads(archive.read("state"))
                outcome = ChunkResult(failed={int(key): cause for key, cause in failed.items()})
                for key, state in tallies.items():
                    with archive.open(key) as member:
                        outcome.tallies[int(key)] = unpacked(state, member)
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            return  # a damaged checkpoint only means that the work is repeated
        self.done, self.outcome, self.chosen = set(done), outcome, chosen
