"""Queues of kernel calls. A kernel is many times faster per event on a block of events.

The loop puts a call's arguments into the kernel's queue, with the address of a cell for the result.
When the queue is flushed, each cell takes the minimum of its previous value and its results. One
cell can therefore serve a single call, the minimum over a loop of calls, or (with the sign
reversed) the maximum.
"""

import math
from collections.abc import Iterable

import numpy as np

from ..codegen._cache import address_of
from ..codegen._flow import Address, Array, call, counting, routine, when
from ..codegen._loop import INDICES, BlockKernel, block_loop
from ..codegen._pointers import data_address
from ..codegen._program import ADDRESS, DOUBLE, INDEX
from ..codegen._values import Numbers, unless
from ._arithmetic import minimum
from ._frames import WORD, Row
from ._inputs import Code, KernelQueue, Setting

ARGUMENTS = {"mt2": 10, "mt2w": 18, "m2": 24}
_CAPACITY = 256  # calls: four blocks, whose arguments stay in the first-level cache
_ROW = _CAPACITY + 8  # words; a power of two would map all rows to the same sets of that cache
# A queue is a 2D array of words. Its first row is the header, and the results follow the arguments.
_HEADER, _CELLS, _SIGNS, _FIRST_ARGUMENT = range(4)
_SIZE, _KERNEL, _STARTS, _STRIDES, _OPTIONS, _RESULTS = range(6)
# The list of queues holds the number of `flush_all` calls so far, its length, and the addresses.
_FLUSHES, _LENGTH, _FIRST_QUEUE = range(3)


def _row(queue: Address, row: int) -> Address:
    return queue + row * (_ROW * WORD)


@routine(ADDRESS, name="flush_queue")
def _flush(queue: Address) -> None:
    header, size = Array(queue, ADDRESS), Array(queue, INDEX)[_SIZE]
    with when(size > 0):
        call(header[_KERNEL], None, header[_STARTS], queue, header[_STRIDES], header[_OPTIONS])
        results, signs = Array(header[_RESULTS], DOUBLE), Array(_row(queue, _SIGNS), DOUBLE)
        for k in counting(0, size):
            cell = Array(Array(_row(queue, _CELLS), ADDRESS)[k], DOUBLE)
            cell[0] = minimum(cell[0], signs[k] * results[k])
        Array(queue, INDEX)[_SIZE] = 0


@routine(ADDRESS, name="flush_queues")
def _flush_all(queues: Address) -> None:
    words = Array(queues, INDEX)
    for k in counting(0, words[_LENGTH]):
        call(_flush, None, Array(queues, ADDRESS)[_FIRST_QUEUE + k])
    words[_FLUSHES] += 1


def push(row: Row, kernel: str, arguments: Numbers, cell: Address, sign: float) -> None:
    total = sum(arguments[1:], arguments[0])
    with when(total != total):  # an object is missing: skip the kernel, which is slow on NaN
        Array(cell, DOUBLE)[0] = math.nan
    with when(unless(total != total)):
        queue = row.input(KernelQueue(kernel))
        size = Array(queue, INDEX)[_SIZE]
        Array(_row(queue, _CELLS), ADDRESS)[size] = cell
        for row_index, value in enumerate((sign, *arguments), _SIGNS):
            Array(_row(queue, row_index), DOUBLE)[size] = value
        Array(queue, INDEX)[_SIZE] = size + 1
        with when(size + 1 == _CAPACITY):
            call(row.input(Code(_flush)), None, queue)


def flush_all(row: Row) -> None:
    call(row.input(Code(_flush_all)), None, row.input(Setting.QUEUES))


def flushes(row: Row) -> int:
    """Return the number of full flushes so far. A queued call has its result once this grows."""
    count: int = Array(row.input(Setting.QUEUES), INDEX)[_FLUSHES]
    return count


def _kernel_named(name: str) -> BlockKernel:
    """Import and return a kernel, so that only the kernels that an analysis uses are loaded."""
    match name:
        case "mt2":
            from ..kernel._tiers import MT2 as kernel
        case "mt2w":
            from ..kernel._mt2w import MT2W as kernel
        case _:
            from ..kernel._m2 import M2 as kernel
    return kernel


class Queues:
    """The memory of the queues of one run of the loop."""

    def __init__(self, kernels: Iterable[str]) -> None:
        self._kept: list[np.ndarray] = []
        self.addresses = {kernel: self._queue(kernel) for kernel in kernels}
        self.address = self._keep([0, len(self.addresses), *self.addresses.values()])

    def _keep(self, words: list[int]) -> int:
        self._kept.append(np.array(words, np.int64))
        return data_address(self._kept[-1])

    def _queue(self, kernel: str) -> int:
        count = ARGUMENTS[kernel]
        rows = np.zeros((_FIRST_ARGUMENT + count + 1, _ROW))
        self._kept.append(rows)
        options, loop = [0] * (INDICES + count), block_loop(_kernel_named(kernel))
        header = rows[_HEADER].view(np.int64)
        header[_KERNEL], header[_RESULTS] = address_of(loop), data_address(rows[-1])
        header[_STARTS] = self._keep([data_address(row) for row in rows[_FIRST_ARGUMENT:]])
        header[_STRIDES], header[_OPTIONS] = self._keep([WORD] * (count + 1)), self._keep(options)
        return data_address(rows)
