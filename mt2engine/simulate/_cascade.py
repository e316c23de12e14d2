"""Generates pairs of decay chains according to phase space, with finite widths and ISR.

Four-vectors are arrays whose first axis is (px, py, pz, E). For fixed random numbers, the events
change smoothly with the model's parameters, so that a fit can take derivatives.
"""

import itertools
import math
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..common._chain import on_shell
from ..common._errors import InputError
from ..common._types import Floats
from ._decays import breit_wigner, decay, emit, four_momentum, parent_momentum

# A line shape is truncated this many widths from its pole, or about halfway to the next pole.
_WIDTHS_KEPT = 25.0
_RAPIDITY = 0.6  # the spread of the pair's rapidity, about right for 0.1–1 TeV at the LHC
_GRID = 512  # the number of cells in the table of an off-shell particle's mass distribution


class Production(NamedTuple):
    """How the two parents move in the frame of the pair.

    If the parton luminosity fell as a power of the pair's mass, ln(mT²/M²) would be exponential,
    and independent of the parents' rapidity. The other parameters describe departures from that.
    """

    hardness: float  # the scale of ln(mT²/M²)
    shape: float  # the power to which its exponential variate is raised
    rapidity: float  # the spread of a parent's rapidity
    narrowing: float  # how fast that spread shrinks with ln(mT²/M²)
    with_isr: float  # how much the hardness grows from the softest ISR to the hardest


@dataclass(frozen=True)
class Cascade:
    """The parameters of the event generator.

    Sequences start at the bottom of the chain: M0…Mn, or x1…xn. A particle is off shell unless it
    is lighter than every particle above it.
    """

    masses: tuple[float, ...]
    width: float = 0.0  # Γ/M of each unstable particle
    isr: float = 0.0  # mean of an exponential spectrum of ISR pT
    boost: float = 0.7  # mean momentum of a parent in the pair's frame, in units of its mass
    visible_masses: tuple[float, ...] = ()
    isr_quantiles: tuple[float, ...] = field(default=(), repr=False)  # replaces `isr`
    production: Production | None = None  # replaces `boost`
    width_ratio: float = 1.0  # the produced particle's Γ/M, divided by that of the others

    def __post_init__(self) -> None:
        masses, shown = self.masses, ",".join(f"{mass:g}" for mass in self.masses)
        if len(masses) < 2 or not all(0.0 <= mass < math.inf for mass in masses):
            raise InputError(f"masses must be M0,M1,… with two or more, none negative: {shown}")
        for name in ("width", "isr", "boost"):
            if not 0.0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be finite and not negative")
        if self.width > 0.2:
            raise InputError("width is a fraction up to 0.2")
        if self.is_virtual(0):
            raise InputError(f"masses must rise, apart from off-shell particles: {shown}")

    @property
    def steps(self) -> int:
        return len(self.masses) - 1

    def is_virtual(self, k: int) -> bool:
        return k not in on_shell(self.masses)


class Events(NamedTuple):
    visibles: Floats  # [step, leg, (px py pz E m), event]
    met: Floats  # [(px py), event]
    parents: Floats  # [(px py pz E), leg, event]
    masses: list[Floats]  # for each of X0…Xn, [leg, event]


def _azimuths(rng: Generator, shape: tuple[int, ...]) -> Floats:
    """Draw azimuths as fractions of a full circle. Single precision needs half the random bits."""
    return rng.random(shape, np.float32).astype(float)


def _flat_phase_space(variates: Floats, child: float, parent: float, visibles: int) -> list[Floats]:
    """Draw the off-shell intermediate masses of a decay to several massless visible particles.

    Each mass is returned as a fraction of the way from `child` to `parent`. After a particle of
    mass M emits one visible particle, the remaining mass m has the density (M² − m²) m Φ(m), where
    Φ is the phase space of its own decay. Φ is tabulated from the bottom of the chain upwards, and
    the masses are then drawn from the top downwards.
    """
    grid = np.linspace(child, parent, _GRID + 1)
    middles, squares = 0.5 * (grid[1:] + grid[:-1]), grid**2
    volume, moments = 1.0 - (child / middles) ** 2, []
    for _ in range(visibles - 1):
        low, high = (np.append(0.0, (volume * middles**k).cumsum()) for k in (1, 3))
        moments.append((low, high))
        volume = np.interp(middles, grid[1:], low[1:] - high[1:] / squares[1:])
    drawn = [np.ones(variates.shape[1:])]
    for variate, (low, high) in zip(variates, reversed(moments), strict=True):
        # Use the distribution for the upper edge of the cell, rescaled to the actual mass.
        top = np.clip(np.ceil(drawn[0] * _GRID).astype(np.intp), 1, _GRID)
        square, cell = squares[top], np.zeros_like(top)
        target = variate * (square * low[top] - high[top])
        for step in (_GRID >> k for k in range(1, _GRID.bit_length())):
            trial = np.minimum(cell + step, top - 1)
            cell = np.where(square * low[trial] - high[trial] <= target, trial, cell)
        before, after = (square * low[at] - high[at] for at in (cell, cell + 1))
        drawn.insert(0, drawn[0] * (cell + (target - before) / (after - before)) / top)
    return drawn[:-1]


def _line_shapes(rng: Generator, model: Cascade, size: tuple[int, int]) -> list[Floats]:
    """Draw the mass of each particle in each leg."""
    poles, real = model.masses, on_shell(model.masses)
    drawn = [np.full(size, float(pole)) for pole in poles]
    for place, k in enumerate(real[1:], 1):
        if model.width > 0.0:
            half_width = (
                0.5 * model.width * poles[k] * (model.width_ratio if k == real[-1] else 1.0)
            )
            gaps = [abs(poles[k] - poles[j]) for j in real[place - 1 : place + 2] if j != k]
            max_angle = math.atan(min(0.45 * min(gaps) / half_width, 2.0 * _WIDTHS_KEPT))
            drawn[k] = breit_wigner(rng.random(size), poles[k], half_width, max_angle)
    for low, high in itertools.pairwise(real):
        if high - low > 1:
            variates = rng.random((high - low - 1, *size))
            fractions = _flat_phase_space(variates, poles[low], poles[high], high - low)
            drawn[low + 1 : high] = [
                drawn[low] + fraction * (drawn[high] - drawn[low]) for fraction in fractions
            ]
    return drawn


def _pair(rng: Generator, mass: Floats, isr: Floats) -> Floats:
    phi, rapidity = 2.0 * np.pi * rng.random(len(mass)), _RAPIDITY * rng.standard_normal(len(mass))
    four_momentum(mass, isr, phi, rapidity, out=tuple(pair := np.empty((4, len(mass)))))
    return pair


def _parents(rng: Generator, model: Cascade, masses: Floats) -> Floats:
    events, pole, shape = masses.shape[1], model.masses[-1], model.production
    if model.isr_quantiles:
        rank, table = rng.random(events), np.array(model.isr_quantiles)
        place = np.asarray(rank * (len(table) - 1))
        cell = place.astype(np.intp)
        isr = table.take(cell) + (place - cell) * np.diff(table).take(cell)
    else:
        variate = rng.standard_exponential(events)
        rank, isr = -np.expm1(-variate), model.isr * variate
    parents = np.empty((4, 2, events))
    components = (*parents[:, 0], *parents[:, 1])
    if shape is None:
        momentum = model.boost * pole * rng.standard_gamma(3.0, events) / 3.0
        pair_mass = np.sqrt(masses**2 + momentum**2).sum(axis=0)
        pair = _pair(rng, pair_mass, isr)
        variate, azimuths = rng.random(events), _azimuths(rng, (events,))
        decay(*pair, pair_mass, azimuths, variate, *masses, out=components)
    else:
        variates = np.log(rng.standard_exponential(events)), rng.standard_normal(events), rank
        pt, pz = parent_momentum(pole, *variates, *shape)
        energies = np.sqrt(masses**2 + (pt * pt + pz * pz))
        pair = _pair(rng, pair_mass := energies[0] + energies[1], isr)
        emit(*pair, pair_mass, _azimuths(rng, (events,)), pt, pz, energies[0], out=components)
    return parents


def generate(model: Cascade, events: int, rng: Generator) -> Events:
    masses = _line_shapes(rng, model, (2, events))
    parents = produced = _parents(rng, model, masses[-1])
    visibles = np.empty((model.steps, 2, 5, events))
    for k in range(model.steps, 0, -1):
        wanted = model.visible_masses[k - 1] if model.visible_masses else 0.0
        mass = np.minimum(wanted, 0.9 * (masses[k] - masses[k - 1]))
        variate, azimuths = rng.random((2, events)), _azimuths(rng, (2, events))
        visible, children = visibles[k - 1].swapaxes(0, 1), np.empty_like(parents)
        out = (*visible[:4], *children)
        decay(*parents, masses[k], azimuths, variate, mass, masses[k - 1], out=out)
        parents, visible[4] = children, mass
    return Events(visibles, parents[:2, 0] + parents[:2, 1], produced, masses)
