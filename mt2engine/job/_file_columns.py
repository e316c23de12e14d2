"""The columns that a dataset reads from one file, and those that the job adds to them."""

from collections.abc import Iterator

import numpy as np

from ..analysis._analysis import SUM_OF_THE_EVENTS
from ..common._counts import FileFacts
from ..common._errors import InputError
from ..common._patterns import filled, matched
from ..common._types import Integers
from ..io._source import TREE_WEIGHT, Column, Source, damaged
from ..layouts._recorded_sums import recorded_sum, sums_of_the_points
from ..selection._batch import Batch
from ._dataset import IS_CERTIFIED, POINT, RUN_AND_BLOCK, Dataset


class FileColumns:
    """Reads one file for a dataset. `point` is given if the whole file is one point of a grid."""

    def __init__(self, dataset: Dataset, source: Source, point: str | None) -> None:
        self._dataset, self._source, self._point = dataset, source, point
        self._flags: dict[str, str] = {}  # the point that each column marks
        if (process := dataset.process) and process.flag:
            matches = ((name, matched(process.flag, name)) for name in source.columns)
            self._flags = {name: filled(process.name, texts) for name, texts in matches if texts}
        self._lacking = {
            name: value for name, value in dataset.defaults.items() if name not in source.columns
        }
        self.stored = [
            *dict.fromkeys(
                name for name in (*dataset.columns, *self._flags) if name not in self._lacking
            )
        ]

    def check(self) -> None:
        """Raise if the choices made from the dataset's first file do not suit this file."""
        self._dataset.selection.layout.assumptions.check_columns(self._source.columns)
        for name in (name for name in self.stored if name not in self._source.columns):
            advice = ": give it a value in [defaults]" if name in self._dataset.per_event else ""
            raise InputError(f"no column {name!r}, unlike the sample's first file{advice}")

    def facts(self) -> FileFacts:
        dataset, source = self._dataset, self._source
        facts = FileFacts(
            defaults={name: name in self._lacking for name in dataset.defaults if source.entries}
        )
        if source.entries and TREE_WEIGHT in source.columns and TREE_WEIGHT not in self.stored:
            first_entry = next(source.read([TREE_WEIGHT], 0, 1))
            facts.unused_tree_weight = float(first_entry[TREE_WEIGHT].values[0])
        if (process := dataset.process) is None or process.sum_of_weights == SUM_OF_THE_EVENTS:
            return facts
        name = process.sum_of_weights if isinstance(process.sum_of_weights, str) else None
        has_a_weight = dataset.generator_weight != "1"
        if process.flag:
            for texts, record in sums_of_the_points(source, process.flag, name, has_a_weight):
                process.cross_section_at(point := filled(process.name, texts))
                facts.point_sums[point] = record
        if (name or dataset.generator_weight) and not (name and process.flag):
            if name and self._point:
                name = filled(name, matched(process.name, self._point) or {})
            facts.record = recorded_sum(source, name, has_a_weight)
        return facts

    def batches(self, start: int, stop: int) -> Iterator[tuple[Batch, list[str]]]:
        """Yield each batch with the names of its grid points, which column POINT indexes from 1."""
        for columns in self._source.read(self.stored, start, stop):
            if len(sizes := {column.entries for column in columns.values()}) > 1:
                raise damaged("its columns differ in their entries")
            start, points = start + (size := sizes.pop()), list[str]()
            columns |= {name: Column(np.full(size, value)) for name, value in self._lacking.items()}
            if (certified := self._dataset.certified) is not None:
                columns[IS_CERTIFIED] = Column(
                    certified.contain(*(columns[name].per_event(name) for name in RUN_AND_BLOCK))
                )
            if self._dataset.is_a_grid:
                points, numbers = self._points(columns, size)
                columns[POINT] = Column(numbers)
            yield Batch(self._dataset.selection.layout, columns, size), points
        if start != stop:
            raise damaged(f"it ends at entry {start}")

    def _points(self, columns: dict[str, Column], size: int) -> tuple[list[str], Integers]:
        if self._point is not None:
            return [self._point], np.ones(size, np.intp)
        points, numbers = list[str](), np.zeros(size, np.intp)
        for flag, point in self._flags.items():
            if len(events := np.flatnonzero(columns[flag].per_event(flag) > 0)):
                if other := numbers[events].max():
                    raise InputError(
                        f"an event has the flags of both {points[other - 1]} and {point}"
                    )
                points.append(point)
                numbers[events] = len(points)
        return points, numbers
