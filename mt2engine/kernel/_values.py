"""Numbers that write machine code when they are calculated with.

A formula that is free of branches is plain Python. Called on `Value`s, it leaves one LLVM
instruction for each operation, on one number or on a vector of them, in either precision. So one
text serves a single event and a block, with the same rounding. Formulas are annotated with `float`
and `bool`, which a `Value` stands in for.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from llvmlite import ir
from numba.core import cgutils

Numbers = tuple[float, ...]
SINGLE, DOUBLE, FLAG, INDEX = ir.FloatType(), ir.DoubleType(), ir.IntType(1), ir.IntType(64)
_T = TypeVar("_T", float, bool)


def _operator(real: str, whole: str, reverse: bool = False) -> Callable[..., "Value"]:
    def apply(self: "Value", other: object) -> "Value":
        a, b = _alike(other, self) if reverse else _alike(self, other)
        return a.emit(real if a.is_real else whole, a.code, b.code)

    return apply


def _comparison(sign: str) -> Callable[..., Any]:
    def apply(self: "Value", other: object) -> "Value":
        a, b = _alike(self, other)
        real = "fcmp_unordered" if sign == "!=" else "fcmp_ordered"
        return a.emit(real if a.is_real else "icmp_signed", sign, a.code, b.code)

    return apply


@dataclass(eq=False)
class Value:
    builder: ir.IRBuilder
    code: ir.Value

    @property
    def lanes(self) -> int:
        """0 for a single number."""
        return int(getattr(self.code.type, "count", 0))

    @property
    def kind(self) -> ir.Type:
        return getattr(self.code.type, "element", self.code.type)

    @property
    def is_real(self) -> bool:
        return self.kind in (SINGLE, DOUBLE)

    def emit(self, instruction: str, *operands: object) -> "Value":
        return Value(self.builder, getattr(self.builder, instruction)(*operands))

    def cast(self, instruction: str, kind: ir.Type) -> "Value":
        return self.emit(instruction, self.code, shaped(kind, self.lanes))

    def to(self, kind: ir.Type, lanes: int = 0) -> "Value":
        """Change the precision, and copy a single number to every lane."""
        x = self if kind == self.kind else self.cast("fpext" if kind == DOUBLE else "fptrunc", kind)
        if x.lanes or not lanes:
            return x
        empty, word = shaped(kind, lanes)(ir.Undefined), ir.IntType(32)
        first = x.builder.insert_element(empty, x.code, word(0))
        return x.emit("shuffle_vector", first, empty, shaped(word, lanes)(None))

    __add__, __radd__ = _operator("fadd", "add"), _operator("fadd", "add", True)
    __sub__, __rsub__ = _operator("fsub", "sub"), _operator("fsub", "sub", True)
    __mul__, __rmul__ = _operator("fmul", "mul"), _operator("fmul", "mul", True)
    __truediv__, __rtruediv__ = _operator("fdiv", ""), _operator("fdiv", "", True)
    __and__ = __rand__ = _operator("", "and_")
    __or__ = __ror__ = _operator("", "or_")
    __xor__ = __rxor__ = _operator("", "xor")
    __lshift__, __rshift__ = _operator("", "shl"), _operator("", "lshr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = map(_comparison, ("==", "!="))

    def __neg__(self) -> "Value":
        return self.emit("fneg", self.code)

    def __abs__(self) -> float:
        return _call("fabs", self)

    def __pow__(self, power: int) -> "Value":
        return self if power == 1 else self * self ** (power - 1)

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch: use pick")


def shaped(kind: ir.Type, lanes: int) -> ir.Type:
    return ir.VectorType(kind, lanes) if lanes else kind


def as_value(x: object, builder: ir.IRBuilder, kind: ir.Type = DOUBLE, lanes: int = 0) -> Value:
    if not isinstance(x, Value):
        x = Value(builder, kind(float(cast(float, x)) if kind in (SINGLE, DOUBLE) else x))
    return x.to(kind, lanes)


def _alike(*operands: object) -> list[Value]:
    """Bring operands to the widest precision among them, which a plain constant adopts."""
    values = [x for x in operands if isinstance(x, Value)]
    kind = DOUBLE if any(x.kind == DOUBLE for x in values) else values[0].kind
    return [as_value(x, values[0].builder, kind, max(v.lanes for v in values)) for x in operands]


def _call(name: str, *operands: object) -> float:
    values = _alike(*operands)
    first = values[0]
    suffix = f"v{first.lanes}" * bool(first.lanes) + first.kind.intrinsic_name
    kind = ir.FunctionType(first.code.type, [first.code.type] * len(values))
    function = cgutils.get_or_insert_function(first.builder.module, kind, f"llvm.{name}.{suffix}")
    return cast(float, first.emit("call", function, [x.code for x in values]))


def mad(a: float, b: float, c: float) -> float:
    """Return a·b + c, fused where the CPU can."""
    return _call("fmuladd", a, b, c)


def fma(a: float, b: float, c: float) -> float:
    """Return a·b + c, always rounded once."""
    return _call("fma", a, b, c)


def sqrt(x: float) -> float:
    return _call("sqrt", x)


def pick(condition: bool, yes: _T, no: _T) -> _T:
    """Choose between two values that are both computed: a select, not a branch."""
    test = cast(Value, condition)
    values: list[Value] = [x for x in (cast(object, yes), no) if isinstance(x, Value)]
    kind = _alike(*values)[0].kind if values else DOUBLE
    lanes = max(x.lanes for x in (test, *values))
    a, b = (as_value(x, test.builder, kind, lanes) for x in (yes, no))
    return cast(_T, test.emit("select", test.code, a.code, b.code))


def either(condition: bool, yes: Numbers, no: Numbers) -> Numbers:
    return tuple(pick(condition, a, b) for a, b in zip(yes, no, strict=True))


def unless(condition: bool) -> bool:
    return condition ^ True


def larger(a: float, b: float) -> float:
    """Return b if either is NaN."""
    return pick(a > b, a, b)


def smaller(a: float, b: float) -> float:
    """Return b if either is NaN."""
    return pick(a < b, a, b)


def cross(ax: float, ay: float, bx: float, by: float) -> float:
    """Return a × b to full relative precision, even for parallel vectors (Kahan's method)."""
    product = ay * bx
    return fma(ax, by, -product) - fma(ay, bx, -product)


def single(x: float) -> float:
    return cast(float, cast(Value, x).to(SINGLE))


def double(x: float) -> float:
    return cast(float, cast(Value, x).to(DOUBLE))


def bits(x: float) -> int:
    value = cast(Value, x)
    return cast(int, value.cast("bitcast", ir.IntType(64 if value.kind == DOUBLE else 32)))


def from_bits(word: int) -> float:
    value = cast(Value, word)
    return cast(float, value.cast("bitcast", DOUBLE if value.kind == INDEX else SINGLE))


def rough_mean(a: float, b: float) -> float:
    """Return √(ab) of two positive numbers to 6%, by averaging their exponents."""
    return from_bits((bits(a) + bits(b)) >> 1)


def to_exponent(x: float) -> float:
    """Read the bits of a positive single as a number: roughly a scaled logarithm."""
    return cast(float, cast(Value, bits(x)).cast("sitofp", SINGLE))


def from_exponent(x: float) -> float:
    return from_bits(cast(int, cast(Value, x).cast("fptosi", ir.IntType(32))))
