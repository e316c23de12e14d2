"""Normalise the points of a signal grid, and convert them to and from the record."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from ..analysis._analysis import JobSettings
from ..common._counts import GridPoint
from ..common._errors import InputError, listed
from ..common._histograms import EventSet
from ._normalisation import factor_of, scale
from ._record import Input
from ._tally import Tally

_SKIM_RATIO = 1.01  # a recorded sum of weights this many times that of the events read means a skim


def _as_recorded(name: str, tally: Tally, settings: JobSettings) -> GridPoint:
    assert settings.grid is not None
    return GridPoint.model_construct(
        name=name,
        values=settings.grid.values_at(name),
        files=sorted(tally.files),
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
    """Convert a recorded point back to a tally.

    A point does not store the names of its cutflow steps, so they are taken from `entries`, the
    tally of the grid's `processes` entries.
    """
    tally = Tally(files=set(point.files))
    for sample, sums in point.generated.items():
        tally.add_generated(sample, sums)
    for region, sample, rows in point.cutflows:
        steps = zip(entries.flows[EventSet(region=region), sample], rows, strict=True)
        flow = {
            step: (left, *(math.nan if total is None else total for total in sums))
            for step, (left, *sums) in steps
        }
        tally.count(EventSet(region=region), sample, flow)  # type: ignore[arg-type]
    for region, bin_index, sample, variation, *sums in point.yields:
        tally.add_yield((region, bin_index, sample, variation), sums)
    return tally


def points_of_a_shard(tally: Tally, settings: JobSettings) -> list[GridPoint]:
    return [_as_recorded(name, point, settings) for name, point in sorted(tally.points.items())]


def _files_by_point(inputs: Sequence[Input]) -> dict[str, dict[int, list[Input]]]:
    """Return the files by point and sample, each with that point's recorded sum of weights."""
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
    """Return the points that have a sum of weights, sorted by their parameters, and warnings."""
    files, points = _files_by_point(inputs), []
    warnings_by_kind: dict[str, list[str]] = defaultdict(
        list
    )  # hundreds of points may share a cause
    left_out = []
    for name in sorted({*files, *tally.points}):
        counts, factors, produced = tally.points.get(name, Tally()), dict[int, float](), 0.0
        with_events = {sample for _, sample in counts.flows}
        for sample in sorted({*files[name], *with_events}):
            process, factors[sample] = settings.processes[sample], 0.0
            if files[name][sample] or not process.names_its_sum:
                events = settings.events_produced(process, name) or 0.0
                point = process.model_copy(update={"name": name})
                factors[sample], point_warnings = factor_of(
                    events, point, files[name][sample], sample, counts
                )
                produced += events if factors[sample] else 0.0
                for kind, warning in point_warnings.items():
                    warnings_by_kind[kind].append(warning)
        if not all(factors.values()):
            left_out.append(name)
        if produced:
            scale(counts, factors)
            points.append(_as_recorded(name, counts, settings))
            points[-1].produced, points[-1].normalisation = produced, factors
    points.sort(key=lambda point: point.values)
    _check_distinct(points)
    warnings = [
        first + f" (and likewise {len(others)} more of the points)" * bool(others)
        for first, *others in warnings_by_kind.values()
    ]
    if left_out:
        warnings.append(
            f"the events of {listed(left_out, 4)} are left out, because their sum of weights is"
            " not positive"
        )
    if settings.grid and not points:
        warnings.append(f"{settings.grid.name} has no point with a sum of weights")
    return points, [
        *warnings,
        *_unrecorded_event_warnings(points, settings, inputs),
        *_luminosity_warnings(points, settings),
    ]


def _unrecorded_event_warnings(
    points: Sequence[GridPoint], settings: JobSettings, inputs: Sequence[Input]
) -> Iterator[str]:
    """Warn of events whose file records no sum of weights for their point, though others do."""
    by_number, samples_with_sums = (
        {file.number: file for file in inputs},
        {file.sample for file in inputs if file.point_sums},
    )
    for sample, process in enumerate(settings.processes):
        totals = [
            file.sum_of_weights for file in inputs if file.sample == sample and file.sum_of_weights
        ]
        read = sum(point.generated[sample][0] for point in points if sample in point.generated)
        if process.flag and process.sum_of_weights is None and sum(totals) > _SKIM_RATIO * read:
            samples_with_sums.add(sample)
    unrecorded = [
        (point.name, file.file)
        for point in points
        for file in map(by_number.__getitem__, point.files)
        if file.sample in samples_with_sums and point.name not in file.point_sums
    ]
    if unrecorded:
        yield (
            f"{listed(dict(unrecorded), 4)}: some events are in files that record no"
            f" sum_of_weights for their point, such as {unrecorded[0][1]}, so the yields are too"
            " high if those are skims"
        )


def _luminosity_warnings(points: Sequence[GridPoint], settings: JobSettings) -> Iterator[str]:
    luminosities = [entry.luminosity or settings.luminosity or 0.0 for entry in settings.processes]
    totals = {
        point.name: sum(
            luminosities[sample] for sample, factor in point.normalisation.items() if factor
        )
        for point in points
    }
    highest = max(totals.values(), default=0.0)
    if incomplete := [name for name, total in totals.items() if not math.isclose(total, highest)]:
        yield (
            f"some entries of the grid lack {listed(incomplete, 4)}, so their yields correspond to"
            f" less than the {highest:g} fb⁻¹ of the other points"
        )


def _check_distinct(points: Sequence[GridPoint]) -> None:
    for first, second in itertools.pairwise(points):
        if first.values == second.values:
            raise InputError(
                f"{first.name} and {second.name} are the same point of the grid: write its numbers"
                " identically in both names"
            )
