"""`report.html`: one page that needs no other file. Every piece of text in it is escaped."""

import base64
import html
import io
import json
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from matplotlib.figure import Figure

from .._errors import listed
from ..job._edge import Edge
from ..job._result import intervals, with_error
from . import _plots as plots

_STYLE = """
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2530; max-width: 1180px;
  margin: 2em auto; padding: 0 1em }
h2 { border-bottom: 1px solid #c9d6e3; margin-top: 1.8em }
table { border-collapse: collapse; margin: .6em 0; display: block; overflow-x: auto }
td, th { text-align: left; vertical-align: top; padding: .25em 1.2em .25em 0;
  border-bottom: 1px solid #e6ebf0 }
td { white-space: pre } td:last-child { white-space: pre-line }
.masses { font-size: 1.35em } .warning { background: #fff4e0; padding: .5em .8em }
.figures { display: grid; grid-template-columns: repeat(auto-fill, minmax(340px, 1fr)); gap: 1em }
figure { margin: 0 } img { width: 100% } figcaption { font-size: .9em; text-align: center }
pre { background: #f4f6f8; padding: 1em; overflow-x: auto }
"""


def _tag(name: str, text: object, kind: str = "") -> str:
    return f"<{name}{f' class={kind}' if kind else ''}>{html.escape(str(text))}</{name}>"


def _table(head: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [
        "".join(_tag("th", cell) for cell in head),
        *("".join(_tag("td", cell) for cell in row) for row in rows),
    ]
    return f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>"


def _figures(captioned: Iterable[tuple[Figure, str]]) -> str:
    parts = []
    for figure, caption in captioned:
        figure.savefig(image := io.BytesIO(), format="png", dpi=110, metadata={"Software": None})
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode()
        picture = f'<img alt="{html.escape(caption)}" src="{source}">'
        parts.append(f"<figure>{picture}{_tag('figcaption', caption)}</figure>")
    return f"<div class=figures>{''.join(parts)}</div>"


def page(results: dict[str, Any], edges: Sequence[Edge]) -> str:
    parts = [
        '<!doctype html><html lang="en"><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width">',
        f"<title>mt2engine report</title><style>{_STYLE}</style><h1>mt2engine report</h1>",
    ]
    for section in (
        _masses(results),
        _spectrum(results, edges),
        _endpoints(results, edges),
        _job(results),
    ):
        parts += section
    return "\n".join([*parts, "</html>"]).encode("utf-8", "replace").decode()


def _masses(results: dict[str, Any]) -> Iterator[str]:
    yield from (_tag("p", warning, "warning") for warning in results["warnings"])
    if results["masses"]:
        masses = intervals(results["masses"]).items()
        yield _tag("p", ",   ".join(f"{name} = {mass} GeV" for name, mass in masses), "masses")
    else:
        yield _tag("p", "These data fix no spectrum. The notes below say why.", "warning")
    if results["suggested_test_masses"]:
        masses_text = ",".join(f"{mass:g}" for mass in results["suggested_test_masses"])
        yield _tag("p", f"A better fit needs --test-masses {masses_text}", "warning")
    yield "<h2>Masses by method</h2><p>In GeV, with 68% intervals.</p>"
    rows = []
    for name, method in reversed(results["methods"].items()):
        solutions = [
            "   ".join(f"{k} = {m}" for k, m in intervals(s).items()) for s in method["solutions"]
        ]
        fits = [
            f"{fit['chi2']:.1f} / {fit['ndof']}   {listed(fit['pulls'], 3)}"
            for fit in method["fits"]
        ]
        rows.append(
            [
                name,
                "ok" if method["ok"] else "not ok",
                *map("\n".join, (solutions, fits, method["notes"])),
            ]
        )
    yield _table(["method", "", "solutions", "χ² / ndof, from", "notes"], rows)


def _spectrum(results: dict[str, Any], edges: Sequence[Edge]) -> Iterator[str]:
    if not results["masses"]:
        return
    masses = [mass["value"] for mass in results["masses"].values()]
    contours = plots.contour_figures(masses, results["methods"]["combined"]["fits"][0])
    if contours:
        yield "<h2>Mass contours</h2>" + _figures((figure, "combined fit") for figure in contours)
    curves: dict[Any, list[Edge]] = {}
    for edge in (
        edge for edge in edges if edge.observable.kind == "mt2" and edge.steps < len(masses)
    ):
        curves.setdefault((edge.observable.indices, edge.isr_pt > 0.0), []).append(edge)
    figures = [
        plots.isr_figure(masses, points) if binned else plots.kink_figure(masses, subsystem, points)
        for (subsystem, binned), points in curves.items()
        if len(points) > 1
    ]
    if figures:
        yield "<h2>Endpoint against test mass and ISR</h2>"
        yield _figures((figure, "curves: the combined spectrum") for figure in figures)


def _endpoints(results: dict[str, Any], edges: Sequence[Edge]) -> Iterator[str]:
    fits = results["methods"]["combined"]["fits"]
    pulls = fits[0]["pulls"] if fits else {}
    entries = sorted(
        zip(results["endpoints"], edges, strict=True), key=lambda pair: not pair[0]["in_combined"]
    )
    rows = [
        [
            entry["name"],
            with_error(entry["value"], entry["error"]),
            "combined" if entry["in_combined"] else "ok" if entry["ok"] else "not ok",
            f"{pulls[entry['name']]:+.1f}" if entry["name"] in pulls else "",
            "\n".join(f"{part} {size:.2g}" for part, size in entry["error_parts"].items() if size),
            "\n".join(entry["notes"]),
        ]
        for entry, _ in entries
    ]
    yield "<h2>Endpoints</h2>" + _table(
        ["name", "GeV", "use", "pull", "parts of the error", "notes"], rows
    )
    names, matrix = results["correlation"]["names"], results["correlation"]["matrix"]
    if len(names) > 1:
        yield "<h3>Correlations in the combined fit</h3>"
        yield _table(
            ["", *names],
            ([name, *(f"{x:.2f}" for x in row)] for name, row in zip(names, matrix, strict=True)),
        )
    yield "<h2>Distributions</h2>"
    yield _figures(
        (plots.edge_figure(edge), f"{row[0]}: {row[1]} ({row[2]})")
        for row, (_, edge) in zip(rows, entries, strict=True)
    )


def _job(results: dict[str, Any]) -> Iterator[str]:
    yield "<h2>Events</h2>"
    for flow in results["events"]["cutflow"]:
        rows = [[s["step"], f"{s['dropped']:,}", f"{s['left']:,}"] for s in flow["steps"]]
        yield _table([f"sample {flow['sample']}", "dropped", "left"], rows)
    yield (
        "<h2>Settings</h2><ul>"
        + "".join(_tag("li", choice) for choice in results["choices"])
        + "</ul>"
    )
    settings = results["settings"] | {"fit": results["fit"]["settings"]}
    text = _tag("pre", json.dumps(settings, indent=1))
    yield f"<details><summary>All settings</summary>{text}</details>"
    inputs = _table(
        ["file", "entries"], ([i["file"], f"{i['entries']:,}"] for i in results["inputs"])
    )
    yield f"<details><summary>Inputs</summary>{inputs}</details>"
    yield _tag("p", ", ".join(f"{name} {version}" for name, version in results["versions"].items()))
