"""Static properties of a typed tree: its unit, its factors, and the objects that it needs."""

import math
from collections.abc import Iterator, Sequence
from typing import cast

from . import _tree as tree
from ._signatures import COMPARISONS, FUNCTIONS
from ._tree import KINEMATICS, SIGN, Definitions, Node


def required_objects(
    variable: Node, definitions: Definitions, objects: Sequence[str]
) -> Iterator[tuple[str, int]]:
    """Yield each object, with the number of members below which the variable is always missing."""
    pending, visited = [variable], set()
    while pending:
        required_nodes: Sequence[Node] = ()
        match node := pending.pop():
            case tree.NamedNumber() | tree.NamedVector() if node not in visited:
                visited.add(node)
                required_nodes = [definitions[node]]
            case tree.RankedMember(collection, rank):
                yield collection, rank + 1
            case tree.Reduction("min" | "max", element, tree.Loop(iterations)):
                looped = [iteration.members for iteration in iterations]
                in_pairs = len(iterations) == 2 and bool(iterations[1].partner)
                for name in (name for name in objects if tree.Members(name) in looped):
                    yield name, looped.count(tree.Members(name)) if in_pairs else 1
                required_nodes = [element]
            case tree.NumberChoice(condition) | tree.VectorChoice(condition):
                required_nodes = [condition]
            case tree.Operation(name, operands) if name not in ("defined", "and", "or"):
                required_nodes = operands
            case tree.FieldValue() | tree.VectorSum() | tree.VectorMultiple():
                required_nodes = list(node.children())
        pending += reversed(required_nodes)


def conjuncts(condition: tree.NumberNode) -> list[tree.NumberNode]:
    """Split a condition at its `and`s, into tests that must all be true."""
    if isinstance(condition, tree.Operation) and condition.name == "and":
        return [
            test for part in condition.operands for test in conjuncts(cast(tree.NumberNode, part))
        ]
    return [condition]


def _is_a_magnitude(field: str) -> bool:
    """The charge counts as one, since the user's expression for it may use any field."""
    return field in (*KINEMATICS, SIGN) and field not in ("eta", "phi")


def uses_magnitudes(node: Node, variable: str) -> bool:
    """Whether a tree uses more of a loop variable than its direction and stored fields."""
    match node:
        case tree.FieldValue(tree.LoopMember(name), field):
            return name == variable and _is_a_magnitude(field)
        case tree.LoopMember(name):
            return name == variable
        case tree.Operation("dr" | "dphi", operands):
            others = (side for side in operands if not isinstance(side, tree.LoopMember))
            return any(uses_magnitudes(side, variable) for side in others)
    return any(uses_magnitudes(child, variable) for child in node.children())


def is_scale_invariant(node: Node) -> bool:
    """Whether a tree uses only a member's direction and stored fields, which no `scale` alters."""
    match node:
        case tree.FieldValue(tree.LoopMember(), name):
            return not _is_a_magnitude(name)
        case tree.Operation() | tree.ComparisonChain() | tree.NumberChoice() | tree.Constant():
            return all(map(is_scale_invariant, node.children()))
    return False


def column_factors(weight: Node, definitions: Definitions) -> Iterator[tree.ColumnValue]:
    """Yield the columns that are factors of a weight, in at least some events."""
    pending, visited = [weight], set()
    while pending:
        match node := pending.pop():
            case tree.ColumnValue():
                yield node
            case tree.Operation("*", (one, two)) | tree.NumberChoice(_, one, two):
                pending += [one, two]
            case tree.Operation("/", (numerator, _)):
                pending.append(numerator)
            case tree.NamedNumber() if node not in visited:
                visited.add(node)
                pending.append(definitions[node])


def powers_of_gev(definitions: Definitions) -> dict[str, float]:
    """Return each named number's power of GeV, by dimensional analysis, or NaN if it is unknown."""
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

    for named, definition in definitions.items():  # each comes after the definitions that it uses
        if isinstance(named, tree.NamedNumber):
            powers[named.name] = power(definition)
    return powers


def outermost_function(node: Node) -> str | None:
    """Return the name of a tree's outermost function, looking through any min or max of calls."""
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
