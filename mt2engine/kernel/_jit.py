"""The one place that sets Numba's options and its disk cache.

No fast-math flag is used. Fused multiply-adds are spelled out, so the vector lanes, a loop's
remainder and a scalar call round alike, and a value never depends on its place in a batch.
"""

import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite.binding
import numba
import numba.extending
from llvmlite import ir
from numba import types
from numba.core.compiler_lock import global_compiler_lock

_OPTIONS: dict[str, Any] = {"error_model": "numpy", "nogil": True}
_INTERNAL: dict[str, Any] = {**_OPTIONS, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}

Compiled = Callable[..., Any]
intrinsic: Any = numba.extending.intrinsic  # its own annotation keeps the context argument


def inline(function: Compiled) -> Compiled:
    """Compile a helper into its callers, so that their loops can be vectorised."""
    return numba.njit(forceinline=True, **_INTERNAL)(function)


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


def _ternary(name: str) -> Any:
    def typer(context: Any, a: Any, b: Any, c: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            number = arguments[0].type
            kind = ir.FunctionType(number, [number] * 3)
            return builder.call(builder.module.declare_intrinsic(name, [number], kind), arguments)

        kind = types.float32 if a == b == c == types.float32 else types.float64
        return kind(kind, kind, kind), emit

    return intrinsic(typer)


mad = _ternary("llvm.fmuladd")  # a*b + c, fused where the CPU can
fma = _ternary("llvm.fma")  # a*b + c, always rounded once


@intrinsic
def like(context: Any, model: Any, value: Any) -> Any:
    """Give a number, or a tuple of them, the precision of `model`.

    A plain constant would turn singles into doubles.
    """
    kind = types.UniTuple(model, len(value)) if isinstance(value, types.BaseTuple) else model
    return kind(model, kind), lambda context, builder, signature, arguments: arguments[1]


@intrinsic
def to_exponent(context: Any, x: Any) -> Any:
    """Return the top 32 bits of a positive x as a number: roughly a scaled logarithm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(x.bitwidth)
        top = builder.lshr(builder.bitcast(arguments[0], word), word(x.bitwidth - 32))
        return builder.sitofp(builder.trunc(top, ir.IntType(32)), arguments[0].type)

    return x(x), emit


@intrinsic
def from_exponent(context: Any, x: Any) -> Any:
    """Undo `to_exponent`."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        word = ir.IntType(x.bitwidth)
        top = builder.zext(builder.fptosi(arguments[0], ir.IntType(32)), word)
        return builder.bitcast(builder.shl(top, word(x.bitwidth - 32)), arguments[0].type)

    return x(x), emit


@inline
def pick(condition: bool, yes: float, no: float) -> float:
    """Choose between two values that are both computed: a select, not a branch."""
    return yes if condition else no


@inline
def cross(ax: float, ay: float, bx: float, by: float) -> float:
    """Return a × b to full relative precision, even for parallel vectors (Kahan's method)."""
    product = ay * bx
    return fma(ax, by, -product) - fma(ay, bx, -product)
