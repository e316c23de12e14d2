"""Step 2 of the forward model: masses and nuisances → toy Monte Carlo, analysed like the data.

Identical objects, a step with several visibles, and a detector need no special fit: they change
only the events that are generated here. The seeds are fixed, so the events vary smoothly with the
masses, and a fit is reproducible.
"""

import copy
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ...common._chain import Chain, kinds_of
from ...common._names import Observable
from ...common._types import Floats, Integers
from ...edges._spectrum import Spectrum
from ...simulate._cascade import Cascade, Events, Production, generate
from ...simulate._detector import Detector, is_accepted, measure
from ...simulate._radiation import Radiation, take_leading_jets
from ...simulate._weights import decay_weights, line_shape_weights, pair_weights
from ...variables._binning import EDGES
from ...variables._histograms import ChainFills, add
from ...variables._observables import ChainEvents
from .._data import Distribution
from ._conditions import Conditions
from ._nuisances import PAIR_SPINS, Values, among_isr_jets, resolution_of
from ._random_cache import generator_for

# Toy events are made in batches ("pieces") of this size, each from its own seed. A piece is small
# enough for the CPU cache, and large enough to outweigh Python's overhead.
PIECE = 6000
# The events per batch in which a given object is fake; a weight sets the actual fake rate.
_FAKED = PIECE // 20


@dataclass(frozen=True)
class ToyModel:
    chain: Chain
    given: bool  # whether pairing is "given", so that each object is known to be in its leg
    conditions: Conditions
    isr_quantiles: tuple[float, ...]


class _Response(NamedTuple):
    detector: Detector
    fake_hardness: float  # the mean logarithm of the factor on a fake object's energy
    fake_spread: float  # the standard deviation of that logarithm
    radiation: Radiation | None


class ToyEvents:
    """Weighted events that passed the cuts."""

    def __init__(self, batches: Sequence[ChainEvents], weights: Sequence[Floats]) -> None:
        self._batches, self.weights = batches, np.concatenate(weights)
        # For each batch, the minimum over assignments and, for M_T2, the maximum.
        self._values: dict[Observable, list[Sequence[Floats]]] = {}

    def reweighted(self, weights: Sequence[Floats]) -> "ToyEvents":
        toy = ToyEvents(self._batches, weights)
        toy._values = self._values
        return toy

    def values(self, view: Distribution) -> Floats:
        """Return each event's value of the distribution's observable, minus its test mass."""
        observable = view.observable
        if observable not in self._values:
            self._values[observable] = [
                batch.extremes(observable)
                if observable.kind == "mt2"
                else [batch.minimum_over_assignments(observable)]
                for batch in self._batches
            ]
        values = np.concatenate([rows[view.largest] for rows in self._values[observable]])
        values -= observable.test_mass
        return values

    def weights_in(self, view: Distribution) -> Floats:
        if view.isr is None:
            return self.weights
        isr = np.concatenate([batch.isr_pt for batch in self._batches])
        return np.where((isr >= view.isr[0]) & (isr < view.isr[1]), self.weights, 0.0)

    def spectrum(self, view: Distribution) -> Spectrum:
        histograms, test_mass = ChainFills(), 0.0  # which has been subtracted already
        add(histograms, "toy", self.values(view), test_mass, self.weights_in(view))
        weight_sums, squared_weight_sums = histograms["toy"][:, 0]
        return Spectrum(EDGES, weight_sums, squared_weight_sums)


def _cascade(model: ToyModel, masses: tuple[float, ...], values: Values) -> Cascade:
    """`values` are the nuisances. `Production` explains those for the parents' momenta."""
    shape = ("hardness", "hardness shape", "rapidity", "rapidity narrowing", "hardness with ISR")
    isr = np.array(model.isr_quantiles)
    harder = (isr / np.median(isr)) ** values["ISR tail"] if "ISR tail" in values else 1.0
    return Cascade(
        masses,
        values["width"],
        width_ratio=math.exp(values["width ratio"]),
        visible_masses=model.conditions.visible_masses,
        isr_quantiles=tuple((values["ISR scale"] * isr * harder).tolist()),
        production=Production(*(values[name] for name in shape)),
    )


def _response(model: ToyModel, values: Values) -> _Response:
    """Return the detector and the radiation for these nuisances. `Detector` explains its fields."""
    kinds, clustered = kinds_of(model.chain), model.conditions.clustered
    detector = Detector(
        tuple(resolution_of(kind, values) for kind in kinds),
        resolution_of("met", values),
        scales=tuple(values[f"{kind} scale"] for kind in kinds),
        losses=tuple(values[f"{kind} loss"] for kind in kinds),
        unseen=values["unseen loss"],
        falls=tuple(values["fall with pT"] if k in clustered else 0.0 for k in kinds),
        pivots=model.conditions.typical_pts,
    )
    radiation = None
    if (kind := among_isr_jets(model.chain, model.conditions)) and not model.given:
        places = tuple(k for k, other in enumerate(kinds) if other == kind)
        shape = (values[name] for name in ("second ISR jet", "ISR jet share", "ISR jet rapidity"))
        radiation = Radiation(places, model.conditions.most_sinh_eta[places[0]], *shape)
    return _Response(detector, values["fake hardness"], values["fake spread"], radiation)


def _generated(cascade: Cascade, seed: int) -> tuple[Events, Generator]:
    rng = generator_for(seed)
    return generate(cascade, PIECE, rng), rng


def _selected(
    model: ToyModel, response: _Response, events: Events, rng: Generator
) -> tuple[ChainEvents, Integers]:
    """Return the events that pass the cuts, and their indices. The arguments are not modified.

    A fake object is taken from another event, with its energy rescaled. The fakes are always in the
    same events, so that the fake rate enters only as a weight.
    """
    rng, cuts = copy.deepcopy(rng), model.conditions
    visibles, met = measure(response.detector, events.visibles, events.met, rng)
    for place, momenta in enumerate(visibles[:, 0]):
        factors = np.exp(
            response.fake_hardness + response.fake_spread * rng.standard_normal(_FAKED)
        )
        momenta[:, place * _FAKED : (place + 1) * _FAKED] = momenta[:, -_FAKED:] * factors
    if response.radiation is not None:
        take_leading_jets(response.radiation, visibles, -events.parents[:2].sum(axis=1), rng)
    passes = is_accepted(*met, 0.0, cuts.least_met, 1.0)  # with pz = 0, only the cut on pT applies
    objects = visibles.reshape(-1, 5, PIECE)  # [visible × leg, (px, py, pz, E, m), event]
    for index, vector in enumerate(objects):
        place = index // 2  # in the chain, which has two legs
        passes *= is_accepted(*vector[:3], cuts.least_pt[place], cuts.most_sinh_eta[place])
    passes[-2:] = 1.0  # never empty, however hard the cuts
    kept = np.flatnonzero(passes > 0.0)
    objects, met = (x.take(kept, axis=-1, mode="clip") for x in (objects, met))
    return ChainEvents(model.chain, model.given, objects, met), kept


def _weights(model: ToyModel, cascade: Cascade, events: Events, values: Values) -> Floats:
    kinds = kinds_of(model.chain)
    weights = pair_weights(events, *(values[name] for name in PAIR_SPINS))
    # The tilts skew the mass line shapes of the heaviest particle and of the intermediate ones.
    weights *= line_shape_weights(cascade, events, values["top tilt"], values["inner tilt"])
    for k in range(1, cascade.steps):
        spin = values[f"spin {k} linear"], values[f"spin {k} square"]
        weights *= decay_weights(cascade, events.visibles, k, *spin)
    for place, kind in enumerate(kinds):
        fake_rate = values[f"{kind} fakes"] / kinds.count(kind)
        odds = fake_rate / (1.0 - fake_rate) * (PIECE / _FAKED - len(kinds))
        weights[place * _FAKED : (place + 1) * _FAKED] *= odds
    return weights


def make_toy(
    model: ToyModel, masses: tuple[float, ...], values: Values, pieces: range
) -> ToyEvents:
    """Generate and select one batch of events for each seed in `pieces`.

    `masses` is (M0, …, Mn), off-shell ones included. `values` must lie within their ranges.
    """
    cascade, response = _cascade(model, masses, values), _response(model, values)
    batches, weights = [], []
    for events, rng in (_generated(cascade, seed) for seed in pieces):
        batch, kept = _selected(model, response, events, rng)
        batches.append(batch)
        weights.append(_weights(model, cascade, events, values)[kept])
    return ToyEvents(batches, weights)


def toys_near(
    model: ToyModel, masses: tuple[float, ...], base: Values, pieces: range
) -> Callable[[Values], ToyEvents]:
    """Return `make_toy` as a function of the values, which redoes only what differs from `base`."""
    cascade, response = _cascade(model, masses, base), _response(model, base)
    batches = [_generated(cascade, seed) for seed in pieces]
    selected = [_selected(model, response, *generated) for generated in batches]
    unweighted = ToyEvents([batch for batch, _ in selected], [np.empty(0)])

    def toy(values: Values) -> ToyEvents:
        if _cascade(model, masses, values) != cascade:
            return make_toy(model, masses, values, pieces)
        other = _response(model, values)
        accepted = (
            selected
            if other == response
            else [_selected(model, other, *generated) for generated in batches]
        )
        weights = [
            _weights(model, cascade, events, values)[kept]
            for (events, _), (_, kept) in zip(batches, accepted, strict=True)
        ]
        if accepted is selected:
            return unweighted.reweighted(weights)
        return ToyEvents([batch for batch, _ in accepted], weights)

    return toy


def pieces_for(events: float, efficiency: float) -> int:
    """Return the number of batches for `events` selected events, at an efficiency of ≥ 0.25."""
    return math.ceil(events / PIECE / max(efficiency, 0.25))
