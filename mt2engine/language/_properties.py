"""What a typed tree tells without any event: its unit, its factors, and the objects it needs."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

from . import _tree as tree
from ._signatures import COMPARISONS, FUNCTIONS
from ._tree import KINEMATICS, SIGN, Definitions, Node


def required_objects(
    variable: Node, definitions: Definitions, objects: Sequence[str]
) -> Iterator[tuple[str, int]]:
    """Yield each object, and a count of members below which the variable is surely missing."""
    waiting, followed = [variable], set()
    while waiting:
        strict: Sequence[Node] = ()
        match node := waiting.pop():
            case tree.NamedNumber() | tree.NamedVector() if node not in followed:
                followed.add(node)
                strict = [definitions[node]]
            case tree.RankedMember(collection, rank):
                yield collection, rank + 1
            case tree.Reduction("min" | "max", element, tree.Loop(iterations)):
                looped = [iteration.members for iteration in iterations]
                in_pairs = len(iterations) == 2 and bool(iterations[1].partner)
                for name in (name for name in objects if tree.Members(name) in looped):
                    yield name, looped.count(tree.Members(name)) if in_pairs else 1
                strict = [element]
            case tree.NumberChoice(condition) | tree.VectorChoice(condition):
                strict = [condition]
            case tree.Operation(name, operands) if name not in ("defined", "and", "or"):
                strict = operands
            case tree.FieldValue() | tree.VectorSum() | tree.VectorMultiple():
                strict = list(node.children())
        waiting += reversed(strict)


def conjuncts(condition: tree.NumberNode) -> list[tree.NumberNode]:
    """Return the tests that must all be true for a condition to be."""
    if isinstance(condition, tree.Operation) and condition.name == "and":
        return [
            test for part in condition.operands for test in conjuncts(cast(tree.NumberNode, part))
        ]
    return [condition]


def ignores_the_scale(node: Node) -> bool:
    """Whether it uses only a member's direction and stored fields, which no `scale` changes."""
    match node:
        case tree.FieldValue(tree.LoopMember(), name):
            return name in ("eta", "phi") or name not in KINEMATICS
        case tree.Operation() | tree.ComparisonChain() | tree.NumberChoice() | tree.Constant():
            return all(map(ignores_the_scale, node.children()))
    return False


def column_factors(weight: Node, definitions: Definitions) -> Iterator[tree.ColumnValue]:
    """Yield the columns of which a weight is a multiple, in at least some events."""
    waiting, followed = [weight], set()
    while waiting:
        match node := waiting.pop():
            case tree.ColumnValue():
                yield node
            case tree.Operation("*", (one, two)) | tree.NumberChoice(_, one, two):
                waiting += [one, two]
            case tree.Operation("/", (numerator, _)):
                waiting.append(numerator)
            case tree.NamedNumber() if node not in followed:
                followed.add(node)
                waiting.append(definitions[node])


def powers_of_gev(definitions: Definitions) -> dict[str, float]:
    """Return each named number's unit, by dimensional analysis. NaN stands for an unknown one."""
    powers: dict[str, float] = {}

    def common_to(nodes: Sequence[Node]) -> float:
        distinct = {power(node) for node in nodes if not isinstance(node, tree.Constant)} or {0.0}
        return distinct.pop() if len(distinct) == 1 else math.nan

    def power(node: Node) -> float:
        match node:
            case tree.NamedNumber(name):
                return powers[name]
            case (
                tree.FieldValue(_, "eta" | "phi")
                | tree.Constant()
                | tree.MemberCount()
                | tree.ComparisonChain()
            ):
                return 0.0
            case tree.FieldValue(_, name):
                return 1.0 if name in KINEMATICS else 0.0 if name == SIGN else math.nan
            case tree.ChainValue():
                return 1.0
            case tree.Operation("sqrt", (inner,)):
                return 0.5 * power(inner)
            case tree.Operation("*", (one, two)):
                return power(one) + power(two)
            case tree.Operation("/", (one, two)):
                return power(one) - power(two)
            case tree.Operation("**", (base, tree.Constant(exponent))):
                return power(base) * exponent
            case tree.Operation("+" | "-" | "negative" | "positive", operands):
                return common_to(operands)
            case tree.Operation(name, operands) if name in FUNCTIONS:
                fixed = FUNCTIONS[name].power_of_gev
                return common_to(operands) if fixed is None else fixed
            case tree.Operation(name) if name in (*COMPARISONS.values(), "and", "or", "not"):
                return 0.0
            case tree.Reduction("min" | "max" | "sum", element):
                return power(element)
            case tree.NumberChoice(_, yes, no):
                return common_to([yes, no])
        return math.nan

    for named, definition in definitions.items():  # each stands after those that it names
        if isinstance(named, tree.NamedNumber):
            powers[named.name] = power(definition)
    return powers


def outermost_function(node: Node) -> str | None:
    """Name the function that a tree is a call of, or the extreme of several calls of."""
    match node:
        case tree.Operation("min" | "max", operands):
            first, *others = set(map(outermost_function, operands))
            return None if others else first
        case tree.Reduction("min" | "max", element):
            return outermost_function(element)
        case tree.Operation(name) if name in FUNCTIONS:
            return name
        case tree.FieldValue(tree.VectorSum(), name):
            return name
    return None
