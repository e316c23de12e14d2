"""The missing transverse momentum, and the propagation of `scale` variations to it."""

import contextlib

from ..codegen._flow import Address, Array, Variable, when
from ..codegen._program import ADDRESS, DOUBLE, INDEX
from ..codegen._values import Numbers, larger, pick
from ..kernel._four_vectors import phi_of, pt_of
from ..layouts._binding import BoundObject, Layout, in_gev
from ..vectors._coordinates import bare
from . import _members as stored_members
from . import _objects as objects
from . import _records as records
from . import _scaling as scaling
from ._frames import Cells
from ._inputs import IsScaled
from ._records import Member
from ._scope import Scope
from ._selection import ObjectFields

_PX, _PY, _PT, _PHI, _FAULT, _WORDS = range(6)
_WORD_OF = {"px": _PX, "py": _PY, "pt": _PT, "phi": _PHI}
_PHI_NOT_COMPUTED = 1e3  # placeholder until φ is needed, which is rare; no valid φ is so large
# Further columns of a collection that are part of its momentum, keyed by their bare names.
_ALSO_COORDINATES = {name: name for name in ("pt", "phi", "px", "py", "pz", "mass", "energy")}
_ALSO_COORDINATES |= {"e": "energy", "m": "mass"}


def _add_up(scope: Scope, cells: Cells) -> None:
    layout = scope.selection.layout
    members = objects.members_of(scope, layout.met)
    px, py, fault = (Variable(0.0, DOUBLE) for _ in range(3))
    for member in members.each():
        x, y = stored_members.momentum(scope, layout.met, member)[:2]
        px.value, py.value = px.value + x, py.value + y
        fault.value = larger(fault.value, member.double("fault"))
    if ObjectFields(layout, layout.met).is_transverse:  # a sum over particles may be empty
        fault.value = pick(members.size == 0, records.NOT_FINITE, fault.value)
    words = cells.doubles
    words[_PX], words[_PY], words[_FAULT] = px.value, py.value, fault.value
    with when(members.size == 1):
        for name in ("pt", "phi"):
            words[_WORD_OF[name]] = stored_members.coordinate(
                scope, layout.met, members.at(0), name
            )
    with when(members.size != 1):
        words[_PT], words[_PHI] = pt_of((px.value, py.value)), phi_of((px.value, py.value))


def _as_stored(scope: Scope) -> Array:
    return scope.unscaled.recall("met", _WORDS, _add_up).doubles


def _propagate_scale(scope: Scope, cells: Cells) -> None:
    """Subtract the change in the scaled objects from the MET. With no change, it stays exact."""
    before, requested = _as_stored(scope), Variable(1.0, DOUBLE)
    with (
        when(before[_FAULT] == 0.0)
        if scope.selection.scale_rules("met")
        else contextlib.nullcontext()
    ):
        requested.value = scaling.asked_factor(scope, "met")
    factor = requested.value
    changes = [scaling.change_in(scope, source) for source in scaling.scaled_collections(scope)]
    dx, dy = (sum(change[axis] for change in changes) + 0.0 * factor for axis in range(2))
    plane = (factor * (before[_PX] - dx), factor * (before[_PY] - dy))
    is_unchanged = (dx == 0.0) & (dy == 0.0)
    words = cells.doubles
    words[_PX], words[_PY] = plane
    words[_PT] = pick(is_unchanged, factor * before[_PT], pt_of(plane))
    words[_PHI] = pick(is_unchanged, before[_PHI], _PHI_NOT_COMPUTED)


def _is_moved(scope: Scope) -> bool:
    return scope.is_scaled and bool(scope.selection.scaled)


def coordinate(scope: Scope, name: str) -> float:
    if not _is_moved(scope):
        words = _as_stored(scope)
    else:
        words = scope.recall("moved met", _PHI + 1, _propagate_scale).doubles
        if name == "phi":
            with when(words[_PHI] == _PHI_NOT_COMPUTED):
                words[_PHI] = phi_of((words[_PX], words[_PY]))
    value: float = words[_WORD_OF[name]]
    return value


def plane(scope: Scope) -> Numbers:
    return coordinate(scope, "px"), coordinate(scope, "py")


def fault(scope: Scope) -> float:
    value: float = _as_stored(scope)[_FAULT]
    return value


def _is_the_stored_met(layout: Layout, bound: BoundObject) -> bool:
    met = layout.objects[layout.met]
    return bool(bound.fields) and met.is_transverse and bound.source == met.source


def following(scope: Scope, name: str, members: records.MemberList) -> records.MemberList:
    """Return an object's list as expressions see it: `MET[0]` is the MET, and varies with it."""
    layout = scope.selection.layout
    if not (_is_moved(scope) and _is_the_stored_met(layout, layout.objects[name])):
        return members

    def move(scope: Scope, cells: Cells) -> None:
        moved = records.MemberList(cells.room(name, records.ENTRY_WORDS), 1)
        record: Address = cells.room(name, records.RECORD_WORDS)
        original = objects.members_of(scope, name).at(0)
        original.complete()
        records.copy(original.record, record)
        records.write(record, {component: coordinate(scope, component) for component in _WORD_OF})
        moved.put(0, Member(record))
        cells.addresses[0] = moved.start

    start = Variable(members.start, ADDRESS)
    with when((members.size == 1) & (objects.members_of(scope, layout.met).size == 1)):
        start.value = scope.recall(("moved", name), 1, move).addresses[0]
    return records.MemberList(start.value, members.size)


def _coordinate_in(bound: BoundObject, column: str) -> tuple[str, int] | None:
    """Return which coordinate of an object a column holds, or None if it holds none.

    The second value is the member's index, for layouts with one column per member.
    """
    chosen = {field: name for name, field in bound.coordinates.items()}
    for field, columns in bound.fields.items():
        if column in columns and (name := chosen.get(field) or _ALSO_COORDINATES.get(bare(field))):
            return name, columns.index(column)
    return None


def column_under_scale(scope: Scope, column: str, index: int | None, value: float) -> float:
    """Apply the `scale` variation to a stored coordinate, such as `MET_pt` or `Jet_pt[0]`."""
    layout = scope.selection.layout
    for bound in layout.objects.values() if _is_moved(scope) else ():
        if (held := _coordinate_in(bound, column)) is None:
            continue
        name, member_index = held[0], held[1] if index is None else index
        if _is_the_stored_met(layout, bound) and name in _WORD_OF:
            moved = coordinate(scope, name) / (1.0 if name == "phi" else in_gev(1.0, bound.units))
            is_single = objects.members_of(scope, layout.met).size == 1
            is_taken = member_index == (layout.objects[layout.met].settings.member or 0)
            is_scaled = scope.row.input(IsScaled(), INDEX) != 0
            return (
                pick(is_scaled & is_single & (value == value), moved, value) if is_taken else value
            )
        if bound.source in scaling.scaled_collections(scope) and name not in records.ANGLES:
            is_there = stored_members.stored(scope, bound)[1] > member_index
            return value * scaling.factor_on(scope, bound.source)(pick(is_there, member_index, 0))
    return value
