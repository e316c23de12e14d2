"""The inputs that define the forward model's likelihood, and a point at which to evaluate it."""

import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ...analysis._settings import FitSettings
from ...common._threads import share_of
from ...common._types import Floats
from ...masses._measurement import Measurement
from .._data import ChainHistograms, Sample
from ._conditions import Conditions, isr_quantiles
from ._hypothesis import Hypothesis
from ._nuisances import Nuisance, Values, among_isr_jets, nuisances_of
from ._summaries import Bands, summarise
from ._toy import ToyEvents, ToyModel, make_toy

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


@dataclass(frozen=True)
class Workers:
    """A fit's threads and progress callback. Neither changes its result."""

    threads: int = 1
    say: Callable[[str], None] = lambda _: None
    # Runs a few long tasks that hold the GIL, in separate processes where that is allowed.
    map_tasks: Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]] = map

    def map(self, function: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
        if (threads := share_of(self.threads)) == 1:
            return list(map(function, items))
        with ThreadPoolExecutor(threads) as pool:
            try:
                return list(pool.map(function, items))
            finally:
                pool.shutdown(cancel_futures=True)  # so that Ctrl-C does not wait for them all


@dataclass(frozen=True, eq=False)
class FitPoint:
    coordinates: Floats  # see `Hypothesis`
    values: Values  # of the nuisances; any that are left out are at their priors' centres
    fractions: Floats  # each background's fraction of the data


@dataclass(frozen=True, eq=False)
class Endpoints:
    """Measurements that enter a fit through the paper's formulas, and need no model."""

    measurements: Sequence[Measurement] = ()
    correlation: Floats | None = None  # None if the measurements are independent
    # The relative uncertainty of each step's energy that is measured from the same events as the
    # shapes.
    shared_steps: Mapping[int, float] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.measurements)

    @functools.cached_property
    def whitening(self) -> Floats:
        matrix = np.eye(len(self)) if self.correlation is None else self.correlation
        return np.asarray(np.linalg.inv(np.linalg.cholesky(matrix)), np.float64)


NO_ENDPOINTS = Endpoints()


@dataclass(frozen=True, eq=False)
class Likelihood:
    sample: Sample
    options: FitSettings
    conditions: Conditions
    hypothesis: Hypothesis
    bands: Sequence[Bands]
    edges: Endpoints = NO_ENDPOINTS
    tuned: Values | None = None  # the nuisances that describe the simulations, if there are any
    is_simulated: bool = False  # whether these data are themselves a simulation, at known masses
    is_unsmeared: bool = False  # whether sharp edges have shown that there is no detector

    @functools.cached_property
    def constraints(self) -> list[Measurement]:
        """The edges and the priors."""
        priors = self.options.priors.items()
        return [
            *self.edges.measurements,
            *(Measurement.named(name.upper(), prior) for name, prior in priors),
        ]

    @property
    def fixed(self) -> Mapping[int, float]:
        return {int(name[1:]): mass for name, mass in self.options.fix.items()}

    @property
    def among_jets(self) -> bool:
        return among_isr_jets(self.hypothesis.chain, self.conditions) is not None

    def nuisances(self, point: FitPoint) -> list[Nuisance]:
        """List the nuisances. With a simulation, their priors are centred on the tuned values."""
        chain, tuned = self.hypothesis.chain, self.tuned
        if tuned is None:
            return nuisances_of(chain, self.conditions, self.options, point.values)
        options = self.options.model_copy(update={"scale_error": {}})
        untuned = nuisances_of(chain, self.conditions, options, tuned)
        return [replace(n, centre=min(max(tuned[n.name], n.low), n.high)) for n in untuned]

    def reachable(self, point: FitPoint) -> FitPoint:
        """Return the nearest point at which toy events can be generated."""
        values = {
            n.name: min(max(point.values.get(n.name, n.centre), n.low), n.high)
            for n in self.nuisances(point)
        }
        coordinates = np.append(max(point.coordinates[0], 0.0), point.coordinates[1:])
        return FitPoint(coordinates, values, point.fractions)

    def model(self, like: ChainHistograms) -> ToyModel:
        return ToyModel(like.chain, like.given, self.conditions, isr_quantiles(like))

    def toy(self, model: ToyModel, point: FitPoint, pieces: range) -> ToyEvents:
        masses = self.hypothesis.cascade(point.coordinates)
        return make_toy(model, masses, point.values, pieces)

    def summaries(self, model: ToyModel, point: FitPoint, pieces: int) -> Floats:
        return summarise(self.bands, self.toy(model, point, range(pieces)).spectrum)
