"""The answer in HTML: the top of the page, and all that a notebook shows."""

import re
from collections.abc import Iterator
from pathlib import Path

from .._counts import Counts, Step
from ._html import Markup, items, joined, table, tag
from ._summary import Masses, Summary
from ._words import sentence, stated

_MAIN_PLOT = re.compile(r'<img[^>]* src="(data:image/png;base64,[\w+/=]*)"')


def in_a_line(masses: Masses) -> Markup:
    return joined(
        tag("span", Markup(stated(*item, True)), " ", kind="mass") for item in masses.items()
    )


def answer(summary: Summary) -> Iterator[Markup]:
    if summary.masses:
        rows = {name: Markup(stated(name, mass, True)) for name, mass in summary.masses.items()}
        rows |= {n: Markup(f"<i>X</i><sub>{n[1:]}</sub> is off shell") for n in summary.off_shell}
        yield tag("table", *(tag("tr", tag("td", rows[n])) for n in sorted(rows)), kind="masses")
    yield from (
        tag("p", tag("b", "Warning. "), sentence(w), kind="box doubt") for w in summary.warnings
    )
    if summary.verdict:
        commands = [tag("pre", command) for command in summary.commands]
        lead = [tag("b", "For a better fit" if summary.masses else "To go on")] * bool(commands)
        kind = "box good" if summary.trusted else "box doubt"
        yield tag(
            "div", tag("b", summary.verdict), items(summary.reasons), *lead, *commands, kind=kind
        )


def checks(summary: Summary) -> Markup:
    rows = ([c.method, in_a_line(c.masses or {}), c.remark] for c in summary.checks)
    return table(["cross-check", "masses", ""], rows)


def _weighted(step: Step) -> str:
    if step.weight_left is None or step.weight_squared_left is None:
        return "not stored"
    return f"{step.weight_left:z,.6g} ± {step.weight_squared_left**0.5:,.3g}"


def cutflow(counts: Counts) -> Iterator[Markup]:
    """Checks that drop no event are left out; the user's cuts never are."""
    for flow in counts.cutflow:
        first = flow.steps[0]
        steps = [s for s in flow.steps if s is first or s.dropped or s.step.startswith("fails ")]
        weighted = any(step.weight_left not in (None, step.left) for step in steps)
        head = f"sample {flow.sample}" if len(counts.cutflow) > 1 else "step"
        rows = (
            [
                s.step.replace("NaN, infinite or missing", "missing or non-finite"),
                f"{s.dropped:,}", f"{s.left:,}", *[_weighted(s)] * weighted,
            ]
            for s in steps
        )  # fmt: skip
        yield table([head, "dropped", "left", *["weighted"] * weighted], rows, "numbers")


def for_notebook(summary: Summary, report: Path) -> str:
    """The main plot is the report's first, so a result that was read back shows it too."""
    parts = [*answer(summary), *([checks(summary)] if summary.masses else cutflow(summary.counts))]
    if report.is_file() and (found := _MAIN_PLOT.search(report.read_text("utf-8"))):
        parts.append(tag("img", src=found[1], alt="the report's main plot", width="520"))
    return tag("div", *parts)
