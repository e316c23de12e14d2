"""Step 2 of the forward model: masses and nuisances → cascades, treated as the data were.

Like objects, a step with several visibles and a detector differ only in the cascade that is made
here. The seeds are fixed, so the events move smoothly with the masses, and a fit always gives the
same result.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from .._chain import Chain, kinds_of
from .._names import Observable
from .._types import Floats
from ..edges._spectrum import Spectrum
from ..simulate._cascade import Cascade, Production, generate
from ..simulate._detector import Detector, measure
from ..simulate._weights import decay_weights, line_shape_weights, pair_weights
from ..variables._binning import EDGES
from ..variables._histograms import Histograms, add
from ..variables._observables import Batch
from ._conditions import Conditions
from ._data import View
from ._nuisances import PAIR_SPINS, Values, resolution_of

PIECE = 6000  # events made at a time: they stay in the cache, and outweigh Python's overhead
_FAKED = PIECE // 20  # of these have a wrong object of each kind, and a weight to suit


@dataclass(frozen=True)
class Model:
    chain: Chain
    given: bool
    conditions: Conditions
    isr_quantiles: tuple[float, ...]


class Toy:
    """Weighted events that passed the cuts."""

    def __init__(self, pieces: Sequence[tuple[Batch, Floats]]) -> None:
        self._batches = [batch for batch, _ in pieces]
        self.weights = np.concatenate([weights for _, weights in pieces])
        self._values: dict[Observable, Floats] = {}

    def values(self, view: View) -> Floats:
        """Return each event's height above the test mass."""
        observable = view.observable
        if observable not in self._values:
            rows = [
                batch.extremes(observable)
                if observable.kind == "mt2"
                else [batch.bounded(observable)]
                for batch in self._batches
            ]
            self._values[observable] = np.concatenate(rows, axis=1) - observable.test_mass
        return np.asarray(self._values[observable][int(view.largest)])

    def weights_in(self, view: View) -> Floats:
        if view.isr is None:
            return self.weights
        isr = np.concatenate([batch.isr_pt for batch in self._batches])
        return np.where((isr >= view.isr[0]) & (isr < view.isr[1]), self.weights, 0.0)

    def spectrum(self, view: View) -> Spectrum:
        filled: Histograms = {}
        add(filled, "", self.values(view), 0.0, self.weights_in(view))
        return Spectrum(EDGES, *filled[""][:, 0])


def make_toy(model: Model, masses: tuple[float, ...], values: Values, pieces: range) -> Toy:
    """`masses` has one for each visible and one more; `values` lie within their ranges."""
    kinds = kinds_of(model.chain)
    shape = ("hardness", "hardness shape", "rapidity", "rapidity narrowing", "hardness with ISR")
    cascade = Cascade(
        masses,
        values["width"],
        width_ratio=math.exp(values["width ratio"]),
        visible_masses=model.conditions.visible_masses,
        isr_quantiles=tuple(values["ISR scale"] * pt for pt in model.isr_quantiles),
        production=Production(*(values[name] for name in shape)),
    )
    detector = Detector(
        tuple(resolution_of(kind, values) for kind in kinds),
        resolution_of("met", values),
        scales=tuple(values[f"{kind} scale"] for kind in kinds),
        losses=tuple(values[f"{kind} loss"] for kind in kinds),
        unseen=values["unseen loss"],
        falls=tuple(values["fall with pT"] * (k in model.conditions.clustered) for k in kinds),
        pivots=model.conditions.typical_pts,
    )
    return Toy([_piece(model, cascade, detector, values, seed) for seed in pieces])


def _piece(
    model: Model, cascade: Cascade, detector: Detector, values: Values, seed: int
) -> tuple[Batch, Floats]:
    rng, cuts = np.random.default_rng(seed), model.conditions
    visibles, met, *_ = events = generate(cascade, PIECE, rng)
    weights = pair_weights(events, *(values[name] for name in PAIR_SPINS))
    weights *= line_shape_weights(cascade, events, values["top tilt"], values["inner tilt"])
    for k in range(1, cascade.steps):
        spin = values[f"spin {k} linear"], values[f"spin {k} square"]
        weights *= decay_weights(cascade, visibles, k, *spin)
    measure(detector, visibles, met, rng)
    _add_fakes(rng, kinds_of(model.chain), visibles, weights, values)

    square = visibles[:, :, 0] ** 2 + visibles[:, :, 1] ** 2
    keep = square >= np.square(cuts.least_pt)[:, None, None]
    keep &= visibles[:, :, 2] ** 2 / np.square(cuts.most_sinh_eta)[:, None, None] <= square
    keep = keep.all(axis=(0, 1)) & (met[0] ** 2 + met[1] ** 2 >= cuts.least_met**2) & (weights > 0)
    keep[-2:] = True  # never empty, however hard the cuts
    objects = visibles.reshape(-1, 5, PIECE).compress(keep, axis=-1)
    batch = Batch(model.chain, model.given, objects, met.compress(keep, axis=-1))
    return batch, weights[keep]


def _add_fakes(
    rng: Generator, kinds: Sequence[str], visibles: Floats, weights: Floats, values: Values
) -> None:
    """A wrong object is one of another event, with its energy changed.

    The same events always have them, so that their share is a weight.
    """
    for place, kind in enumerate(kinds):
        own = slice(place * _FAKED, (place + 1) * _FAKED)
        visibles[place, 0, :, own] = visibles[place, 0, :, -_FAKED:] * rng.lognormal(
            values["fake hardness"], values["fake spread"], _FAKED
        )
        share = values[f"{kind} fakes"] / kinds.count(kind)
        weights[own] *= share / (1.0 - share) * (PIECE / _FAKED - len(kinds))


def pieces_for(events: float, efficiency: float) -> int:
    """Make up for the cuts, within reason."""
    return math.ceil(events / PIECE / max(efficiency, 0.25))
