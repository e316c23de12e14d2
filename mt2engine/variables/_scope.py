"""Some events of a batch, and everything that has been worked out for them."""

import functools
from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from .._chain import Chain, kinds_of
from .._names import Observable
from .._needs import Needs
from .._types import Flags, Floats, Integers, Stored
from .._vectors import Objects, kinematic
from ._observables import Batch, is_observable_of


class Store(Protocol):
    """Where the events come from."""

    size: int

    @property
    def columns(self) -> Collection[str]: ...

    @property
    def met(self) -> Floats: ...

    def column(self, name: str) -> Stored: ...

    def objects(self, name: str, least: int = 0, charged: bool = False) -> Objects:
        """`least` and `charged` say what the caller will ask of them."""


@dataclass
class Rehearsal:
    """A store with no events. Evaluating on it finds every mistake, and what must be read."""

    columns: Collection[str]
    needs: Needs = field(default_factory=Needs)
    requiring: bool = True  # whether an event that lacks the objects now asked for is dropped
    size: int = 0

    @property
    def met(self) -> Floats:
        return np.empty((2, 0))

    def column(self, name: str) -> Stored:
        self.needs.columns[name] = None
        return np.empty(0)

    def objects(self, name: str, least: int = 0, charged: bool = False) -> Objects:
        self.needs.objects[name] = None
        if charged:
            self.needs.charged[name] = None
        if self.requiring and least:
            self.needs.required[name] = max(least, self.needs.required.get(name, 0))
        return Objects(np.empty(0, np.intp), np.empty((5, 0)), None, np.empty(0))


@dataclass(frozen=True)
class Definitions:
    chain: Chain
    pairing: str
    variables: Mapping[str, Callable[["Scope"], Floats]]


class Scope:
    def __init__(self, store: Store, definitions: Definitions) -> None:
        self.store, self.definitions = store, definitions
        self.events: Integers = np.arange(store.size)
        self._known: dict[Hashable, Floats] = {}
        self._within: tuple[Scope, Integers | slice] | None = None

    def __len__(self) -> int:
        return len(self.events)

    def part(self, chosen: Integers | slice) -> "Scope":
        """An event may be chosen several times."""
        scope = Scope.__new__(Scope)
        scope.store, scope.definitions = self.store, self.definitions
        scope.events, scope._within = self.events[chosen], (self, chosen)
        scope._known = {}
        return scope

    def where(self, passes: Flags | None) -> "Scope":
        return self if passes is None or passes.all() else self.part(np.flatnonzero(passes))

    def pieces(self, size: int) -> Iterator["Scope"]:
        """There is always one, so that every histogram and column comes to exist."""
        return (self.part(slice(k, k + size)) for k in range(0, max(len(self), 1), size))

    def _inherited(self, key: Hashable) -> Floats | None:
        if key in self._known or self._within is None:
            return self._known.get(key)
        parent, chosen = self._within
        if (found := parent._inherited(key)) is None:
            return None
        return found[..., chosen] if isinstance(chosen, slice) else found.take(chosen, axis=-1)

    def once(self, key: Hashable, compute: Callable[[], Floats]) -> Floats:
        found = self._inherited(key)
        self._known[key] = compute() if found is None else found
        return self._known[key]

    def of(self, values: np.ndarray) -> np.ndarray:
        """Take these events from an array over the whole batch."""
        return values if self._within is None else values.take(self.events, axis=-1)

    @property
    def met(self) -> Floats:
        return self.once("met vector", lambda: self.of(self.store.met))

    def member(self, name: str, rank: int) -> Floats:
        """Return the four-vector of this rank in pT, which is NaN where an event has none."""
        objects = self.store.objects(name, rank + 1)
        shared = objects.members if self._within is None else {}  # by variations that leave them
        if rank not in shared:
            shared[rank] = self.once(
                (name, rank), lambda: objects.nth(objects.momenta, rank, self.events, True)
            )
        return self._known.setdefault((name, rank), shared[rank])

    @functools.cached_property
    def chain(self) -> Batch:
        chain, given = self.definitions.chain, self.definitions.pairing == "given"
        kinds = kinds_of(chain)
        legs = np.empty((2 * len(kinds), 5, len(self)))
        for slot, out in enumerate(legs):
            rank = 2 * kinds[: slot // 2].count(kinds[slot // 2]) + slot % 2
            objects = self.store.objects(kinds[slot // 2], rank + 1)
            objects.nth(objects.momenta, rank, self.events, not given, out)
        return Batch(chain, given, legs, self.met)

    def knows(self, name: str) -> bool:
        observable, chain = Observable.parse(name), self.definitions.chain
        return (
            name in ("met", *["isr_pt"] * bool(chain))
            or name in self.definitions.variables
            or name in self.store.columns
            or (observable is not None and is_observable_of(chain, observable))
        )

    def number(self, name: str) -> Stored:
        """Return the values of a name that the scope knows."""
        if name == "met":
            return kinematic(self.met, "pt")
        if name == "isr_pt" and self.definitions.chain:
            return self.chain.isr_pt
        if name in self.definitions.variables:
            return self.once(name, lambda: self.definitions.variables[name](self))
        if name in self.store.columns:
            return self.of(self.store.column(name))
        observable = Observable.parse(name)
        assert observable is not None
        return self.once(name, lambda: self.chain.bounded(observable))
