"""Calls of M_T2, M_T2^W and M_2 in expressions, which go through the queues of `_queues`.

If the loop knows of a call in advance, it requests the call for many rows before any of them reads
the value. The same holds for the minimum or maximum over a loop of calls. Reading a value before
its queue is flushed forces a flush, which is slow but gives the correct value.
"""

import math
from collections.abc import Iterator, Sequence
from typing import cast

from ..codegen._flow import Address, Array, Variable, call, counting, when
from ..codegen._program import DOUBLE
from ..codegen._values import Numbers, as_value, double, pick, smaller, unless
from ..language import _tree as tree
from ..language._tree import Node, NumberNode, VectorNode
from . import _members as stored_members
from . import _objects as objects
from . import _queues as queues
from ._arithmetic import minimum
from ._frames import Cells
from ._inputs import Code
from ._iteration import iterate
from ._records import are_different
from ._scope import Scope

_SIGNS = {"min": 1.0, "max": -1.0}
_KERNEL_OF = {"mt2": "mt2", "mt2w": "mt2w", "m2cc": "m2", "m2xc": "m2"}
_MAX_TAGS = 30  # tagged jets in `mt2w_min`, which tries every pair of them
_LEADING_JETS = 3  # untagged jets that `mt2w_min` tries if an event has fewer than two tags
_W_MASS = 80.4
_VALUE, _FLUSHES = range(2)


def _feeds_minimum(node: Node, sign: float) -> bool:
    """Return whether kernel calls contribute directly to the minimum of sign × this node."""
    match node:
        case tree.Operation("min" | "max" as name, operands):
            return _SIGNS[name] == sign and any(
                _feeds_minimum(operand, sign) for operand in operands
            )
        case tree.Reduction("min" | "max" as name, element):
            return _SIGNS[name] == sign and _feeds_minimum(element, sign)
        case tree.Operation(name):
            return name in _KERNEL_OF or (name == "mt2w_min" and sign > 0.0)
    return False


def _sign_of(node: Node) -> float:
    return _SIGNS.get(node.name, 1.0) if isinstance(node, tree.Reduction | tree.Operation) else 1.0


def is_queued(node: Node) -> bool:
    return _feeds_minimum(node, _sign_of(node))


def queued_in(node: Node, definitions: tree.Definitions) -> Iterator[Node]:
    """Yield the kernel calls in a tree that can be requested in advance."""
    pending, followed = [node], set()
    while pending:
        node = pending.pop()
        if is_queued(node):
            yield node
        elif isinstance(node, tree.NamedNumber | tree.NamedVector) and node not in followed:
            followed.add(node)
            pending.append(definitions[node])
        elif not isinstance(node, tree.Reduction | tree.VectorTotal):
            pending += reversed(list(node.children()))


def _vectors_and_numbers(scope: Scope, operands: Sequence[Node]) -> tuple[list[Numbers], Numbers]:
    vectors = [
        scope.expressions.vector(scope, operand)
        for operand in operands
        if isinstance(operand, VectorNode)
    ]
    numbers = (
        scope.expressions.number(scope, operand)
        for operand in operands
        if isinstance(operand, NumberNode)
    )
    return vectors, tuple(numbers)


def _arguments(scope: Scope, node: tree.Operation) -> Numbers:
    (*visible, missing), masses = _vectors_and_numbers(scope, node.operands)
    if node.name == "mt2":
        legs = (leg[component] for leg in visible for component in (4, 0, 1))
        return *legs, *missing[:2], *((masses[0], masses[-1]) if masses else (0.0, 0.0))
    momenta = *(value for vector in visible for value in vector), *missing[:2]
    if node.name == "mt2w":
        return *momenta, *(masses or [_W_MASS])
    return *momenta, *(masses or [0.0]), float(node.name == "m2cc")


def _push_mt2w_pairs(scope: Scope, node: tree.Operation, cell: Address) -> None:
    """Queue M_T2^W for each ordered pair of jets that the published searches try.

    With two or more tags, these are the pairs of tagged jets. With one tag, the tagged jet is
    paired with each of the three leading untagged jets. With none, they are the pairs of the three
    leading jets.
    """
    (lepton, missing), masses = _vectors_and_numbers(scope, node.operands)
    tag_members, jet_members = cast(Sequence[tree.Members], node.operands[1:3])
    tagged = objects.sliced(scope, tag_members)
    jets = objects.slice_of(objects.ranked(scope, jet_members.name), jet_members)
    scope.row.refuse(
        tagged.size > _MAX_TAGS,
        lambda count: f"mt2w_min takes at most {_MAX_TAGS} tagged jets, not {count:.0f}",
        double(tagged.size),
    )
    candidates, count = Array.on_the_stack(5 * _MAX_TAGS, DOUBLE), Variable(0)

    def add(vector: Numbers) -> None:
        for component, value in enumerate(vector):
            candidates[5 * count.value + component] = value
        count.value += 1

    def candidate(index: int) -> Numbers:
        return tuple(candidates[5 * index + component] for component in range(5))

    tags = smaller(tagged.size, _MAX_TAGS)
    for index in counting(0, tags):
        add(stored_members.momentum(scope, tag_members.name, tagged.at(index)))
    to_skip = Variable(tags)
    for index in counting(0, pick(tags < 2, smaller(jets.size, _LEADING_JETS + 1), 0)):
        jet = stored_members.momentum(scope, jet_members.name, jets.at(index))
        is_the_tag = (to_skip.value > 0) & unless(are_different(jet, candidate(0)))
        to_skip.value = pick(is_the_tag, 0, to_skip.value)
        with when(unless(is_the_tag) & (count.value < tags + _LEADING_JETS)):
            add(jet)
    with when(count.value < 2):
        Array(cell, DOUBLE)[0] = math.nan
    for first in counting(0, count.value):
        for second in counting(0, count.value):
            with when((first != second) & ((tags != 1) | (first == 0) | (second == 0))):
                pair = *candidate(first), *candidate(second)
                arguments = *lepton, *pair, *missing[:2], *(masses or [_W_MASS])
                queues.push(scope.row, "mt2w", arguments, cell, 1.0)


def _accumulate_minimum(scope: Scope, node: Node, cell: Address, sign: float) -> None:
    """Make a cell hold the minimum of its current value and sign × a node, by the next flush."""
    held = Array(cell, DOUBLE)

    def mark_missing() -> None:
        held[0] = math.nan

    match node:
        case _ if not _feeds_minimum(node, sign):
            held[0] = minimum(
                held[0], sign * scope.expressions.number(scope, cast(NumberNode, node))
            )
        case tree.Reduction(_, element):
            is_empty = Variable(1)
            for inner in iterate(scope, node, mark_missing):
                is_empty.value = 0
                _accumulate_minimum(inner, element, cell, sign)
            with when(is_empty.value != 0):
                mark_missing()
        case tree.Operation("min" | "max", operands):
            for operand in operands:
                _accumulate_minimum(scope, operand, cell, sign)
        case tree.Operation("mt2w_min"):
            _push_mt2w_pairs(scope, node, cell)
        case tree.Operation(name):
            queues.push(scope.row, _KERNEL_OF[name], _arguments(scope, node), cell, sign)


def request(scope: Scope, node: Node) -> Cells:
    def push(scope: Scope, cells: Cells) -> None:
        cells.doubles[_VALUE] = math.inf
        _accumulate_minimum(scope, node, cells.doubles.start, _sign_of(node))
        cells.integers[_FLUSHES] = queues.flushes(scope.row)

    # The nominal row's value may still be in a queue.
    return scope.row.recall(scope.define(node, 2, push, may_be_copied=False))


def value_of(scope: Scope, node: Node) -> float:
    if not scope.members:
        cells = request(scope, node)
        with when(cells.integers[_FLUSHES] == queues.flushes(scope.row)):
            queues.flush_all(scope.row)
        return cast(float, _sign_of(node) * cells.doubles[_VALUE])
    # Inside a loop or an object's cut, the value is needed at once.
    if isinstance(node, tree.Operation) and node.name == "mt2":
        from ..kernel._tiers import ONE_EVENT

        arguments = map(as_value, _arguments(scope, node))
        return cast(float, call(scope.row.input(Code(ONE_EVENT)), DOUBLE, *arguments))
    cell = Array.on_the_stack(1, DOUBLE)
    cell[0] = math.inf
    _accumulate_minimum(scope, node, cell.start, _sign_of(node))
    queues.flush_all(scope.row)
    return cast(float, _sign_of(node) * cell[0])
