"""A search's tables: yields and cutflows, with a column for each process."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..common._counts import FAILS, IN_NO_BIN_STEP, Counts, Step, Yield
from ..output._yield_table import YieldTable
from ._stack import Stack
from ._tables import TextTable, worded
from ._words import with_error

_BLIND = "blind"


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


def _order(counts: Counts, table: YieldTable) -> list[str]:
    """Join the samples' steps. A check that drops no event is left out, and a cut never is."""
    order: list[str] = []
    flows = [
        flow for flow in counts.cutflow if table.roles[table.process_of(flow.sample)] != "data"
    ]
    for flow in flows or counts.cutflow:
        place = 0
        for step in (own.step for own in flow.steps):
            if step not in order:
                order.insert(place, step)
            place = order.index(step) + 1
    dropping = {step.step for flow in counts.cutflow for step in flow.steps if step.dropped}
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


def cutflow_table(counts: Counts, table: YieldTable, start: str, whole: str) -> TextTable:
    """Each cell has what is left, and its share of the row before. `whole` names the first."""
    order = _order(counts, table)
    rows = [[_label(step)] for step in order]
    rows[:1] = [[start]]
    head, last = ["cut"], [f"share of {whole}"]
    for process in table.roles:
        flows = [flow.steps for flow in counts.cutflow if table.process_of(flow.sample) == process]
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
