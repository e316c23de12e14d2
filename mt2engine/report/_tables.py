"""The tables of the page, as plain text in cells."""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from ..common._counts import FAILS, Counts, Step
from ..common._json import Json

_INFINITIES = {"inf": "∞", "-inf": "−∞"}


class TextTable(NamedTuple):
    head: Sequence[str]
    rows: Sequence[Sequence[str]]


def _weighted(step: Step) -> str:
    if step.weight_left is None or step.weight_squared_left is None:
        return "not stored"
    return f"{step.weight_left:z,.6g} ± {step.weight_squared_left**0.5:,.3g}"


def cutflows(counts: Counts) -> Iterator[TextTable]:
    """Yield each sample's cutflow, with every cut but only the checks that drop events."""
    for flow in counts.cutflow:
        first = flow.steps[0]
        steps = [
            step
            for step in flow.steps
            if step is first or step.dropped or step.step.startswith(FAILS)
        ]
        head = [f"sample {flow.sample}" if len(counts.cutflow) > 1 else "step", "dropped", "left"]
        rows = [[worded(step.step), f"{step.dropped:,}", f"{step.left:,}"] for step in steps]
        if any(step.weight_left not in (None, step.left) for step in steps):
            head.append("weighted")
            rows = [[*row, _weighted(step)] for row, step in zip(rows, steps, strict=True)]
        yield TextTable(head, rows)


def worded(step: str) -> str:
    return step.replace("NaN, infinite or missing", "missing or non-finite")


def variations(nominal: Counts, varied: Mapping[str, Counts]) -> TextTable:
    def total(counts: Counts) -> float:
        return sum(flow.steps[-1].weight_left or 0.0 for flow in counts.cutflow)

    rows = []
    for name, counts in (("nominal", nominal), *varied.items()):
        change = f"{total(counts) / total(nominal) - 1:+z.2%}" if total(nominal) else ""
        rows.append([name, f"{counts.used:,}", f"{total(counts):z,.6g}", change])
    return TextTable(["", "events", "weighted", "change"], rows)


def _flattened(value: object, path: str = "") -> Iterator[tuple[str, str]]:
    if isinstance(value, list) and any(isinstance(element, dict) for element in value):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for key, child in value.items():
            yield from _flattened(child, f"{path}.{key}".lstrip("."))
    elif value not in (None, []):
        elements = map(str, value if isinstance(value, list) else [value])
        yield path, ", ".join(_INFINITIES.get(element, element) for element in elements)


def settings(results: Json) -> TextTable:
    all_settings = results["settings"] | {"fit": results.get("fit", {}).get("settings")}
    return TextTable(["key", "value"], list(_flattened(all_settings)))


def inputs(results: Json) -> TextTable:
    rows = [
        [
            file["file"],
            file["role"],
            "unread" if file["entries"] is None else f"{file['entries']:,}",
        ]
        for file in results["inputs"]
    ]
    return TextTable(["file", "role", "entries"], rows)
