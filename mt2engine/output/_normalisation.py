"""Scaling each process to the luminosity, once all of its files have been read."""

from collections import defaultdict
from collections.abc import Sequence

from ..analysis._analysis import JobSettings
from ._record import Input
from ._sums_of_weights import EntrySum, WeightsRead
from ._tally import Tally

FB_IN_PB = 1000.0


def factors_of(
    settings: JobSettings, inputs: Sequence[Input], tally: Tally
) -> tuple[list[float], list[str]]:
    """Return the factor on each entry's weights, and the warnings about their sums."""
    factors, warnings, files = [], [], defaultdict(list)
    for file in inputs:
        if file.is_counted:
            files[file.sample].append(file)
    for sample, process in enumerate(settings.processes):
        if process.cross_section is None or settings.luminosity is None:
            factors.append(1.0)
            continue
        read = tally.generated.get(sample)
        entry = EntrySum(
            process, files[sample], None if read is None else WeightsRead(*read.tolist())
        )
        total = entry.total()  # an entry with no events may have none
        factors.append(
            FB_IN_PB * settings.luminosity * process.cross_section / total if total > 0.0 else 0.0
        )
        warnings += entry.warnings
    return factors, warnings


def normalise(tally: Tally, settings: JobSettings, factors: Sequence[float]) -> None:
    """Scale all that is weighted, and add up the histograms of the entries that share a name."""
    for (_, sample), flow in tally.flows.items():
        for step, (left, weights, squares) in flow.items():
            flow[step] = left, factors[sample] * weights, factors[sample] ** 2 * squares
    for (_, _, sample, _), sums in tally.yields.items():
        sums *= [1.0, factors[sample], factors[sample] ** 2]
    for events in sorted(tally.histograms, key=lambda events: events.entry or 0):
        entry = events.entry or 0
        normalised = events._replace(entry=None, process=settings.processes[entry].name)
        for name, bins in tally.histograms.pop(events).filled.items():
            tally.add_histogram(normalised, name, bins.times(factors[entry]))
