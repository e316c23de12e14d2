"""One dataset's events in the regions: their yields, cutflows and overlaps, and the blinding."""

import numpy as np

from ..common._counts import FAILS, Flow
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


class RegionCounts:
    def __init__(self, dataset: Dataset) -> None:
        self._dataset, regions = dataset, dataset.selection.regions
        self._blind = [region for region in regions if region.blind and dataset.is_data]
        self.shown = [region for region in regions if region not in self._blind]
        variations = len(dataset.selection.variations)
        self._yields = [np.zeros((variations, region.size, 3)) for region in self.shown]
        # The nominal events that end outside the outer region, at each cut, or in the region.
        self._ends = [np.zeros((1, len(region.cuts) + 2, 3)) for region in self.shown]
        self._overlaps = np.zeros((len(self.shown), len(self.shown)), bool)
        self._not_blind = 0

    def _are_open(self, passed: Passed, rows: Integers) -> Flags:
        are_blind = [_placements(passed, region)[rows] >= IN_NO_BIN for region in self._blind]
        return ~np.any([np.zeros(len(rows), bool), *are_blind], axis=0)

    def add(self, passed: Passed) -> list[tuple[Integers, Floats]]:
        """Return the nominal rows that each region's histograms show, with their weights."""
        if not self.shown:
            return []
        nominal = np.flatnonzero(passed.variations == 0)
        rows, weights, zeros = passed.rows[nominal], passed.weights[nominal], np.zeros_like(nominal)
        are_open, in_regions, in_bins = self._are_open(passed, rows), [], []
        for region, yields, ends in zip(self.shown, self._yields, self._ends, strict=True):
            fill_yields(
                yields, _placements(passed, region), passed.rows, passed.variations, passed.weights
            )
            placements = _placements(passed, region)[rows]
            steps = np.minimum(placements - IN_NO_BIN, 0.0) + len(region.cuts) + 1
            fill_yields(ends, steps, np.arange(len(rows)), zeros, weights)
            chosen = np.flatnonzero((placements >= IN_NO_BIN) & are_open)
            in_regions.append((rows[chosen], weights[chosen]))
            in_bins.append(np.packbits(placements >= 0.0))
        members = np.array(in_bins)
        self._overlaps |= [(members & one).any(axis=1) for one in members]
        return in_regions

    def without_blind_events(self, passed: Passed) -> Passed:
        if not self._blind:
            return passed
        fills = np.flatnonzero(self._are_open(passed, passed.rows))
        self._not_blind += len(fills)
        return passed._replace(
            rows=passed.rows[fills],
            variations=passed.variations[fills],
            weights=passed.weights[fills],
        )

    def blinded(self, flow: Flow) -> Flow:
        """Blind events join all that the cuts drop, so that no difference of counts gives them."""
        if not self._blind:
            return flow
        return {"read": flow["read"], "fails a cut, or is blind": (self._not_blind,) * 3}

    def columns(self, passed: Passed, rows: Integers) -> dict[str, np.ndarray]:
        """Return whether each row passes each region's cuts, and its bin there."""
        columns: dict[str, np.ndarray] = {}
        for region in self._dataset.selection.regions:
            placements = _placements(passed, region)[rows]
            columns[f"region_{as_key(region.name)}"] = placements >= IN_NO_BIN
            if region.axes:
                columns[f"bin_{as_key(region.name)}"] = np.maximum(placements, -1.0).astype(
                    np.int32
                )
        return columns

    def add_to(self, tally: Tally) -> None:
        dataset, variations = self._dataset, self._dataset.selection.variations
        for region, yields, ends in zip(self.shown, self._yields, self._ends, strict=True):
            for number, place in np.argwhere(yields[:, :, 0]).tolist():
                key = region.name, place, dataset.sample, variations[number].name or NOMINAL
                tally.add_yield(key, yields[number, place])
            left = ends[0, :0:-1].cumsum(axis=0)[::-1].tolist()
            steps = list(
                zip(
                    ["read", *(FAILS + cut.text for cut in region.cuts)],
                    map(tuple, left),
                    strict=True,
                )
            )
            # The first steps count the blind events too.
            tally.count(
                EventSet(region=region.name),
                dataset.sample,
                dict(steps[-1:] if self._blind else steps),
            )
        for one, two in (
            np.argwhere(np.triu(self._overlaps, 1)).tolist() if not dataset.is_data else ()
        ):
            tally.overlaps.add((self.shown[one].name, self.shown[two].name))
