"""The rates that a workspace expects and observes in each bin, and a rough limit from them."""

import functools
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from ..common._types import Floats
from ._yield_table import YieldTable

# The floor on a background's rate. A bin with no expected events has zero likelihood if an event
# is observed. With a floor below pyhf's numerical derivative step, its fit stalls at CLs = 1.
_MIN_RATE = 1e-6
_ITERATIONS = 500  # enough for four digits of the free factors


class ExpectedRates:
    def __init__(self, table: YieldTable, regions: Sequence[str]) -> None:
        self._table, self._regions = table, regions
        self._free = {entry.name for entry in table.settings.processes if entry.free}
        self.negative: dict[str, None] = {}  # the samples whose negative yields were floored

    def floored(self, region: str, process: str, weights: Floats) -> Floats:
        if (weights < 0.0).any():
            self.negative[f"{process} in {region}"] = None
        return np.maximum(weights, _MIN_RATE if self._table.roles[process] == "background" else 0.0)

    def total(self, region: str, processes: Iterable[str]) -> Floats:
        rates = (
            self.floored(region, process, self._table.sums(region, process)[1])
            for process in processes
        )
        return sum(rates, self._table.sums(region, "")[1])

    @functools.cached_property
    def free_factors(self) -> dict[str, float]:
        """Fit the free backgrounds to the data that are not blind, by expectation maximisation."""
        table, names = self._table, self._table.processes("background")
        is_free = np.array([name in self._free for name in names])
        factors, unblinded = (
            np.ones(len(names)),
            [region for region in self._regions if table.shows_data(region)],
        )
        if unblinded and is_free.any():
            rates = np.hstack(
                [[self.total(region, [name]) for name in names] for region in unblinded]
            )
            observed = np.concatenate([table.total(region, "data")[1] for region in unblinded])
            is_free &= rates.max(axis=1) > _MIN_RATE  # otherwise the data do not constrain it
            for _ in range(_ITERATIONS):
                factors[is_free] *= (
                    rates @ (observed / np.maximum(factors @ rates, _MIN_RATE)) / rates.sum(axis=1)
                )[is_free]
        return dict(zip(names, factors.tolist(), strict=True))

    def _background(self, region: str) -> Floats:
        rates = (factor * self.total(region, [name]) for name, factor in self.free_factors.items())
        return sum(rates, self._table.sums(region, "")[1])

    def observed(self, region: str) -> Floats:
        if self._table.shows_data(region):
            return np.asarray(self._table.total(region, "data")[1])
        return self._background(region)

    def _in_all_bins(self, values_in: Callable[[str], Floats]) -> Floats:
        """Concatenate the bins of all channels, and append their sum."""
        bins = np.concatenate([values_in(region) for region in self._regions])
        return np.append(bins, bins.sum())

    def rough_limit(self, signals: Iterable[Sequence[str]]) -> float:
        """Estimate the upper limit on μ for the weakest of some signals, from event counts.

        Each signal is the sum of some processes. The estimate is the best limit from one bin or
        from the total, or the μ that explains the total excess if that is larger.
        """
        table = self._table

        def variance_in(region: str) -> Floats:
            _, nominal, squares = table.total(region, "background")
            shifts = (
                table.total(region, "background", name)[1] - nominal for name in table.variations
            )
            total_variance: Floats = sum(map(np.square, shifts), squares)
            return total_variance

        observed, variance = self._in_all_bins(self.observed), self._in_all_bins(variance_in)
        background = self._in_all_bins(self._background)
        excess = np.maximum(observed - background, 0.0)
        excluded_events = excess + 3.0 + 2.0 * np.sqrt(np.maximum(observed, background) + variance)

        def limit_on(names: Sequence[str]) -> float:
            signal = self._in_all_bins(lambda region: self.total(region, names))
            squares = self._in_all_bins(
                lambda region: np.sum([table.sums(region, name)[2] for name in names], axis=0)
            )
            low_signal = np.maximum(signal - 2.0 * np.sqrt(squares), 0.1 * signal)
            is_filled = signal > 0.0
            if not is_filled[-1]:
                return 0.0
            return float(
                max(
                    np.min(excluded_events[is_filled] / low_signal[is_filled]),
                    excess[-1] / signal[-1],
                )
            )

        return max(map(limit_on, signals))
