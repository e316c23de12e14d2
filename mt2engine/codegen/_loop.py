"""A loop over strided arrays in blocks, for a quick method that may leave a few events open.

Those are regrouped into blocks of their own, for a sure method. The loop has the signature of a
NumPy ufunc's inner loop: the addresses of the inputs and outputs, their length, their strides, and
a list of options.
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

OPEN = -1.0  # as a quick method's first output: it has left this event open
# The options: a function to call at the end, or 0; a bit for each input of singles; and for each
# input, the address of the indices at which to read it, or 0.
AT_THE_END, SINGLES, INDICES = range(3)
_ROWS = 40  # that a method may use
_SIZE = BYTES[DOUBLE]


class BlockKernel(NamedTuple):
    """Both methods leave their results in the first rows."""

    name: str
    inputs: int
    outputs: int
    quickly: Callable[[int, Columns, Rows], None]  # (n, the inputs, rows)
    surely: Callable[[int, Rows], None] | None = None  # (n, rows), the inputs in the first rows


@functools.cache
def _surely(kernel: BlockKernel) -> Routine:
    @routine(INDEX, ADDRESS, name=f"{kernel.name}_surely")
    def surely(n: int, start: Address) -> None:
        assert kernel.surely is not None
        rows = Rows(start)
        for i in counting(n, padded(n)):
            rows[i, range(kernel.inputs)] = (0.0,) * kernel.inputs
        kernel.surely(n, rows)

    return surely


def _gather(
    target: Array, first: Address, stride: int, single: bool, indices: Address, n: int
) -> None:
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

    def read(self, row: int, start: int, n: int, spare: Address) -> Address:
        """Return where an input's block lies as doubles: in place, or else copied to `spare`."""
        stride, single = self.strides[row], (self.options[SINGLES] >> row & 1) == 1
        indices = Array(self.options.start, ADDRESS)[INDICES + row]
        indexed = indices != 0
        first = self.starts[row] + pick(indexed, 0, start * stride)
        in_place = (stride == _SIZE) & (n == padded(n)) & unless(single | indexed)
        with when(unless(in_place) & ((stride != 0) | (start == 0))):  # a number is copied once
            own = pick(indexed, indices + start * BYTES[INDEX], indices)
            _gather(Array(spare, DOUBLE), first, stride, single, own, n)
        return pick(in_place, first, spare)

    def write(self, row: int, start: int, n: int, source: Address) -> None:
        stride = self.strides[row]
        first = self.starts[row] + start * stride
        whole = (stride == _SIZE) & (n == BLOCK)
        for at in lanes(pick(whole, n, 0)):
            x = load(source + at.first * _SIZE, DOUBLE, at.width)
            store(first + at.first * _SIZE, x, DOUBLE, at.width)
        for i in counting(0, pick(whole, 0, n)):
            store(first + i * stride, Array(source, DOUBLE)[i], DOUBLE)


class _Waiting:
    """The events that the quick method left open, until there is a block of them."""

    def __init__(self, kernel: BlockKernel, arguments: _Arguments) -> None:
        self._kernel, self._arguments = kernel, arguments
        self._rows, self._places = Rows.on_the_stack(_ROWS), Array.on_the_stack(BLOCK, INDEX)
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
                self._places[place] = start + i
                self._count.value = place + 1

    def _finish(self, count: int) -> None:
        kernel, (starts, strides, _) = self._kernel, self._arguments
        call(_surely(kernel), None, count, self._rows.start)
        for i in counting(0, count):
            for row, x in enumerate(self._rows[i, range(kernel.outputs)], kernel.inputs):
                store(starts[row] + self._places[i] * strides[row], x, DOUBLE)
        self._count.value = 0


@functools.cache
def block_loop(kernel: BlockKernel) -> Routine:
    @routine(ADDRESS, ADDRESS, ADDRESS, ADDRESS, name=f"{kernel.name}_loop")
    def loop(starts: Address, sizes: Address, strides: Address, options: Address) -> None:
        arguments = _Arguments(Array(starts, ADDRESS), Array(strides, INDEX), Array(options, INDEX))
        copies, results = Rows.on_the_stack(kernel.inputs), Rows.on_the_stack(_ROWS)
        columns, size = Array.on_the_stack(kernel.inputs, ADDRESS), load(sizes, INDEX)
        waiting = _Waiting(kernel, arguments)
        for start in counting(0, size + BLOCK, BLOCK):  # the last turn only ends what is waiting
            n = larger(smaller(size - start, BLOCK), 0)
            for row in counting(0, pick(n > 0, kernel.inputs, 0)):
                columns[row] = arguments.read(row, start, n, copies.row(row))
            kernel.quickly(padded(n), Columns(columns.start), results)
            if kernel.surely is not None:  # before an output overwrites an input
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
    single: int = 0  # 1 for singles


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

    The last few inputs are plain `numbers`, which hold for every event.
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


def on_one_event(kernel: BlockKernel, quickly: Callable[[Numbers], Numbers], name: str) -> Routine:
    """Make double f(double × inputs), from the formula that the kernel's quick method runs.

    It returns the first output. If there are more, a last argument says where to write those.
    """
    parameters = [DOUBLE] * kernel.inputs + [ADDRESS] * (kernel.outputs > 1)

    def deliver(outputs: Numbers, arguments: Sequence[Any]) -> float:
        store_doubles(arguments[-1], outputs[1:])
        return outputs[0]

    @routine(*parameters, result=DOUBLE, name=f"{name}_surely")  # apart, for its large stack frame
    def surely(*arguments: Any) -> float:
        rows = Rows.on_the_stack(_ROWS)
        rows[0, range(kernel.inputs)] = arguments[: kernel.inputs]
        call(_surely(kernel), None, 1, rows.start)
        return deliver(rows[0, range(kernel.outputs)], arguments)

    @routine(*parameters, result=DOUBLE, name=name)
    def one(*arguments: Any) -> float:
        first = Variable(deliver(quickly(arguments[: kernel.inputs]), arguments), DOUBLE)
        with when(first.value == OPEN):
            first.value = call(surely, DOUBLE, *arguments)
        return cast(float, first.value)

    return one


def with_inputs_from(
    kernel: BlockKernel, name: str, inputs: int, convert: Callable[[Numbers], Numbers]
) -> BlockKernel:
    """Return the same kernel on other inputs, from which `convert` gives the ones that it needs."""
    given, needed = range(inputs), range(kernel.inputs)

    def quickly(n: int, events: Columns, s: Rows) -> None:
        rows, columns = Rows.on_the_stack(kernel.inputs), Array.on_the_stack(kernel.inputs, ADDRESS)
        for row in needed:
            columns[row] = rows.row(row)
        for at in lanes(n):
            rows[at, needed] = convert(events[at, given])
        kernel.quickly(n, Columns(columns.start), s)

    def surely(n: int, s: Rows) -> None:
        assert kernel.surely is not None
        for at in lanes(n):
            s[at, needed] = convert(s[at, given])
        kernel.surely(n, s)

    return BlockKernel(name, inputs, kernel.outputs, quickly, surely if kernel.surely else None)
