"""A search's tables: yields and cutflows, with a column for each process."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..common._counts import FAILS, IN_NO_BIN_STEP, OR_IS_BLIND, READ, Counts, Step, Yield
from ..output._yield_table import YieldTable
from ._stack import Stack
from ._tables import TextTable, worded
from ._words import with_error

_BLIND = "blind"
Flows = Sequence[tuple[str, Sequence[Step]]]  # each entry's process, and its steps


def _cell(value: float, error: float) -> str:
    return with_error(value, error) if error else "0"


def yield_table(
    first: str, labels: Sequence[str], stack: Stack, shown: Sequence[bool]
) -> TextTable:
    """A row for each bin of the stack. `shown` says in which the data are."""
    columns = [(name, own[0], np.sqrt(own[1])) for name, own in stack.backgrounds.items()]
    if len(stack.backgrounds) > 1 or (stack.backgrounds and stack.pairs):
        name = "all backgrounds" if len(stack.backgrounds) > 1 else "with variations"
        columns.append((name, stack.total[0], stack.error))
    columns += [(name, own[0], np.sqrt(own[1])) for name, own in stack.signals.items()]
    head = [first, *(name for name, _, _ in columns)]
    rows = [
        [label, *(_cell(values[place], errors[place]) for _, values, errors in columns)]
        for place, label in enumerate(labels)
    ]
    if stack.data is not None:
        head.append("data")
        for row, seen, is_shown in zip(rows, stack.data[0], shown, strict=False):
            row.append(f"{seen:,.0f}" if is_shown else _BLIND)
    return TextTable(head, rows)


def _left_after(steps: Sequence[Step], order: Sequence[str]) -> Iterator[tuple[float, float]]:
    """Yield the events and their weight. NaN stands where a sample does not tell."""
    by_name = {step.step: step for step in steps}
    last = max((k for k, name in enumerate(order) if name in by_name), default=-1)
    left = math.nan, math.nan
    for place, name in enumerate(order):
        if (step := by_name.get(name)) is not None:
            left = step.left, math.nan if step.weight_left is None else step.weight_left
        is_cut_short = place > last and steps[-1].step not in order
        yield (math.nan, math.nan) if is_cut_short else left


def _order(flows: Flows) -> list[str]:
    """Join the samples' steps. A check that drops no event is left out, and a cut never is."""
    order: list[str] = []
    # Blinded data have steps of their own, which stand for many.
    whole = [steps for _, steps in flows if steps[0].step == READ and steps[-1].step != OR_IS_BLIND]
    for steps in whole or [steps for _, steps in flows]:
        place = 0
        for step in (own.step for own in steps):
            if step not in order:
                order.insert(place, step)
            place = order.index(step) + 1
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


def with_its_bins(counts: Counts, yields: Iterable[Yield]) -> Counts:
    """Formats before 4 lack the step into a region's bins. `yields` are its nominal ones."""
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
    """Name the process of each cutflow. A grid gives way to its points in the table."""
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
            has_a_flag = not region and table.settings.processes[sample].flag  # which all pass
            flows.append((point.name, steps[:1] + steps[2:] if has_a_flag else steps))
    return [(process, steps) for process, steps in flows if process in table.roles]


def cutflow_table(all_flows: Flows, table: YieldTable, start: str, whole: str) -> TextTable:
    """Each cell has what is left, and its share of the row before. `whole` names the first."""
    order = _order(all_flows)
    rows = [[_label(step)] for step in order]
    rows[:1] = [[start]]
    head, last = ["cut"], [f"share of {whole}"]
    for process in table.roles:
        flows = [steps for name, steps in all_flows if name == process]
        if not flows:
            continue
        events, weights = np.sum([list(_left_after(own, order)) for own in flows], axis=0).T
        head.append(process)
        for place, row in enumerate(rows):
            row.append(
                _left(events[place], weights[place]) + _share(events, weights, place - 1, place)
            )
        last.append(_share(events, weights, 0, len(order) - 1).strip(" ()"))
    return TextTable(head, [*rows, last])


def _left(events: float, weight: float) -> str:
    if math.isnan(weight):
        return _BLIND if math.isnan(events) else f"{events:,.0f} events"
    return f"{weight:z,.0f}" if abs(weight) >= 1e3 or weight == events else f"{weight:z#.4g}"


def _share(events: Sequence[float], weights: Sequence[float], before: int, after: int) -> str:
    own = events if math.isnan(weights[before] + weights[after]) else weights
    if before < 0 or not own[before] > 0.0 or math.isnan(own[after]):
        return ""
    return f" ({100.0 * own[after] / own[before]:z.3g}%)"
