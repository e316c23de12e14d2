"""Memory for a block of events, and loops over its lanes, for `traced` functions.

All state lives on the stack, in rows of BLOCK numbers. The vectors are spelled out, since LLVM's
own choice on Intel CPUs is half the width that they have.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, cast

import llvmlite.binding
import numba
from llvmlite import ir
from numba import types
from numba.core import cgutils

from ._jit import intrinsic
from ._values import DOUBLE, INDEX, Numbers, Value, as_value, shaped

BLOCK = 64
_WORD = ir.IntType(32)


def _doubles_in_a_register() -> int:
    features = vars(numba.config)["CPU_FEATURES"]
    if features is None:
        features = llvmlite.binding.get_host_cpu_features().flatten()
    return 8 if "+avx512f" in features else 4


# The most lanes that a loop takes at once; spare ones compute on stale numbers.
GROUP = 2 * _doubles_in_a_register()


@dataclass(frozen=True, eq=False)
class Lanes:
    first: Value
    count: int


def lanes(size: int, registers: int = 1) -> Iterator[Lanes]:
    """Write a loop over `size` events, as many at a time as 1 or 2 registers hold doubles.

    The body of the Python loop runs once.
    """
    end, count = cast(Value, size), registers * GROUP // 2
    with cgutils.for_range_slice(end.builder, INDEX(0), end.code, INDEX(count)) as (index, _):
        yield Lanes(Value(end.builder, index), count)


def times(anchor: int, count: int) -> Iterator[None]:
    """Write a loop that repeats its body, in the function that `anchor` belongs to."""
    with cgutils.for_range(cast(Value, anchor).builder, INDEX(count)):
        yield


def while_any(at: Lanes, step: Callable[[], bool]) -> None:
    """Write a loop that repeats a step for as long as it returns true in any lane."""
    builder = at.first.builder
    body, after = builder.append_basic_block(), builder.append_basic_block()
    builder.branch(body)
    builder.position_at_end(body)
    mask = builder.bitcast(cast(Value, step()).code, ir.IntType(at.count))
    builder.cbranch(builder.icmp_unsigned("!=", mask, mask.type(0)), body, after)
    builder.position_at_end(after)


class _Store(ir.StoreInstr):
    """LLVM would turn `x = pick(c, y, x)` into a masked store, which takes 20 cycles on Zen 3."""

    def descr(self, text: list[str]) -> None:
        value, cell = (f"{own.type} {own.get_reference()}" for own in self.operands)
        text.append(f"store volatile {value}, {cell}, align 1\n")


@dataclass(frozen=True, eq=False)
class Rows:
    """rows[lanes or one index, range of rows] gives or takes a tuple, in the rows' precision."""

    builder: ir.IRBuilder
    start: ir.Value
    kind: ir.Type

    def _row(self, row: int) -> ir.Value:
        return self.builder.gep(self.start, [INDEX(row * BLOCK)], inbounds=True)

    def _cells(self, at: Lanes | int, rows: Sequence[int]) -> tuple[list[ir.Value], int]:
        first, count = (at.first, at.count) if isinstance(at, Lanes) else (cast(Value, at), 0)
        cells = (self.builder.gep(self._row(row), [first.code], inbounds=True) for row in rows)
        pointer = shaped(self.kind, count).as_pointer()
        return [self.builder.bitcast(cell, pointer) for cell in cells], count

    def __getitem__(self, where: tuple[Lanes | int, Sequence[int]]) -> Numbers:
        loaded = (self.builder.load(cell, align=1) for cell in self._cells(*where)[0])
        return tuple(cast(float, Value(self.builder, code)) for code in loaded)

    def __setitem__(self, where: tuple[Lanes | int, Sequence[int]], values: Numbers) -> None:
        cells, count = self._cells(*where)
        for cell, x in zip(cells, values, strict=True):
            value = as_value(x, self.builder, self.kind, count).code
            self.builder._insert(_Store(self.builder.block, value, cell))


class Columns(Rows):
    """Rows that lie anywhere, given as a list of their addresses."""

    def _row(self, row: int) -> ir.Value:
        address = self.builder.load(self.builder.gep(self.start, [INDEX(row)]))
        return self.builder.inttoptr(address, DOUBLE.as_pointer())

    def prefetch(self, at: Lanes, row: int) -> None:
        """Ask the CPU for these lanes of the block after next. Any address is harmless."""
        builder = self.builder
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        first = builder.gep(self._row(row), [at.first.code])
        for ahead in range(2 * BLOCK, 2 * BLOCK + at.count, 8):
            line = builder.bitcast(builder.gep(first, [INDEX(ahead)]), cgutils.voidptr_t)
            builder.call(function, [line, _WORD(0), _WORD(2), _WORD(1)])


def layout(*sizes: int) -> list[range]:
    """Give consecutive rows to tuples of these sizes."""
    return [range(sum(sizes[:k]), sum(sizes[: k + 1])) for k in range(len(sizes))]


def stack(kind: types.Type, rows: int) -> Callable[[], Any]:
    """Make allocate(), which returns a pointer to rows that live as long as its caller."""

    def emit(context: Any, builder: ir.IRBuilder, *_: object) -> ir.Value:
        with builder.goto_entry_block():
            memory = builder.alloca(context.get_value_type(kind), rows * BLOCK)
        memory.align = 64
        return memory

    return intrinsic(lambda context: (types.CPointer(kind)(), emit))


def _pointer_to(kind: types.Type) -> Callable[[int], Any]:
    def emit(context: Any, builder: ir.IRBuilder, signature: Any, given: Any) -> ir.Value:
        return builder.inttoptr(given[0], context.get_value_type(signature.return_type))

    return intrinsic(lambda context, address: (types.CPointer(kind)(types.intp), emit))


doubles, singles = _pointer_to(types.float64), _pointer_to(types.float32)
integers = _pointer_to(types.intp)


@intrinsic
def address_of(context: object, pointer: types.Type) -> object:
    return types.intp(pointer), lambda _, builder, __, given: builder.ptrtoint(given[0], INDEX)


@intrinsic
def call(context: object, address: types.Type, arguments: types.Type) -> object:
    """Call the C function at an address, which returns nothing, with a tuple of arguments."""

    def emit(context: Any, builder: ir.IRBuilder, _: object, given: Any) -> ir.Value:
        values = cgutils.unpack_tuple(builder, given[1])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in values])
        builder.call(builder.inttoptr(given[0], kind.as_pointer()), values)
        return context.get_dummy_value()

    return types.none(types.intp, arguments), emit
