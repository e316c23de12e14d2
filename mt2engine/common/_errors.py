"""The exception for bad input, and helpers for its messages."""

import difflib
import importlib
import re
from collections.abc import Iterable
from types import ModuleType

_USER = re.compile(r"(?<=://)[^/\s]*@")
_QUERY = re.compile(r"(://[^\s?]*)(\?|%3[Ff])\S*?(?=['\")>,:;]*(\s|$))")


def without_credentials(text: str) -> str:
    """Remove the user, the password and the query from each URL, since any may hold a secret.

    >>> without_credentials("https://me:pw@host/a.root?token=1&b=2: not found")
    'https://host/a.root: not found'
    """
    return _USER.sub("", _QUERY.sub(r"\1", text))


class InputError(ValueError):
    """Raised if a file, a setting or an argument cannot be used. The message names the cause."""

    def __init__(self, *arguments: object) -> None:
        super().__init__(*(without_credentials(a) if isinstance(a, str) else a for a in arguments))


class UnknownName(InputError):
    """An expression uses a column or a collection that the file lacks."""


class ExpressionSyntaxError(InputError):
    """A syntax error. Its arguments are the message, and two lines with a caret at the mistake."""

    def __str__(self) -> str:
        return "\n".join(self.args)


def prefixed(prefix: str, error: InputError) -> InputError:
    """Return the same error, with the name of a file or a setting before its message."""
    return type(error)(f"{prefix}{error.args[0]}", *error.args[1:])


def closest(name: str, known: Iterable[str]) -> str | None:
    by_case = {candidate.lower(): candidate for candidate in known}
    return next((by_case[key] for key in difflib.get_close_matches(name.lower(), by_case, 1)), None)


def nearest(name: str, known: Iterable[str], limit: int = 12) -> str:
    """Return a hint that suggests the closest known name, or else lists the known names."""
    known = list(dict.fromkeys(known))
    close = closest(name, known)
    return f"known: {listed(known, limit)}" if close is None else f"did you mean {close!r}?"


def listed(names: Iterable[object], limit: int = 12) -> str:
    items = [str(name) for name in names]
    more = f" and {len(items) - limit} more" if len(items) > limit else ""
    return (", ".join(items[:limit]) or "none") + more


def optional(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or raise an `InputError` that names the extra to install."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(f"{purpose} needs {module}: pip install 'mt2engine[{extra}]'") from None


def not_installed(error: ModuleNotFoundError, purpose: str) -> ModuleNotFoundError:
    """Return an error that explains a missing package in a kernel-only installation."""
    package = (error.name or "").partition(".")[0]
    return ModuleNotFoundError(
        f"{purpose} needs the package {package}, which is not installed: install mt2engine again"
        " without --no-deps",
        name=error.name,
    )
