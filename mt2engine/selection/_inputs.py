"""All that the event loop is told at run time. Each input is a word in a table.

There is a table for each variation of the objects, so a variation is data, and not more code. The
same goes for the numbers in an analysis, and no text of the user's reaches the machine code.
"""

import enum
from dataclasses import dataclass

from ..codegen._program import Routine

# What a 64-bit integer is read as if a double cannot hold it. It is true, but it is no number.
TOO_LONG = 1.234567e308


class LoopInput:
    pass


@dataclass(frozen=True)
class EventColumn(LoopInput):
    """The address of a double for each event. `half` picks 32 bits of an integer: 0 the lower."""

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
    WINDOW = enum.auto()  # on their coordinates: see `_reading`
    LISTED = enum.auto()  # whether the counter, the index and `member` take it; null if all do
    UNSEEN = enum.auto()  # whether it is invisible
    SUMMED = enum.auto()  # the loop notes here that it was taken as invisible


@dataclass(frozen=True)
class OfMembers(LoopInput):
    """The address of an array that says something else of an object's stored members."""

    object: str
    aspect: Aspect


@dataclass(frozen=True)
class ChainColumn(LoopInput):
    """The address of a chain's observable for each event, which is computed before the loop."""

    name: str


@dataclass(frozen=True)
class ScaleFactor(LoopInput):
    """The variation's factor on an object or on `met`, or else 1."""

    name: str


@dataclass(frozen=True)
class ScaleRule(LoopInput):
    """Which of the expressions for that factor the variation has in its place, from 1; or 0."""

    name: str


@dataclass(frozen=True)
class IsScaled(LoopInput):
    """Whether the variation scales anything."""


@dataclass(frozen=True, eq=False)
class Literal(LoopInput):
    """A number of the analysis. Equal ones stay apart, so the code does not depend on values."""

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
    """Where in a frame there is room for some words for each member of an object."""

    object: str
    words: int


@dataclass(frozen=True, eq=False)
class IsVaried(LoopInput):
    """Whether the variation changes any of these inputs."""

    inputs: frozenset[LoopInput]


class Setting(LoopInput, enum.Enum):
    """What the loop needs to know of the variations, and of its own memory."""

    FIRST_VARIED_STEP = enum.auto()  # before it, the variation passes and fails as the nominal does
    WEIGHTINGS = enum.auto()  # the address of the variations that have these objects: see `_state`
    STATE = enum.auto()  # the address of `_state.LoopState`
    QUEUES = enum.auto()  # the address of the list of queues: see `_queues`
    REFUSAL = enum.auto()  # the address of the first refusal's number, and of its value
