"""A grid's points: their normalisation, and their rows in the record."""

import itertools
import math
from collections import defaultdict
from collections.abc import Sequence

from ..analysis._analysis import JobSettings
from ..common._counts import GridPoint
from ..common._errors import InputError, listed
from ..common._histograms import EventSet
from ._normalisation import factor_of, scale
from ._record import Input
from ._tally import Tally

_MOST_WARNINGS = 2  # about points' sums of weights: hundreds may have the same cause


def _as_recorded(name: str, tally: Tally, settings: JobSettings) -> GridPoint:
    assert settings.grid is not None
    return GridPoint.model_construct(
        name=name,
        values=settings.grid.values_at(name),
        generated={sample: sums.tolist() for sample, sums in sorted(tally.generated.items())},
        cutflows=[
            (events.region, sample, list(flow.values()))
            for (events, sample), flow in sorted(tally.flows.items())
        ],
        yields=[
            (*key, int(sums[0]), float(sums[1]), float(sums[2]))
            for key, sums in sorted(tally.yields.items())
        ],
    )


def as_tally(point: GridPoint, entries: Tally) -> Tally:
    """The cutflows of the whole `entries` name the steps."""
    tally = Tally()
    for sample, sums in point.generated.items():
        tally.add_generated(sample, sums)
    for region, sample, rows in point.cutflows:
        steps = zip(entries.flows[EventSet(region=region), sample], rows, strict=True)
        flow = {
            step: (left, *(math.nan if x is None else x for x in sums))
            for step, (left, *sums) in steps
        }
        tally.count(EventSet(region=region), sample, flow)  # type: ignore[arg-type]
    for region, place, sample, variation, *sums in point.yields:
        tally.add_yield((region, place, sample, variation), sums)
    return tally


def points_of_a_shard(tally: Tally, settings: JobSettings) -> list[GridPoint]:
    return [_as_recorded(name, point, settings) for name, point in sorted(tally.points.items())]


def _files_by_point(inputs: Sequence[Input]) -> dict[str, dict[int, list[Input]]]:
    """Return each point's files in each entry, with that point's record of its sum of weights."""
    files: dict[str, dict[int, list[Input]]] = defaultdict(lambda: defaultdict(list))
    for file in (file for file in inputs if file.is_counted):
        if file.point is not None:
            files[file.point][file.sample].append(file)
        for point, record in file.point_sums.items():
            files[point][file.sample].append(
                file.model_copy(update={"record": record, "entries": None})
            )
    return files


def normalised_points(
    tally: Tally, settings: JobSettings, inputs: Sequence[Input]
) -> tuple[list[GridPoint], list[str]]:
    """Return the points that have a sum of weights, by their parameters, and the warnings."""
    files, points, warnings, left_out = _files_by_point(inputs), [], list[str](), []
    for name in sorted({*files, *tally.points}):
        counts, factors, produced = tally.points.get(name, Tally()), dict[int, float](), 0.0
        with_events = {sample for _, sample in counts.flows}
        for sample in sorted({*files[name], *with_events}):
            process, factors[sample] = settings.processes[sample], 0.0
            is_named = isinstance(process.sum_of_weights, str) and not process.sums_its_events
            if files[name][sample] or not is_named:
                events = settings.events_produced(process, name) or 0.0
                point = process.model_copy(update={"name": name})
                factors[sample], more = factor_of(
                    events, point, files[name][sample], sample, counts
                )
                produced, warnings = (
                    produced + (events if factors[sample] else 0.0),
                    warnings + more,
                )
        if any(not factors[sample] for sample in with_events):
            left_out.append(name)
        if produced:
            scale(counts, factors)
            points.append(_as_recorded(name, counts, settings))
            points[-1].produced, points[-1].normalisation = produced, factors
    points.sort(key=lambda point: point.values)
    _check_distinct(points)
    if len(warnings) > _MOST_WARNINGS:
        warnings[_MOST_WARNINGS:] = [
            f"{len(warnings) - _MOST_WARNINGS} more warnings of this kind concern other points"
        ]
    if left_out:
        warnings.append(f"events of {listed(left_out, 4)} have no sum of weights, and are left out")
    if settings.grid and not points:
        warnings.append(f"{settings.grid.name} has no point with a sum of weights")
    return points, warnings


def _check_distinct(points: Sequence[GridPoint]) -> None:
    for one, two in itertools.pairwise(points):
        if one.values == two.values:
            raise InputError(
                f"{one.name} and {two.name} are one point of the grid: spell its numbers alike"
            )
