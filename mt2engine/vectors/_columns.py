"""Reads four-vectors in place, one block of events at a time, without copying whole arrays."""

import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ..codegen._cache import address_of
from ..codegen._flow import Address, Array, Variable, call, counting, routine
from ..codegen._loop import AT_THE_END, INDICES, SINGLES, block_loop
from ..codegen._pointers import callable_of, data_address
from ..codegen._program import ADDRESS, BYTES, INDEX
from ..codegen._values import pick
from ..common._types import Floats, Integers, Stored
from ..kernel._coordinate_conversion import Form, conversion, rows_of

_NATIVE = (np.dtype(np.float32), np.dtype(np.float64))
_MAX_INPUTS, _MAX_OUTPUTS = 4, 5
# The table has one line for each vector: the address of its conversion loop, the numbers of inputs
# and outputs, a bit mask of the float32 inputs, and then each column's address, stride and indices.
_LOOP, _INPUTS, _OUTPUTS, _SINGLES, _COLUMNS = range(5)
_WIDTH = _COLUMNS + _MAX_INPUTS * 3


class ColumnView(NamedTuple):
    data: Stored  # one-dimensional, or a scalar that applies to every event
    indices: Integers | None = None


@routine(ADDRESS, INDEX, INDEX, INDEX, ADDRESS, INDEX, INDEX)
def _read_vectors(
    table: Address, vectors: int, first: int, size: int, out: Address, row_step: int, step: int
) -> None:
    starts, strides = (Array.on_the_stack(_MAX_INPUTS + _MAX_OUTPUTS, INDEX) for _ in range(2))
    sizes, options = Array.on_the_stack(1, INDEX), Array.on_the_stack(INDICES + _MAX_INPUTS, INDEX)
    sizes[0], options[AT_THE_END] = size, 0
    target = Variable(out, ADDRESS)
    for vector in counting(0, vectors):
        line = Array(table + vector * (_WIDTH * BYTES[INDEX]), INDEX)
        inputs, options[SINGLES] = line[_INPUTS], line[_SINGLES]
        for row in counting(0, inputs):
            address, stride, indices = (line[_COLUMNS + 3 * row + k] for k in range(3))
            starts[row], strides[row] = address + pick(indices == 0, first * stride, 0), stride
            options[INDICES + row] = pick(indices == 0, 0, indices + first * BYTES[INDEX])
        for row in counting(inputs, inputs + line[_OUTPUTS]):
            starts[row], strides[row] = target.value, step
            target.value += row_step
        loop = Array(line.start, ADDRESS)[_LOOP]
        call(loop, None, starts.start, sizes.start, strides.start, options.start)


@functools.cache
def _loop_of(form: Form) -> int:
    return address_of(block_loop(conversion(form)))


class Reader:
    """Reads several vectors into consecutive rows of an array. Columns must be equally long."""

    def __init__(self, vectors: Sequence[Mapping[str, ColumnView]]) -> None:
        self._keep_alive: list[Stored] = []
        self.sizes = [rows_of(tuple(vector)) for vector in vectors]
        self._table = np.array([self._line(vector) for vector in vectors], np.intp)

    def _line(self, vector: Mapping[str, ColumnView]) -> list[int]:
        form = tuple(vector)
        line = [_loop_of(form), len(form), rows_of(form), 0]
        for row, (data, indices) in enumerate(vector.values()):
            if data.dtype not in _NATIVE or not data.flags.aligned:
                data = data.astype(np.float64, casting="same_kind")
            line[_SINGLES] |= (data.itemsize == 4) << row
            line += [data_address(data), data.strides[0] if data.ndim else 0, 0]
            self._keep_alive.append(data)
            if indices is not None:
                self._keep_alive.append(np.ascontiguousarray(indices, np.intp))
                line[-1] = data_address(self._keep_alive[-1])
        return line + [0] * (_WIDTH - len(line))

    def read(self, first: int, out: Floats) -> Floats:
        if out.dtype != np.float64 or len(out) < sum(self.sizes):
            raise TypeError(f"these vectors need {sum(self.sizes)} rows of doubles")
        table = self._table
        callable_of(_read_vectors)(
            data_address(table), len(table), first, out.shape[1], data_address(out), *out.strides
        )
        return out
