"""Parsing text into Python's syntax tree, within size limits. The text is never executed."""

import ast
import functools
import re
import warnings

from ..common._errors import ExpressionSyntaxError, InputError

MAX_LENGTH = 2000
MAX_NODES = 250
_CONTEXT = 48  # characters on each side of a caret, so that the line fits a terminal

_DOTTED = re.compile(r"[^\W\d]\w*(\[\d+\])?(\.\w+)*")


class Expression:
    def __init__(self, text: str, is_column: bool = False) -> None:
        self.text = text if is_column else " ".join(text.split())
        self.syntax: ast.expr = ast.Name(text, ast.Load()) if is_column else self._parse()

    def _parse(self) -> ast.expr:
        if len(self.text) > MAX_LENGTH:
            raise InputError(
                f"an expression has at most {MAX_LENGTH} characters, not {len(self.text)}"
            )
        if sign := re.search(r"[&|~]|!(?!=)", self.text):
            cause = "write and, or, not for logical operators, and bit(value, n) to test a bit mask"
            raise self._syntax_error(cause, sign.start())
        try:
            with warnings.catch_warnings(action="ignore"):
                tree = ast.parse(self.text, mode="eval").body
        except SyntaxError as error:
            # Python gives no offset where the text ends too early.
            position = error.offset - 1 if error.offset else len(self.text)
            cause = f"it is not a well-formed expression, at character {position + 1}"
            raise self._syntax_error(cause, position) from None
        except (ValueError, RecursionError, MemoryError):
            raise self.error("it is not a well-formed expression") from None
        if sum(isinstance(node, ast.expr) for node in ast.walk(tree)) > MAX_NODES:
            raise self.error(f"it has over {MAX_NODES} parts")
        return tree

    def __reduce__(self) -> tuple[type, tuple[str, bool]]:
        is_column = isinstance(self.syntax, ast.Name) and self.syntax.id == self.text
        return Expression, (self.text, is_column)

    def message(self, cause: str) -> str:
        shown = self.text if len(self.text) < 80 else self.text[:77] + "..."
        return f"cannot use {shown!r}: {cause}"

    def error(self, cause: str) -> InputError:
        return InputError(self.message(cause))

    def place_of(self, node: ast.expr) -> str:
        """Return the prefix for a run-time error message about this part of the expression."""
        return self.message((ast.get_source_segment(self.text, node) or self.text)[:40])

    def _syntax_error(self, cause: str, position: int) -> InputError:
        start = max(position - _CONTEXT, 0)
        shown = self.text[start : position + _CONTEXT]
        line = "".join(c if c.isprintable() else "?" for c in shown)
        return ExpressionSyntaxError(
            self.message(cause), f"  {line}\n  {' ' * (position - start)}^"
        )

    @functools.cached_property
    def names(self) -> tuple[str, ...]:
        """The bare names in the expression, other than function names and loop variables."""
        nodes = list(ast.walk(self.syntax))
        called = {node.func for node in nodes if isinstance(node, ast.Call)}
        words = [node for node in nodes if isinstance(node, ast.Name) and node not in called]
        loop_variables = {word.id for word in words if isinstance(word.ctx, ast.Store)}
        return tuple(dict.fromkeys(word.id for word in words if word.id not in loop_variables))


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
