"""The work on some chunks: read, select, evaluate, fill, write."""

import contextlib
import itertools
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..common._names import Observable
from ..io._open import opened
from ..io._source import BadFile, Column, blaming
from ..output._events import PartWriter, part_name
from ..output._tally import Tally
from ..selection._batch import Batch
from ._dataset import Dataset
from ._file_index import FileIndex
from ._filling import Filling
from ._plan import Chunk


@dataclass(frozen=True)
class Task:
    """One pass over the events. Its mappings are by dataset."""

    datasets: Mapping[int, Dataset]
    observables: Mapping[int, Sequence[Observable]]
    unwritten: frozenset[str]  # those that only go into histograms
    first: bool  # a later pass only adds histograms, of the events as they are
    events: Path | None  # where to write the values of each event of the data
    skip_bad_files: bool
    several_samples: bool


@dataclass
class ChunkResult:
    """Tallies are kept apart by file if a file may yet turn out bad, and under −1 otherwise."""

    tallies: dict[int, Tally] = field(default_factory=dict)
    failed: dict[int, str] = field(default_factory=dict)

    def absorb(self, other: "ChunkResult") -> "ChunkResult":
        for key, tally in other.tallies.items():
            self.tallies.setdefault(key, Tally()).absorb(tally)
        self.failed |= other.failed
        return self


def process(task: Task, chunks: Sequence[Chunk]) -> ChunkResult:
    outcome = ChunkResult()

    def group(chunk: Chunk) -> tuple[int, int]:
        return chunk.dataset, chunk.file if task.skip_bad_files else -1

    for (number, key), together in itertools.groupby(chunks, group):
        filling = Filling(task.datasets[number], task.observables[number], task.first)
        tally = outcome.tallies.setdefault(key, Tally())
        try:
            for chunk in together:
                _process(task, chunk, filling, tally)
        except BadFile as error:
            if not task.skip_bad_files:
                raise
            outcome.failed[key] = str(error)
        else:
            filling.add_to(tally)
    return outcome


def _batches(
    dataset: Dataset, chunk: Chunk, tally: Tally
) -> Generator[dict[str, Column], None, None]:
    """Whatever goes wrong in reading is the file's fault."""
    with opened(chunk.address, chunk.size) as source, blaming(chunk.address.shown):
        pieces = [(chunk.start, chunk.stop)]
        if not chunk.indexed:
            found = FileIndex.of(source, dataset)
            pieces = list(found.pieces(0, found.entries, None))
            tally.entries[chunk.file] = found.entries
            if found.record is not None:
                tally.records[chunk.file] = found.record
        for position, stop in pieces:
            for columns in source.read(dataset.columns, position, stop):
                sizes = {column.entries for column in columns.values()}
                if len(sizes) > 1:
                    raise ValueError("its columns differ in their entries")
                position += sizes.pop()
                yield columns
            if position != stop:
                raise ValueError(f"it ends at entry {position}")


def _process(task: Task, chunk: Chunk, filling: Filling, tally: Tally) -> None:
    dataset, position = task.datasets[chunk.dataset], chunk.start
    with contextlib.ExitStack() as stack:
        writer = None
        if task.events is not None and not dataset.simulated:
            part = task.events / part_name(chunk.file, chunk.start)
            sample = dataset.sample if task.several_samples else None
            process = dataset.process.name if dataset.process else None
            writer = stack.enter_context(
                PartWriter(part, chunk.name, sample, process, tally.schemas)
            )
        for columns in stack.enter_context(contextlib.closing(_batches(dataset, chunk, tally))):
            batch = Batch(dataset.selection.layout, columns, next(iter(columns.values())).entries)
            with blaming(chunk.address.shown, reading=False):
                for entries, values in filling.add(batch):
                    if writer is not None:
                        written = {
                            name: x for name, x in values.items() if name not in task.unwritten
                        }
                        carried = {
                            name: columns[name].single(name) for name in dataset.settings.carry
                        }
                        writer.add(position, entries, written, carried)
            position += batch.size
