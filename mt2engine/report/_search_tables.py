"""A search's tables: yields and cutflows, with a column for each process."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..common._counts import BLINDED_STEP, FAILS, IN_NO_BIN_STEP, READ, Counts, Step, Yield
from ..output._yield_table import YieldTable
from ._stack import Stack
from ._tables import TextTable, worded
from ._words import with_error

_BLIND = "blind"
Flows = Sequence[tuple[str, Sequence[Step]]]  # each entry's process, and its steps


def _cell(value: float, error: float) -> str:
    return with_error(value, error) if error else "0"


def yield_table(
    label_heading: str, labels: Sequence[str], stack: Stack, shown: Sequence[bool]
) -> TextTable:
    """Return a table with a row for each bin. `shown` says in which bins the data are shown."""
    columns = [(name, sums[0], np.sqrt(sums[1])) for name, sums in stack.backgrounds.items()]
    if len(stack.backgrounds) > 1 or (stack.backgrounds and stack.pairs):
        name = "all backgrounds" if len(stack.backgrounds) > 1 else "with variations"
        columns.append((name, stack.total[0], stack.error))
    columns += [(name, sums[0], np.sqrt(sums[1])) for name, sums in stack.signals.items()]
    head = [label_heading, *(name for name, _, _ in columns)]
    rows = [
        [label, *(_cell(values[index], errors[index]) for _, values, errors in columns)]
        for index, label in enumerate(labels)
    ]
    if stack.data is not None:
        head.append("data")
        for row, observed, is_shown in zip(rows, stack.data[0], shown, strict=False):
            row.append(f"{observed:,.0f}" if is_shown else _BLIND)
    return TextTable(head, rows)


def _left_after(steps: Sequence[Step], order: Sequence[str]) -> Iterator[tuple[float, float]]:
    """Yield the events and weight left after each step, or NaN where a sample has no count."""
    by_name = {step.step: step for step in steps}
    last = max((k for k, name in enumerate(order) if name in by_name), default=-1)
    left = math.nan, math.nan
    for index, name in enumerate(order):
        if (step := by_name.get(name)) is not None:
            left = step.left, math.nan if step.weight_left is None else step.weight_left
        is_cut_short = index > last and steps[-1].step not in order
        yield (math.nan, math.nan) if is_cut_short else left


def _step_order(flows: Flows) -> list[str]:
    """Merge the samples' steps into one order. Keep every cut, but only checks that drop events."""
    order: list[str] = []
    # Blinded data have special steps, each of which replaces several ordinary ones.
    complete = [
        steps for _, steps in flows if steps[0].step == READ and steps[-1].step != BLINDED_STEP
    ]
    for steps in complete or [steps for _, steps in flows]:
        position = 0
        for step in (entry.step for entry in steps):
            if step not in order:
                order.insert(position, step)
            position = order.index(step) + 1
    dropping = {step.step for _, steps in flows for step in steps if step.dropped}
    return [
        step
        for step in order
        if step == order[0] or step in dropping or step.startswith((FAILS, IN_NO_BIN_STEP))
    ]


def _label(step: str) -> str:
    if step == IN_NO_BIN_STEP:
        return "inside its bins"
    return step.removeprefix(FAILS) if step.startswith(FAILS) else f"without: {worded(step)}"


def with_binning_step(counts: Counts, yields: Iterable[Yield]) -> Counts:
    """Add the cutflow step for falling inside a region's bins, which formats before 4 lack.

    `yields` are the region's nominal yields.
    """
    in_bins = Counter[tuple[int, str]]()
    for entry in yields:
        in_bins.update(
            {(entry.sample, "left"): entry.events, (entry.sample, "weight"): entry.weight}
        )
    counts = counts.model_copy(deep=True)
    for flow in (flow for flow in counts.cutflow if flow.steps[-1].step != IN_NO_BIN_STEP):
        left, weight = in_bins[flow.sample, "left"], in_bins[flow.sample, "weight"]
        flow.steps.append(
            Step(
                step=IN_NO_BIN_STEP,
                dropped=flow.steps[-1].left - left,
                left=left,
                weight_left=weight,
            )
        )
    return counts


def flows_of(counts: Counts, table: YieldTable, region: str) -> Flows:
    """Pair each cutflow with its process. A grid is replaced by its points that are in `table`."""
    flows = [(table.process_of(flow.sample), flow.steps) for flow in counts.cutflow]
    names = {flow.sample: [step.step for step in flow.steps] for flow in counts.cutflow}
    for point in (point for point in table.points if point.name in table.roles):
        for _, sample, rows in (flow for flow in point.cutflows if flow[0] == region):
            before = [rows[0][0], *(row[0] for row in rows)]
            steps = [
                Step(step=step, dropped=int(earlier - left), left=int(left), weight_left=weight)
                for step, earlier, (left, weight, _) in zip(
                    names[sample], before, rows, strict=False
                )
            ]
            has_a_flag = not region and table.settings.processes[sample].flag  # no event fails
            flows.append((point.name, steps[:1] + steps[2:] if has_a_flag else steps))
    return [(process, steps) for process, steps in flows if process in table.roles]


def cutflow_table(all_flows: Flows, table: YieldTable, start: str, denominator: str) -> TextTable:
    """Return a cutflow with the remaining yield and the relative efficiency in each cell.

    `start` labels the first row. `denominator` describes that row in the label of the last one,
    which gives the overall efficiency.
    """
    order = _step_order(all_flows)
    rows = [[_label(step)] for step in order]
    rows[:1] = [[start]]
    head, last = ["cut"], [f"fraction of {denominator}"]
    for process in table.roles:
        flows = [steps for name, steps in all_flows if name == process]
        if not flows:
            continue
        events, weights = np.sum([list(_left_after(steps, order)) for steps in flows], axis=0).T
        head.append(process)
        for index, row in enumerate(rows):
            row.append(
                _remaining_text(events[index], weights[index])
                + _efficiency_text(events, weights, index - 1, index)
            )
        last.append(_efficiency_text(events, weights, 0, len(order) - 1).strip(" ()"))
    return TextTable(head, [*rows, last])


def _remaining_text(events: float, weight: float) -> str:
    if math.isnan(weight):
        return _BLIND if math.isnan(events) else f"{events:,.0f} events"
    return f"{weight:z,.0f}" if abs(weight) >= 1e3 or weight == events else f"{weight:z#.4g}"


def _efficiency_text(
    events: Sequence[float], weights: Sequence[float], before: int, after: int
) -> str:
    remaining = events if math.isnan(weights[before] + weights[after]) else weights
    if before < 0 or not remaining[before] > 0.0 or math.isnan(remaining[after]):
        return ""
    return f" ({100.0 * remaining[after] / remaining[before]:z.3g}%)"
