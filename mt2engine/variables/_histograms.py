"""A chain's histograms, and their names: all that passes from the events to the fits."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..common._chain import Chain, kinds_of
from ..common._names import BY_ISR, MAXIMUM, MINIMUM, Observable
from ..common._types import Floats
from ._binning import BINS, ISR_BINS, fill
from ._observables import ChainEvents

# A simulation is also selected with each kind of object at this scale. It is below 1, because
# the events that a higher one would bring in may have been skimmed away.
PROBED_SCALE = 0.98


class ChainFills(dict[str, Floats]):
    """Histograms while they are filled. Each is [(w, w²), ISR bin, bin]."""

    def __init__(self) -> None:
        super().__init__()
        self.entries: Counter[str] = Counter()


def probe_name(kind: str) -> str:
    """Name the variation of a simulation that scales one kind of object."""
    return "scale_" + re.sub(r"\W", "_", kind)


def label_of(name: str) -> str:
    return name if name.startswith("sinh_eta") else f"{name.removesuffix(BY_ISR)} [GeV]"


def origin_of(name: str) -> float:
    """Return the value from which a histogram's bins are counted."""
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
    """The minimum over like objects picks the softest, so the maximum is kept too."""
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
        values = batch.bounded(observable)
    add(histograms, name + MINIMUM if pairing == "all" else name, values, origin, weights)
    if pairing == "all":  # each event's weight is shared among its assignments
        rows = np.vstack(list(batch.each_assignment(observable)))
        shares = (np.ones(rows.shape[1]) if weights is None else weights) / len(rows)
        for row in rows:
            add(histograms, name, row, origin, shares)
    # ISR is all that lies upstream of the top step.
    if kind == "mt2" and indices[2] == steps - 1 and (origin == 0.0 or steps == 1):
        add(histograms, name + BY_ISR, values, origin, weights, batch.isr_pt)
    return values


def fill_conditions(histograms: ChainFills, batch: ChainEvents, weights: Floats | None) -> None:
    """Fill what simulated cascades need in order to resemble these events."""
    found: dict[str, Floats] = {"isr_pt": batch.isr_pt, "met": batch.met_pt}
    for k in range(len(kinds_of(batch.chain))):
        names: Sequence[str] = (f"pt_x{k + 1}", f"sinh_eta_x{k + 1}", f"mass_x{k + 1}")
        found |= zip(names, batch.acceptance(k), strict=True)
    for name, values in found.items():
        add(histograms, f"{name}_n{len(batch.chain)}", values, 0.0, weights)
