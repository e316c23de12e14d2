"""Calling formulas on `Value`s from Numba code.

Numba would infer types for each helper, compile it, and compile it again inside each caller.
Tracing writes the instructions straight into the caller, in a fraction of that time.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar

from llvmlite import ir
from numba import types
from numba.core.registry import cpu_target
from numba.extending import lower_builtin, type_callable

from . import _values as values
from ._lanes import Columns, Rows
from ._values import DOUBLE, FLAG, INDEX, SINGLE, Value, as_value

_F = TypeVar("_F", bound=Callable[..., object])
_KINDS: dict[ir.Type, types.Type] = {
    SINGLE: types.float32,
    DOUBLE: types.float64,
    FLAG: types.boolean,
    INDEX: types.intp,
}


def _wrap(builder: ir.IRBuilder, kind: types.Type, code: ir.Value) -> object:
    if isinstance(kind, types.BaseTuple):
        parts = enumerate(kind)  # type: ignore[var-annotated, arg-type]
        return tuple(_wrap(builder, own, builder.extract_value(code, k)) for k, own in parts)
    if isinstance(kind, types.CPointer):
        if kind.dtype == types.intp:
            return Columns(builder, code, DOUBLE)
        return Rows(builder, code, DOUBLE if kind.dtype == types.float64 else SINGLE)
    return Value(builder, code)


def _type_of(result: object) -> types.Type:
    if isinstance(result, tuple):
        return types.BaseTuple.from_types([_type_of(part) for part in result])
    return _KINDS[result.kind if isinstance(result, Value) else DOUBLE]


def _unwrap(context: Any, builder: ir.IRBuilder, result: object) -> ir.Value:
    if isinstance(result, tuple):
        parts = [_unwrap(context, builder, part) for part in result]
        return context.make_tuple(builder, _type_of(result), parts)
    return (result if isinstance(result, Value) else as_value(result, builder)).code


def traced(function: _F) -> _F:
    """Let Numba code call a formula, with numbers, tuples of them, and pointers to rows."""
    returns = function.__annotations__["return"] is not None

    def run(builder: ir.IRBuilder, kinds: Any, codes: Any) -> object:
        return function(*(_wrap(builder, *pair) for pair in zip(kinds, codes, strict=True)))

    @functools.wraps(function)
    @functools.cache
    def result_type(*kinds: types.Type) -> types.Type:
        if not returns:
            return types.none
        given = [cpu_target.target_context.get_value_type(kind) for kind in kinds]
        draft = ir.Function(ir.Module(), ir.FunctionType(ir.VoidType(), given), "draft")
        return _type_of(run(ir.IRBuilder(draft.append_basic_block()), kinds, draft.args))

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, codes: Any) -> ir.Value:
        result = run(builder, signature.args, codes)
        return _unwrap(context, builder, result) if returns else context.get_dummy_value()

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, types.VarArg(types.Any))(emit)
    return function


mad, pick = traced(values.mad), traced(values.pick)
