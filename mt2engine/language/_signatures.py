"""The operators and functions of expressions, with their argument types and result units."""

import ast
from typing import NamedTuple

from ._expression import MAX_NODES


class Signature(NamedTuple):
    """Argument types as letters: N a number, V a four-vector, T any vector, C a collection."""

    required: str
    optional: str = ""
    power_of_gev: float | None = 0.0  # None if the result has the unit of the arguments


FUNCTIONS = {
    "abs": Signature("N", power_of_gev=None),
    "sqrt": Signature("N", power_of_gev=None),
    **dict.fromkeys(("exp", "log", "sin", "cos", "sign"), Signature("N")),
    "min": Signature("NN", "N" * MAX_NODES, None),
    "max": Signature("NN", "N" * MAX_NODES, None),
    "hypot": Signature("NN", power_of_gev=None),
    "bit": Signature("NN"),
    "mt2": Signature("VVT", "NN", 1.0),
    "mct": Signature("TT", "", 1.0),
    "mt": Signature("TT", "", 1.0),
    "mt2w": Signature("VVVT", "N", 1.0),
    "mt2w_min": Signature("VCCT", "N", 1.0),
    "m2cc": Signature("VVVVT", "N", 1.0),
    "m2xc": Signature("VVVVT", "N", 1.0),
    "mass": Signature("V", "V" * MAX_NODES, 1.0),
    "pt": Signature("T", "T" * MAX_NODES, 1.0),
    "dphi": Signature("TT"),
    "dr": Signature("VV"),
}
REDUCTIONS = ("min", "max", "sum", "prod", "any", "all")
COMPARISONS: dict[type, str] = {
    ast.Lt: "<",
    ast.LtE: "<=",
    ast.Gt: ">",
    ast.GtE: ">=",
    ast.Eq: "==",
    ast.NotEq: "!=",
}
OPERATORS: dict[type, str] = {
    ast.Add: "+",
    ast.Sub: "-",
    ast.Mult: "*",
    ast.Div: "/",
    ast.Mod: "%",
    ast.Pow: "**",
    ast.USub: "negative",
    ast.UAdd: "positive",
    ast.Not: "not",
    ast.And: "and",
    ast.Or: "or",
}
