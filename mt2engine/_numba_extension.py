"""Makes `mt2`, `mt2w` and `m2` callable in Numba code.

Numba calls `register` before it first compiles anything, through the entry point in
`pyproject.toml`. That happens in programs that never use this package too, so this module must
be quick to import.
"""

import functools


@functools.cache
def register() -> None:
    from .codegen._versions import using_numba

    with using_numba():
        from numba.extending import overload

        from .codegen._numba import register_helpers
        from .vectors import _mt2, _mt2_overload, _overloads, _relatives

        overload(_mt2.mt2)(_mt2_overload.mt2)
        overload(_relatives.mt2w)(_overloads.mt2w)
        overload(_relatives.m2)(_overloads.m2)
        register_helpers()
