"""What any part of a job adds up to: event counts and histograms."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from .._names import Observable
from ..variables._binning import BINS, EDGES, ISR_BINS, ISR_EDGES, PER_OCTAVE, fill

Array = Any
BY_ISR, MINIMUM, MAXIMUM = "_by_isr", "_min", "_max"  # endings of a histogram's name
_NOTHING = np.empty(0)


@dataclass
class Tally:
    read: dict[str, int] = field(default_factory=dict)  # by sample, as are the reasons below
    dropped: dict[str, dict[str, int]] = field(default_factory=dict)
    histograms: dict[str, Array] = field(default_factory=dict)  # [(w, w²), ISR bin, bin]

    def count(self, sample: str, read: int, dropped: dict[str, int]) -> None:
        self.read[sample] = self.read.get(sample, 0) + read
        reasons = self.dropped.setdefault(sample, {})
        for reason, events in dropped.items():
            reasons[reason] = reasons.get(reason, 0) + events

    def fill(
        self, name: str, values: Array, origin: float, weights: Array | None, isr_pt: Array = None
    ) -> None:
        if name not in self.histograms:
            self.histograms[name] = np.zeros((2, 1 if isr_pt is None else ISR_BINS, BINS))
        weights, isr_pt = (_NOTHING if x is None else x for x in (weights, isr_pt))
        fill()(self.histograms[name], values, origin, weights, isr_pt)

    def absorb(self, other: "Tally") -> "Tally":
        for sample, read in other.read.items():
            self.count(sample, read, other.dropped[sample])
        for name, sums in other.histograms.items():
            self.histograms[name] = self.histograms.get(name, 0.0) + sums
        return self

    def events(self) -> dict[str, Any]:
        """Return the counts as `results.json` holds them."""
        whole, flows = Tally(), []
        for sample in sorted(self.read, key=int):
            whole.count("", self.read[sample], self.dropped[sample])
            left = self.read[sample]
            steps = [{"step": "read", "dropped": 0, "left": left}]
            for reason, events in self.dropped[sample].items():
                left -= events
                steps.append({"step": reason, "dropped": events, "left": left})
            flows.append({"sample": int(sample), "steps": steps})
        read, dropped = whole.read.get("", 0), whole.dropped.get("", {})
        dropped = {reason: events for reason, events in dropped.items() if events}
        return {
            "read": read,
            "used": read - sum(dropped.values()),
            "dropped": dropped,
            "cutflow": flows,
        }

    @classmethod
    def of_events(cls, events: dict[str, Any]) -> "Tally":
        tally = cls()
        for flow in events["cutflow"]:
            first, *steps = flow["steps"]
            tally.count(
                str(flow["sample"]), first["left"], {s["step"]: s["dropped"] for s in steps}
            )
        return tally


def origin_of(name: str) -> float:
    observable = Observable.parse(
        name.removesuffix(BY_ISR).removesuffix(MINIMUM).removesuffix(MAXIMUM)
    )
    return observable.test_mass if observable else 0.0


def write_histograms(path: Path, histograms: dict[str, Array]) -> None:
    """Write each histogram up to an octave beyond its last entry."""
    import hist
    import uproot

    with uproot.recreate(path) as file:
        for name, sums in sorted(histograms.items()):
            filled = np.flatnonzero(sums[1].any(axis=0))
            bins = min(filled.max(initial=0) + PER_OCTAVE, BINS)
            label = f"{name.removesuffix(BY_ISR)} [GeV]"
            axes = [hist.axis.Variable(origin_of(name) + EDGES[: bins + 1], label=label)]
            if name.endswith(BY_ISR):
                axes.append(hist.axis.Variable(ISR_EDGES, label="ISR pT [GeV]"))
            histogram = hist.Hist(*axes, storage=hist.storage.Weight())
            view = histogram.view()
            view["value"], view["variance"] = (
                part[:, :bins].T.reshape(view.shape) for part in sums
            )
            file[name] = histogram


def read_histograms(path: Path) -> dict[str, Array]:
    import uproot

    histograms = {}
    with uproot.open(path) as file:
        for name in file.keys(cycle=False):
            stored = np.array([file[name].values().T, file[name].variances().T])
            stored = stored.reshape(2, -1, stored.shape[-1])
            histograms[name] = np.pad(stored, ((0, 0), (0, 0), (0, BINS - stored.shape[-1])))
    return histograms
