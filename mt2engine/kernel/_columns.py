"""Reading four-vectors where they lie, a piece at a time, with no copy of a whole array."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numba import types

from .._types import Floats, Integers, Stored
from ._cylinder import conversion, rows_of
from ._jit import entry
from ._lanes import call
from ._loop import INDICES, SINGLES, integer_row
from ._ufunc import c_loop

_NATIVE = (np.dtype(np.float32), np.dtype(np.float64))
# A line of the table for each vector; its columns then have an address, a stride and indices.
_LOOP, _INPUTS, _OUTPUTS, _SINGLES, _COLUMNS = range(5)
_WIDTH = _COLUMNS + 4 * 3


class Column(NamedTuple):
    data: Stored  # of one dimension, or of none for a number that every event has
    indices: Integers | None = None


@entry(types.void(types.intp[:, ::1], types.intp, types.float64[:, :]))
def _read(table: Integers, first: int, out: Floats) -> None:
    starts, sizes, strides, options = integer_row(), integer_row(), integer_row(), integer_row()
    target, sizes[0], options[0] = np.intp(out.ctypes.data), out.shape[1], 0
    for k in range(len(table)):
        inputs, options[SINGLES] = table[k, _INPUTS], table[k, _SINGLES]
        for row in range(inputs):
            place = _COLUMNS + 3 * row
            address, stride, indices = table[k, place], table[k, place + 1], table[k, place + 2]
            starts[row], strides[row] = address + (0 if indices else first * stride), stride
            options[INDICES + row] = indices and indices + 8 * first
        for row in range(inputs, inputs + table[k, _OUTPUTS]):
            starts[row], strides[row] = target, out.strides[1]
            target += out.strides[0]
        call(table[k, _LOOP], (starts, sizes, strides, options))


def _address(array: Stored) -> int:
    return int(array.__array_interface__["data"][0])


class Reader:
    """Gives the rows of several vectors, one below the other. All columns have one length."""

    def __init__(self, vectors: Sequence[Mapping[str, Column]]) -> None:
        self._kept: list[Stored] = []
        self.sizes = [rows_of(tuple(vector)) for vector in vectors]
        self._table = np.array([self._line(vector) for vector in vectors], np.intp)

    def _line(self, vector: Mapping[str, Column]) -> list[int]:
        method = conversion(tuple(vector))
        line = [c_loop(method), method.inputs, method.outputs, 0]
        for row, (data, indices) in enumerate(vector.values()):
            if data.dtype not in _NATIVE or not data.flags.aligned:
                data = data.astype(np.float64, casting="same_kind")
            line[_SINGLES] |= (data.itemsize == 4) << row
            line += [_address(data), data.strides[0] if data.ndim else 0, 0]
            self._kept.append(data)
            if indices is not None:
                self._kept.append(np.ascontiguousarray(indices, np.intp))
                line[-1] = _address(self._kept[-1])
        return line + [0] * (_WIDTH - len(line))

    def read(self, first: int, out: Floats) -> Floats:
        _read()(self._table, first, out)
        return out
