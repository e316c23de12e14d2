"""Tracing values: numbers that record an instruction for each operation on them.

A branch-free formula is plain Python. Called on `Value`s, it records one instruction for each
operation, on a scalar or on a vector, in either precision. So the same source serves a single event
and a block, in machine code and in C++, with the same rounding. Formulas are annotated with
`float`, `int` and `bool`, although they receive `Value`s.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from ._marks import traced
from ._program import ADDRESS, DOUBLE, FLAG, INDEX, SINGLE, WORD, Instruction, Kind

Numbers = tuple[float, ...]
_T = TypeVar("_T", float, int, bool)


def _operator(op: str, reverse: bool = False) -> Callable[..., "Value"]:
    def apply(self: "Value", other: object) -> "Value":
        if self.kind == ADDRESS and op == "add":
            return Value("offset", ADDRESS, 0, (self, as_value(other, INDEX)))
        a, b = _promoted(other, self) if reverse else _promoted(self, other)
        return Value(op, a.kind, a.width, (a, b))

    return apply


def _comparison(sign: str) -> Callable[..., Any]:
    def apply(self: "Value", other: object) -> "Value":
        a, b = _promoted(self, other)
        return Value("compare", FLAG, a.width, (a, b), sign)

    return apply


class Value(Instruction):
    kind: Kind

    def to(self, kind: Kind, width: int = 0) -> "Value":
        """Convert to another kind of number, and broadcast a scalar to every lane of `width`."""
        x = self if kind == self.kind else Value("convert", kind, self.width, (self,))
        return x if x.width or not width else Value("splat", kind, width, (x,))

    __add__, __radd__ = _operator("add"), _operator("add", True)
    __sub__, __rsub__ = _operator("sub"), _operator("sub", True)
    __mul__, __rmul__ = _operator("mul"), _operator("mul", True)
    __truediv__, __rtruediv__ = _operator("div"), _operator("div", True)
    __and__ = __rand__ = _operator("and")
    __or__ = __ror__ = _operator("or")
    __xor__ = __rxor__ = _operator("xor")
    __lshift__, __rshift__ = _operator("shl"), _operator("shr")
    __lt__, __le__, __gt__, __ge__ = map(_comparison, ("<", "<=", ">", ">="))
    __eq__, __ne__ = map(_comparison, ("==", "!="))

    def __neg__(self) -> "Value":
        return Value("neg", self.kind, self.width, (self,))

    def __abs__(self) -> float:
        return _apply("abs", self)

    def __pow__(self, power: int) -> "Value":
        return self if power == 1 else self * self ** (power - 1)

    def __bool__(self) -> bool:
        raise TypeError("a formula cannot branch: use pick, or when")


def as_value(x: object, kind: Kind = DOUBLE, width: int = 0) -> Value:
    if not isinstance(x, Value):
        number = float(cast(float, x)) if kind in (SINGLE, DOUBLE) else int(cast(int, x))
        x = Value("constant", kind, 0, (), number)
    return x.to(kind, width)


def _promoted(*operands: object) -> list[Value]:
    """Promote operands to the highest precision and width among them. Constants adopt both."""
    values = [x for x in operands if isinstance(x, Value)]
    kind = DOUBLE if any(x.kind == DOUBLE for x in values) else values[0].kind
    return [as_value(x, kind, max(value.width for value in values)) for x in operands]


def _apply(op: str, *operands: object) -> float:
    values = _promoted(*operands)
    return cast(float, Value(op, values[0].kind, values[0].width, values))


@traced
def mad(a: float, b: float, c: float) -> float:
    """Return a·b + c, fused where the CPU can."""
    return _apply("mad", a, b, c)


def fma(a: float, b: float, c: float) -> float:
    """Return a·b + c, always rounded once."""
    return _apply("fma", a, b, c)


def sqrt(x: float) -> float:
    return _apply("sqrt", x)


@traced
def pick(condition: bool, yes: _T, no: _T) -> _T:
    """Choose between two values that are both computed: a select, not a branch."""
    test = cast(Value, condition)
    values: list[Value] = [x for x in (cast(object, yes), no) if isinstance(x, Value)]
    kinds = [x.kind for x in values] or [INDEX if isinstance(yes, int) else DOUBLE]
    kind, width = DOUBLE if DOUBLE in kinds else kinds[0], max(x.width for x in (test, *values))
    sides: list[Value] = [as_value(x, kind, width) for x in (yes, no)]
    return cast(_T, Value("pick", kind, width, (test, *sides)))


def either(condition: bool, yes: Numbers, no: Numbers) -> Numbers:
    return tuple(pick(condition, a, b) for a, b in zip(yes, no, strict=True))


def flag(value: bool) -> bool:
    return cast(bool, as_value(value, FLAG))


def unless(condition: bool) -> bool:
    return condition ^ True


def larger(a: _T, b: _T) -> _T:
    """Return the maximum, or b if either is NaN."""
    return pick(a > b, a, b)


def smaller(a: _T, b: _T) -> _T:
    """Return the minimum, or b if either is NaN."""
    return pick(a < b, a, b)


def cross(ax: float, ay: float, bx: float, by: float) -> float:
    """Return a × b to full relative precision, even for parallel vectors (Kahan's method)."""
    product = ay * bx
    return fma(ax, by, -product) - fma(ay, bx, -product)


def single(x: float) -> float:
    return cast(float, as_value(x, SINGLE))


def double(x: float) -> float:
    return cast(float, as_value(x, DOUBLE))


def bits(x: float) -> int:
    value = cast(Value, x)
    kind = INDEX if value.kind == DOUBLE else WORD
    return cast(int, Value("bitcast", kind, value.width, (value,)))


def from_bits(word: int) -> float:
    value = cast(Value, word)
    kind = DOUBLE if value.kind == INDEX else SINGLE
    return cast(float, Value("bitcast", kind, value.width, (value,)))


def mask_of(flags: bool) -> int:
    """Return an integer with one bit per lane. The first lane is the lowest bit."""
    return cast(int, Value("mask", INDEX, 0, (cast(Value, flags),)))


def rough_mean(a: float, b: float) -> float:
    """Return √(ab) of two positive numbers to 6%, by averaging their exponents."""
    return from_bits((bits(a) + bits(b)) >> 1)


def to_exponent(x: float) -> float:
    """Read the bits of a positive float32 as a number, which is roughly a scaled logarithm."""
    return single(bits(x))


def from_exponent(x: float) -> float:
    return from_bits(cast(int, as_value(x, WORD)))
