"""The context in which a piece of the event loop is traced: the row and the enclosing loops."""

from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from ..codegen._values import Numbers
from ..language._tree import SELF, NumberNode, VectorNode
from ._frames import Cells, Result, Row
from ._records import Member, MemberList
from ._reuse import reusable
from ._selection import Selection


class Expressions(Protocol):
    """The part of `_expressions` that objects need. The two depend on each other."""

    def number(self, scope: "Scope", node: NumberNode, /) -> float: ...

    def vector(self, scope: "Scope", node: VectorNode, /) -> Numbers: ...

    def directions_of(self, scope: "Scope", name: str, /) -> MemberList: ...

    def is_true(self, scope: "Scope", node: NumberNode, /) -> bool: ...


@dataclass(frozen=True)
class Scope:
    selection: Selection
    expressions: Expressions
    row: Row
    is_scaled: bool = True  # if false, objects are seen as they are before `scale`
    members: Mapping[str, Member] = field(default_factory=dict)  # loop variables, and `self`
    iterations: Any = 1.0  # total iterations of the enclosing loops in this event
    making: tuple[str, ...] = ()  # the objects under construction, for detecting cycles

    def with_member(self, name: str, member: Member) -> "Scope":
        return replace(self, members={**self.members, name: member})

    def passes(self, condition: NumberNode, member: Member) -> bool:
        return self.expressions.is_true(self.with_member(SELF, member), condition)

    @property
    def unscaled(self) -> "Scope":
        return replace(self, is_scaled=False, making=() if self.is_scaled else self.making)

    def define(
        self,
        key: Hashable,
        words: int,
        compute: Callable[["Scope", Cells], None],
        may_be_copied: bool = True,
    ) -> Result:
        """Trace a result, or return the one already traced under `key`.

        A result that `scale` does not affect is shared between the scaled and the unscaled scope.
        `may_be_copied` says whether a varied row may take the nominal value: see `_reuse`.
        """
        registry = self.row.registry
        results = registry.results
        if (key, self.is_scaled) not in results:

            def trace(row: Row, cells: Cells) -> None:
                compute(replace(self, row=row, members={}, iterations=1.0), cells)

            result = registry.result(words, trace)
            if may_be_copied:
                result = reusable(registry, result)
            if not result.follows_the_scale:
                result = results.setdefault((key, False), result)
            results[key, self.is_scaled] = result
        return results[key, self.is_scaled]

    def recall(self, key: Hashable, words: int, compute: Callable[["Scope", Cells], None]) -> Cells:
        return self.row.recall(self.define(key, words, compute))
