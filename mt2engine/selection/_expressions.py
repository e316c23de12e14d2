"""Translates typed expression trees into the instructions that evaluate them for one row.

If an event lacks an object, every value computed from that object is missing. Named values and
outermost loops are cached as separate results, which cuts and variations share.
"""

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import cast

from ..codegen._flow import Array, Variable, when
from ..codegen._program import DOUBLE, FLAG
from ..codegen._values import Numbers, as_value, double, flag, pick, sqrt, unless
from ..kernel import _four_vectors as formulas
from ..language import _tree as tree
from ..language._tree import SIGN, Node, NumberNode, VectorNode
from . import _fields as fields
from . import _kernels as kernels
from . import _members as stored_members
from . import _met as met
from . import _objects as objects
from ._arithmetic import ARITHMETIC, COMPARISONS, REDUCTIONS, Truth, bit, is_known
from ._frames import Cells, Result
from ._inputs import ChainColumn
from ._iteration import iterate
from ._scope import Scope

_COMPONENTS = ("px", "py", "pz", "energy", "mass")
_DERIVED = {"pt": formulas.pt_of, "phi": formulas.phi_of, "eta": formulas.eta_of}
_NAMED = (tree.NamedNumber, tree.NamedVector)
# Nodes that may be slow enough to justify a branch that skips them.
_COSTLY = (*_NAMED, tree.Loop, tree.Members, tree.RankedMember, tree.Met)
directions_of = objects.directions_of  # for `Scope.expressions`


def _size_of(node: Node) -> int:
    return 1 if not isinstance(node, VectorNode) else 2 if node.is_transverse else 5


def _values(scope: Scope, node: Node) -> Numbers:
    if isinstance(node, VectorNode):
        return vector(scope, node)
    return (number(scope, cast(NumberNode, node)),)


def _define(scope: Scope, key: object, size: int, trace: Callable[[Scope], Numbers]) -> Result:
    def compute(scope: Scope, cells: Cells) -> None:
        for word, value in enumerate(trace(scope)):
            cells.doubles[word] = value

    return scope.define(key, size, compute)


def _shared(scope: Scope, key: object, size: int, trace: Callable[[Scope], Numbers]) -> Numbers:
    cells = scope.row.recall(_define(scope, key, size, trace))
    return tuple(cells.doubles[word] for word in range(size))


def _named(scope: Scope, node: Node) -> Callable[[Scope], Numbers]:
    """Return a function that traces a named value.

    The function first defines the named values that this one refers to, which keeps the call stack
    shallow.
    """
    definition = scope.selection.definitions[node]

    def trace(scope: Scope) -> Numbers:
        for named in (named for named in tree.walk(definition) if isinstance(named, _NAMED)):
            _define(scope, named, _size_of(named), _named(scope, named))
        return _values(scope, definition)

    return trace


def _chosen(
    scope: Scope, condition: NumberNode, size: int, *sides: Callable[[], Numbers]
) -> Numbers:
    outputs = [Variable(math.nan, DOUBLE) for _ in range(size)]
    for is_taken, side in zip(truth(scope, condition), sides, strict=True):
        with when(is_taken):
            for output, value in zip(outputs, side(), strict=False):
                output.value = value
    return tuple(output.value for output in outputs)


# Truth values.


def is_true(scope: Scope, node: NumberNode) -> bool:
    return truth(scope, node).is_true


def truth(scope: Scope, node: NumberNode) -> Truth:
    match node:
        case tree.Operation("and" | "or" as name, operands):
            return _logic(scope, name == "and", cast(Sequence[NumberNode], operands))
        case tree.ComparisonChain(tests, operands):
            pairs = itertools.pairwise([number(scope, operand) for operand in operands])
            links = (COMPARISONS[test](*pair) for test, pair in zip(tests, pairs, strict=True))
            return functools.reduce(Truth.both, links)
        case tree.Reduction("any" | "all") if scope.members:
            return _quantified(scope, node)
        case tree.Operation("not", (NumberNode() as operand,)):
            return truth(scope, operand).negated
        case tree.Operation("defined", (operand,)):
            is_defined = is_known(*_values(scope, operand))
            return Truth(is_defined, unless(is_defined))
        case tree.Operation(name, (NumberNode() as a, NumberNode() as b)) if name in COMPARISONS:
            return COMPARISONS[name](number(scope, a), number(scope, b))
    return Truth.of(
        fields.as_stored(scope, node) if fields.is_stored(node) else number(scope, node)
    )


def _logic(scope: Scope, is_and: bool, operands: Sequence[NumberNode]) -> Truth:
    combined = truth(scope, operands[0])
    for operand in operands[1:]:
        if any(isinstance(node, _COSTLY) for node in tree.walk(operand)):
            is_true, is_false = Variable(False, FLAG), Variable(False, FLAG)
            with when(unless(combined.is_false if is_and else combined.is_true)):
                is_true.value, is_false.value = truth(scope, operand)
            other = Truth(is_true.value, is_false.value)
        else:
            other = truth(scope, operand)
        combined = combined.both(other) if is_and else combined.either(other)
    return combined


# Numbers.


def number(scope: Scope, node: NumberNode) -> float:
    match node:
        case tree.Constant(value):
            return scope.row.literal(value)
        case tree.ColumnValue() | tree.FieldValue() if fields.is_stored(node):
            return fields.as_number(scope, node)
        case tree.FieldValue(owner, name, place):
            return _field(scope, owner, name, place)
        case tree.NamedNumber():
            return _shared(scope, node, 1, _named(scope, node))[0]
        case tree.ChainValue(name):
            return cast(float, Array(scope.row.input(ChainColumn(name)), DOUBLE)[scope.row.event])
        case tree.MemberCount(members):
            return double(
                objects.slice_of(objects.directions_of(scope, members.name), members).size
            )
        case tree.NumberChoice(condition, yes, no):
            return _chosen(
                scope, condition, 1, lambda: _values(scope, yes), lambda: _values(scope, no)
            )[0]
        case tree.Operation() | tree.Reduction() if kernels.is_queued(node):
            return kernels.value_of(scope, node)
        case tree.Reduction():
            return _over_a_loop(scope, node)[0]
        case tree.Operation("**", (NumberNode() as base, tree.Constant(2.0))):
            return number(scope, base) ** 2
        case tree.Operation(name, operands) if name in ARITHMETIC:
            return ARITHMETIC[name](*[number(scope, cast(NumberNode, arg)) for arg in operands])
        case tree.Operation("bit", (NumberNode() as word, NumberNode() as position)):
            return _bit(scope, word, position)
        case tree.Operation(
            "mt" | "mct" | "dphi" | "dr" as name, (VectorNode() as a, VectorNode() as b)
        ):
            return _of_two_vectors(scope, name, a, b)
        case tree.Operation() | tree.ComparisonChain():
            return truth(scope, node).number
    raise TypeError(f"{node} is not a number")


def shared_number(scope: Scope, node: NumberNode) -> float:
    """Evaluate a number once for all the variations that do not change it."""
    return _shared(scope, ("shared", node), 1, lambda scope: (number(scope, node),))[0]


def _bit(scope: Scope, word: NumberNode, position: NumberNode) -> float:
    source: Node = word
    while isinstance(source, tree.NamedNumber):
        source = scope.selection.definitions[source]
    constant_position = position.value if isinstance(position, tree.Constant) else None
    bit_index = number(scope, position) if constant_position is None else constant_position
    if fields.is_stored(source):
        return fields.stored_bit(scope, source, bit_index, constant_position)
    return bit(number(scope, word), bit_index)


def _of_two_vectors(scope: Scope, name: str, a: VectorNode, b: VectorNode) -> float:
    if name == "dphi":
        return formulas.delta_phi(_field(scope, a, "phi"), _field(scope, b, "phi"))
    if name == "dr":
        angles = (_field(scope, side, angle) for side in (a, b) for angle in ("eta", "phi"))
        return sqrt(formulas.delta_r_squared(*angles))
    first, second = (
        (cast(float, as_value(side[4] if side[4:] else 0.0)), *side[:2])
        for side in (vector(scope, a), vector(scope, b))
    )
    mass = formulas.transverse_mass(first, second, 1.0 if name == "mct" else -1.0)
    return pick(mass < math.inf, mass, math.nan)  # an infinite momentum has no direction


def _field(scope: Scope, node: VectorNode, name: str, place: str = "") -> float:
    """Return a field of a vector. A member keeps its stored fields when it is named or chosen."""

    def of(other: Node) -> Callable[[Scope], Numbers]:
        field = tree.FieldValue(cast(VectorNode, other), name, place)
        return lambda scope: (number(scope, field),)

    match node:
        case tree.RankedMember(collection) | tree.LoopMember(_, collection):
            member = fields.member_of(scope, node)
            if name == SIGN:
                return fields.charge_sign(scope, collection, member)
            return stored_members.coordinate(scope, collection, member, name)
        case tree.Met():
            return met.coordinate(scope, name)
        case tree.VectorChoice(condition, yes, no):
            return _chosen(scope, condition, 1, lambda: of(yes)(scope), lambda: of(no)(scope))[0]
        case tree.NamedVector() if not isinstance(
            definition := scope.selection.definitions[node],
            tree.VectorSum | tree.VectorMultiple | tree.VectorTotal,
        ):
            return _shared(scope, (node, name), 1, of(definition))[0]
    components = vector(scope, node)
    return _DERIVED[name](components) if name in _DERIVED else components[_COMPONENTS.index(name)]


# Vectors.


def vector(scope: Scope, node: VectorNode) -> Numbers:
    """Return (px, py, pz, E, m), or (px, py) for a transverse vector."""
    match node:
        case tree.RankedMember(collection) | tree.LoopMember(_, collection):
            return stored_members.momentum(scope, collection, fields.member_of(scope, node))
        case tree.Met():
            return met.plane(scope)
        case tree.NamedVector():
            return _shared(scope, node, _size_of(node), _named(scope, node))
        case tree.VectorSum(first, second, sign):
            return formulas.vector_sum(vector(scope, first), vector(scope, second), sign)
        case tree.VectorMultiple(other, factor):
            scale = number(scope, factor)
            scaled = [component * scale for component in vector(scope, other)]
            return *scaled[:4], *map(abs, scaled[4:])
        case tree.VectorChoice(condition, yes, no):
            sides = lambda: vector(scope, yes), lambda: vector(scope, no)
            return _chosen(scope, condition, _size_of(node), *sides)
        case tree.VectorTotal():
            return _over_a_loop(scope, node)
    raise TypeError(f"{node} is not a vector")


# Loops.


def _over_a_loop(scope: Scope, node: tree.Reduction | tree.VectorTotal) -> Numbers:
    if scope.members:
        return _reduced(scope, node)
    return _shared(scope, node, _size_of(node), lambda scope: _reduced(scope, node))


def _quantified(scope: Scope, node: tree.Reduction) -> Truth:
    """Evaluate `any` or `all`, which treat missing values as `or` and `and` do."""
    is_any = node.name == "any"
    is_true, is_false = Variable(not is_any, FLAG), Variable(is_any, FLAG)

    def take(element: Truth) -> None:
        so_far = Truth(is_true.value, is_false.value)
        is_true.value, is_false.value = so_far.either(element) if is_any else so_far.both(element)

    for inner in iterate(scope, node, lambda: take(Truth(flag(False), flag(False)))):
        take(truth(inner, node.element))
    return Truth(is_true.value, is_false.value)


def _reduced(scope: Scope, node: tree.Reduction | tree.VectorTotal) -> Numbers:
    if isinstance(node, tree.Reduction) and node.name not in REDUCTIONS:
        return (_quantified(scope, node).number,)
    name = node.name if isinstance(node, tree.Reduction) else "sum"
    (start, combine), count = REDUCTIONS[name], Variable(0)
    totals = [Variable(start, DOUBLE) for _ in range(_size_of(node))]

    def take(values: Sequence[float]) -> None:
        count.value += 1
        for total, value in zip(totals, values, strict=True):
            total.value = combine(total.value, cast(float, as_value(value)))

    for inner in iterate(scope, node, lambda: take([math.nan] * len(totals))):
        take(_values(inner, node.element))
    results = tuple(total.value for total in totals)
    if name in ("min", "max"):
        return (pick(count.value > 0, results[0], math.nan),)
    if len(results) == len(_COMPONENTS):  # a single vector keeps its mass exactly
        return *results[:4], pick(count.value > 1, formulas.invariant_mass(results), results[4])
    return results
