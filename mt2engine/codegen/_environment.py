"""Hides a routine's floating-point exceptions from a C caller, which may report or trap them."""

import platform
from typing import Any

from ._flow import Address, Array, call, routine, stack, when
from ._program import BYTES, WORD, Routine
from ._values import as_value

_DEFAULT_MXCSR, _MXCSR_FLAGS = 0x1F80, 0x3F  # all traps masked, and rounding to the nearest
_ENVIRONMENT_BYTES = 64  # more than any C library's fenv_t


def _hold(saved: Address) -> None:
    """Save the caller's floating-point environment, and mask all traps."""
    if platform.machine() != "x86_64":
        call("feholdexcept", WORD, saved)
        return
    # feholdexcept would also save the x87 state, which takes as long as computing M_T2.
    call("llvm.x86.sse.stmxcsr", None, saved)
    words = Array(saved, WORD)
    with when((words[0] | _MXCSR_FLAGS) != (_DEFAULT_MXCSR | _MXCSR_FLAGS)):
        words[1] = as_value(_DEFAULT_MXCSR, WORD)
        call("llvm.x86.sse.ldmxcsr", None, saved + BYTES[WORD])


def _restore(saved: Address) -> None:
    if platform.machine() == "x86_64":
        call("llvm.x86.sse.ldmxcsr", None, saved)
    else:
        call("fesetenv", WORD, saved)


def in_the_default_environment(inner: Routine) -> Routine:
    @routine(*inner.parameters, result=inner.result, name=f"{inner.name}_for_c")
    def guarded(*arguments: Any) -> Any:
        saved = stack(_ENVIRONMENT_BYTES)
        _hold(saved)
        result = call(inner, inner.result, *arguments)
        _restore(saved)
        return result

    return guarded
