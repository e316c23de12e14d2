"""The typed tree of a checked expression: a closed set of nodes for numbers and for vectors.

A truth value is a number, and any number may be missing. A node refers to a variable or a
definition by name, so a tree is never deeper than the text that it came from.
"""

import itertools
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

KINEMATICS = ("pt", "eta", "phi", "mass", "px", "py", "pz", "energy")
TRANSVERSE = ("pt", "phi", "px", "py")
SIGN = "(sign)"  # the field that `.charge` stands for; no file can have this name
FARTHEST = 1 << 40  # a rank beyond the end of any list, which still fits a 64-bit integer
SELF = "self"  # in an object's cut, the member that is being tested


class Node:
    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        """Pickle as a constructor call. The default would overflow the stack on deep trees."""
        return type(self), tuple(vars(self).values())

    def children(self) -> Iterator["Node"]:
        for part in vars(self).values():
            parts = part if isinstance(part, tuple) else (part,)
            yield from (child for child in parts if isinstance(child, Node))


class NumberNode(Node):
    pass


class VectorNode(Node):
    is_transverse: bool


@dataclass(frozen=True)
class Members(Node):
    """An object's members from one rank in pT to another, as in `jet` or `jet[1:4]`."""

    name: str
    start: int = 0
    stop: int | None = None


@dataclass(frozen=True)
class Iteration(Node):
    """One `for` of a loop."""

    name: str
    members: Members
    partner: str = ""  # for the second variable of `pairs`, the name of the first


@dataclass(frozen=True)
class Loop(Node):
    iterations: tuple[Iteration, ...]
    conditions: tuple[NumberNode, ...]
    place: str = field(compare=False)  # the prefix of error messages about this loop


@dataclass(frozen=True)
class Constant(NumberNode):
    value: float


@dataclass(frozen=True)
class ColumnValue(NumberNode):
    """The value of a per-event column, or the element at `index` of a list column."""

    name: str
    index: int | None
    place: str = field(compare=False)


@dataclass(frozen=True)
class NamedNumber(NumberNode):
    name: str


@dataclass(frozen=True)
class ChainValue(NumberNode):
    """One of a chain's observables."""

    name: str


@dataclass(frozen=True)
class MemberCount(NumberNode):
    members: Members


@dataclass(frozen=True)
class FieldValue(NumberNode):
    """A vector's coordinate, or a member's stored field."""

    vector: VectorNode
    name: str
    place: str = field(default="", compare=False)


@dataclass(frozen=True)
class Operation(NumberNode):
    """An operator or a function, by its name in `_signatures`."""

    name: str
    operands: tuple[Node, ...]


@dataclass(frozen=True)
class ComparisonChain(NumberNode):
    """As in `20 < x <= 80`, where an inner operand takes part in two tests."""

    tests: tuple[str, ...]
    operands: tuple[NumberNode, ...]

    def links(self) -> Iterator[Operation]:
        return map(Operation, self.tests, itertools.pairwise(self.operands))


@dataclass(frozen=True)
class NumberChoice(NumberNode):
    condition: NumberNode
    yes: NumberNode
    no: NumberNode


@dataclass(frozen=True)
class Reduction(NumberNode):
    name: str  # min, max, sum, prod, any or all
    element: NumberNode
    loop: Loop


@dataclass(frozen=True)
class Met(VectorNode):
    is_transverse = True


@dataclass(frozen=True)
class NamedVector(VectorNode):
    name: str
    is_transverse: bool


@dataclass(frozen=True)
class RankedMember(VectorNode):
    """The member of an object at this rank in pT."""

    collection: str
    rank: int
    is_transverse: bool


@dataclass(frozen=True)
class LoopMember(VectorNode):
    """The member that a loop variable, or `self`, refers to."""

    name: str
    collection: str
    is_transverse: bool


@dataclass(frozen=True)
class VectorSum(VectorNode):
    first: VectorNode
    second: VectorNode
    sign: float
    is_transverse: bool


@dataclass(frozen=True)
class VectorMultiple(VectorNode):
    vector: VectorNode
    factor: NumberNode
    is_transverse: bool


@dataclass(frozen=True)
class VectorChoice(VectorNode):
    condition: NumberNode
    yes: VectorNode
    no: VectorNode
    is_transverse: bool


@dataclass(frozen=True)
class VectorTotal(VectorNode):
    """The sum of a vector over a loop."""

    element: VectorNode
    loop: Loop
    is_transverse: bool


Definitions = Mapping[Node, Node]  # the tree of each `NamedNumber` and `NamedVector`


def walk(tree: Node) -> Iterator[Node]:
    """Yield every node, in the order written. Names are not followed."""
    pending = [tree]
    while pending:
        yield (node := pending.pop())
        pending += reversed(list(node.children()))


def added(first: VectorNode, second: VectorNode, sign: float = 1.0) -> VectorSum:
    """Return first + sign × second. The sum is transverse if either vector is."""
    return VectorSum(first, second, sign, first.is_transverse or second.is_transverse)
