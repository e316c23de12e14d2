"""Scaling each process to the luminosity, once all of its files have been read."""

import math
from collections.abc import Iterator, Mapping, Sequence

from ..analysis._analysis import JobSettings
from ..common._errors import InputError
from ._record import Input
from ._tally import Tally

_FB_IN_PB = 1000.0


def stored_sum(settings: JobSettings, sample: int, inputs: Sequence[Input]) -> float:
    """Over the files that count."""
    total = math.fsum(own.sum_of_weights or 0.0 for own in inputs if own.sample == sample)
    return _checked(settings, sample, total)


def _checked(settings: JobSettings, sample: int, total: float) -> float:
    if not 0.0 < total < math.inf:
        own = settings.processes[sample]
        source = f" in {own.sum_of_weights}" if own.sum_of_weights else ""
        raise InputError(
            f"the sum of weights of the process {own.name!r} is {total:g}{source}, and must be"
            " above zero"
        )
    return total


def factors_of(settings: JobSettings, inputs: Sequence[Input], tally: Tally) -> list[float]:
    """Return the factor on each sample's weights."""
    factors = []
    for sample, process in enumerate(settings.processes):
        if process.cross_section is None or settings.luminosity is None:
            factors.append(1.0)
            continue
        if process.sum_of_weights is None:
            total = _checked(settings, sample, tally.generated[sample])
        elif isinstance(process.sum_of_weights, str):
            total = stored_sum(settings, sample, inputs)
        else:
            total = process.sum_of_weights
        factors.append(_FB_IN_PB * settings.luminosity * process.cross_section / total)
    return factors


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


def doubts(settings: JobSettings, skipped: Mapping[int, int]) -> Iterator[str]:
    """`skipped` counts the files that were skipped, by sample."""
    for sample, own in enumerate(settings.processes):
        if own.role != "data" and settings.luminosity and own.cross_section is None:
            yield (
                f"the process {own.name!r} has no cross_section, so its weights are not scaled to"
                " the luminosity"
            )
        if skipped.get(sample) and isinstance(own.sum_of_weights, float):
            yield (
                f"the sum_of_weights of {own.name!r} is a number, which still counts its skipped"
                " files"
            )
        if skipped.get(sample) and own.role == "data":
            yield f"files of the data {own.name!r} were skipped, which the luminosity does not know"
