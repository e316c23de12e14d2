"""Memory for a block of events, in a form that LLVM vectorises.

All state lives in one flat piece of the stack, in rows at constant offsets: that is what lets LLVM
prove that the rows do not overlap. Raw pointers keep Numba's reference counting out of the loops.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ._jit import intrinsic

BLOCK = 64
_DOUBLES = types.CPointer(types.float64)


def stack(kind: Any, size: int) -> Any:
    """Make allocate(), which returns `size` numbers that live as long as the calling function."""

    def allocate(context: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            number = context.get_value_type(kind)
            with builder.goto_entry_block():
                memory = builder.alloca(number, size)
            memory.align = 64
            return memory

        return types.CPointer(kind)(), emit

    return intrinsic(allocate)


def rows(first: int, count: int) -> tuple[Any, Any]:
    """Make load(scratch, lane) and store(scratch, lane, values) for a tuple of rows.

    The scratch may hold singles or doubles; values are converted as they are stored.
    """

    def cells(context: Any, builder: Any, arguments: Any) -> list[Any]:
        lane = builder.gep(arguments[0], [arguments[1]], inbounds=True)
        offsets = (context.get_constant(types.intp, (first + row) * BLOCK) for row in range(count))
        return [builder.gep(lane, [offset], inbounds=True) for offset in offsets]

    def load(context: Any, scratch: Any, lane: Any) -> Any:
        kind = types.UniTuple(scratch.dtype, count)

        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            values = [builder.load(cell) for cell in cells(context, builder, arguments)]
            return context.make_tuple(builder, kind, values)

        return kind(scratch, types.intp), emit

    def store(context: Any, scratch: Any, lane: Any, values: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            for row, cell in enumerate(cells(context, builder, arguments)):
                builder.store(builder.extract_value(arguments[2], row), cell)
            return context.get_dummy_value()

        return types.none(scratch, types.intp, types.UniTuple(scratch.dtype, count)), emit

    return intrinsic(load), intrinsic(store)


@intrinsic
def doubles(context: Any, address: Any) -> Any:
    """Turn an address into a pointer."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.inttoptr(arguments[0], ir.DoubleType().as_pointer())

    return _DOUBLES(types.intp), emit


@intrinsic
def call(context: Any, address: Any) -> Any:
    """Call the C function `void f(void)` at an address."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(ir.VoidType(), [])
        builder.call(builder.inttoptr(arguments[0], kind.as_pointer()), [])
        return context.get_dummy_value()

    return types.none(types.intp), emit


@intrinsic
def prefetch_row(context: Any, address: Any) -> Any:
    """Ask the CPU for the second row's worth of memory from here. Any address is harmless."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        flag, pointer = ir.IntType(32), cgutils.voidptr_t
        kind = ir.FunctionType(ir.VoidType(), [pointer, flag, flag, flag])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        for offset in range(8 * BLOCK, 16 * BLOCK, 64):
            line = builder.inttoptr(builder.add(arguments[0], arguments[0].type(offset)), pointer)
            builder.call(prefetch, [line, flag(0), flag(2), flag(1)])
        return context.get_dummy_value()

    return types.none(types.intp), emit
