"""The run-time inputs of the event loop. Each input is one word in a table.

Each variation of the objects has its own table, so a variation adds data rather than code. Inputs
that no variation changes are in one shared table, which keeps the others small enough for the CPU's
first-level cache. The numbers in an analysis are inputs too, and no user-supplied text reaches the
machine code.
"""

import enum
from collections.abc import Iterator
from dataclasses import dataclass

from ..codegen._program import Routine
from ..layouts._binding import Layout
from ._selection import Variation

# The sentinel for a 64-bit integer that a double cannot represent exactly. It counts as true in a
# condition, but using it as a number is an error.
TOO_LONG = 1.234567e308


class LoopInput:
    pass


@dataclass(frozen=True)
class EventColumn(LoopInput):
    """The address of one double per event. `half` selects the lower (0) or upper (1) 32 bits."""

    name: str
    index: int | None = None
    half: int | None = None


@dataclass(frozen=True)
class MemberColumn(LoopInput):
    """The address of a double for each stored member of an object."""

    object: str
    field: str
    half: int | None = None


class Aspect(enum.Enum):
    OFFSETS = enum.auto()  # where each event's members start
    WINDOW = enum.auto()  # the window on the members' coordinates: see `_reading`
    MAGNITUDES = enum.auto()  # a variation's columns of pT and mass, or null: see `_magnitudes`
    LISTED = enum.auto()  # whether `count`, `index` and `member` select each; null selects all
    UNSEEN = enum.auto()  # whether each member is invisible
    SUMMED = enum.auto()  # the loop flags here the nominal event's invisible members


@dataclass(frozen=True)
class OfMembers(LoopInput):
    """The address of an auxiliary array about an object's stored members: see `Aspect`."""

    object: str
    aspect: Aspect


@dataclass(frozen=True)
class ChainColumn(LoopInput):
    """The address of a chain's observable for each event, which is computed before the loop."""

    name: str


@dataclass(frozen=True)
class ScaleFactor(LoopInput):
    """The variation's scale factor for an object or for `met`, or 1 if it has none."""

    name: str


@dataclass(frozen=True)
class ScaleRule(LoopInput):
    """The number (from 1) of the expression that gives the scale factor, or 0 for a constant."""

    name: str


@dataclass(frozen=True)
class IsScaled(LoopInput):
    """Whether the variation scales anything."""


@dataclass(frozen=True, eq=False)
class Literal(LoopInput):
    """A numeric constant. Equal constants stay separate, so the code does not depend on values."""

    value: float


@dataclass(frozen=True, eq=False)
class Numbers(LoopInput):
    """The address of constant doubles, such as the edges of bins."""

    values: tuple[float, ...]


@dataclass(frozen=True)
class Code(LoopInput):
    """The address of a routine that is the same in every analysis, and so is compiled only once."""

    routine: Routine


@dataclass(frozen=True)
class KernelQueue(LoopInput):
    """The address of the queue of one kernel."""

    kernel: str


@dataclass(frozen=True, eq=False)
class Room(LoopInput):
    """The offset in a frame of an area with `words` words for each member of an object."""

    object: str
    words: int


@dataclass(frozen=True)
class IsVaried(LoopInput):
    """Whether the variation changes any of these inputs."""

    inputs: frozenset[LoopInput]


class Setting(LoopInput, enum.Enum):
    """What the loop needs to know of the variations, and of its own memory."""

    FIRST_VARIED_STEP = enum.auto()  # earlier steps have the same outcome as in the nominal row
    HAS_ANOTHER_WEIGHT = enum.auto()  # whether the weight can differ from the nominal row's
    WEIGHTINGS = enum.auto()  # the address of this table's list of weightings: see `_state`
    STATE = enum.auto()  # the address of `_state.LoopState`
    QUEUES = enum.auto()  # the address of the list of queues: see `_queues`
    REFUSAL = enum.auto()  # the address of the first error's number and value


def columns_behind(layout: Layout, loop_input: LoopInput) -> Iterator[str]:
    """Yield the columns that an input is made from."""
    match loop_input:
        case EventColumn(name):
            yield name
        case MemberColumn(name, field):
            yield from layout.objects[name].fields[field]
        case OfMembers(name, Aspect.OFFSETS | Aspect.WINDOW | Aspect.MAGNITUDES):
            bound = layout.objects[name]
            yield from (
                column for field in bound.coordinates.values() for column in bound.fields[field]
            )
        case OfMembers(name, Aspect.LISTED):
            settings = layout.objects[name].settings
            yield from filter(None, (settings.count, settings.index))
        case OfMembers(name, Aspect.UNSEEN):
            bound = layout.objects[name]
            yield from (
                column
                for field in (bound.code, bound.status)
                for column in bound.fields.get(field or "", ())
            )


def is_changed_by(variation: Variation, layout: Layout, loop_input: LoopInput) -> bool:
    """Return whether a variation can give an input another value than the nominal one."""
    replaced = variation.settings.columns
    match loop_input:
        case ScaleFactor(name) | ScaleRule(name):
            return name in variation.scale
        case IsScaled():
            return bool(variation.scale)
        case ChainColumn():
            return bool(variation.scale or replaced)
    columns = set(columns_behind(layout, loop_input))
    if isinstance(loop_input, MemberColumn | OfMembers):
        # The lengths of an object's coordinates decide how all its other lists are padded.
        columns.update(columns_behind(layout, OfMembers(loop_input.object, Aspect.OFFSETS)))
    return not columns.isdisjoint(replaced)
