"""A loop over strided arrays in blocks, for a quick method that may leave a few events open.

Those are regrouped into blocks of their own, for a sure method. The loop has the signature of a
NumPy ufunc's inner loop. Its last argument points to a list of options.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

from numba import types

from .._types import Integers
from ._cubic import OPEN
from ._jit import Compiled, entry, inline
from ._lanes import BLOCK, GROUP, address_of, call, doubles, integers, singles, stack

# The options: a function to call at the end, or 0; a bit for each input of singles; and for each
# input, the address of the indices at which to read it, or 0.
AT_THE_END, SINGLES, INDICES = range(3)
_ROWS = 40  # that a method may use, in either precision
_doubles, _singles = stack(types.float64, _ROWS), stack(types.float32, _ROWS)
integer_row = stack(types.intp, 1)
SIGNATURE = types.void(*[types.CPointer(types.intp)] * 4)


class Method(NamedTuple):
    """Both functions leave their results in the first rows of doubles."""

    name: str
    inputs: int
    outputs: int
    quickly: Compiled  # (n, columns, doubles, singles); OPEN in the first row where it fails
    surely: Compiled | None = None  # (n, doubles), with the inputs in the first rows


@inline
def _gather(target: int, first: int, stride: int, single: int, indices: int, n: int) -> None:
    row = doubles(target)
    if single and stride == 4 and not indices:
        for i in range(n):
            row[i] = singles(first)[i]
    else:
        for i in range(n):
            address = first + stride * (integers(indices)[i] if indices else i)
            row[i] = singles(address)[0] if single else doubles(address)[0]


def _loop(method: Method) -> Compiled:
    _, inputs, outputs, quickly, surely = method
    can_fail = surely is not None

    def loop(starts: Integers, sizes: Integers, strides: Integers, options: Integers) -> None:
        given, s, w, hard = _doubles(), _doubles(), _singles(), _doubles()
        columns, places = integer_row(), integer_row()
        size, waiting = sizes[0], 0
        for start in range(0, size + BLOCK, BLOCK):  # the last turn only ends what is waiting
            n = max(0, min(BLOCK, size - start))
            padded, left_open = (n + GROUP - 1) & -GROUP, 0
            for row in range(inputs if n else 0):
                stride, single = strides[row], options[SINGLES] >> row & 1
                indices = options[INDICES + row] and options[INDICES + row] + 8 * start
                first = starts[row] + (0 if indices else start * stride)
                if stride == 8 and n == padded and not single | indices:
                    columns[row] = first
                    continue
                columns[row] = address_of(given) + 8 * BLOCK * row
                if stride != 0 or start == 0:
                    _gather(columns[row], first, stride, single, indices, n)
                    for i in range(n, padded):
                        given[row * BLOCK + i] = given[row * BLOCK]
            quickly(padded, columns, s, w)
            if can_fail:
                for i in range(n):
                    left_open += s[i] == OPEN
                if waiting + left_open > BLOCK or (waiting and not n):
                    for i in range(waiting, (waiting + GROUP - 1) & -GROUP):
                        for row in range(inputs):
                            hard[row * BLOCK + i] = 0.0
                    surely(waiting, hard)  # type: ignore[misc]
                    for row in range(outputs):
                        first, stride = starts[inputs + row], strides[inputs + row]
                        for i in range(waiting):
                            doubles(first + places[i] * stride)[0] = hard[row * BLOCK + i]
                    waiting = 0
                for i in range(n if left_open else 0):  # before an output overwrites an input
                    if s[i] == OPEN:
                        for row in range(inputs):
                            hard[row * BLOCK + waiting] = doubles(columns[row])[i]
                        places[waiting] = start + i
                        waiting += 1
            for row in range(outputs):
                stride = strides[inputs + row]
                first = starts[inputs + row] + start * stride
                if stride == 8:
                    for i in range(n):
                        doubles(first)[i] = s[row * BLOCK + i]
                else:
                    for i in range(n):
                        doubles(first + i * stride)[0] = s[row * BLOCK + i]
        if options[AT_THE_END]:
            call(options[AT_THE_END], ())

    return loop


def in_blocks(method: Method, c_abi: bool = True) -> Callable[[], Any]:
    """Return the loader of a C function; or else of one that Numba code can call and cache."""
    loop = _loop(method)
    loop.__name__ = f"{method.name}_for_{'c' if c_abi else 'numba'}"
    return entry(SIGNATURE, c_abi)(loop)
