"""Simulated cascades that resemble the data, for calibrating edges and correlating them."""

from typing import Any

import numpy as np

from .._names import Observable
from ..edges._model import Template
from ..edges._spectrum import Spectrum
from ..simulate._cascade import Cascade, generate, measure
from ..variables._binning import EDGES
from ..variables._observables import batches
from ._data import Data, IsrRange
from ._tally import Tally

Array = Any
_PIECE = 20_000


def model_of(data: Data, masses: tuple[float, ...], width: float) -> Cascade:
    return Cascade(
        masses[: data.steps + 1],
        width=width,
        visible_masses=data.visible_masses(),
        resolutions=tuple(data.resolution.get(kind, 0.0) for kind in data.chain if data.resolution),
        met_resolution=data.resolution.get("met", 0.0),
        isr_quantiles=data.isr_quantiles(),
    )


class Toy:
    """The seed is fixed, so a fit always gives the same result.

    `ramps` lists the k whose m(x_k, x_k+1) vanishes at its edge, as spins can make it do.
    """

    def __init__(
        self, data: Data, model: Cascade, events: int, ramps: tuple[int, ...] = ()
    ) -> None:
        self._data, self.model = data, model
        self.point = [model.masses[0] ** 2, *model.masses[1:]]
        rng, thresholds = np.random.default_rng(0), np.square(data.thresholds())[:, None, None]
        pieces: list[tuple[Array, ...]] = []
        for _ in range(6 * events // _PIECE):
            true = generate(model, _PIECE, rng)
            seen = measure(model, *true, rng) if model.resolutions else true
            keep = (seen[0][:, :, 0] ** 2 + seen[0][:, :, 1] ** 2 >= thresholds).all(axis=(0, 1))
            for k in ramps:
                total = true[0][k - 1, :, :4] + true[0][k, :, :4]
                square = total[:, 3] ** 2 - (total[:, :3] ** 2).sum(axis=1)
                child, middle, parent = np.square(model.masses[k - 1 : k + 2])
                edge = (parent - middle) * (1.0 - child / middle)
                keep &= (rng.random(square.shape) > square / edge - 0.02).all(axis=0)
            keep[:2] = True  # never empty, however hard the cuts
            pieces.append(
                tuple(
                    part.compress(keep, axis=-1) for part in (true if seen is true else true + seen)
                )
            )
            if sum(piece[1].shape[1] for piece in pieces) > 0.95 * events:
                break
        whole = [np.concatenate(part, axis=-1) for part in zip(*pieces, strict=True)]
        self._true, self._seen = whole[:2], whole[-2:]
        self._values: dict[tuple[Observable, bool, str], Array] = {}
        self.isr_pt = np.hypot(*(self._seen[0][:, :, :2].sum(axis=(0, 1)) + self._seen[1]))

    def _evaluate(self, observable: Observable, smeared: bool, rule: str) -> Array:
        """Return each event's value above the test mass, by the rule "given", "min" or "max"."""
        key = observable, smeared and bool(self.model.resolutions), rule
        if key not in self._values:
            visibles, met = self._seen if smeared else self._true
            objects = visibles.reshape(-1, *visibles.shape[2:])
            parts = [
                batch.extremes(observable)[1] if rule == "max" else batch.bounded(observable)
                for batch in batches(self._data.chain, rule == "given", objects, met)
            ]
            self._values[key] = np.concatenate(parts) - observable.test_mass
        return self._values[key]

    def values(self, observable: Observable, isr: IsrRange = None, smeared: bool = True) -> Array:
        """Return the values as the data's histogram takes them; −1 outside the ISR range."""
        data = self._data
        rule = "given" if data.given else "max" if data.takes_maximum(observable, isr) else "min"
        values = self._evaluate(observable, smeared, rule)
        if isr is None:
            return values
        return np.where((self.isr_pt >= isr[0]) & (self.isr_pt < isr[1]), values, -1.0)

    def spectrum(self, observable: Observable, isr: IsrRange = None) -> Spectrum:
        tally = Tally()
        tally.fill("", self.values(observable, isr), 0.0, None)
        return Spectrum(EDGES, *tally.histograms[""][:, 0])

    def template(self, observable: Observable, isr: IsrRange, end: float) -> Template:
        true, seen = self.values(observable, isr, smeared=False), self.values(observable, isr)
        kept = seen > 0.1 * end
        return Template(1.0 - true[kept] / end, 1.0 - seen[kept] / end, end)

    def resolution(self, observable: Observable, isr: IsrRange = None) -> float:
        """Return the detector's spread of the values near the edge."""
        true, seen = self.values(observable, isr, smeared=False), self.values(observable, isr)
        near = (true > 0.85 * np.quantile(true, 0.995)) & (seen >= 0.0)
        if near.sum() < 20:
            return 0.0
        low, high = np.quantile((seen - true)[near], (0.16, 0.84))
        return 0.5 * float(high - low)

    def survival(self, observable: Observable) -> float:
        """Return the share of the events at an edge that the minimum over assignments keeps."""
        right, least = (self._evaluate(observable, True, rule) for rule in ("given", "min"))
        near = right > np.quantile(right, 0.98)
        return float(np.mean(least[near] > 0.97 * right[near]))

    def purity(self, observable: Observable) -> float:
        """Return how often the maximum over assignments is the right one, from near the edge on."""
        right, most = (self._evaluate(observable, True, rule) for rule in ("given", "max"))
        near = most > np.quantile(right, 0.95)
        return float(np.mean(most[near] < 1.01 * right[near]))
