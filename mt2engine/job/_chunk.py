"""The work on one chunk: read, select, evaluate, fill, write."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._names import Observable
from ..io._binding import Selection
from ..io._open import opened
from ..io._select import Events, select
from ..io._source import BadFile, blaming
from ..io._writing import atomic
from ..variables._observables import Batch, batches
from ._plan import Chunk
from ._tally import BY_ISR, MAXIMUM, MINIMUM, Tally

Array = Any


@dataclass(frozen=True)
class Task:
    """One pass over the events."""

    selections: Sequence[Selection]
    observables: dict[int, list[Observable]]  # by the chain's length
    first: bool  # a later pass only adds histograms
    events: Path | None  # where to write the values of each event
    skip_bad_files: bool


@dataclass
class Outcome:
    """Tallies are kept apart by file if a file may yet turn out bad, and under −1 otherwise."""

    tallies: dict[int, Tally] = field(default_factory=dict)
    failed: dict[int, str] = field(default_factory=dict)

    def absorb(self, other: "Outcome") -> "Outcome":
        for key, tally in other.tallies.items():
            self.tallies.setdefault(key, Tally()).absorb(tally)
        self.failed |= other.failed
        return self


def part_name(chunk: Chunk) -> str:
    return f"part-{chunk.file:06d}-{chunk.start:012d}.parquet"


def process(task: Task, chunk: Chunk) -> Outcome:
    selection, tally, tables = task.selections[chunk.sample], Tally(), []
    try:
        position = chunk.start
        with opened(chunk.address) as source:
            reading = source.read(selection.columns, chunk.start, chunk.stop)
            while position < chunk.stop:
                with blaming(chunk.address.path):
                    columns = next(reading, None)
                    if columns is None:
                        raise ValueError(f"it ends at entry {position}")
                    events = select(selection, columns)
                if task.first:
                    tally.count(str(chunk.sample), events.read, events.dropped)
                values = evaluate(selection.chain, selection.pairing, events, task, tally)
                if task.events is not None:
                    tables.append({"entry": position + events.entries, **values, **events.carried})
                position += events.read
    except BadFile as error:
        if not task.skip_bad_files:
            raise
        return Outcome(failed={chunk.file: str(error)})
    if task.events is not None:
        _write(task, chunk, tables)
    return Outcome({chunk.file if task.skip_bad_files else -1: tally})


def evaluate(
    chain: tuple[str, ...], pairing: str, events: Events, task: Task, tally: Tally
) -> dict[str, Array]:
    """Fill the histograms, and return the per-event columns if they are wanted."""
    steps, size = len(chain), len(events.entries)
    observables, columns = task.observables[steps], {}
    if task.events is not None:
        columns = {"weight": np.ones(size) if events.weights is None else events.weights}
        columns |= {name: np.empty(size) for name in (*(o.name for o in observables), "isr_pt")}
    for batch in batches(chain, pairing == "given", events.objects, events.met):
        weights = None if events.weights is None else events.weights[batch.where]
        for observable in observables:
            kind, indices, origin = observable
            one_step = kind == "mt2" and observable.is_one_step
            if one_step and pairing != "given" and chain.count(chain[indices[2]]) > 1:
                values, largest = batch.extremes(observable)
                tally.fill(observable.name + MAXIMUM, largest, origin, weights)
            else:
                values = batch.bounded(observable)
            tally.fill(observable.name + MINIMUM * (pairing == "all"), values, origin, weights)
            if pairing == "all":
                _fill_average(tally, batch, observable, weights)
            # ISR is all that lies upstream of the top step.
            if kind == "mt2" and indices[2] == steps - 1 and (origin == 0.0 or steps == 1):
                tally.fill(observable.name + BY_ISR, values, origin, weights, batch.isr_pt)
            if columns:
                columns[observable.name][batch.where] = values
        if columns:
            columns["isr_pt"][batch.where] = batch.isr_pt
        if task.first:
            tally.fill(f"isr_pt_n{steps}", batch.isr_pt, 0.0, weights)
            for step in range(steps):
                pair = events.objects[2 * step : 2 * step + 2, :, batch.where]
                softer = np.sqrt(np.minimum(*(pair[:, 0] ** 2 + pair[:, 1] ** 2)))
                tally.fill(f"pt_x{step + 1}_n{steps}", softer, 0.0, weights)
                tally.fill(f"mass_x{step + 1}_n{steps}", pair[0, 4], 0.0, weights)
    return columns


def _fill_average(
    tally: Tally, batch: Batch, observable: Observable, weights: Array | None
) -> None:
    """Share each event's weight among its assignments."""
    rows = np.vstack(list(batch.each_assignment(observable)))
    shares = (np.ones(rows.shape[1]) if weights is None else weights) / len(rows)
    for values in rows:
        tally.fill(observable.name, values, observable.test_mass, shares)


def _write(task: Task, chunk: Chunk, tables: list[dict[str, Array]]) -> None:
    import pyarrow as pa
    import pyarrow.parquet as pq

    assert task.events is not None
    size = sum(len(table["entry"]) for table in tables)
    columns = {
        "file": pa.DictionaryArray.from_arrays(np.zeros(size, np.int32), [str(chunk.address)])
    }
    columns |= {name: np.concatenate([table[name] for table in tables]) for name in tables[0]}
    if len(task.selections) > 1:  # a dataset has one schema, so each part names every column
        carried = [name for selection in task.selections for name in selection.carry]
        columns |= {name: columns[name].astype(np.float64) for name in carried if name in columns}
        names = [o.name for observables in task.observables.values() for o in observables]
        order = dict.fromkeys(["file", "sample", "entry", "weight", *names, "isr_pt", *carried])
        columns["sample"] = np.full(size, chunk.sample, np.int32)
        columns = {name: columns.get(name, pa.nulls(size, pa.float64())) for name in order}
    with (
        atomic(task.events / part_name(chunk), task.events.parent) as path,
        open(path, "wb") as file,
    ):
        pq.write_table(pa.table(columns), file, use_dictionary=["file"], write_statistics=False)
