"""Histograms as the fits see them: the data, with their simulations and backgrounds."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..common._chain import Chain, kinds_of
from ..common._names import BY_ISR, MAXIMUM, MINIMUM, Observable
from ..common._types import Floats
from ..edges._spectrum import Spectrum
from ..variables._binning import EDGES, ISR_EDGES

IsrRange = tuple[float, float] | None


class Distribution(NamedTuple):
    """Identifies one histogram of an observable. It holds no counts."""

    observable: Observable
    isr: IsrRange = None  # the range of ISR pT that selects the events
    largest: bool = False  # the maximum over assignments, in place of the minimum

    @property
    def name(self) -> str:
        name = self.observable.name + MAXIMUM if self.largest else self.observable.name
        if self.isr is None:
            return name
        side = f"above{self.isr[0]:g}" if self.isr[0] else f"below{self.isr[1]:g}"
        return f"{name}_isr_{side}".replace(".", "p")


@dataclass(frozen=True, eq=False)
class ChainHistograms:
    """The histograms of one chain."""

    chain: Chain
    given: bool  # whether the assignment of objects to legs and steps is given
    histograms: Mapping[str, Floats]

    @property
    def steps(self) -> int:
        return len(self.chain)

    @property
    def has_repeats(self) -> bool:
        """Whether objects of one step can be mistaken for those of another."""
        kinds = [kind for step in self.chain for kind in set(kinds_of([step]))]
        return not self.given and len(set(kinds)) < len(kinds)

    @property
    def is_plain(self) -> bool:
        """Whether each step has one visible object, which cannot be mistaken for another's."""
        return not self.has_repeats and len(kinds_of(self.chain)) == self.steps

    def _name(self, view: Distribution) -> str:
        name = view.observable.name
        if view.largest or view.isr:
            return name + (MAXIMUM if view.largest else BY_ISR)
        return name + MINIMUM if name + MINIMUM in self.histograms else name

    def has(self, view: Distribution) -> bool:
        return self._name(view) in self.histograms

    def test_masses(self, subsystem: tuple[int, ...]) -> list[float]:
        observables = filter(None, map(Observable.parse, self.histograms))
        return sorted(
            o.test_mass for o in observables if o.kind == "mt2" and o.indices == subsystem
        )

    def spectrum(self, view: Distribution) -> Spectrum:
        sums = self.histograms[self._name(view)]
        if view.isr is not None:
            sums = sums[:, (ISR_EDGES[:-1] >= view.isr[0]) & (ISR_EDGES[1:] <= view.isr[1])]
        return Spectrum(EDGES, *sums.sum(axis=1))

    def condition(self, name: str) -> Spectrum | None:
        """Return a control histogram such as `pt_x1`, or None: format 1 lacks some of them."""
        sums = self.histograms.get(f"{name}_n{self.steps}")
        return None if sums is None else Spectrum(EDGES, *sums[:, 0])

    @property
    def isr(self) -> Spectrum:
        return Spectrum(EDGES, *self.histograms[f"isr_pt_n{self.steps}"][:, 0])

    @property
    def total(self) -> float:
        """The sum of the weights."""
        return 0.0 if self.condition("isr_pt") is None else float(self.isr.counts.sum())

    @property
    def events(self) -> float:
        return self.isr.effective_events()


@dataclass(frozen=True, eq=False)
class Simulation:
    masses: tuple[float, ...]  # M0…Mn
    data: ChainHistograms
    scaled: Mapping[str, ChainHistograms]  # by the kind of object that was scaled


@dataclass(frozen=True, eq=False)
class Background:
    data: ChainHistograms
    # The expected yield in the selected data, and its uncertainty.
    expected: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Sample:
    data: ChainHistograms
    simulations: Sequence[Simulation] = field(default=())
    backgrounds: Sequence[Background] = field(default=())

    def has(self, view: Distribution) -> bool:
        others = (part.data for parts in (self.simulations, self.backgrounds) for part in parts)
        return all(data.has(view) for data in (self.data, *others))

    def signal(self, fractions: Iterable[float]) -> ChainHistograms:
        """Return the data after subtracting each background. `fractions` are of the data."""
        histograms = dict(self.data.histograms)
        for fraction, background in zip(fractions, self.backgrounds, strict=True):
            factor, subtracted = (
                fraction * self.data.total / background.data.total,
                background.data.histograms,
            )
            factors = np.array([-factor, factor**2])[:, None, None]
            histograms = {
                k: v + factors * subtracted[k] for k, v in histograms.items() if k in subtracted
            }
        return replace(self.data, histograms=histograms)


def spread_out(masses: Sequence[float], most: int) -> list[float]:
    """Drop the test masses that lie closest to their neighbours, keeping the lowest and highest."""
    kept = list(masses)
    while len(kept) > most:
        del kept[min(1 + int(np.argmin(np.diff(kept))), max(len(kept) - 2, 1))]
    return kept
