"""The event loop's memory, and how results are shared between cuts and between variations.

A row is one event under one variation of the objects. Each row has a frame, which caches everything
computed for that row. A result that the variation does not change is kept in the nominal row's
frame, so it is computed at most once per event, and only if some row needs it.
"""

from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from ..codegen._flow import Address, Array, call, load_constant, when
from ..codegen._program import ADDRESS, BYTES, DOUBLE, INDEX, Body, Kind, Routine, open_bodies
from ..codegen._values import Value, flag, pick, unless
from ._inputs import IsVaried, Literal, LoopInput, Room, ScaleFactor, Setting, is_changed_by
from ._selection import Selection

WORD = BYTES[INDEX]
# The header of a frame. The serial number distinguishes a row from earlier users of the frame.
SERIAL, NOMINAL_FRAME, TABLE, SHARED_TABLE, EVENT, VARIATION, NEXT_STEP, HEADER_WORDS = range(8)
Refusal = Callable[[float], str]  # builds an error message from a value in the event
_PER_VARIATION = (Setting.FIRST_VARIED_STEP, Setting.HAS_ANOTHER_WEIGHT, Setting.WEIGHTINGS)
_T = TypeVar("_T")


@dataclass
class Dependencies:
    """What a routine reads, itself or through the results that it recalls."""

    inputs: set[LoopInput] = field(default_factory=set)
    # For `_reuse`: the inputs that matter even if every list in `memberships` keeps its members.
    direct: set[LoopInput] = field(default_factory=set)
    # For each such list, the result that says whether it has the nominal row's members.
    memberships: dict["Result", "Result"] = field(default_factory=dict)

    def add(self, other: "Dependencies") -> None:
        self.inputs |= other.inputs
        self.direct |= other.direct
        self.memberships |= other.memberships


@dataclass(frozen=True, eq=False)
class Result:
    """A value that a separate routine computes at most once per row, and caches in the frame."""

    routine: Routine
    # The frame word with the serial number of the row that the following words are valid for.
    stamp: int
    words: int
    dependencies: Dependencies

    @property
    def follows_the_scale(self) -> bool:
        return any(isinstance(used, ScaleFactor) for used in self.dependencies.inputs)

    def is_cached_in(self, frame: Address) -> bool:
        is_cached: bool = Array(frame, INDEX)[self.stamp] == Array(frame, INDEX)[SERIAL]
        return is_cached


class Registry:
    """The inputs, results and errors that one event loop's routines register during tracing."""

    def __init__(self, selection: Selection) -> None:
        self.selection = selection
        self.inputs: list[LoopInput] = []  # in the order of their first use
        self.shared_slots: dict[LoopInput, int] = {}  # the words of the shared table
        self.varied_slots: dict[LoopInput, int] = {}  # the words of each variation's table
        self.results: dict[Hashable, Result] = {}
        self.refusals: list[Refusal] = []
        self.frame_words = HEADER_WORDS
        self._routines = 0

    def add_input(self, key: LoopInput) -> None:
        if key in self.shared_slots or key in self.varied_slots:
            return
        layout, variations = self.selection.layout, self.selection.variations
        is_varied = (
            key in _PER_VARIATION
            or isinstance(key, IsVaried)
            or any(is_changed_by(variation, layout, key) for variation in variations)
        )
        slots = self.varied_slots if is_varied else self.shared_slots
        slots[key] = len(slots)
        self.inputs.append(key)

    def varied_among(self, used: Iterable[LoopInput]) -> frozenset[LoopInput]:
        """Return those of these inputs whose value some variation changes."""
        return frozenset(
            key for key in used if key in self.varied_slots and not isinstance(key, IsVaried)
        )

    def routine(
        self, trace: Callable[..., object], *parameters: Kind, result: Kind | None = None
    ) -> tuple[Routine, Dependencies]:
        """Trace `trace(row, *parameters)` now. Return the routine and what it reads."""
        kinds, rows = (ADDRESS, *parameters), []

        def body() -> Any:
            frame, *others = (Value("parameter", kind, 0, (), k) for k, kind in enumerate(kinds))
            rows.append(Row(self, cast(Address, frame)))
            return trace(rows[0], *others)

        self._routines += 1
        routine = Routine(f"part{self._routines}", kinds, result, body, may_be_inlined=True)
        routine.traced  # noqa: B018
        return routine, rows[0].dependencies

    def result(self, words: int, compute: Callable[["Row", "Cells"], None]) -> Result:
        stamp, self.frame_words = self.frame_words, self.frame_words + 1 + words

        def trace(row: Row, frame: Address) -> None:
            compute(row, Cells(row, frame, stamp + 1))
            Array(frame, INDEX)[stamp] = Array(frame, INDEX)[SERIAL]

        routine, dependencies = self.routine(trace, ADDRESS)
        return Result(routine, stamp, words, dependencies)


class Cells:
    """The words of a frame that hold one result, viewed as doubles, integers or addresses."""

    def __init__(self, row: "Row", frame: Address, first: int) -> None:
        self._row, self._frame, start = row, frame, frame + first * WORD
        self.doubles, self.integers = Array(start, DOUBLE), Array(start, INDEX)
        self.addresses = Array(start, ADDRESS)

    def room(self, name: str, words: int) -> Address:
        """Reserve `words` words per member of an object in this frame, and return their address."""
        address: Address = self._frame + self._row.input(Room(name, words), INDEX)
        return address


class Row:
    """The row that one routine works on, while that routine is traced."""

    def __init__(self, registry: Registry, frame: Address) -> None:
        self.registry, self.frame = registry, frame
        self.dependencies = Dependencies()
        self.nominal_frame: Address = Array(frame, ADDRESS)[NOMINAL_FRAME]
        self.event: int = Array(frame, INDEX)[EVENT]
        self._table: Address = Array(frame, ADDRESS)[TABLE]
        self._shared_table: Address = load_constant(frame + SHARED_TABLE * WORD, ADDRESS)
        self._traced_values: dict[Hashable, tuple[Body, Any]] = {}

    def once(self, key: Hashable, trace: Callable[[], _T]) -> _T:
        """Reuse the value traced under `key`, unless it was in a branch or loop that has ended."""
        body, value = self._traced_values.get(key, (None, None))
        if not any(body is still_open for still_open in open_bodies()):
            value = trace()
            self._traced_values[key] = open_bodies()[-1], value
        return cast(_T, value)

    def input(self, key: LoopInput, kind: Kind = ADDRESS, table: Address | None = None) -> Any:
        """Load an input of this row's variation, or of the variation with another `table`."""
        self.dependencies.add(Dependencies({key}, {key}))
        self.registry.add_input(key)
        if (slot := self.registry.shared_slots.get(key)) is not None:
            return load_constant(self._shared_table + slot * WORD, kind)
        table = self._table if table is None else table
        return load_constant(table + self.registry.varied_slots[key] * WORD, kind)

    def literal(self, value: float) -> float:
        return cast(float, self.input(Literal(value), DOUBLE))

    def changes(self, used: Iterable[LoopInput]) -> bool:
        """Return whether this row's variation changes any of these inputs."""
        varied = self.registry.varied_among(used)
        return self.input(IsVaried(varied), INDEX) != 0 if varied else flag(False)

    def recall(self, result: Result, dependencies: Dependencies | None = None) -> Cells:
        """Return the cells of a result, computing it first if it is not yet cached.

        A caller that uses only a part of the result gives the `dependencies` of that part.
        """

        def trace() -> Cells:
            frame = pick(self.changes(result.dependencies.inputs), self.frame, self.nominal_frame)
            with when(unless(result.is_cached_in(frame))):
                call(result.routine, None, self.frame, frame)
            return Cells(self, frame, result.stamp + 1)

        self.dependencies.add(dependencies or result.dependencies)
        return self.once(result, trace)

    def refuse(self, condition: bool, refusal: Refusal, value: float = 0.0) -> None:
        """Record an error that stops the job if `condition` holds.

        The loop itself carries on. Its caller raises the first recorded error when the loop
        returns.
        """
        self.registry.refusals.append(refusal)
        with when(condition):
            first_error = self.input(Setting.REFUSAL)
            with when(Array(first_error, INDEX)[0] == 0):
                Array(first_error, INDEX)[0] = len(self.registry.refusals)
                Array(first_error, DOUBLE)[1] = value
