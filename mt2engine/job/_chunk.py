"""The work on some chunks: read, select, evaluate, fill, write."""

import contextlib
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..io._open import opened
from ..io._source import BadFile, Column, blaming
from ..output._events import PartWriter
from ..output._tally import Tally
from ..variables._quantities import Quantity
from ._dataset import Dataset
from ._file_index import FileIndex
from ._filling import fill
from ._plan import Chunk


@dataclass(frozen=True)
class Task:
    """One pass over the events. Its mappings are by stream."""

    datasets: Mapping[int, Dataset]
    quantities: Mapping[int, Sequence[Quantity]]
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
    for chunk in chunks:
        key = chunk.file if task.skip_bad_files else -1
        try:
            _process(task, chunk, outcome.tallies.setdefault(key, Tally()))
        except BadFile as error:
            if not task.skip_bad_files:
                raise
            outcome.failed[chunk.file] = str(error)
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
            if found.sum_of_weights is not None:
                tally.stored_sums[chunk.file] = found.sum_of_weights
        for position, stop in pieces:
            for columns in source.read(dataset.columns, position, stop):
                sizes = {column.entries for column in columns.values()}
                if len(sizes) > 1:
                    raise ValueError("its columns differ in their entries")
                position += sizes.pop()
                yield columns
            if position != stop:
                raise ValueError(f"it ends at entry {position}")


def _process(task: Task, chunk: Chunk, tally: Tally) -> None:
    dataset, position = task.datasets[chunk.dataset], chunk.start
    with contextlib.ExitStack() as stack:
        writer = None
        if task.events is not None and not dataset.folder:
            sample = dataset.sample if task.several_samples else None
            process = dataset.process.name if dataset.process else None
            writer = stack.enter_context(
                PartWriter(task.events, chunk, sample, process, tally.schemas)
            )
        for columns in stack.enter_context(contextlib.closing(_batches(dataset, chunk, tally))):
            batch = dataset.selection.batch(columns, next(iter(columns.values())).entries)
            quantities = task.quantities[chunk.dataset]
            with blaming(chunk.address.shown, reading=False):
                dataset.selection.layout.assumptions.check_values(columns)
                for entries, values in fill(dataset, batch, quantities, tally, task.first):
                    if writer is not None:
                        written = {k: own for k, own in values.items() if k not in task.unwritten}
                        carried = {name: batch.exact(name) for name in dataset.settings.carry}
                        writer.add(position, entries, written, carried)
            position += batch.size
