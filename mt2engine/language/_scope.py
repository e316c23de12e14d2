"""Some events of a batch, and everything that has been worked out for them."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

import numpy as np

from ..common._types import Flags, Floats, Integers, Stored
from ..vectors._objects import Objects, kinematic
from ._needs import Needs


class EventSource(Protocol):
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
class DryRun:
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
class Symbols:
    """The names that expressions can use, besides objects and columns."""

    variables: Mapping[str, Callable[["Scope"], Floats]]
    built_in: Callable[[str], Callable[["Scope"], Floats] | None]  # such as a chain's observables


class Scope:
    def __init__(self, store: EventSource, definitions: Symbols) -> None:
        self.store, self.definitions = store, definitions
        self.events: Integers = np.arange(store.size)
        self._known: dict[Hashable, Floats] = {}
        self.cache: dict[Hashable, Any] = {}  # for what a part of these events cannot inherit
        self._within: tuple[Scope, Integers | slice] | None = None

    def __len__(self) -> int:
        return len(self.events)

    def part(self, chosen: Integers | slice) -> "Scope":
        """An event may be chosen several times."""
        scope = Scope.__new__(Scope)
        scope.store, scope.definitions = self.store, self.definitions
        scope.events, scope._within = self.events[chosen], (self, chosen)
        scope._known, scope.cache = {}, {}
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

    def knows(self, name: str) -> bool:
        named = name == "met" or name in self.definitions.variables or name in self.store.columns
        return named or self.definitions.built_in(name) is not None

    def number(self, name: str) -> Stored:
        """Return the values of a name that the scope knows."""
        if name == "met":
            return kinematic(self.met, "pt")
        compute = self.definitions.variables.get(name) or self.definitions.built_in(name)
        if compute is None:
            return self.of(self.store.column(name))
        return self.once(name, lambda: compute(self))
