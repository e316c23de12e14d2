"""The unit of a user's variable, by dimensional analysis. A stored column's is not known."""

import ast
import math
from collections.abc import Mapping, Sequence

from ..language._expression import Expression

_IN_GEV = {"pt", "mass", "px", "py", "pz", "energy", "pair_mass"}
_IN_GEV |= {"mt2", "mt", "mct", "mt2w", "mt2w_min", "m2cc", "m2xc"}
_PURE = {"eta", "phi", "count", "charge", "dphi", "dr", "exp", "log", "sin", "cos", "sign", "bit"}
_OF_ITS_ARGUMENTS = {"abs", "min", "max", "sum", "hypot"}
_NAMES = {1.0: "GeV", 2.0: "GeV²", 0.5: "√GeV", -1.0: "1/GeV"}


def unit_of(name: str, named: Mapping[str, str]) -> str:
    """`named` has the text of each variable and definition.

    >>> named = {"ht": "sum(j.pt for j in jet)", "s": "met / sqrt(ht)", "x": "2 * rho"}
    >>> [unit_of(name, named) for name in ("ht", "s", "x", "met")]
    ['GeV', '√GeV', '', 'GeV']
    """
    powers = {"met": 1.0, "isr_pt": 1.0}

    def alike(nodes: Sequence[ast.expr]) -> float:
        found = {power(node) for node in nodes if not isinstance(node, ast.Constant)} or {0.0}
        return found.pop() if len(found) == 1 else math.nan

    def power(node: ast.expr) -> float:
        match node:
            case ast.Name(id=word):
                if word in named and word not in powers:
                    powers[word] = power(Expression(named[word]).tree)
                return powers.get(word, math.nan)
            case ast.Attribute(attr=word) | ast.Call(ast.Name(id=word)) if word in _IN_GEV | _PURE:
                return float(word in _IN_GEV)
            case ast.Call(ast.Name(id="sqrt"), [inner]):
                return 0.5 * power(inner)
            case ast.Call(ast.Name(id=word), arguments) if word in _OF_ITS_ARGUMENTS:
                return alike(arguments)
            case ast.GeneratorExp(inner) | ast.UnaryOp(ast.USub() | ast.UAdd(), inner):
                return power(inner)
            case ast.BinOp(one, ast.Add() | ast.Sub(), two) | ast.IfExp(_, one, two):
                return alike([one, two])
            case ast.BinOp(one, ast.Mult(), two):
                return power(one) + power(two)
            case ast.BinOp(one, ast.Div(), two):
                return power(one) - power(two)
            case ast.BinOp(one, ast.Pow(), ast.Constant(int() | float() as exponent)):
                return power(one) * exponent
            case ast.Constant() | ast.Compare() | ast.BoolOp():
                return 0.0
        return math.nan

    try:
        return _NAMES.get(power(ast.Name(name)), "")
    except (RecursionError, ValueError):  # too deep, or the name of a column that is no expression
        return ""
