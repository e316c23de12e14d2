"""Text → a syntax tree within fixed limits. It is walked, and never executed."""

import ast
import functools
import re
import warnings

from ..common._errors import InputError

MAX_LENGTH = 2000
MAX_NODES = 250

_DOTTED = re.compile(r"[^\W\d]\w*(\[\d+\])?(\.\w+)*")


class Expression:
    def __init__(self, text: str, is_column: bool = False) -> None:
        self.text = text if is_column else " ".join(text.split())
        self.tree: ast.expr = ast.Name(text, ast.Load()) if is_column else self._parse()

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
        is_column = isinstance(self.tree, ast.Name) and self.tree.id == self.text
        return Expression, (self.text, is_column)

    def error(self, cause: str) -> InputError:
        shown = self.text if len(self.text) < 80 else self.text[:77] + "..."
        return InputError(f"cannot use {shown!r}: {cause}")

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The bare names in it, other than those of functions and of its own loops."""
        nodes = list(ast.walk(self.tree))
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        words = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
        looped = {word.id for word in words if isinstance(word.ctx, ast.Store)}
        return tuple(dict.fromkeys(word.id for word in words if word.id not in looped))


def dotted(node: ast.expr) -> str | None:
    """Return the text of a name such as Event.Weight or jet[0].pt."""
    root = node
    while isinstance(root, ast.Attribute | ast.Subscript):
        root = root.value
    if isinstance(node, ast.Name):
        return node.id
    if isinstance(root, ast.Name) and _DOTTED.fullmatch(name := ast.unparse(node)):
        return name
    return None
