"""Cuts and weights: a small grammar, evaluated by walking the syntax tree. Nothing is executed."""

import ast
import functools
import itertools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from .._errors import InputError, nearest

MAX_LENGTH = 2000
MAX_NODES = 250

_NAME = re.compile(r"[^\W\d]\w*(\[\d+\])?(\.\w+)*")
_OPERATORS: dict[type, Any] = {
    ast.Add: np.add, ast.Sub: np.subtract, ast.Mult: np.multiply, ast.Div: np.divide,
    ast.Mod: np.mod, ast.Pow: np.power, ast.USub: np.negative, ast.UAdd: np.positive,
    ast.Not: np.logical_not, ast.And: np.logical_and, ast.Or: np.logical_or,
    ast.Lt: np.less, ast.LtE: np.less_equal, ast.Gt: np.greater, ast.GtE: np.greater_equal,
    ast.Eq: np.equal, ast.NotEq: np.not_equal,
}  # fmt: skip
_FUNCTIONS: dict[str, tuple[int, Any]] = {
    **{
        name: (1, getattr(np, name)) for name in ("abs", "sqrt", "exp", "log", "sin", "cos", "sign")
    },
    "min": (2, np.minimum),
    "max": (2, np.maximum),
    "hypot": (2, np.hypot),
    "bit": (2, lambda value, place: np.floor(value / 2.0**place) % 2.0),
}

Lookup = Callable[[str], Any]


class Expression:
    def __init__(self, text: str) -> None:
        self.text = " ".join(text.split())
        if len(self.text) > MAX_LENGTH:
            raise InputError(
                f"an expression has at most {MAX_LENGTH} characters, not {len(self.text)}"
            )
        if re.search(r"[&|~]|!(?!=)", self.text):
            raise self._error("write and, or, not; and bit(value, n) for a bit mask")
        try:
            self._tree = ast.parse(self.text, mode="eval").body
        except (SyntaxError, ValueError, RecursionError, MemoryError):
            raise self._error("it is not a well-formed expression") from None
        if sum(isinstance(node, ast.expr) for node in ast.walk(self._tree)) > MAX_NODES:
            raise self._error(f"it has over {MAX_NODES} parts")
        self.names: list[str] = []
        self.evaluate(self._note)  # a dry run meets every node, so it is also the check

    def __reduce__(self) -> tuple[Any, ...]:
        return Expression, (self.text,)

    def _note(self, name: str) -> float:
        if name not in self.names:
            self.names.append(name)
        return 1.0

    def _error(self, cause: str) -> InputError:
        shown = self.text if len(self.text) < 80 else self.text[:77] + "..."
        return InputError(f"cannot use {shown!r}: {cause}")

    def evaluate(self, lookup: Lookup) -> Any:
        with np.errstate(all="ignore"):
            return self._value(self._tree, lookup)

    def passes(self, lookup: Lookup, size: int) -> Any:
        return np.broadcast_to(np.abs(self.evaluate(lookup)) > 0.0, size)

    def _value(self, node: ast.expr, lookup: Lookup) -> Any:
        def of(part: ast.expr) -> Any:
            value = np.asarray(self._value(part, lookup))
            if value.dtype.kind in "iu" and np.abs(value).max(initial=0) > 2**53:
                raise self._error(f"{ast.unparse(part)} passes 2**53, where its digits are lost")
            return np.asarray(value, np.float64)

        match node:
            case ast.Constant(value=int() | float() as number) if abs(number) < 1e300:
                return float(number)
            case ast.Name(id="true" | "false" as word):
                return float(word == "true")
            case ast.Name() | ast.Attribute() if _NAME.fullmatch(name := ast.unparse(node)):
                return lookup(name)
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](of(operand))
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](of(left), of(right))
            case ast.BoolOp(op, parts):
                return functools.reduce(_OPERATORS[type(op)], map(of, parts))
            case ast.Compare(left, ops, rest) if all(type(op) in _OPERATORS for op in ops):
                pairs = itertools.pairwise(map(of, [left, *rest]))
                tests = (_OPERATORS[type(op)](*pair) for op, pair in zip(ops, pairs, strict=True))
                return functools.reduce(np.logical_and, tests)
            case ast.Call(ast.Name(id=name), arguments, []):
                if name not in _FUNCTIONS:
                    raise self._error(f"no function {name!r}; {nearest(name, _FUNCTIONS)}")
                if len(arguments) != _FUNCTIONS[name][0]:
                    raise self._error(f"{name} takes {_FUNCTIONS[name][0]} argument(s)")
                return _FUNCTIONS[name][1](*map(of, arguments))
        raise self._error(f"{ast.unparse(node)[:40]!r} is not allowed here")
