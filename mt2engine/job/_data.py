"""The histograms of one chain length, as the fits see them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._names import Observable
from ..edges._spectrum import Spectrum
from ..variables._binning import EDGES, ISR_EDGES
from ._tally import BY_ISR, MAXIMUM, MINIMUM

Array = Any
IsrRange = tuple[float, float] | None


@dataclass(frozen=True)
class Data:
    chain: tuple[str, ...]
    given: bool  # whether the pairing is
    histograms: Mapping[str, Array]
    resolution: Mapping[str, float]  # as stated by the user
    # One-step subsystems of the harder among like objects: the maximum keeps their edge.
    by_maximum: set[tuple[int, ...]] = field(default_factory=set)

    @property
    def steps(self) -> int:
        return len(self.chain)

    def is_repeated(self, step: int) -> bool:
        """Whether objects of this step (from 1) can be taken for those of another."""
        return not self.given and self.chain.count(self.chain[step - 1]) > 1

    @property
    def has_repeats(self) -> bool:
        return any(map(self.is_repeated, range(1, self.steps + 1)))

    def has(self, observable: Observable) -> bool:
        return observable.name in self.histograms

    def test_masses(self, subsystem: tuple[int, ...]) -> list[float]:
        found = filter(None, map(Observable.parse, self.histograms))
        return sorted(o.test_mass for o in found if o.kind == "mt2" and o.indices == subsystem)

    def takes_maximum(self, observable: Observable, isr: IsrRange) -> bool:
        return isr is None and observable.kind == "mt2" and observable.indices in self.by_maximum

    def spectrum(self, observable: Observable, isr: IsrRange = None) -> Spectrum:
        if self.takes_maximum(observable, isr):
            return self._named(observable.name + MAXIMUM)
        if isr is None:
            return self._named(
                observable.name + MINIMUM * (observable.name + MINIMUM in self.histograms)
            )
        rows = (ISR_EDGES[:-1] >= isr[0]) & (ISR_EDGES[1:] <= isr[1])
        return Spectrum(EDGES, *self.histograms[observable.name + BY_ISR][:, rows].sum(axis=1))

    def _named(self, name: str) -> Spectrum:
        return Spectrum(EDGES, *self.histograms[name][:, 0])

    @property
    def isr(self) -> Spectrum:
        return self._named(f"isr_pt_n{self.steps}")

    @property
    def events(self) -> float:
        return self.isr.effective_events()

    def isr_quantiles(self, above: float = 0.0) -> tuple[float, ...]:
        isr = self.isr
        share = isr.counts[EDGES[:-1] >= above].sum() / isr.counts.sum()
        return tuple(isr.upper_quantile(x) for x in share * np.linspace(0.9995, 0.0005, 400))

    def thresholds(self) -> list[float]:
        """The pT cut that each step's objects have passed, as far as their spectra show one."""
        lowest = [
            self._named(f"pt_x{k + 1}_n{self.steps}").upper_quantile(0.9995)
            for k in range(self.steps)
        ]
        return [
            min(pt for pt, other in zip(lowest, self.chain, strict=True) if other == kind)
            for kind in self.chain
        ]

    def visible_masses(self) -> tuple[float, ...]:
        """The median mass of each step's objects."""
        medians = [
            self._named(f"mass_x{k + 1}_n{self.steps}").upper_quantile(0.5)
            for k in range(self.steps)
        ]
        return tuple(mass if mass > EDGES[1] else 0.0 for mass in medians)
