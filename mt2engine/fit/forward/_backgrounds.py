"""What subtracting a background does to the summaries, and a first guess of its share."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from ...common import _error_model as tuned
from ...common._types import Floats
from ...edges._spectrum import Spectrum
from .._data import Background, ChainHistograms, Distribution, Sample
from ._summaries import Bands, centred

MOST = 0.98  # of the data can be background


@dataclass(frozen=True)
class Subtraction:
    """For one background, by summary."""

    slope: Floats  # with its share
    noise: Floats  # the statistical error, from its events in the data and in its simulation
    stretch: Floats  # the change if its values are all larger by the factor e
    tail: Floats  # and if its events in and above the band are


def subtraction(
    bands: Sequence[Bands],
    data: ChainHistograms,
    signal: ChainHistograms,
    background: Background,
    share: float,
) -> Subtraction:
    rows = []
    for band in bands:
        own, left = background.data.spectrum(band.view), signal.spectrum(band.view)
        unit = data.total / background.data.total / left.counts.sum()
        moves = band.influence(left, own.middles)
        wider = band.influence(left, own.middles * (1.0 + tuned.BACKGROUND_STRETCH))
        counted = np.maximum(own.counts, 0.0) * background.data.total / data.events
        variances = abs(share) * counted + share**2 * own.variances
        rows.append(
            [
                -unit * centred(moves, left.counts) @ own.counts,
                unit * np.sqrt(centred(moves, own.counts) ** 2 @ variances),
                unit * share * (wider - moves) @ own.counts / tuned.BACKGROUND_STRETCH,
                unit * share * moves @ own.counts,
            ]
        )
    return Subtraction(*np.concatenate(rows, axis=1))


def prior(sample: Sample, background: Background) -> tuple[float, float] | None:
    """Return the expected share and its error, in which the number of events fluctuates too."""
    if background.expected is None:
        return None
    share, error = (x / sample.data.total for x in background.expected)
    return share, float(np.sqrt(error**2 + share / sample.data.events))


def _above(spectrum: Spectrum) -> Floats:
    return np.asarray(spectrum.counts[::-1].cumsum()[::-1] / spectrum.counts.sum())


def first_shares(sample: Sample, views: Sequence[Distribution]) -> Floats:
    """Count the events beyond the value at which each background differs most from the signal.

    With no simulation of the signal, take the most that leaves no spectrum's lower part negative.
    """
    views = [view for view in views if view.isr is None] or views
    rows, targets, bounds = [], [], np.full(len(sample.backgrounds), MOST)
    for view in views if sample.backgrounds else ():
        seen = _above(sample.data.spectrum(view))
        others = np.array([_above(b.data.spectrum(view)) for b in sample.backgrounds])
        for k, other in enumerate(others):
            place = np.argmax(other < 0.5)
            bounds[k] = min(bounds[k], (1.0 - seen[place]) / (1.0 - other[place]))
        for simulation in sample.simulations[:1]:
            signal = _above(simulation.data.spectrum(view))
            for place in np.abs(others - signal).argmax(axis=1):
                rows.append(others[:, place] - signal[place])
                targets.append(seen[place] - signal[place])
    shares = optimize.nnls(np.array(rows), np.array(targets))[0] if rows else bounds / len(bounds)
    for k, background in enumerate(sample.backgrounds):
        if (expected := prior(sample, background)) and expected[1] < 0.05 * (1.0 - expected[0]):
            shares[k] = expected[0]
    return within_reason(shares)


def within_reason(shares: Floats) -> Floats:
    return shares * MOST / max(float(shares.sum()), MOST)
