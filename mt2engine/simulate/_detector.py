"""A simple detector simulation for the toy Monte Carlo."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from ..codegen._ufunc import on_arrays
from ..codegen._values import Numbers, larger, pick, smaller
from ..common._errors import InputError
from ..common._types import Floats, Number

_FLOOR = 0.05  # smearing and losses each leave at least this fraction of an object's energy


@dataclass(frozen=True)
class Detector:
    """The detector response. Sequences run over x1…xn. Mismeasurements propagate to the MET."""

    resolutions: tuple[float, ...] = ()  # relative
    met_resolution: float = 0.0  # additional absolute smearing of each component
    background: float = 0.0  # fraction of events made of unrelated objects
    scales: tuple[float, ...] = ()
    losses: tuple[float, ...] = ()  # the mean fraction of the energy that is lost, in a long tail
    unseen: float = 0.0  # the fraction of that loss due to neutrinos; the rest is out of cone
    # Resolutions and losses scale as (pT / pivot) ** -fall.
    falls: tuple[float, ...] = ()
    pivots: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        if not 0.0 <= self.met_resolution < math.inf:
            raise InputError("the MET's resolution must be finite and not negative")
        if not 0.0 <= self.background <= 1.0:
            raise InputError("background is a fraction between 0 and 1")
        if not all(0.0 <= resolution <= 0.5 for resolution in self.resolutions):
            raise InputError("a resolution is a fraction between 0 and 0.5")


@on_arrays(7)
def _measured(*arguments: float) -> Numbers:
    """Return the measured (px, py, pz, E, m), then the px and py to subtract from the MET."""
    vector, (size, normal, exponential, resolution, scale, loss, unseen) = (
        arguments[:5],
        arguments[5:],
    )
    factor = larger(1.0 + size * (resolution * normal), _FLOOR) * scale
    lost = smaller(0.5 * loss * size * exponential**2, 1.0 - _FLOOR)
    change = (factor - 1.0) * (1.0 - lost) - unseen * lost
    return *(factor * (1.0 - lost) * x for x in vector), change * vector[0], change * vector[1]


def _relative_size(detector: Detector, step: int, px: Floats, py: Floats) -> Number:
    """Return the pT-dependent factor that scales an object's resolution and energy loss."""
    if not (detector.falls and detector.falls[step]):
        return 1.0
    square = np.maximum((px * px + py * py) / detector.pivots[step] ** 2, _FLOOR).astype(np.float32)
    return np.exp(-0.5 * detector.falls[step] * np.log(square)).astype(float)


def measure(
    detector: Detector, true_visibles: Floats, true_met: Floats, rng: Generator
) -> tuple[Floats, Floats]:
    """Return the visible particles and the MET after detector effects, in new arrays."""
    visibles, met, events = np.empty_like(true_visibles), true_met.copy(), true_met.shape[1]
    shift = np.empty((2, 2, events))
    for step, true in enumerate(true_visibles.swapaxes(1, 2)):
        if not (detector.resolutions and detector.resolutions[step] > 0.0):
            visibles[step] = true_visibles[step]
            continue
        _measured(
            *true,
            _relative_size(detector, step, true[0], true[1]),
            rng.standard_normal((2, events)),
            rng.standard_exponential((2, events)) if detector.losses else 0.0,
            detector.resolutions[step],
            detector.scales[step] if detector.scales else 1.0,
            detector.losses[step] if detector.losses else 0.0,
            detector.unseen,
            out=(*visibles[step].swapaxes(0, 1), *shift),
        )
        met -= shift[:, 0] + shift[:, 1]
    if detector.met_resolution > 0.0:
        met += detector.met_resolution * rng.standard_normal(met.shape)
    if detector.background > 0.0:
        fake = np.flatnonzero(rng.random(events) < detector.background)
        for part in (*visibles.reshape(-1, 5, events), met):
            others = part[:, rng.integers(0, events, len(fake))]
            part[:, fake] = others * rng.lognormal(0.0, 0.3, len(fake))
    return visibles, met


@on_arrays(1)
def is_accepted(px: float, py: float, pz: float, min_pt: float, max_sinh_eta: float) -> Numbers:
    """Return 1 for an object within these cuts, and 0 for any other."""
    square = px * px + py * py
    return (pick((square >= min_pt**2) & (pz * pz / max_sinh_eta**2 <= square), 1.0, 0.0),)
