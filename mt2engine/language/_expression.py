"""Expressions: a small grammar, evaluated by walking the syntax tree. Nothing is executed.

This is the arithmetic. `variables/_language` adds four-vectors to it.
"""

import ast
import functools
import itertools
import re
import warnings
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ..common._errors import InputError, nearest
from ..common._types import Flags, Floats, Number, Stored

MAX_LENGTH = 2000
MAX_NODES = 250

_NAME = re.compile(r"[^\W\d]\w*(\[\d+\])?(\.\w+)*")
_OPERATORS: dict[type, np.ufunc] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Mod: np.mod, ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive,
    ast.Not: np.logical_not, ast.And: np.logical_and, ast.Or: np.logical_or,
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal,
}  # fmt: skip


class Function(NamedTuple):
    """Arguments are letters: N a number, V a four-vector, T any vector, C a collection."""

    compute: Callable[..., Number]
    takes: str
    may_take: str = ""


ARITHMETIC = {
    **{
        name: Function(getattr(np, name), "N")
        for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "sign")
    },
    "min": Function(lambda *x: functools.reduce(np.minimum, x), "NN", "N" * MAX_NODES),
    "max": Function(lambda *x: functools.reduce(np.maximum, x), "NN", "N" * MAX_NODES),
    "hypot": Function(np.hypot, "NN"),
    "bit": Function(lambda value, place: np.floor(value / 2.0**place) % 2.0, "NN"),
}


class Expression:
    def __init__(self, text: str, is_column: bool = False) -> None:
        self.text = text if is_column else " ".join(text.split())
        self.tree: ast.expr = ast.Name(text) if is_column else self._parse()

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            raise InputError(
                f"an expression has at most {MAX_LENGTH} characters, not {len(self.text)}"
            )
        if re.search(r"[&|~]|!(?!=)", self.text):
            raise self.error("write and, or, not; and bit(value, n) for a bit mask")
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self.text, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self.error("it is not a well-formed expression") from None
        if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > MAX_NODES:
            raise self.error(f"it has over {MAX_NODES} parts")
        return tree

    def __reduce__(self) -> tuple[type, tuple[str, bool]]:
        return Expression, (
            self.text,
            isinstance(self.tree, ast.Name) and self.tree.id == self.text,
        )

    def error(self, cause: str) -> InputError:
        shown = self.text if len(self.text) < 80 else self.text[:77] + "..."
        return InputError(f"cannot use {shown!r}: {cause}")

    @functools.cached_property
    def names(self) -> list[str]:
        """The names in plain arithmetic. A dry run meets every node, so it is also the check."""
        found: dict[str, float] = {}
        Arithmetic(self, lambda name: found.setdefault(name, 1.0)).values(1)
        return list(found)


def dotted(node: ast.expr) -> str | None:
    """Return the text of a name such as Event.Weight or jet[0].pt."""
    match node:
        case ast.Name(id=name):
            return name
        case ast.Attribute() if _NAME.fullmatch(name := ast.unparse(node)):
            return name
    return None


class Arithmetic:
    """The value of an expression, given those of its names."""

    functions: Mapping[str, Function] = ARITHMETIC

    def __init__(self, expression: Expression, look_up: Callable[[str], Stored | float]) -> None:
        self.expression, self.look_up = expression, look_up

    def values(self, size: int) -> Floats:
        with np.errstate(all="ignore"):
            value = self.number(self.expression.tree)
        return value if np.ndim(value) else np.full(size, value)

    def passes(self, size: int) -> Flags:
        with np.errstate(all="ignore"):
            value = np.asarray(self.evaluate(self.expression.tree))
        passed: Flags = value if value.dtype == bool else np.abs(value) > 0.0
        return passed if passed.ndim else np.full(size, passed)

    def number(self, node: ast.expr) -> Floats:
        value = np.asarray(self.evaluate(node))
        if value.dtype.kind in "iu" and np.abs(value).max(initial=0) > 2**53:
            raise self.expression.error(
                f"{ast.unparse(node)} passes 2**53, where its digits are lost"
            )
        return np.asarray(value, np.float64)

    def argument(self, kind: str, node: ast.expr) -> object:
        return self.number(node)

    def evaluate(self, node: ast.expr) -> Stored | float:
        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return float(number)
            case ast.Name(id="true" | "false" as word):
                return float(word == "true")
            case ast.Name() | ast.Attribute() if name := dotted(node):
                return self.look_up(name)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.number(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](self.number(left), self.number(right))
            case ast.BoolOp(op, parts):
                return functools.reduce(_OPERATORS[type(op)], map(self.evaluate, parts))
            case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
                pairs = itertools.pairwise(map(self.number, [left, *rest]))
                tests = (_OPERATORS[type(op)](*pair) for op, pair in zip(ops, pairs, strict=True))
                return functools.reduce(np.logical_and, tests)
            case ast.Call(ast.Name(id=name), arguments, []):
                return self._call(name, arguments)
        raise self.expression.error(f"{ast.unparse(node)[:40]!r} is not allowed here")

    def _call(self, name: str, arguments: list[ast.expr]) -> Number:
        if name not in self.functions:
            raise self.expression.error(
                f"no function {name!r}; {nearest(name, self.functions, 30)}"
            )
        compute, takes, may_take = self.functions[name]
        if not len(takes) <= len(arguments) <= len(takes + may_take):
            most = " or more" if len(may_take) > 9 else f" to {len(takes + may_take)}"
            count = f"{len(takes)}{most if may_take else ''}"
            raise self.expression.error(f"{name} takes {count} argument(s), not {len(arguments)}")
        return compute(*map(self.argument, takes + may_take, arguments))
