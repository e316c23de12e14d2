"""Fills and names a chain's histograms, which are all that the fits see of the events."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..common._chain import Chain, kinds_of
from ..common._names import BY_ISR, MAXIMUM, MINIMUM, Observable
from ..common._types import Floats
from ._binning import BINS, ISR_BINS, fill
from ._observables import ChainEvents

# To measure the effect of an energy scale, a simulation is also selected with each kind of object
# scaled by this factor. The factor is below 1, because the events that a higher scale would bring
# into the selection may have been removed by a skim.
PROBED_SCALE = 0.98


class ChainFills(dict[str, Floats]):
    """A chain's histograms while they are filled, each indexed as [(w, w²), ISR bin, bin]."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: Counter[str] = Counter()


def scale_variation_name(kind: str) -> str:
    """Return the name of the variation that scales one kind of object by PROBED_SCALE."""
    return "scale_" + re.sub(r"\W", "_", kind)


def label_of(name: str) -> str:
    return name if name.startswith("sinh_eta") else f"{name.removesuffix(BY_ISR)} [GeV]"


def origin_of(name: str) -> float:
    """Return the offset of a histogram's bin edges: its observable's test mass, or else 0."""
    bare = name.removesuffix(BY_ISR).removesuffix(MINIMUM)
    observable = Observable.parse(bare.removesuffix(MAXIMUM))
    return observable.test_mass if observable else 0.0


def add(
    histograms: ChainFills,
    name: str,
    values: Floats,
    origin: float,
    weights: Floats | None,
    isr_pt: Floats | None = None,
) -> None:
    if name not in histograms:
        histograms[name] = np.zeros((2, 1 if isr_pt is None else ISR_BINS, BINS))
    fill(histograms[name], values, origin, weights, isr_pt)
    histograms.entries[name] += len(values)


def _has_maximum(chain: Chain, observable: Observable) -> bool:
    """Return whether the maximum over assignments is histogrammed as well as the minimum.

    It is for one-step M_T2 with several objects of the same kind in a leg, where the minimum just
    picks the softest objects.
    """
    if observable.kind != "mt2" or not observable.is_one_step:
        return False
    return any(kinds_of(chain).count(k) > 1 for k in kinds_of([chain[observable.indices[2]]]))


def fill_observable(
    histograms: ChainFills,
    batch: ChainEvents,
    observable: Observable,
    pairing: str,
    weights: Floats | None,
) -> Floats:
    """Fill every histogram of one observable, and return its values."""
    (kind, indices, origin), name, steps = observable, observable.name, len(batch.chain)
    if pairing != "given" and _has_maximum(batch.chain, observable):
        values, largest = batch.extremes(observable)
        add(histograms, name + MAXIMUM, largest, origin, weights)
    else:
        values = batch.minimum_over_assignments(observable)
    add(histograms, name + MINIMUM if pairing == "all" else name, values, origin, weights)
    if pairing == "all":  # each event's weight is shared among its assignments
        rows = np.vstack(list(batch.each_assignment(observable)))
        split_weights = (np.ones(rows.shape[1]) if weights is None else weights) / len(rows)
        for row in rows:
            add(histograms, name, row, origin, split_weights)
    # Only ISR is upstream of the chain's first decay, so that step is also binned in ISR pT.
    if kind == "mt2" and indices[2] == steps - 1 and (origin == 0.0 or steps == 1):
        add(histograms, name + BY_ISR, values, origin, weights, batch.isr_pt)
    return values


def fill_conditions(histograms: ChainFills, batch: ChainEvents, weights: Floats | None) -> None:
    """Fill the ISR, MET and acceptance histograms that match the toy Monte Carlo to the events."""
    distributions: dict[str, Floats] = {"isr_pt": batch.isr_pt, "met": batch.met_pt}
    for k in range(len(kinds_of(batch.chain))):
        names: Sequence[str] = (f"pt_x{k + 1}", f"sinh_eta_x{k + 1}", f"mass_x{k + 1}")
        distributions |= zip(names, batch.acceptance(k), strict=True)
    for name, values in distributions.items():
        add(histograms, f"{name}_n{len(batch.chain)}", values, 0.0, weights)
