"""The effect of background subtraction on the summaries, and initial background fractions."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...common import _error_model as tuned
from ...common._types import Floats
from ...edges._spectrum import Spectrum
from .._data import Background, ChainHistograms, Distribution, Sample
from ._summaries import Bands, centred

MAX_FRACTION = 0.98  # the largest fraction of the data that can be background


@dataclass(frozen=True)
class Subtraction:
    """The effect of subtracting one background. Each array has one element per summary."""

    slope: Floats  # the derivative with respect to the background's fraction
    noise: Floats  # the statistical error, from its events in the data and in its simulation
    stretch: Floats  # the derivative with respect to the logarithm of the scale of its values
    tail: Floats  # the same for the number of its events in and above the band


def subtraction(
    bands: Sequence[Bands],
    data: ChainHistograms,
    signal: ChainHistograms,
    background: Background,
    fraction: float,
) -> Subtraction:
    rows = []
    for band in bands:
        simulated, remaining = background.data.spectrum(band.view), signal.spectrum(band.view)
        unit = data.total / background.data.total / remaining.counts.sum()
        influence = band.influence(remaining, simulated.middles)
        stretched = band.influence(remaining, simulated.middles * (1.0 + tuned.BACKGROUND_STRETCH))
        counted = np.maximum(simulated.counts, 0.0) * background.data.total / data.events
        variances = abs(fraction) * counted + fraction**2 * simulated.variances
        rows.append(
            [
                -unit * centred(influence, remaining.counts) @ simulated.counts,
                unit * np.sqrt(centred(influence, simulated.counts) ** 2 @ variances),
                unit
                * fraction
                * (stretched - influence)
                @ simulated.counts
                / tuned.BACKGROUND_STRETCH,
                unit * fraction * influence @ simulated.counts,
            ]
        )
    return Subtraction(*np.concatenate(rows, axis=1))


def prior(sample: Sample, background: Background) -> tuple[float, float] | None:
    """Return the expected fraction, and its uncertainty including the Poisson fluctuation."""
    if background.expected is None:
        return None
    fraction, error = (events / sample.data.total for events in background.expected)
    return fraction, float(np.sqrt(error**2 + fraction / sample.data.events))


def _fraction_above(spectrum: Spectrum) -> Floats:
    return np.asarray(spectrum.counts[::-1].cumsum()[::-1] / spectrum.counts.sum())


def initial_fractions(sample: Sample, views: Sequence[Distribution]) -> Floats:
    """Estimate each background's fraction of the data, as a starting point for the fit.

    The estimate counts the events beyond the value at which the background differs most from the
    signal. With no signal simulation, it is the largest fraction whose subtraction leaves the lower
    part of every spectrum non-negative.
    """
    views = [view for view in views if view.isr is None] or views
    rows, targets, bounds = [], [], np.full(len(sample.backgrounds), MAX_FRACTION)
    for view in views if sample.backgrounds else ():
        observed = _fraction_above(sample.data.spectrum(view))
        others = np.array([_fraction_above(b.data.spectrum(view)) for b in sample.backgrounds])
        for k, other in enumerate(others):
            cut_bin = np.argmax(other < 0.5)
            bounds[k] = min(bounds[k], (1.0 - observed[cut_bin]) / (1.0 - other[cut_bin]))
        for simulation in sample.simulations[:1]:
            signal = _fraction_above(simulation.data.spectrum(view))
            for cut_bin in np.abs(others - signal).argmax(axis=1):
                rows.append(others[:, cut_bin] - signal[cut_bin])
                targets.append(observed[cut_bin] - signal[cut_bin])
    fractions = (
        optimize.nnls(np.array(rows), np.array(targets))[0] if rows else bounds / len(bounds)
    )
    for k, background in enumerate(sample.backgrounds):
        if (expected := prior(sample, background)) and expected[1] < 0.05 * (1.0 - expected[0]):
            fractions[k] = expected[0]
    return capped_fractions(fractions)


def capped_fractions(fractions: Floats) -> Floats:
    return fractions * MAX_FRACTION / max(float(fractions.sum()), MAX_FRACTION)
