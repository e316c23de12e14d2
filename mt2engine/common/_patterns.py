"""Names with a grid's parameters in braces, such as T2tt_{stop}_{neutralino}."""

import functools
import re
from collections.abc import Mapping

_PARAMETER = re.compile(r"\{([A-Za-z_][A-Za-z0-9_]*)\}")
_NUMBER = r"[0-9]+(?:[p.][0-9]+)?"
_WILDCARD = re.compile(r"(\*+/?|\?|\[[^\]]+\])")


def parameters_in(pattern: str) -> list[str]:
    return list(dict.fromkeys(_PARAMETER.findall(pattern)))


def filled(pattern: str, texts: Mapping[str, str]) -> str:
    return _PARAMETER.sub(lambda match: texts[match[1]], pattern)


def number_in(text: str) -> float | None:
    """Return the number that a text spells, with "p" or "." as its decimal point, or None.

    >>> number_in("12p5"), number_in("200"), number_in("heavy")
    (12.5, 200.0, None)
    """
    return float(text.replace("p", ".")) if re.fullmatch(_NUMBER, text) else None


def _glob_to_regex(text: str) -> str:
    """Return a regular expression that matches at least what the glob does."""
    parts = _WILDCARD.split(text)
    parts[::2] = map(re.escape, parts[::2])
    parts[1::2] = (".*?" if part[0] == "*" else "." for part in parts[1::2])
    return "".join(parts)


@functools.cache
def _compiled_regex(pattern: str, is_a_path: bool) -> re.Pattern[str]:
    parts, seen = _PARAMETER.split(pattern), set()
    parts[::2] = map(_glob_to_regex if is_a_path else re.escape, parts[::2])
    for index in range(1, len(parts), 2):
        name = parts[index]
        parts[index] = f"(?P={name})" if name in seen else f"(?P<{name}>{_NUMBER})"
        seen.add(name)
    return re.compile("".join(parts), re.DOTALL)


def matched(pattern: str, name: str, is_a_path: bool = False) -> dict[str, str] | None:
    """Return the text of each parameter, if the name matches. A path pattern may have wildcards.

    >>> matched("T2tt_{stop}_{lsp}", "T2tt_700_12p5")
    {'stop': '700', 'lsp': '12p5'}
    """
    match = _compiled_regex(pattern, is_a_path).fullmatch(name)
    return match and match.groupdict()
