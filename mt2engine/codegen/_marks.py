"""A decorator that marks a function for Numba without importing it. `_numba` registers these."""

from collections.abc import Callable
from typing import Any, TypeVar

_F = TypeVar("_F", bound=Callable[..., object])
noted: list[Callable[..., Any]] = []


def traced(function: _F) -> _F:
    """Let Numba code call a formula, with numbers, tuples of them, and `Rows`.

    Numba would infer types for each helper, compile it, and compile it again inside each caller.
    Tracing writes the instructions straight into the caller, in a fraction of that time.
    """
    noted.append(function)
    return function
