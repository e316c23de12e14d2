"""Pairs of decay chains by phase space, with widths, ISR and a simple detector.

Four-vectors are arrays whose first axis is (px, py, pz, E).
"""

import math
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._errors import InputError

Array = Any
_WIDTHS_KEPT = 25.0  # a line shape is cut this many widths from its pole, or halfway to the next


@dataclass(frozen=True)
class Cascade:
    """A model of the events. Sequences run from the bottom of the chain: M0…Mn, or x1…xn."""

    masses: tuple[float, ...]
    width: float = 0.0  # Γ/M of each unstable particle
    isr: float = 0.0  # mean of an exponential spectrum of ISR pT
    boost: float = 0.7  # mean momentum of a parent in the pair's frame, in units of its mass
    visible_masses: tuple[float, ...] = ()
    resolutions: tuple[float, ...] = ()  # relative; the mismeasurement is carried into the MET
    met_resolution: float = 0.0  # a further absolute error on each component
    background: float = 0.0  # fraction of events made of unrelated objects
    isr_quantiles: tuple[float, ...] = field(default=(), repr=False)  # replaces `isr`

    def __post_init__(self) -> None:
        masses, shown = self.masses, ",".join(f"{mass:g}" for mass in self.masses)
        if len(masses) < 2 or not all(0.0 <= mass < math.inf for mass in masses):
            raise InputError(f"masses must be M0,M1,… with two or more, none negative: {shown}")
        for name in ("width", "isr", "boost", "met_resolution", "background"):
            if not 0.0 <= getattr(self, name) < math.inf:
                raise InputError(f"{name} must be finite and not negative")
        if self.background > 1.0 or self.width > 0.2:
            raise InputError("background is a fraction up to 1, and width a fraction up to 0.2")
        if not all(0.0 <= resolution <= 0.5 for resolution in self.resolutions):
            raise InputError("a resolution is a fraction between 0 and 0.5")
        virtual = [k for k in range(1, self.steps) if self.is_virtual(k)]
        real = [mass for k, mass in enumerate(masses) if k not in virtual]
        if np.any(np.diff(real) <= 0.0) or np.any(np.diff(virtual) == 1):
            raise InputError(f"masses must rise, apart from single off-shell particles: {shown}")

    @property
    def steps(self) -> int:
        return len(self.masses) - 1

    def is_virtual(self, k: int) -> bool:
        return 0 < k < self.steps and self.masses[k] >= self.masses[k + 1]


def _momentum(parent: Array, first: Array, second: Array) -> Array:
    product = (parent**2 - (first + second) ** 2) * (parent**2 - (first - second) ** 2)
    return np.sqrt(np.maximum(product, 0.0)) / (2.0 * parent)


def _decay(
    rng: Any, parent: Array, mass: Array, first: Array, second: Array
) -> tuple[Array, Array]:
    """Decay isotropically to two bodies of the given masses."""
    size = parent.shape[1:]
    momentum = _momentum(mass, first, second)
    cos = rng.uniform(-1.0, 1.0, size)
    phi = rng.random(size, np.float32) * np.float32(2.0 * np.pi)  # single precision is much faster
    x, y = np.cos(phi).astype(float), np.sin(phi).astype(float)
    across = momentum * np.sqrt((1.0 - cos * cos) / (x * x + y * y))
    child = np.empty_like(parent)
    child[0], child[1], child[2] = across * x, across * y, momentum * cos
    energy = np.sqrt(momentum * momentum + first * first)
    along = parent[0] * child[0] + parent[1] * child[1] + parent[2] * child[2]
    child[3] = (parent[3] * energy + along) / mass
    child[:3] += parent[:3] * ((energy + child[3]) / (parent[3] + mass))
    return child, parent - child


def _line_shapes(rng: Any, model: Cascade, size: tuple[int, int]) -> list[Array]:
    """Draw the mass of each particle in each leg."""
    poles = model.masses
    real = [k for k in range(len(poles)) if not model.is_virtual(k)]
    drawn: list[Array] = [np.full(size, float(pole)) for pole in poles]
    for place, k in enumerate(real[1:], 1):
        if model.width > 0.0:
            half = 0.5 * model.width * poles[k]
            gaps = [abs(poles[k] - poles[j]) for j in real[place - 1 : place + 2] if j != k]
            reach = math.atan(min(0.45 * min(gaps) / half, 2.0 * _WIDTHS_KEPT))
            drawn[k] += half * np.tan(rng.uniform(-reach, reach, size))
    for k in set(range(len(poles))) - set(real):  # flat three-body phase space
        grid = np.linspace(0.0, 1.0, 513)
        between = poles[k - 1] + (poles[k + 1] - poles[k - 1]) * 0.5 * (grid[1:] + grid[:-1])
        density = _momentum(poles[k + 1], between, 0.0) * _momentum(between, poles[k - 1], 0.0)
        share = np.interp(rng.random(size), np.append(0.0, density.cumsum()) / density.sum(), grid)
        drawn[k] = drawn[k - 1] + share * (drawn[k + 1] - drawn[k - 1])
    return drawn


def generate(model: Cascade, events: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Return the true visibles, shaped (step, leg, px py pz E m, event), and the MET (2, event)."""
    masses = _line_shapes(rng, model, (2, events))
    if model.isr_quantiles:
        places = np.linspace(0.0, 1.0, len(model.isr_quantiles))
        isr = np.interp(rng.random(events), places, model.isr_quantiles)
    else:
        isr = model.isr * rng.standard_exponential(events)
    momentum = model.boost * model.masses[-1] * rng.standard_gamma(3.0, events) / 3.0
    pair_mass = np.sqrt(masses[-1] ** 2 + momentum**2).sum(axis=0)
    phi, rapidity = rng.uniform(0.0, 2.0 * np.pi, events), rng.normal(0.0, 0.6, events)
    mt = np.hypot(pair_mass, isr)
    pair = np.array(
        [isr * np.cos(phi), isr * np.sin(phi), mt * np.sinh(rapidity), mt * np.cosh(rapidity)]
    )
    parents = np.stack(_decay(rng, pair, pair_mass, *masses[-1]), axis=1)

    visibles = np.empty((model.steps, 2, 5, events))
    for k in range(model.steps, 0, -1):
        wanted = model.visible_masses[k - 1] if model.visible_masses else 0.0
        mass = np.minimum(wanted, 0.9 * (masses[k] - masses[k - 1]))
        visible, parents = _decay(rng, parents, masses[k], mass, masses[k - 1])
        visibles[k - 1, :, :4], visibles[k - 1, :, 4] = visible.swapaxes(0, 1), mass
    return visibles, parents[:2].sum(axis=1)


def measure(model: Cascade, visibles: Array, met: Array, rng: Any) -> tuple[Array, Array]:
    """Return the events as a detector would give them: smeared, with background mixed in."""
    visibles, met, events = visibles.copy(), met.copy(), met.shape[1]
    for step, resolution in enumerate(model.resolutions):
        if resolution > 0.0:
            factor = np.maximum(rng.normal(1.0, resolution, (2, 1, events)), 0.05)
            met -= ((factor - 1.0) * visibles[step, :, :2]).sum(axis=0)
            visibles[step] *= factor
    if model.met_resolution > 0.0:
        met += rng.normal(0.0, model.met_resolution, met.shape)
    if model.background > 0.0:
        fake = np.flatnonzero(rng.random(events) < model.background)
        for part in (*visibles.reshape(-1, 5, events), met):
            others = part[:, rng.integers(0, events, len(fake))]
            part[:, fake] = others * rng.lognormal(0.0, 0.3, len(fake))
    return visibles, met
