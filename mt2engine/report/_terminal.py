"""A job's result as text. The masses come last, where they stay visible in a terminal."""

import textwrap
from collections.abc import Iterator
from pathlib import Path

from ..common._errors import listed
from ..common._json import Json
from ..common._names import Observable
from ..output._yield_table import YieldTable
from ._summary import Masses, intervals, summary_of
from ._words import as_measured, symbol_of, with_error

_WIDTH = 100
_MAX_DEFAULT_LINES = 4  # lines that list the files which used default values


def _masses_line(masses: Masses) -> str:
    return ", ".join(
        f"{name} {as_measured(mass)}".replace(" GeV", "").replace(" (68%)", "")
        for name, mass in masses.items()
    )


def _wrapped(text: str) -> str:
    return textwrap.fill(
        text,
        _WIDTH,
        initial_indent="  ",
        subsequent_indent="    ",
        break_on_hyphens=False,
        break_long_words=False,
    )


def _details(results: Json) -> Iterator[str]:
    if results["endpoints"]:
        yield "endpoints [GeV] (* in the combined fit):"
    for edge in results["endpoints"]:
        meaning = symbol_of(
            Observable(edge["kind"], tuple(edge["indices"]), edge["test_mass"])
        ).text
        value = with_error(edge["value"], edge["error"])
        verdict = "" if edge["ok"] else f"; not ok: {'; '.join(edge['notes'])}"
        mark = "*" if edge["in_combined"] else " "
        yield f" {mark}{edge['name']:<22}{value:<18}{meaning}{verdict}"
    for name, method in results["methods"].items():
        yield f"{name}: {'ok' if method['ok'] else 'not ok'}"
        for solution, fit in zip(method["solutions"], method["fits"], strict=True):
            yield f"  {_masses_line(intervals(solution))}  (χ² {fit['chi2']:.1f}/{fit['ndof']})"
            for mass, parts in fit.get("error_parts", {}).items():
                yield f"    error of {mass}: " + ", ".join(
                    f"{cause} {size:.2g}" for cause, size in parts.items()
                )
        yield from map(_wrapped, method["notes"])


def _yields(table: YieldTable) -> Iterator[str]:
    """Yield a table of each region's yields, summed over its bins, with statistical errors."""
    if grid := table.settings.grid:
        yield f"grid: {len(table.points)} points in {listed(grid.parameters)}"
    table = table.with_signals([])
    roles = [role for role in ("background", "signal", "data") if table.processes(role)]
    rows = [["yields ± stat.:", *(roles if len(table.roles) > 1 else table.roles)]]
    for region in table.regions:
        rows.append([f"  {region}"])
        for role in roles:
            events, weight, square = table.total(region, role).sum(axis=1)
            if role == "data":
                rows[-1].append(f"{events:,.0f}" if table.shows_data(region) else "blind")
            else:
                rows[-1].append(with_error(weight, square**0.5) if square else "0")
    first, *widths = (max(map(len, column)) for column in zip(*rows, strict=True))
    for name, *cells in rows:
        yield "   ".join([name.ljust(first), *map(str.rjust, cells, widths)])


def _defaults(results: Json) -> Iterator[str]:
    """Yield a line for each set of defaulted columns, naming the files that lack them."""
    files: dict[str, dict[str, None]] = {}
    for file in results["inputs"]:
        if taken := [name for name, is_taken in file.get("defaults", {}).items() if is_taken]:
            files.setdefault(listed(taken, 4), {})[file["file"].rpartition("/")[2]] = None
    for columns, names in list(files.items())[:_MAX_DEFAULT_LINES]:
        yield f"the default of {columns} is taken in {listed(names, 4)}"
    if len(files) > _MAX_DEFAULT_LINES:
        yield "other files take other defaults: see inputs in results.json"


def lines(results: Json, out: Path, verbose: bool) -> Iterator[str]:
    out = out.relative_to(Path.cwd()) if Path.cwd() in out.parents else out
    summary = summary_of(results, str(out))
    yield f"events: {summary.counts.read:,} read, {summary.counts.used:,} used"
    yield from (
        f"  {count:,} dropped: {reason}" for reason, count in summary.counts.dropped.items()
    )
    if summary.variables:
        yield f"variables: {listed(summary.variables)}"
    if variations := results.get("variations"):
        yield "variations: " + listed(
            f"{name} ({counts['used']:,} events)" for name, counts in variations.items()
        )
        processes = results["settings"].get("processes", ())
        if any(process.get("role") == "data" for process in processes):
            yield "  These counts leave out the data, which are not varied."
    yield from _defaults(results)
    if (results.get("yields") or results.get("points")) and results["shard"] is None:
        yield from _yields(YieldTable.of(results))
    if verbose:
        yield from _details(results)
    if summary.masses or any(check.masses for check in summary.checks):
        yield "cross-checks [GeV]:"
        for check in summary.checks:
            masses_text = f"{_masses_line(check.masses)}: " if check.masses else "none: "
            text = textwrap.shorten(masses_text + check.remark, _WIDTH - 13, placeholder=" …")
            yield f"  {check.method:<11}{text}"
    yield from (f"warning: {warning}" for warning in summary.warnings)
    if summary.masses:
        yield ""
        yield "   ".join(f"{name} {as_measured(mass)}" for name, mass in summary.masses.items())
        if differences := summary.differences.items():
            yield "   ".join(
                f"{name.replace('-', ' − ')} {as_measured(difference)}"
                for name, difference in differences
            )
        yield from (f"{name} is off shell, and has no mass" for name in summary.off_shell)
    if summary.verdict:
        yield f"{summary.verdict}:"
        yield from map(_wrapped, summary.reasons)
    if summary.commands:
        yield "For a better fit:" if summary.masses else "To go on:"
        yield from (f"  {command}" for command in summary.commands)
    if results.get("regions") and (workspace := out / "workspace.json").exists():
        yield f"for pyhf: {workspace}" + (
            f", {out / 'patchset.json'}" if results.get("points") else ""
        )
    report = out / "report.html"
    yield f"report: {report}" if report.exists() else f"output: {out}"
