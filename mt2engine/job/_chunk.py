"""Processing chunks of events: read, select, evaluate, fill histograms and write."""

import contextlib
import itertools
from collections.abc import Generator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from ..common._names import Observable
from ..io._open import opened
from ..io._source import BadFile, naming
from ..output._events import PartWriter, part_name
from ..output._tally import Tally
from ..selection._batch import Batch
from ._dataset import POINT, Dataset
from ._file_columns import FileColumns
from ._file_index import FileIndex
from ._filling import Filling
from ._plan import Chunk


@dataclass(frozen=True)
class Task:
    """The description of one pass over the events. Its mappings are keyed by dataset number."""

    datasets: Mapping[int, Dataset]
    observables: Mapping[int, Sequence[Observable]]
    unwritten: frozenset[str]  # the observables that are histogrammed but not stored per event
    is_first_pass: bool  # if not, the pass only adds histograms of the nominal events
    # Where to write per-event values. The simulations and backgrounds of a mass fit write none.
    events_folder: Path | None
    skip_bad_files: bool
    several_samples: bool


@dataclass
class ChunkResult:
    """The tallies of some chunks, and the error message of each file that failed.

    If bad files may be skipped, tallies are keyed by file, so that those of a file that fails later
    can be discarded. Otherwise the only key is −1.
    """

    tallies: dict[int, Tally] = field(default_factory=dict)
    failed: dict[int, str] = field(default_factory=dict)

    def absorb(self, other: "ChunkResult") -> "ChunkResult":
        for key, tally in other.tallies.items():
            self.tallies.setdefault(key, Tally()).absorb(tally)
        self.failed |= other.failed
        return self


def process_chunks(task: Task, chunks: Sequence[Chunk]) -> ChunkResult:
    """Do one worker's unit of work: read these chunks, and return their counts and histograms."""
    outcome = ChunkResult()

    def group(chunk: Chunk) -> tuple[int, int]:
        return chunk.dataset, chunk.file if task.skip_bad_files else -1

    for (number, key), grouped_chunks in itertools.groupby(chunks, group):
        filling = Filling(task.datasets[number], task.observables[number], task.is_first_pass)
        tally = outcome.tallies.setdefault(key, Tally())
        try:
            for chunk in grouped_chunks:
                _process_chunk(task, chunk, filling, tally)
        except BadFile as error:
            if not task.skip_bad_files:
                raise
            outcome.failed[key] = str(error)
        else:
            filling.add_to(tally)
    return outcome


def _batches(
    dataset: Dataset, chunk: Chunk, tally: Tally
) -> Generator[tuple[Batch, list[str]], None, None]:
    """Yield each batch with the names of its grid points, which the column POINT indexes from 1."""
    with opened(chunk.address, chunk.version) as source:
        pieces, columns = [(chunk.start, chunk.stop)], FileColumns(dataset, source, chunk.point)
        if not chunk.indexed:
            index = FileIndex.of(source, columns)
            pieces = list(index.pieces(0, index.entries, None))
            tally.entries[chunk.file], tally.facts[chunk.file] = index.entries, index.facts
        for start, stop in pieces:
            yield from columns.batches(start, stop)


def _process_chunk(task: Task, chunk: Chunk, filling: Filling, tally: Tally) -> None:
    dataset, position = task.datasets[chunk.dataset], chunk.start
    with contextlib.ExitStack() as stack:
        writer = None
        if task.events_folder is not None and not dataset.simulated:
            part = task.events_folder / part_name(chunk.file, chunk.start)
            sample = dataset.sample if task.several_samples else None
            process = dataset.process.name if dataset.process else None
            writer = stack.enter_context(
                PartWriter(part, chunk.name, sample, process, tally.schemas)
            )
        for batch, points in stack.enter_context(
            contextlib.closing(_batches(dataset, chunk, tally))
        ):
            with naming(chunk.address.shown):
                for entries, values in filling.add(batch, points):
                    if writer is None:
                        continue
                    written = {
                        name: column
                        for name, column in values.items()
                        if name not in task.unwritten
                    }
                    carried = {
                        name: batch.columns[name].single(name) for name in dataset.settings.carry
                    }
                    names = (points, batch.columns[POINT].stored[entries] - 1) if points else None
                    writer.add(position, entries, written, carried, names)
            for point in points if chunk.point is None else ():
                tally.points.setdefault(point, Tally()).files.add(chunk.file)
            position += batch.size
