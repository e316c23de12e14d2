"""The steps of the cutflow, in order."""

import functools
import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from ..codegen._flow import Variable
from ..codegen._program import DOUBLE
from ..codegen._values import pick
from ..common._chain import kinds_of
from ..common._counts import FAILS, HAS_PLACEHOLDER
from ..language._tree import SIGN, Node, NumberNode, Operation
from . import _expressions as expressions
from . import _fields as fields
from . import _members as stored_members
from . import _met as met
from . import _objects as objects
from ._records import NOT_FINITE, PLACEHOLDER, MemberList, are_different
from ._scope import Scope
from ._selection import ObjectFields, Selection

_FAULTS = {NOT_FINITE: "NaN, infinite or missing value", PLACEHOLDER: HAS_PLACEHOLDER}


class Check(NamedTuple):
    """A step of the cutflow. `reason` says why an event that fails it is dropped."""

    reason: str
    passes: Callable[[Scope], bool]
    tree: Node | None = None  # the step's expression, if any, for finding its kernel calls
    variable: str = ""  # the variable whose absence makes this step drop an event, if any


def _condition(reason: str, node: NumberNode) -> Check:
    return Check(reason, lambda scope: expressions.is_true(scope, node), node)


def as_the_chain_takes(scope: Scope, name: str) -> MemberList:
    selection = scope.selection
    is_given = selection.pairing == "given" and name in kinds_of(selection.chain)
    return (objects.members_of if is_given else objects.ranked)(scope, name)


def _has_enough(name: str, scope: Scope) -> bool:
    return objects.members_of(scope, name).size >= scope.selection.needed[name]


def _is_free_of_fault(name: str, fault: float, scope: Scope) -> bool:
    def worst_fault() -> float:
        worst, members = Variable(0.0, DOUBLE), as_the_chain_takes(scope, name)
        for member in MemberList(members.start, scope.selection.needed[name]).each():
            worst.value = pick(
                member.double("fault") > worst.value, member.double("fault"), worst.value
            )
        value: float = worst.value
        return value

    return scope.row.once(("worst fault", name), worst_fault) != fault


def _are_opposite(name: str, scope: Scope) -> bool:
    """Return whether the charges' signs cancel. An event with too few members passes."""
    layout, members = scope.selection.layout, as_the_chain_takes(scope, name)
    ObjectFields(layout, name).check_field(SIGN)
    count, total = 2 * max(kinds_of(scope.selection.chain).count(name), 1), Variable(0.0, DOUBLE)
    parts = layout.stored(name)
    columns = [
        part.fields[field][0]
        for part in parts
        for field in part.charge.names
        if field in part.fields
    ]
    message = (
        f"{' or '.join(columns)} gives a {name} no charge. If 0 stands for a negative charge, set"
        f' objects.{parts[0].name}.charge = "2 * charge - 1"; otherwise remove such objects with a'
        " cut"
    )
    for member in MemberList(members.start, pick(members.size >= count, count, 0)).each():
        sign = fields.charge_sign(scope, name, member)
        scope.row.refuse(sign == 0.0, lambda _: message)
        total.value += sign
    are_opposite: bool = total.value == 0.0
    return are_opposite


def _are_distinct(first_name: str, second_name: str, scope: Scope) -> bool:
    first, second = (
        MemberList(
            objects.ranked(scope, name).start, 2 * kinds_of(scope.selection.chain).count(name)
        )
        for name in (first_name, second_name)
    )
    shared = Variable(0)
    for a in first.each():
        for b in second.each():
            differ = are_different(
                stored_members.momentum(scope, first_name, a),
                stored_members.momentum(scope, second_name, b),
            )
            shared.value += pick(differ, 0, 1)
    are_distinct: bool = shared.value == 0
    return are_distinct


def _met_is_free_of_fault(fault: float, scope: Scope) -> bool:
    return met.fault(scope) != fault


def _checks_on_objects(selection: Selection) -> Iterator[Check]:
    layout = selection.layout
    for name in dict.fromkeys([*selection.needed, *layout.objects]):
        if needed := selection.needed.get(name):
            reason = f"fewer than {needed} {name}" if needed > 1 else f"no {name}"
            yield Check(
                reason,
                functools.partial(_has_enough, name),
                None,
                selection.needed_by.get(name, ""),
            )
            for fault, cause in () if name == layout.met == "MET" else _FAULTS.items():
                yield Check(f"{cause} in {name}", functools.partial(_is_free_of_fault, name, fault))
        if layout.objects[name].settings.opposite_charge:
            yield Check(f"{name} charges not opposite", functools.partial(_are_opposite, name))
    for first_kind, second_kind in itertools.combinations(
        dict.fromkeys(kinds_of(selection.chain)), 2
    ):
        if layout.overlap(first_kind, second_kind):
            reason = f"one object is taken as both {first_kind} and {second_kind}"
            yield Check(reason, functools.partial(_are_distinct, first_kind, second_kind))
    for fault, cause in _FAULTS.items():
        yield Check(f"{cause} in MET", functools.partial(_met_is_free_of_fault, fault))


def steps_of(selection: Selection) -> list[Check]:
    """Return the steps of a selection's cutflow.

    The loop identifies a step by its index, but the outputs identify it by its reason, so repeated
    reasons are numbered.
    """
    checks = list(_checks_on_objects(selection))
    cuts = [_condition(FAILS + cut.text, cut.condition) for cut in selection.cuts]
    steps = cuts + checks if selection.cuts_first else checks + cuts
    for name, variable in selection.variables.items():
        if name not in selection.optional:
            step = _condition(f"no value for {name}", Operation("defined", (variable,)))
            steps.append(step._replace(variable=name))
    seen = Counter[str]()
    for index, step in enumerate(steps):
        seen[step.reason] += 1
        if seen[step.reason] > 1:
            steps[index] = step._replace(reason=f"{step.reason} ({seen[step.reason]})")
    return steps
