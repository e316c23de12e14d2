"""The one place that sets Numba's options and its disk cache.

No fast-math flag is used. Fused multiply-adds are spelled out, so the vector lanes, a loop's
remainder and a scalar call round alike, and a value never depends on its place in a batch.
"""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

import llvmlite.binding
import numba
import numba.extending
from numba.core.compiler_lock import global_compiler_lock

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

Compiled = Callable[..., Any]
# Numba's own annotation keeps the context argument.
intrinsic = cast(Callable[[Compiled], Compiled], numba.extending.intrinsic)


def inline(function: Compiled) -> Compiled:
    """Compile a helper into its callers, so that their loops can be vectorised."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


def by_name(function: Compiled) -> Compiled:
    """Compile a helper that a cached function holds in its closure.

    Numba's cache key covers the closure, and what `inline` returns differs in each process.
    """
    jitable: Compiled = numba.extending.register_jitable(**_INTERNAL)(function)
    return jitable


def internal(function: Compiled) -> Compiled:
    """Compile a function that only compiled code calls."""
    return numba.njit(**_INTERNAL)(function)


@functools.cache
def _cache_tag() -> str:
    """Fingerprint the compiled sources and the CPU.

    Numba watches only the file of the cached function, not those of its helpers, and two kinds
    of CPU that fill one cache at the same moment can be handed each other's machine code.
    """
    package = Path(__file__).parent.parent
    tag = zlib.crc32(numba.__version__.encode())
    for folder in ("kernel", "variables"):
        for source in sorted((package / folder).glob("*.py")):
            tag = zlib.crc32(source.read_bytes(), tag)
    config: Any = numba.config
    cpu = f"{config.CPU_NAME}{config.CPU_FEATURES}{llvmlite.binding.get_host_cpu_name()}"
    return f"{zlib.crc32(cpu.encode(), tag):08x}"


def entry(signature: Any, c_abi: bool = False) -> Callable[[Compiled], Callable[[], Any]]:
    """Turn a function into a loader, which compiles it for one signature when first called."""
    jit: Any = numba.cfunc if c_abi else numba.njit
    options = {"error_model": "numpy"} if c_abi else _OPTIONS

    def decorate(function: Compiled) -> Callable[[], Any]:
        @functools.cache
        def build() -> Any:
            function.__qualname__ = f"{function.__name__}_{_cache_tag()}"
            try:
                return jit(signature, cache=True, **options)(function)
            except (RuntimeError, OSError):  # nowhere to keep a cache
                return jit(signature, **options)(function)

        @functools.cache
        def load() -> Any:
            with global_compiler_lock:
                return build()

        return load

    return decorate
