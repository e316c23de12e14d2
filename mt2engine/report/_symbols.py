"""The symbol and unit of a user's variable, derived from its typed expression tree."""

import contextlib
from collections.abc import Mapping

from ..common._errors import InputError
from ..common._names import Observable
from ..language._checker import Vocabulary
from ..language._expression import Expression
from ..language._properties import outermost_function, powers_of_gev
from ..language._syntax import collections_in
from ..language._tree import NamedNumber
from ._words import Symbol

_UNITS = {1.0: "GeV", 2.0: "GeV²", 0.5: "√GeV", -1.0: "1/GeV"}
_FUNCTIONS = {
    "mt2": Symbol("M", "T2"),
    "mct": Symbol("M", "CT"),
    "mt": Symbol("M", "T"),
    "mt2w": Symbol("M", "T2", "W"),
    "mt2w_min": Symbol("M", "T2", "W"),
    "m2cc": Symbol("M", "2CC"),
    "m2xc": Symbol("M", "2XC"),
}


class _AnyObject:
    """A placeholder that accepts every field, as the input files are no longer available."""

    is_transverse = False

    def has(self, name: str, /) -> bool:
        return True

    def check_field(self, name: str, /) -> None:
        pass


class VariableSymbols:
    """Symbols and units, derived from the expression of each variable and definition.

    >>> texts = {"ht": "sum(j.pt for j in jet)", "s": "met / sqrt(ht)", "x": "2 * rho"}
    >>> symbols = VariableSymbols(texts | {"m": "min(mt(j, met) for j in jet)"})
    >>> [symbols.unit(name) for name in ("ht", "s", "x", "met")], symbols.symbol("m").text
    (['GeV', '√GeV', '', 'GeV'], 'M_T')
    """

    def __init__(self, texts: Mapping[str, str]) -> None:
        named = {name: Expression(text) for name, text in texts.items()}
        words = {word for expression in named.values() for word in expression.names}
        objects = {name for expression in named.values() for name in collections_in(expression, ())}
        chain_variables = {word for word in words if word == "isr_pt" or Observable.parse(word)}
        columns = words - objects - {"met", *named}
        vocabulary = Vocabulary(
            named, dict.fromkeys(objects, _AnyObject()), columns, chain_variables
        )
        for name in named:
            # This fails for a vector, or for a value whose type depends on the input file.
            with contextlib.suppress(InputError):
                vocabulary.named_number(name)
        self._trees = vocabulary.definitions
        self._powers = {"met": 1.0, **powers_of_gev(self._trees)}

    def unit(self, name: str) -> str:
        return _UNITS.get(self._powers.get(name, 0.0), "")

    def symbol(self, name: str) -> Symbol | None:
        """Return the symbol of a known function, or of a minimum or maximum over calls of one."""
        tree = self._trees.get(NamedNumber(name))
        return _FUNCTIONS.get((tree and outermost_function(tree)) or "")
