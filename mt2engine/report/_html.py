"""Pieces of HTML. A plain string is always escaped; only `Markup` is not."""

import html
from collections.abc import Iterable, Sequence


class Markup(str):
    pass


def joined(parts: Iterable[object]) -> Markup:
    return Markup("".join(p if isinstance(p, Markup) else html.escape(str(p)) for p in parts))


def tag(name: str, *content: object, **attributes: str) -> Markup:
    """`kind` stands for the attribute class."""
    given = "".join(
        f' {"class" if key == "kind" else key}="{html.escape(value)}"'
        for key, value in attributes.items()
    )
    return Markup(f"<{name}{given}>" + ("" if name == "img" else f"{joined(content)}</{name}>"))


def items(entries: Iterable[object]) -> Markup:
    return tag("ul", *(tag("li", entry) for entry in entries))


def table(head: Sequence[object], rows: Iterable[Sequence[object]], kind: str = "") -> Markup:
    lines = (tag("tr", *(tag("td", cell) for cell in row)) for row in rows)
    return tag("table", tag("tr", *(tag("th", cell) for cell in head)), *lines, kind=kind)


def folded(title: str, *content: object) -> Markup:
    return tag("details", tag("summary", title), *content)
