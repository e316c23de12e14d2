"""Reads a row's values from columns: per-event values, and the fields and charges of members."""

import math

from ..codegen._flow import Array, Variable, load, when
from ..codegen._program import DOUBLE
from ..codegen._values import pick
from ..language import _tree as tree
from ..language._tree import KINEMATICS, SELF, SIGN
from ..layouts._binding import BoundObject
from ..layouts._catalog import CODE
from ..vectors._coordinates import bare
from . import _members as stored_members
from . import _met as met
from . import _objects as objects
from . import _records as records
from ._arithmetic import bit, sign
from ._frames import WORD
from ._inputs import TOO_LONG, EventColumn, MemberColumn
from ._records import Member
from ._scope import Scope
from ._selection import ObjectFields, charge_of

MemberNode = tree.RankedMember | tree.LoopMember
_NEGATIVE_CODES = (1, 3, 5, 11, 13, 15)  # the quarks and leptons of negative charge
_LARGEST_CHARGE = 100.0  # above any jet's charge, and below −1 stored in an unsigned byte
_HALF_BITS = 32.0


def member_of(scope: Scope, node: MemberNode) -> Member:
    if isinstance(node, tree.LoopMember):
        return scope.members[node.name]

    def find() -> Member:
        ranked = met.following(scope, node.collection, objects.ranked(scope, node.collection))
        return objects.nth(scope, ranked, node.rank)

    return scope.row.once((node, scope.is_scaled), find)


def _origins(scope: Scope, name: str) -> list[BoundObject]:
    return ObjectFields(scope.selection.layout, name).origins


def _stored_field(scope: Scope, name: str, member: Member, field: str, half: int | None) -> float:
    # A missing member matches no origin, so the load reads its record's first word, which is NaN.
    address, offset = member.record, member.integer(records.PLACE) * WORD
    for bound in _origins(scope, name):
        column = scope.row.input(MemberColumn(bound.name, str(bound.field_named(field)), half))
        is_its_origin = member.integer(records.ORIGIN) == stored_members.origin_of(
            scope, bound.name
        )
        address = pick(is_its_origin, column + offset, address)
    value: float = load(address, DOUBLE)
    return value


def is_stored(node: tree.Node) -> bool:
    """Return whether a node just reads a column, which may hold 64-bit integers."""
    match node:
        case tree.FieldValue(tree.RankedMember() | tree.LoopMember(), name):
            return name not in (*KINEMATICS, SIGN)
    return isinstance(node, tree.ColumnValue)


def as_stored(scope: Scope, node: tree.Node, half: int | None = None) -> float:
    """Return the value of a node for which `is_stored` holds. The value may be `TOO_LONG`."""
    match node:
        case tree.ColumnValue(name, index):
            value = Array(scope.row.input(EventColumn(name, index, half)), DOUBLE).streamed(
                scope.row.event
            )
            return value if half else met.column_under_scale(scope, name, index, value)
        case tree.FieldValue(tree.RankedMember() | tree.LoopMember() as vector, name):
            return _stored_field(scope, vector.collection, member_of(scope, vector), name, half)
    raise TypeError(f"{node} is not stored")


def as_number(scope: Scope, node: tree.ColumnValue | tree.FieldValue) -> float:
    value = as_stored(scope, node)
    message = f"{node.place} exceeds 2**53, so its last digits would be lost in arithmetic"
    scope.row.refuse(value == TOO_LONG, lambda _: message)
    return value


def stored_bit(
    scope: Scope, node: tree.Node, position: float, constant_position: float | None
) -> float:
    """Return one bit of a stored integer. `constant_position` is the position, if it is fixed.

    A 64-bit integer is read in two halves, each of which a double represents exactly.
    """
    if constant_position is not None:
        half = int(constant_position >= _HALF_BITS)
        return bit(as_stored(scope, node, half), constant_position - half * _HALF_BITS)
    lower, upper = (
        bit(as_stored(scope, node, half), position - half * _HALF_BITS) for half in range(2)
    )
    return pick(position >= _HALF_BITS, upper, lower)


def _charge(scope: Scope, bound: BoundObject, member: Member) -> float:
    charge = charge_of(scope.selection.layout, bound.name)
    value = scope.expressions.number(scope.with_member(SELF, member), charge)
    if bare(bound.charge.text) in CODE:
        for code in _NEGATIVE_CODES:
            value = pick(abs(value) == code, -value, value)
    elif not bound.settings.charge:
        scope.row.refuse(
            value > _LARGEST_CHARGE,
            lambda stored: (
                f"{bound.columns_of(bound.charge.text)[0]} holds {stored:g}, which is not a charge:"
                f" set objects.{bound.name}.charge to an expression with its sign"
            ),
            value,
        )
    return sign(value)


def charge_sign(scope: Scope, name: str, member: Member) -> float:
    """Return the sign of the charge of a member of the object `name`."""
    charge = Variable(math.nan, DOUBLE)
    for bound in _origins(scope, name):
        with when(member.integer(records.ORIGIN) == stored_members.origin_of(scope, bound.name)):
            charge.value = _charge(scope, bound, member)
    value: float = charge.value
    return value
