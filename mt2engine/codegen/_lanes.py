"""Memory for a block of events, and vectorised loops over it, with one event per SIMD lane.

All state lives on the stack, in rows of BLOCK numbers. The loops are vectorised explicitly, since
on Intel CPUs LLVM's auto-vectoriser uses only half of the available register width.
"""

import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, cast

from ._flow import Address, break_unless, counting, load, repeat, stack, store
from ._program import ADDRESS, BYTES, DOUBLE, INDEX, Instruction, Kind
from ._values import Numbers, Value, mask_of

BLOCK = 64
_CACHE_LINE = 64  # bytes


class Lanes(NamedTuple):
    first: int
    width: int


def lane_count(width: int) -> int:
    return cast(int, Value("lane_count", INDEX, 0, (), width))


def padded(size: int) -> int:
    """Round up to a multiple of the widest vector. The padding lanes compute on stale numbers."""
    group = lane_count(2)
    return (size + group - 1) & (0 - group)


def lanes(size: int, width: int = 1) -> Iterator[Lanes]:
    """Emit a loop over `size` events, taking `width` (1 or 2) registers of doubles at a time."""
    for first in counting(0, size, lambda: lane_count(width)):
        yield Lanes(first, width)


def prefetch(address: Address, width: int) -> None:
    """Prefetch `width` registers' worth of memory. An invalid address is harmless."""
    Instruction("prefetch", None, width, (cast(Value, address),), _CACHE_LINE)


def while_any(step: Callable[[], bool]) -> None:
    """Emit a loop that repeats a step for as long as it returns true in any lane."""
    with repeat():
        break_unless(mask_of(step()) != 0)


class Rows:
    """A table with one row per quantity and one column per event of a block.

    `rows[lanes or event index, range of rows]` reads or writes a tuple, in the rows' precision.
    """

    def __init__(self, start: Address, kind: Kind = DOUBLE) -> None:
        self.start, self.kind = start, kind

    @classmethod
    def on_the_stack(cls, rows: int, kind: Kind = DOUBLE) -> "Rows":
        return cls(stack(rows * BLOCK * BYTES[kind]), kind)

    def row(self, row: int) -> Address:
        return self.start + row * (BLOCK * BYTES[self.kind])

    def _cells(self, at: Lanes | int, rows: Sequence[int]) -> tuple[list[Address], int]:
        first, width = at if isinstance(at, Lanes) else (at, 0)
        offset = first * BYTES[self.kind]
        return [self.row(row) + offset for row in rows], width

    def __getitem__(self, where: tuple[Lanes | int, Sequence[int]]) -> Numbers:
        cells, width = self._cells(*where)
        return tuple(load(cell, self.kind, width) for cell in cells)

    def __setitem__(self, where: tuple[Lanes | int, Sequence[int]], values: Numbers) -> None:
        cells, width = self._cells(*where)
        for cell, x in zip(cells, values, strict=True):
            store(cell, x, self.kind, width)


class Columns(Rows):
    """Rows that are not contiguous in memory, given as an array of their addresses."""

    def row(self, row: int) -> Address:
        return cast(Address, load(self.start + row * BYTES[ADDRESS], ADDRESS))

    def prefetch(self, at: Lanes, row: int) -> None:
        """Prefetch these lanes of the block after next."""
        prefetch(self.row(row) + (at.first + 2 * BLOCK) * BYTES[DOUBLE], at.width)


def layout(*sizes: int) -> list[range]:
    """Assign consecutive ranges of rows to tuples of these sizes."""
    return [range(*ends) for ends in itertools.pairwise(itertools.accumulate(sizes, initial=0))]
