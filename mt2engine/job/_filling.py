"""Filling one dataset's cutflows, yields, histograms and per-event values from its batches."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..common._errors import InputError
from ..common._histograms import EventSet, FilledBins
from ..common._names import Observable
from ..common._types import Floats, Integers
from ..layouts._assumptions import ENOUGH
from ..output._tally import Tally
from ..selection._batch import Batch
from ..selection._event_loop import Passed, loop_of
from ..selection._outputs import CHAIN
from ..variables._histograms import ChainFills, fill_conditions, fill_observable
from ..variables._observables import ChainEvents
from ..variables._variable_fills import VariableFills
from ._dataset import POINT, Dataset
from ._region_counts import RegionCounts, with_more_groups

Values = dict[str, np.ndarray]
_PIECE = 16384  # a chain's events are evaluated in pieces, so that their sums stay in the cache
_MOST_VALUES = 1 << 21  # limits events × observables in a piece, if there are many observables


class Filling:
    """Accumulates the counts and histograms of one dataset, batch by batch.

    A later pass only adds the histograms of a chain's `observables`, for the nominal events.
    """

    def __init__(
        self, dataset: Dataset, observables: Sequence[Observable], is_first_pass: bool
    ) -> None:
        self._dataset, self._selection, self._observables = dataset, dataset.selection, observables
        self._is_first_pass, self._loop = is_first_pass, loop_of(dataset.selection)
        self._variations = self._selection.variations[: None if is_first_pass else 1]
        self._counts, self._regions = self._loop.new_counts(), RegionCounts(dataset)
        sets = len(self._variations) + len(self._regions.shown)
        has_histograms = is_first_pass and not dataset.is_a_grid
        self._variables = VariableFills(dataset.bins if has_histograms else {}, sets)
        self._chains = [ChainFills() for _ in self._variations if self._selection.chain]
        self._generated, self._invisible = np.zeros((1, 3)), set[int]()
        self._warnings = set[str]()
        # Counts are kept by group, one for each grid point. Group 0 holds the events of no point,
        # which is every event unless the dataset is a grid.
        self._groups: dict[str, int] = {}

    def _groups_in(self, batch: Batch, points: Sequence[str]) -> Integers | None:
        if (process := self._dataset.process) is None or not points:
            return None
        new = [point for point in points if point not in self._groups]
        self._groups |= {point: group for group, point in enumerate(new, len(self._groups) + 1)}
        if new:
            self._counts = self._counts._replace(ends=with_more_groups(self._counts.ends, len(new)))
            self._generated = with_more_groups(self._generated, len(new))
            self._regions.add_groups(len(new))
        # Check that each point has a cross section. With a named sum, a point may be left out.
        for point in new if process.sums_its_events else ():
            process.cross_section_at(point)
        return np.array([0, *map(self._groups.__getitem__, points)]).take(
            np.asarray(batch.columns[POINT].stored, np.intp)
        )

    def add(self, batch: Batch, points: Sequence[str]) -> Iterator[tuple[Integers, Values]]:
        """Fill from a batch, and yield the nominal events' entries and values at least once."""
        self._warnings.update(batch.check_assumptions())
        groups = self._groups_in(batch, points)
        if self._is_first_pass:
            self._add_generated(batch, groups)
        chain_values = self._chain_values(batch)
        for number, passed in enumerate(
            self._loop.run(batch, self._counts, chain_values, not self._is_first_pass, groups)
        ):
            if number == 0:
                self._check_units(passed)
            passed, in_regions = self._regions.add(passed, groups)
            self._variables.add(passed.outputs, passed.rows, passed.variations, passed.weights)
            for place, (rows, weights) in enumerate(in_regions, len(self._variations)):
                self._variables.add(passed.outputs, rows, np.full(len(rows), place), weights)
            for variation in range(1, len(self._chains)):
                for _ in self._pieces(passed, variation):
                    pass
            for rows, values in self._pieces(passed, 0):
                for name in self._dataset.bins:
                    column = passed.outputs["variable", name][0][rows]
                    is_optional = name in self._selection.optional
                    values[name] = (
                        np.ma.masked_array(column, np.isnan(column)) if is_optional else column
                    )
                yield passed.events[rows], values | self._regions.columns(passed, rows)
        self._invisible |= batch.invisible_codes()

    def _add_generated(self, batch: Batch, groups: Integers | None) -> None:
        """Add up Σw, Σ|w| and Σw² of the generator's weight."""
        name, process = self._dataset.generator_weight, self._dataset.process
        if name is None or process is None:
            return
        weights = np.ones(batch.size) if name == "1" else batch.per_event(name)
        if not (are_finite := np.isfinite(weights)).all():
            if process.sums_its_events:
                raise InputError(
                    f"{name} is not finite in some event, so it has no sum: set sum_of_weights"
                )
            weights = np.where(are_finite, weights, 0.0)
        for place, terms in enumerate((weights, np.abs(weights), np.square(weights))):
            sums = terms.sum(keepdims=True) if groups is None else np.bincount(groups, terms)
            self._generated[: len(sums), place] += sums

    def _check_units(self, passed: Passed) -> None:
        rows = np.flatnonzero(passed.tables == 0)[: 10 * ENOUGH]
        for (kind, name), values in passed.outputs.items():
            if kind == "leading pt":
                self._selection.layout.assumptions.check_units(name, values[0][rows])

    def _chain_events(self, passed: Passed, rows: Integers) -> ChainEvents:
        is_a_range = len(rows) and rows[-1] - rows[0] == len(rows) - 1
        outputs = passed.outputs[CHAIN]
        outputs = (
            outputs[:, rows[0] : rows[-1] + 1].copy() if is_a_range else outputs.take(rows, axis=1)
        )
        objects = outputs[:-2].reshape((len(outputs) - 2) // 5, 5, len(rows))
        return ChainEvents(
            self._selection.chain, self._selection.pairing == "given", objects, outputs[-2:]
        )

    def _chain_values(self, batch: Batch) -> dict[str, Floats]:
        """Return each chain observable that an expression uses, as an array [table, event]."""
        loop = self._loop
        values = {
            name: np.full((loop.table_count, batch.size), np.nan) for name in loop.chain_names
        }
        for passed in (
            loop.chain_input_loop.run(batch, is_nominal_only=not self._is_first_pass)
            if values
            else ()
        ):
            events = self._chain_events(passed, np.arange(len(passed.events)))
            for name, table in values.items():
                table[passed.tables, passed.events] = events.value_of(name)
        return values

    def _pieces(self, passed: Passed, variation: int) -> Iterator[tuple[Integers, Values]]:
        """Fill one variation's chain histograms, and yield its rows and values piece by piece."""
        fills = np.flatnonzero(passed.variations == variation)
        if not self._chains:
            yield passed.rows[fills], {"weight": passed.weights[fills]}
            return
        histograms, has_histograms = self._chains[variation], not self._dataset.is_a_grid
        size = min(_PIECE, _MOST_VALUES // len(self._observables))
        for start in range(0, max(len(fills), 1), size):
            piece = fills[start : start + size]
            rows, weights = passed.rows[piece], passed.weights[piece]
            events, values = self._chain_events(passed, rows), {"weight": weights}
            for observable in self._observables:
                values[observable.name] = (
                    fill_observable(
                        histograms, events, observable, self._selection.pairing, weights
                    )
                    if has_histograms
                    else events.minimum_over_assignments(observable)
                )
            if self._is_first_pass and has_histograms:
                fill_conditions(histograms, events, weights)
            yield rows, values | {"isr_pt": events.isr_pt}

    def add_to(self, tally: Tally) -> None:
        dataset = self._dataset
        nominal = EventSet(dataset.simulated, dataset.sample if dataset.process else None)
        sets = [nominal._replace(variation=variation.name) for variation in self._variations]
        for events, histograms in zip(sets, self._chains, strict=False):
            for name, sums in histograms.items():
                tally.add_histogram(events, name, FilledBins.of(sums, histograms.entries[name]))
        if not self._is_first_pass:
            return
        for number, flow in enumerate(self._loop.cutflows(self._counts.ends.sum(axis=0))):
            tally.count(
                sets[number]._replace(entry=None),
                dataset.sample,
                self._regions.blinded(flow, number),
            )
        if not self._regions.hides_events:  # these counts would include blind events
            replaced = zip(
                self._variations, self._counts.nominal_weight_fallbacks.tolist(), strict=True
            )
            tally.without_a_weight.update(
                {variation.name: int(count) for variation, count in replaced if count}
            )
            for variable, region, count in (
                () if dataset.is_a_grid else self._loop.losses(self._counts)
            ):
                tally.lost[variable, region] += count
        sets += [nominal._replace(region=region.name) for region in self._regions.shown]
        for place, name, bins in self._variables.histograms():
            tally.add_histogram(sets[place], name, bins)
        self._regions.add_cutflows_to(tally, slice(None))
        self._regions.add_overlaps_to(tally)
        tally.invisible |= self._invisible
        tally.warnings |= self._warnings
        if not dataset.is_a_grid:
            self._add_group_to(tally, 0)
        for name, group in self._groups.items():
            point = tally.points.setdefault(name, Tally())
            point.count(
                EventSet(), dataset.sample, next(self._loop.cutflows(self._counts.ends[group]))
            )
            self._regions.add_cutflows_to(point, slice(group, group + 1))
            self._add_group_to(point, group)

    def _add_group_to(self, tally: Tally, group: int) -> None:
        self._regions.add_yields_to(tally, group)
        if self._dataset.generator_weight is not None:
            tally.add_generated(self._dataset.sample, self._generated[group])
