"""Decorators that mark a function for Numba without importing it. `_numba` acts on the marks."""

from collections.abc import Callable
from typing import Any, Literal, TypeVar

_F = TypeVar("_F", bound=Callable[..., object])
Role = Literal["traced", "inline", "internal"]
noted: list[tuple[Role, Callable[..., Any]]] = []


def traced(function: _F) -> _F:
    """Let Numba code call a formula, with numbers, tuples of them, and `Rows`.

    Numba would infer types for each helper, compile it, and compile it again inside each caller.
    Tracing writes the instructions straight into the caller, in a fraction of that time.
    """
    noted.append(("traced", function))
    return function


def inline(function: _F) -> _F:
    """Compile a helper into its callers, so that their loops can be vectorised."""
    noted.append(("inline", function))
    return function


def internal(function: _F) -> _F:
    """Compile a function that only compiled code calls."""
    noted.append(("internal", function))
    return function
