"""One dataset's events in the regions: their yields, cutflows and overlaps, and the blinding."""

import math

import numpy as np

from ..common._counts import BLINDED_STEP, FAILS, IN_NO_BIN_STEP, READ, Flow
from ..common._histograms import EventSet
from ..common._names import as_key
from ..common._types import Flags, Floats, Integers
from ..output._tally import Tally
from ..output._yield_table import NOMINAL
from ..selection._event_loop import Passed
from ..selection._outputs import IN_NO_BIN
from ..selection._selection import Region
from ..variables._binning import fill_yields
from ._dataset import Dataset


def _placements(passed: Passed, region: Region) -> Floats:
    placements: Floats = passed.outputs["region", region.name][0]
    return placements


def _with_fills(passed: Passed, kept: Flags | Integers) -> Passed:
    return passed._replace(
        rows=passed.rows[kept], variations=passed.variations[kept], weights=passed.weights[kept]
    )


def with_more_groups(sums: Floats, count: int) -> Floats:
    return np.concatenate([sums, np.zeros((count, *sums.shape[1:]))])


class RegionCounts:
    """Accumulates the regions' yields and cutflows by group of events, such as a grid point."""

    def __init__(self, dataset: Dataset) -> None:
        self._dataset, self._regions = dataset, dataset.selection.regions
        self._blind = [region for region in self._regions if region.blind and dataset.holds_data]
        self.shown = [region for region in self._regions if region not in self._blind]
        variations = len(dataset.selection.variations)
        self._yields = [np.zeros((1, variations, region.size, 3)) for region in self.shown]
        # Where the nominal events end up: dropped before the region's cuts, dropped by each cut,
        # outside every bin, or in a bin.
        self._ends = [np.zeros((1, len(region.cuts) + 3, 3)) for region in self.shown]
        self._overlaps = np.zeros((len(self._regions), len(self._regions)), bool)
        self._not_hidden = np.zeros((variations, 1, 3))

    @property
    def hides_events(self) -> bool:
        return bool(self._blind)

    def add_groups(self, count: int) -> None:
        self._yields = [with_more_groups(sums, count) for sums in self._yields]
        self._ends = [with_more_groups(sums, count) for sums in self._ends]

    def _are_hidden(self, passed: Passed) -> Flags:
        """Flag the rows that blinding hides.

        These are the rows in a bin of a blind region, and those that pass its cuts but are in no
        bin, unless an unblinded region counts them.
        """

        def reach(regions: list[Region], placement: int) -> Flags:
            by_region = (_placements(passed, region) >= placement for region in regions)
            in_any: Flags = np.any([np.zeros(len(passed.events), bool), *by_region], axis=0)
            return in_any

        hidden = reach(self._blind, 0) | (reach(self._blind, IN_NO_BIN) & ~reach(self.shown, 0))
        # A variation must not bring a blind event into view.
        return np.asarray(
            hidden | np.isin(passed.events, passed.events[hidden & (passed.tables == 0)])
        )

    def add(
        self, passed: Passed, groups: Integers | None
    ) -> tuple[Passed, list[tuple[Integers, Floats]]]:
        """Count a batch. Return its unblinded fills, and each region's nominal rows and weights."""
        if not self._regions:
            return passed, []
        counted = shown = passed
        if self._blind:
            is_shown = ~self._are_hidden(passed)[passed.rows]
            shown = _with_fills(passed, is_shown)
            counted = _with_fills(passed, is_shown | (passed.variations == 0))
            fill_yields(
                self._not_hidden,
                np.zeros(len(passed.events)),
                shown.rows,
                shown.variations,
                shown.weights,
            )
        nominal = _with_fills(passed, np.flatnonzero(passed.variations == 0))
        plotted = _with_fills(shown, shown.variations == 0) if self._blind else nominal
        in_regions, sets, nominal_groups = [], counted.variations, nominal.variations
        if groups is not None:
            sets = sets + groups[passed.events[counted.rows]] * len(self._not_hidden)
            nominal_groups = groups[passed.events[nominal.rows]]
        for region, yields, ends in zip(self.shown, self._yields, self._ends, strict=True):
            placements = _placements(passed, region)
            fill_yields(
                yields.reshape(-1, region.size, 3), placements, counted.rows, sets, counted.weights
            )
            steps = np.minimum(placements[nominal.rows], 0.0) + len(region.cuts) + 2
            fill_yields(ends, steps, np.arange(len(steps)), nominal_groups, nominal.weights)
            in_a_bin = np.flatnonzero(placements[plotted.rows] >= 0.0)
            in_regions.append((plotted.rows[in_a_bin], plotted.weights[in_a_bin]))
        members = np.packbits(
            [_placements(passed, region)[nominal.rows] >= 0.0 for region in self._regions], axis=1
        )
        self._overlaps |= [(members & in_region).any(axis=1) for in_region in members]
        return shown, in_regions

    def blinded(self, flow: Flow, variation: int) -> Flow:
        """Return the cutflow with blind events and all dropped events merged into one step.

        No difference between its counts then reveals the number of blind events.
        """
        if not self._blind:
            return flow
        events = flow[READ][0]  # only the count: a sum of weights would reveal blind events
        is_weighted = self._dataset.selection.variations[variation].is_weighted
        return {
            READ: (events, math.nan, math.nan) if is_weighted else flow[READ],
            BLINDED_STEP: tuple(self._not_hidden[variation, 0].tolist()),
        }

    def columns(self, passed: Passed, rows: Integers) -> dict[str, np.ndarray]:
        """Return whether each row passes each region's cuts, and its bin there."""
        columns: dict[str, np.ndarray] = {}
        for region in self._regions:
            placements, key = _placements(passed, region)[rows], as_key(region.name)
            columns[f"region_{key}"] = placements >= IN_NO_BIN
            if region.axes:
                columns[f"bin_{key}"] = np.maximum(placements, -1.0).astype(np.int32)
        return columns

    def _cutflow(self, region: Region, ends: Floats) -> Flow:
        names = [READ, *(FAILS + cut.text for cut in region.cuts)]
        names += [IN_NO_BIN_STEP] if region.axes else []
        left = ends.sum(axis=0)[:0:-1].cumsum(axis=0)[::-1].tolist()
        steps = list(zip(names, map(tuple, left), strict=False))
        return dict(steps[-1:] if self._blind else steps)  # earlier steps may count blind data

    def add_yields_to(self, tally: Tally, group: int) -> None:
        dataset, variations = self._dataset, self._dataset.selection.variations
        for region, yields in zip(self.shown, self._yields, strict=True):
            for number, place in np.argwhere(yields[group, :, :, 0]).tolist():
                key = region.name, place, dataset.sample, variations[number].name or NOMINAL
                tally.add_yield(key, yields[group, number, place].tolist())

    def add_cutflows_to(self, tally: Tally, groups: slice) -> None:
        for region, ends in zip(self.shown, self._ends, strict=True):
            tally.count(
                EventSet(region=region.name),
                self._dataset.sample,
                self._cutflow(region, ends[groups]),
            )

    def add_overlaps_to(self, tally: Tally) -> None:
        for first, second in np.argwhere(np.triu(self._overlaps, 1)).tolist():
            one, two = self._regions[first], self._regions[second]
            # For data, record only overlaps of a blind with an unblinded region, whose yield
            # reveals those events anyway.
            if not self._dataset.holds_data or one.blind != two.blind:
                tally.overlaps.add((one.name, two.name))
