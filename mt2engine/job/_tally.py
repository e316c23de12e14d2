"""What any part of a job adds up to: event counts and histograms."""

import math
from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ..common._counts import Counts, Cutflow, Flow, Step
from ..common._json import Json
from ..variables._histograms import Histograms

Packed = tuple[Json, dict[str, np.ndarray]]


@dataclass
class Tally:
    """A folder is "" for the data, or names a variation, a simulation or a background."""

    flows: dict[tuple[str, int], Flow] = field(default_factory=dict)  # by folder and sample
    histograms: dict[str, Histograms] = field(default_factory=dict)  # by folder
    entries: dict[int, int] = field(default_factory=dict)  # by file
    invisible: set[int] = field(default_factory=set)
    schemas: set[str] = field(default_factory=set)  # of the per-event output

    def count(self, folder: str, sample: int, flow: Flow) -> None:
        own = self.flows.setdefault((folder, sample), {})
        for step, (events, weights, squares) in flow.items():
            before = own.get(step, (0, 0.0, 0.0))
            own[step] = before[0] + events, before[1] + weights, before[2] + squares

    def absorb(self, other: "Tally") -> "Tally":
        """`other` gives up its arrays."""
        for (folder, sample), flow in other.flows.items():
            self.count(folder, sample, flow)
        for folder, histograms in other.histograms.items():
            own = self.histograms.setdefault(folder, {})
            for name in list(histograms):
                sums = histograms.pop(name)
                if own.setdefault(name, sums) is not sums:
                    places = np.flatnonzero(sums != 0.0)  # empty bins then never take up memory
                    own[name].ravel()[places] += sums.ravel()[places]
        self.entries |= other.entries
        self.invisible |= other.invisible
        self.schemas |= other.schemas
        return self

    def counts(self, folder: str) -> Counts:
        cutflow, reasons = [], Counter[str]()
        for sample in sorted(sample for own, sample in self.flows if own == folder):
            steps: list[Step] = []
            for step, (left, weights, squares) in self.flows[folder, sample].items():
                reasons[step] += (dropped := steps[-1].left - int(left) if steps else 0)
                steps.append(
                    Step(
                        step=step,
                        dropped=dropped,
                        left=int(left),
                        weight_left=weights,
                        weight_squared_left=squares,
                    )
                )
            cutflow.append(Cutflow(sample=sample, steps=steps))
        read = sum(flow.steps[0].left for flow in cutflow)
        return Counts(read=read, used=read - reasons.total(), dropped=+reasons, cutflow=cutflow)

    def recount(self, folder: str, counts: Counts) -> None:
        """Undo `counts`."""
        for flow in counts.cutflow:
            sums = {s.step: (s.left, s.weight_left, s.weight_squared_left) for s in flow.steps}
            known = {
                k: (n, *(math.nan if x is None else x for x in w)) for k, (n, *w) in sums.items()
            }
            self.count(folder, flow.sample, known)  # type: ignore[arg-type]

    def packed(self) -> Packed:
        """Most bins are empty, so only the others are saved or sent."""
        arrays: dict[str, np.ndarray] = {}
        shapes: list[tuple[str, str, tuple[int, ...]]] = []
        for folder, histograms in self.histograms.items():
            for name, sums in histograms.items():
                arrays[f"{len(shapes)} places"] = places = np.flatnonzero(sums != 0.0).astype("i4")
                arrays[str(len(shapes))] = sums.ravel()[places]
                shapes.append((folder, name, sums.shape))
        state = {
            "flows": [(*key, flow) for key, flow in self.flows.items()],
            "shapes": shapes,
            "entries": list(self.entries.items()),
            "invisible": list(self.invisible),
            "schemas": list(self.schemas),
        }
        return state, arrays

    def __reduce__(self) -> tuple[object, Packed]:
        return unpacked, self.packed()


def unpacked(state: Json, arrays: dict[str, np.ndarray]) -> Tally:
    tally = Tally({}, {}, dict(state["entries"]), set(state["invisible"]), set(state["schemas"]))
    for folder, sample, flow in state["flows"]:
        tally.count(folder, sample, flow)
    for k, (folder, name, shape) in enumerate(state["shapes"]):
        tally.histograms.setdefault(folder, {})[name] = sums = np.zeros(shape)
        sums.ravel()[arrays[f"{k} places"]] = arrays[str(k)]
    return tally
