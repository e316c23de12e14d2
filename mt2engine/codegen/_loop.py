"""A loop over strided arrays in blocks, for a fast method that may leave a few events unsolved.

The unsolved ("open") events are regrouped into blocks of their own, for a slower fallback method.
The loop has the signature of a NumPy ufunc's inner loop: the addresses of the inputs and outputs,
their length, their strides, and an array of options.
"""

import functools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, cast

from ._flow import (
    Address,
    Array,
    Variable,
    call,
    counting,
    load,
    on_the_stack,
    routine,
    store,
    store_doubles,
    when,
)
from ._lanes import BLOCK, Columns, Rows, lanes, padded
from ._program import ADDRESS, BYTES, DOUBLE, INDEX, SINGLE, Routine
from ._values import Numbers, double, larger, mask_of, pick, smaller, unless

OPEN = -1.0  # the fast method's first output for an event that it could not solve

# Indices into the options: a function to call at the end, or 0; a bit mask of the single-precision
# inputs; and, for each input, the address of the indices at which to read it, or 0.
AT_THE_END, SINGLES, INDICES = range(3)
_ROWS = 40  # the number of scratch rows that a method may use
_SIZE = BYTES[DOUBLE]


class BlockKernel(NamedTuple):
    """A fast method, and an optional fallback for the events left OPEN.

    Both methods write their results to the first rows.
    """

    name: str
    inputs: int
    outputs: int
    fast: Callable[[int, Columns, Rows], None]  # (n, the inputs, rows)
    fallback: Callable[[int, Rows], None] | None = None  # (n, rows), the inputs in the first rows


@functools.cache
def _fallback_routine(kernel: BlockKernel) -> Routine:
    @routine(INDEX, ADDRESS, name=f"{kernel.name}_fallback")
    def fallback(n: int, start: Address) -> None:
        assert kernel.fallback is not None
        rows = Rows(start)
        for i in counting(n, padded(n)):
            rows[i, range(kernel.inputs)] = (0.0,) * kernel.inputs
        kernel.fallback(n, rows)

    return fallback


def _gather(
    target: Array, first: Address, stride: int, single: bool, indices: Address, n: int
) -> None:
    """Copy n strided or indexed numbers to `target` as doubles, and pad with the first."""
    direct = single & (stride == BYTES[SINGLE]) & (indices == 0) & (n == BLOCK)
    with when(direct):
        for at in lanes(n):
            x = load(first + at.first * BYTES[SINGLE], SINGLE, at.width)
            store(target.start + at.first * _SIZE, x, DOUBLE, at.width)
    for i in counting(0, pick(direct, 0, n)):
        place = Variable(i)
        with when(indices != 0):
            place.value = Array(indices, INDEX)[i]
        address = first + stride * place.value
        with when(single):
            target[i] = double(load(address, SINGLE))
        with when(unless(single)):
            target[i] = load(address, DOUBLE)
    for i in counting(n, padded(n)):
        target[i] = target[0]


class _Arguments(NamedTuple):
    starts: Array
    strides: Array
    options: Array

    def read(self, row: int, start: int, n: int, scratch: Address) -> Address:
        """Return the address of an input's block as doubles: in place, or copied to `scratch`."""
        stride, single = self.strides[row], (self.options[SINGLES] >> row & 1) == 1
        indices = Array(self.options.start, ADDRESS)[INDICES + row]
        indexed = indices != 0
        first = self.starts[row] + pick(indexed, 0, start * stride)
        in_place = (stride == _SIZE) & (n == padded(n)) & unless(single | indexed)
        # A broadcast scalar is copied only for the first block.
        with when(unless(in_place) & ((stride != 0) | (start == 0))):
            block_indices = pick(indexed, indices + start * BYTES[INDEX], indices)
            _gather(Array(scratch, DOUBLE), first, stride, single, block_indices, n)
        return pick(in_place, first, scratch)

    def write(self, row: int, start: int, n: int, source: Address) -> None:
        stride = self.strides[row]
        first = self.starts[row] + start * stride
        is_full_block = (stride == _SIZE) & (n == BLOCK)
        for at in lanes(pick(is_full_block, n, 0)):
            x = load(source + at.first * _SIZE, DOUBLE, at.width)
            store(first + at.first * _SIZE, x, DOUBLE, at.width)
        for i in counting(0, pick(is_full_block, 0, n)):
            store(first + i * stride, Array(source, DOUBLE)[i], DOUBLE)


class _OpenEvents:
    """Collects the events that the fast method left open, until they fill a block."""

    def __init__(self, kernel: BlockKernel, arguments: _Arguments) -> None:
        self._kernel, self._arguments = kernel, arguments
        self._rows, self._event_indices = Rows.on_the_stack(_ROWS), Array.on_the_stack(BLOCK, INDEX)
        self._count = Variable(0)

    def take(self, start: int, n: int, events: Columns, results: Rows) -> None:
        any_open, inputs = Variable(0), range(self._kernel.inputs)
        for at in lanes(n):
            any_open.value |= mask_of(results[at, [0]][0] == OPEN)
        left_open = Variable(0)
        for i in counting(0, pick(any_open.value != 0, n, 0)):
            left_open.value += pick(results[i, [0]][0] == OPEN, 1, 0)
        waiting = self._count.value
        with when((waiting + left_open.value > BLOCK) | ((waiting > 0) & (n == 0))):
            self._finish(waiting)
        for i in counting(0, pick(left_open.value > 0, n, 0)):
            with when(results[i, [0]][0] == OPEN):
                place = self._count.value
                self._rows[place, inputs] = events[i, inputs]
                self._event_indices[place] = start + i
                self._count.value = place + 1

    def _finish(self, count: int) -> None:
        kernel, (starts, strides, _) = self._kernel, self._arguments
        call(_fallback_routine(kernel), None, count, self._rows.start)
        for i in counting(0, count):
            for row, x in enumerate(self._rows[i, range(kernel.outputs)], kernel.inputs):
                store(starts[row] + self._event_indices[i] * strides[row], x, DOUBLE)
        self._count.value = 0


@functools.cache
def block_loop(kernel: BlockKernel) -> Routine:
    @routine(ADDRESS, ADDRESS, ADDRESS, ADDRESS, name=f"{kernel.name}_loop")
    def loop(starts: Address, sizes: Address, strides: Address, options: Address) -> None:
        arguments = _Arguments(Array(starts, ADDRESS), Array(strides, INDEX), Array(options, INDEX))
        copies, results = Rows.on_the_stack(kernel.inputs), Rows.on_the_stack(_ROWS)
        columns, size = Array.on_the_stack(kernel.inputs, ADDRESS), load(sizes, INDEX)
        waiting = _OpenEvents(kernel, arguments)
        # The last iteration only flushes the open events.
        for start in counting(0, size + BLOCK, BLOCK):
            n = larger(smaller(size - start, BLOCK), 0)
            for row in counting(0, pick(n > 0, kernel.inputs, 0)):
                columns[row] = arguments.read(row, start, n, copies.row(row))
            kernel.fast(padded(n), Columns(columns.start), results)
            if kernel.fallback is not None:  # before an output overwrites an input
                waiting.take(start, n, Columns(columns.start), results)
            for row in counting(0, kernel.outputs):
                arguments.write(kernel.inputs + row, start, n, results.row(row))
        at_the_end = Array(options, ADDRESS)[AT_THE_END]
        with when(at_the_end != 0):
            call(at_the_end, None)

    return loop


class Strided(NamedTuple):
    start: Address
    stride: int
    single: int = 0  # 1 for single precision


def run_blocks(kernel: BlockKernel, size: int, columns: Sequence[Strided]) -> None:
    """Call the loop from traced code, with the inputs and then the outputs."""
    starts, strides = (Array.on_the_stack(len(columns), kind) for kind in (ADDRESS, INDEX))
    options = Array.on_the_stack(INDICES + len(columns), INDEX)
    sizes = Array.on_the_stack(1, INDEX)
    sizes[0], options[AT_THE_END] = size, 0
    options[SINGLES] = sum(column.single << row for row, column in enumerate(columns))
    for row, column in enumerate(columns):
        starts[row], strides[row], options[INDICES + row] = column.start, column.stride, 0
    call(block_loop(kernel), None, starts.start, sizes.start, strides.start, options.start)


def on_plain_arrays(kernel: BlockKernel, name: str, numbers: int = 0) -> Routine:
    """Make void f(size_t n, const double* × inputs, double* × outputs). Null stands for zeros.

    The last `numbers` inputs are scalars, passed by value, which apply to every event.
    """
    inputs = [ADDRESS] * (kernel.inputs - numbers) + [DOUBLE] * numbers

    @routine(INDEX, *inputs, *[ADDRESS] * kernel.outputs, name=name)
    def many(n: int, *arguments: Any) -> None:
        zero = on_the_stack((0.0,))
        columns = [
            Strided(on_the_stack((x,)), 0)
            if x.kind == DOUBLE
            else Strided(pick(x == 0, zero, x), pick(x == 0, 0, _SIZE))
            for x in arguments
        ]
        run_blocks(kernel, n, columns)

    return many


def on_one_event(kernel: BlockKernel, fast: Callable[[Numbers], Numbers], name: str) -> Routine:
    """Make double f(double × inputs), from the formula that the kernel's fast method runs.

    f returns the first output. Any further outputs are written to an address, its last argument.
    """
    parameters = [DOUBLE] * kernel.inputs + [ADDRESS] * (kernel.outputs > 1)

    def deliver(outputs: Numbers, arguments: Sequence[Any]) -> float:
        store_doubles(arguments[-1], outputs[1:])
        return outputs[0]

    # A separate routine, because its stack frame is large.
    @routine(*parameters, result=DOUBLE, name=f"{name}_fallback")
    def fallback(*arguments: Any) -> float:
        rows = Rows.on_the_stack(_ROWS)
        rows[0, range(kernel.inputs)] = arguments[: kernel.inputs]
        call(_fallback_routine(kernel), None, 1, rows.start)
        return deliver(rows[0, range(kernel.outputs)], arguments)

    @routine(*parameters, result=DOUBLE, name=name)
    def one(*arguments: Any) -> float:
        first = Variable(deliver(fast(arguments[: kernel.inputs]), arguments), DOUBLE)
        with when(first.value == OPEN):
            first.value = call(fallback, DOUBLE, *arguments)
        return cast(float, first.value)

    return one


def with_inputs_from(
    kernel: BlockKernel, name: str, inputs: int, convert: Callable[[Numbers], Numbers]
) -> BlockKernel:
    """Return a kernel that takes other inputs, which `convert` maps to those of `kernel`."""
    source_rows, kernel_rows = range(inputs), range(kernel.inputs)

    def fast(n: int, events: Columns, scratch: Rows) -> None:
        rows, columns = Rows.on_the_stack(kernel.inputs), Array.on_the_stack(kernel.inputs, ADDRESS)
        for row in kernel_rows:
            columns[row] = rows.row(row)
        for at in lanes(n):
            rows[at, kernel_rows] = convert(events[at, source_rows])
        kernel.fast(n, Columns(columns.start), scratch)

    def fallback(n: int, scratch: Rows) -> None:
        assert kernel.fallback is not None
        for at in lanes(n):
            scratch[at, kernel_rows] = convert(scratch[at, source_rows])
        kernel.fallback(n, scratch)

    return BlockKernel(name, inputs, kernel.outputs, fast, fallback if kernel.fallback else None)
