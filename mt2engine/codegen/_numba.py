"""Everything that needs Numba: calling formulas from its code, and compiling standalone loops."""

import contextlib
import functools
import operator
from collections.abc import Callable, Iterator, Sequence
from typing import Any, cast

import numba
import numpy as np
from llvmlite import binding, ir
from numba import types
from numba.core import cgutils
from numba.core.compiler_lock import global_compiler_lock
from numba.extending import lower_builtin, type_callable

from ..common._errors import InputError
from ._jit import ArrayOf, Parameter
from ._llvm import TYPES, Lowering, keep_only
from ._marks import noted
from ._program import ADDRESS, DOUBLE, FLAG, INDEX, SINGLE, Body, Kind, Routine, pruned, recording
from ._values import Value, as_value

OPTIONS: dict[str, Any] = {
    "error_model": "numpy",
    "no_cpython_wrapper": True,
    "no_cfunc_wrapper": True,
}
_POINTER = types.CPointer(types.float64)  # type: ignore[no-untyped-call]
_NUMBA_TYPES: dict[Kind | None, types.Type] = {
    None: types.none,
    SINGLE: types.float32,
    DOUBLE: types.float64,
    FLAG: types.boolean,
    INDEX: types.int64,
    ADDRESS: _POINTER,
}
_KINDS = {numba_type: kind for kind, numba_type in _NUMBA_TYPES.items()}
# Offsets, in words after the object header, of a NumPy array's fields in its stable ABI.
_DATA, _SHAPE, _STRIDES = 0, 2, 3


def _trace(function: Callable[..., object], kinds: Sequence[types.Type]) -> tuple[Body, object]:
    """Trace a function for these Numba types. Each number in a tuple is a separate parameter."""
    indices = iter(range(1 << 16))

    def parameter_for(kind: Any) -> object:
        if isinstance(kind, types.BaseTuple):
            return tuple(map(parameter_for, cast(Any, kind)))
        numba_type = types.unliteral(kind)  # type: ignore[no-untyped-call]
        return Value("parameter", _KINDS[numba_type], 0, (), next(indices))

    def as_traced(result: object) -> object:
        if isinstance(result, tuple):
            return tuple(map(as_traced, result))
        return result if result is None or isinstance(result, Value) else as_value(result)

    with recording([]) as body:
        result = as_traced(function(*map(parameter_for, kinds)))
    return pruned(body, list(_leaves(result))), result


def _leaves(result: object) -> Iterator[Value]:
    if isinstance(result, tuple):
        for part in result:
            yield from _leaves(part)
    elif isinstance(result, Value):
        yield result


def _type_of(result: object) -> types.Type:
    if isinstance(result, tuple):
        parts = [_type_of(part) for part in result]
        return cast(types.Type, types.BaseTuple.from_types(parts))  # type: ignore[no-untyped-call]
    return _NUMBA_TYPES[result.kind if isinstance(result, Value) else None]


def _flattened(builder: ir.IRBuilder, kind: Any, code: ir.Value) -> Iterator[ir.Value]:
    if isinstance(kind, types.BaseTuple):
        for index, element_type in enumerate(cast(Any, kind)):
            yield from _flattened(builder, element_type, builder.extract_value(code, index))
    else:
        yield code


def _register_traced(function: Callable[..., object]) -> None:
    trace = functools.cache(functools.partial(_trace, function))

    @functools.wraps(function)
    def result_type(*kinds: types.Type) -> types.Type:
        return _type_of(trace(kinds)[1])

    def emit(context: Any, builder: ir.IRBuilder, signature: Any, codes: Any) -> ir.Value:
        body, result = trace(tuple(signature.args))
        pairs = zip(signature.args, codes, strict=True)
        lowering = Lowering(builder, [x for pair in pairs for x in _flattened(builder, *pair)])
        lowering.write(body)

        def packed(part: object) -> ir.Value:
            if isinstance(part, tuple):
                return context.make_tuple(builder, _type_of(part), list(map(packed, part)))
            if not isinstance(part, Value):
                return context.get_dummy_value()
            return lowering[part]

        return packed(result)

    type_callable(function)(lambda context: result_type)
    lower_builtin(function, types.VarArg(types.Any))(emit)  # type: ignore[no-untyped-call]


def register_helpers() -> None:
    """Register with Numba each function that `_marks.traced` has marked since the last call."""
    while noted:
        _register_traced(noted.pop())


def helper(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a function for an overload to call, with our options in place of the caller's."""
    register_helpers()
    return cast(Callable[..., Any], numba.njit(**OPTIONS)(function))


def c_function_type(routine: Routine) -> types.Type:
    kinds = [types.uintp if kind == INDEX else _NUMBA_TYPES[kind] for kind in routine.parameters]
    signature = _NUMBA_TYPES[routine.result](*kinds)
    return types.ExternalFunctionPointer(signature, get_pointer=operator.attrgetter("address"))


def _numba_type(parameter: Parameter) -> types.Type:
    if isinstance(parameter, ArrayOf):
        element: Any = numba.from_dtype(np.dtype(parameter.dtype))
        layout: Any = "C" if parameter.contiguous else "A"
        return types.Array(element, parameter.ndim, layout)
    return {float: types.float64, int: types.int64, bool: types.boolean}[parameter]


def _unboxed(context: Any, builder: ir.IRBuilder, kind: Any, argument: ir.Value) -> ir.Value:
    """Convert a C argument to Numba's form. An array arrives as the address of a NumPy object."""
    if kind == types.boolean:
        return cgutils.is_not_null(builder, argument)  # type: ignore[no-untyped-call]
    if not isinstance(kind, types.Array):
        return argument
    word = TYPES[INDEX]
    fields = builder.bitcast(builder.gep(argument, [word(object.__basicsize__)]), word.as_pointer())

    def field(offset: int, element: ir.Type) -> ir.Value:
        address = builder.load(builder.gep(fields, [word(offset)]))
        return builder.inttoptr(address, element.as_pointer())

    def for_each_axis(offset: int) -> list[ir.Value]:
        return [builder.load(builder.gep(field(offset, word), [word(k)])) for k in range(kind.ndim)]

    element, array = context.get_data_type(kind.dtype), context.make_array(kind)(context, builder)
    context.populate_array(
        array,
        data=field(_DATA, element),
        shape=for_each_axis(_SHAPE),
        strides=for_each_axis(_STRIDES),
        itemsize=word(context.get_abi_sizeof(element)),
        meminfo=None,
    )
    return array._getvalue()


@contextlib.contextmanager
def _compiler() -> Iterator[None]:
    """Lock Numba's compiler and enable it even under NUMBA_DISABLE_JIT, as formulas need it."""
    config: Any = numba.config
    disabled, config.DISABLE_JIT = config.DISABLE_JIT, False
    try:
        with global_compiler_lock:
            yield
    except (numba.NumbaError, AttributeError):
        if not disabled:
            raise
        raise InputError("mt2engine must compile its loops once: unset NUMBA_DISABLE_JIT") from None
    finally:
        config.DISABLE_JIT = disabled


def compile_loop(
    function: Callable[..., None], parameters: Sequence[Parameter], symbol: str
) -> binding.ModuleRef:
    """Return a module in which `symbol` is a C function that returns 0 on success."""
    kinds = tuple(map(_numba_type, parameters))
    with _compiler():
        register_helpers()
        # Cached code is loaded without Numba's runtime.
        options: dict[str, Any] = {**OPTIONS, "_nrt": False}
        compiled: Any = numba.njit(types.void(*kinds), **options)(function).overloads[kinds]
        context = compiled.target_context
        library = context.codegen().create_library(symbol)
        text = library.create_ir_module(symbol)
        scalars: dict[Any, Kind] = {types.float64: DOUBLE, types.int64: INDEX, types.boolean: INDEX}
        c_types = [TYPES[scalars.get(kind, ADDRESS)] for kind in kinds]
        entry = ir.Function(text, ir.FunctionType(ir.IntType(32), c_types), symbol)
        builder = ir.IRBuilder(entry.append_basic_block())
        arguments = [
            _unboxed(context, builder, *pair) for pair in zip(kinds, entry.args, strict=True)
        ]
        inner = context.declare_function(text, compiled.fndesc)
        status, _ = context.call_conv.call_function(builder, inner, types.none, kinds, arguments)
        builder.ret(builder.zext(status.is_error, ir.IntType(32)))
        module = binding.parse_assembly(compiled.library.get_llvm_str())
        module.link_in(binding.parse_assembly(str(text)))
        keep_only(module, symbol)
    return module
