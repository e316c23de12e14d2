"""The memory of the event loop, and how a result is shared between cuts and between variations.

A row is one event under one variation of the objects. It has a frame, which holds whatever has been
worked out for it. A result that the variation does not change is kept in the nominal row's frame,
so it is worked out at most once for an event, and only if some row needs it.
"""

from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar, cast

from ..codegen._flow import Address, Array, call, load_constant, when
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX, Body, Kind, Routine, open_bodies
from ..codegen._values import Value, pick
from ._inputs import IsVaried, Literal, LoopInput, Room, ScaleFactor, Setting

WORD = BYTES[INDEX]
# The first words of a frame. The serial number tells a row from those that had the frame before.
SERIAL, NOMINAL_FRAME, TABLE, EVENT, VARIATION, NEXT_STEP, HEADER_WORDS = range(7)
Refusal = Callable[[float], str]  # makes a message from a number that the event supplies
_T = TypeVar("_T")


class Result(NamedTuple):
    """Something that is worked out once for a row, by a routine of its own."""

    routine: Routine
    stamp: int  # the word of a frame that says for which row the words after it hold
    is_varied: IsVaried

    @property
    def follows_the_scale(self) -> bool:
        return any(isinstance(used, ScaleFactor) for used in self.is_varied.inputs)


class Registry:
    """What the routines of one event loop have asked for while they were traced."""

    def __init__(self) -> None:
        self.slots: dict[LoopInput, int] = {}
        self.results: dict[Hashable, Result] = {}
        self.refusals: list[Refusal] = []
        self.frame_words = HEADER_WORDS
        self._routines = 0

    def routine(
        self, trace: Callable[..., object], *parameters: Kind, result: Kind | None = None
    ) -> tuple[Routine, frozenset[LoopInput]]:
        """Trace `trace(row, *parameters)` now. Return it with the inputs that it depends on."""
        kinds, rows = (ADDRESS, *parameters), []

        def body() -> Any:
            frame, *others = (Value("parameter", kind, 0, (), k) for k, kind in enumerate(kinds))
            rows.append(Row(self, cast(Address, frame)))
            return trace(rows[0], *others)

        self._routines += 1
        routine = Routine(f"part{self._routines}", kinds, result, body, may_be_inlined=True)
        routine.traced  # noqa: B018
        return routine, frozenset(rows[0].touched)

    def result(self, words: int, compute: Callable[["Row", "Cells"], None]) -> Result:
        stamp, self.frame_words = self.frame_words, self.frame_words + 1 + words

        def trace(row: Row, frame: Address) -> None:
            compute(row, Cells(row, frame, stamp + 1))
            Array(frame, INDEX)[stamp] = Array(frame, INDEX)[SERIAL]

        routine, touched = self.routine(trace, ADDRESS)
        return Result(routine, stamp, IsVaried(touched))


class Cells:
    """The words of a frame that hold one result, as each kind of number."""

    def __init__(self, row: "Row", frame: Address, first: int) -> None:
        self._row, self._frame, start = row, frame, frame + first * WORD
        self.doubles, self.integers = Array(start, DOUBLE), Array(start, INDEX)
        self.addresses = Array(start, ADDRESS)

    def room(self, name: str, words: int) -> Address:
        """Return room in the same frame, with these many words for each member of an object."""
        address: Address = self._frame + self._row.input(Room(name, words), INDEX)
        return address


class Row:
    """The row that one routine works on, while that routine is traced."""

    def __init__(self, registry: Registry, frame: Address) -> None:
        self.registry, self.frame = registry, frame
        self.touched: set[LoopInput] = set()
        self.nominal_frame: Address = Array(frame, ADDRESS)[NOMINAL_FRAME]
        self.event: int = Array(frame, INDEX)[EVENT]
        self._table: Address = Array(frame, ADDRESS)[TABLE]
        self._known: dict[Hashable, tuple[Body, Any]] = {}

    def once(self, key: Hashable, trace: Callable[[], _T]) -> _T:
        """Use what was traced before, unless that stands in a branch or a loop that has ended."""
        body, value = self._known.get(key, (None, None))
        if not any(body is still_open for still_open in open_bodies()):
            value = trace()
            self._known[key] = open_bodies()[-1], value
        return cast(_T, value)

    def slot_of(self, key: LoopInput) -> int:
        self.touched.add(key)
        return self.registry.slots.setdefault(key, len(self.registry.slots))

    def input(self, key: LoopInput, kind: Kind = ADDRESS) -> Any:
        return load_constant(self._table + self.slot_of(key) * WORD, kind)

    def literal(self, value: float) -> float:
        return cast(float, self.input(Literal(value), DOUBLE))

    def recall(self, result: Result) -> Cells:
        """Return where a result stands, having worked it out if that has not been done."""

        def trace() -> Cells:
            self.touched |= result.is_varied.inputs
            frame = pick(self.input(result.is_varied, INDEX) != 0, self.frame, self.nominal_frame)
            with when(Array(frame, INDEX)[result.stamp] != Array(frame, INDEX)[SERIAL]):
                call(result.routine, None, self.frame, frame)
            return Cells(self, frame, result.stamp + 1)

        return self.once(result.routine, trace)

    def refuse(self, condition: bool, refusal: Refusal, value: float = 0.0) -> None:
        """Have the job stop with a message. The loop itself goes on to the end of its events."""
        self.registry.refusals.append(refusal)
        with when(condition):
            first = self.input(Setting.REFUSAL)
            with when(Array(first, INDEX)[0] == 0):
                Array(first, INDEX)[0] = len(self.registry.refusals)
                Array(first, DOUBLE)[1] = value
