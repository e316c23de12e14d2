"""A simple detector for the cascades."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..common._errors import InputError
from ..common._types import Floats, Number

_LEAST = 0.05  # of an object's energy is always seen


@dataclass(frozen=True)
class Detector:
    """Sequences run over x1…xn. Whatever is mismeasured is carried into the MET."""

    resolutions: tuple[float, ...] = ()  # relative
    met_resolution: float = 0.0  # a further absolute error on each component
    background: float = 0.0  # fraction of events made of unrelated objects
    scales: tuple[float, ...] = ()
    losses: tuple[float, ...] = ()  # the mean share of the energy that is lost, in a long tail
    unseen: float = 0.0  # the share of that loss that is neutrinos; the rest lands outside the cone
    # Resolutions and losses go as (pT / pivot) to the minus these powers.
    falls: tuple[float, ...] = ()
    pivots: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not 0.0 <= self.met_resolution < math.inf:
            raise InputError("the MET's resolution must be finite and not negative")
        if not 0.0 <= self.background <= 1.0:
            raise InputError("background is a fraction between 0 and 1")
        if not all(0.0 <= resolution <= 0.5 for resolution in self.resolutions):
            raise InputError("a resolution is a fraction between 0 and 0.5")


def measure(
    detector: Detector, visibles: Floats, met: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    """Change the events, in place, into what the detector gives, and return them."""
    events = met.shape[1]
    for step, resolution in enumerate(detector.resolutions):
        if resolution > 0.0:
            size: Number = 1.0
            if detector.falls and detector.falls[step]:
                square = visibles[step, :, :1] ** 2 + visibles[step, :, 1:2] ** 2
                square = np.maximum(square / detector.pivots[step] ** 2, _LEAST).astype(np.float32)
                size = np.exp(-0.5 * detector.falls[step] * np.log(square)).astype(float)
            factor = np.maximum(1.0 + size * rng.normal(0.0, resolution, (2, 1, events)), _LEAST)
            factor *= detector.scales[step] if detector.scales else 1.0
            change = factor - 1.0
            if detector.losses:
                variate = rng.standard_exponential((2, 1, events))
                lost = np.minimum(0.5 * detector.losses[step] * size * variate**2, 1.0 - _LEAST)
                change = change * (1.0 - lost) - detector.unseen * lost
                factor *= 1.0 - lost
            met -= (change * visibles[step, :, :2]).sum(axis=0)
            visibles[step] *= factor
    if detector.met_resolution > 0.0:
        met += rng.normal(0.0, detector.met_resolution, met.shape)
    if detector.background > 0.0:
        fake = np.flatnonzero(rng.random(events) < detector.background)
        for part in (*visibles.reshape(-1, 5, events), met):
            others = part[:, rng.integers(0, events, len(fake))]
            part[:, fake] = others * rng.lognormal(0.0, 0.3, len(fake))
    return visibles, met
