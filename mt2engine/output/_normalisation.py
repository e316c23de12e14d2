"""Scaling each process to the luminosity, once all of its files have been read."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence

from ..analysis._analysis import JobSettings, ProcessSettings
from ._record import Input
from ._sums_of_weights import EntrySum, WeightsRead
from ._tally import Tally


def factor_of(
    produced: float, process: ProcessSettings, files: Sequence[Input], sample: int, tally: Tally
) -> tuple[float, dict[str, str]]:
    """Return a sample's normalisation factor (0 without a sum of weights), and any warnings."""
    read = tally.generated.get(sample)
    entry = EntrySum(process, files, None if read is None else WeightsRead(*read.tolist()))
    total = entry.total()
    return produced / total if total > 0.0 else 0.0, entry.warnings


def normalise(
    tally: Tally, settings: JobSettings, inputs: Sequence[Input]
) -> tuple[list[float], list[str]]:
    """Scale everything except a grid's points. Return each sample's factor, and the warnings."""
    factors, warnings, files = dict[int, float](), list[str](), defaultdict(list)
    for file in (file for file in inputs if file.is_counted):
        files[file.sample].append(file)
    for sample, process in enumerate(settings.processes):
        factors[sample] = math.nan if process.parameters else 1.0  # a grid has one per point
        if not process.parameters and (produced := settings.events_produced(process)):
            factors[sample], sample_warnings = factor_of(
                produced, process, files[sample], sample, tally
            )
            warnings += sample_warnings.values()
    scale(tally, factors)
    for events in sorted(tally.histograms, key=lambda events: events.entry or 0):
        entry = events.entry or 0
        normalised = events._replace(entry=None, process=settings.processes[entry].name)
        for name, bins in tally.histograms.pop(events).filled.items():
            tally.add_histogram(normalised, name, bins.times(factors[entry]))
    return [1.0 if math.isnan(factor) else factor for factor in factors.values()], warnings


def scale(tally: Tally, factors: Mapping[int, float]) -> None:
    """Scale the cutflows and the yields of each sample."""
    for (_, sample), flow in tally.flows.items():
        for step, (left, weights, squares) in flow.items():
            flow[step] = left, factors[sample] * weights, factors[sample] ** 2 * squares
    for (_, _, sample, _), sums in tally.yields.items():
        sums *= [1.0, factors[sample], factors[sample] ** 2]
