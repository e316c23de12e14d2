"""Some events of a batch, and everything that has been worked out for them."""

from collections.abc import Callable, Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NoReturn, Protocol, TypeVar, cast

import numpy as np

from ..common._errors import InputError
from ..common._types import Flags, Floats, Integers, Stored
from ..vectors._objects import Objects
from ._expression import Expression
from ._operands import Rows, VectorValue, taken

Known = dict[Hashable, Stored | VectorValue]
_T = TypeVar("_T", bound=Stored | VectorValue)


@dataclass(frozen=True)
class Symbols:
    """The names that expressions can use, besides objects and columns."""

    expressions: Mapping[str, Expression]  # the variables and the definitions
    built_in: Callable[[str], Callable[["Scope"], Floats] | None]  # such as a chain's observables


class EventSource(Protocol):
    """Where the events come from."""

    size: int
    symbols: Symbols
    known: Known  # for all its events

    @property
    def columns(self) -> Collection[str]: ...

    @property
    def object_names(self) -> Collection[str]: ...

    @property
    def met(self) -> VectorValue: ...

    def column(self, name: str, place: int | None = None, /) -> Stored:
        """Return one value an event: the only one, or the one at this place in its list."""

    def objects(self, name: str, /) -> Objects: ...


class OnlyFields:
    """A source for expressions that may name nothing but an object's own fields."""

    columns = object_names = ()

    def __init__(self, size: int) -> None:
        self.size, self.symbols = size, Symbols({}, lambda name: None)
        self.known: Known = {}

    def _refuse(self, *_: object) -> NoReturn:
        raise InputError("a charge is an expression of the object's own fields alone")

    column = objects = _refuse

    @property
    def met(self) -> VectorValue:
        self._refuse()


class Scope:
    """A part of a scope inherits its values, so that none is worked out twice."""

    def __init__(self, source: EventSource, within: "tuple[Scope, Rows] | None" = None) -> None:
        self.source, self._within = source, within
        self.events: Integers = within[0].events[within[1]] if within else np.arange(source.size)
        self._known: Known = {} if within else source.known
        self.cache: dict[Hashable, Any] = {}  # for what a part of these events cannot inherit

    def __len__(self) -> int:
        return len(self.events)

    def part(self, chosen: Rows) -> "Scope":
        """An event may be chosen several times."""
        return Scope(self.source, (self, chosen))

    def where(self, passes: Flags | None) -> "Scope":
        return self if passes is None or passes.all() else self.part(np.flatnonzero(passes))

    def pieces(self, size: int) -> Iterator["Scope"]:
        """There is always one, so that every histogram and column comes to exist."""
        return (self.part(slice(k, k + size)) for k in range(0, max(len(self), 1), size))

    def _inherited(self, key: Hashable) -> Stored | VectorValue | None:
        scope, way = self, []
        while key not in scope._known:
            if scope._within is None:
                return None
            scope, chosen = scope._within
            way.append(chosen)
        found = scope._known[key]
        for chosen in reversed(way):
            found = found.take(chosen) if isinstance(found, VectorValue) else taken(found, chosen)
        return found

    def once(self, key: Hashable, compute: Callable[[], _T]) -> _T:
        found = self._inherited(key)
        self._known[key] = compute() if found is None else found
        return cast(_T, self._known[key])

    def of(self, values: np.ndarray) -> np.ndarray:
        """Take these events from an array over the whole batch."""
        return values if self._within is None else values.take(self.events, axis=-1)

    @property
    def met(self) -> VectorValue:
        met = self.source.met
        return met if self._within is None else self.once("(met)", lambda: met.take(self.events))
