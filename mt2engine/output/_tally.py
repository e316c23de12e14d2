"""What any part of a job adds up to: event counts, yields and histograms."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ..common._counts import Counts, Cutflow, Flow, Step, Yield
from ..common._json import Json
from ..variables._histograms import Histograms

Packed = tuple[Json, dict[str, np.ndarray]]


def region_folder(name: str) -> str:
    return f"regions/{name}"


@dataclass
class Tally:
    """A folder is "" for the nominal events, or names a variation, a region or a simulation."""

    flows: dict[tuple[str, int], Flow] = field(default_factory=dict)  # by folder and sample
    histograms: dict[str, Histograms] = field(default_factory=dict)  # by folder
    # Events, Σw and Σw², by region, bin, sample and variation.
    yields: dict[tuple[str, int, int, str], np.ndarray] = field(default_factory=dict)
    generated: Counter[int] = field(
        default_factory=Counter
    )  # Σ of the generator's weight, by sample
    entries: dict[int, int] = field(default_factory=dict)  # by file
    stored_sums: dict[int, float] = field(default_factory=dict)  # of weights, likewise
    invisible: set[int] = field(default_factory=set)
    overlaps: set[tuple[str, str]] = field(default_factory=set)  # regions that share an event
    schemas: set[str] = field(default_factory=set)  # of the per-event output

    def count(self, folder: str, sample: int, flow: Flow) -> None:
        own = self.flows.setdefault((folder, sample), {})
        for step, (events, weights, squares) in flow.items():
            before = own.get(step, (0, 0.0, 0.0))
            own[step] = before[0] + events, before[1] + weights, before[2] + squares

    def folder(self, name: str) -> Histograms:
        return self.histograms.setdefault(name, Histograms())

    def add_yield(self, key: tuple[str, int, int, str], sums: Iterable[float]) -> None:
        self.yields[key] = self.yields.get(key, 0.0) + np.array(list(sums))

    def absorb(self, other: "Tally") -> "Tally":
        """`other` gives up its arrays."""
        for (folder, sample), flow in other.flows.items():
            self.count(folder, sample, flow)
        for folder, histograms in other.histograms.items():
            self.folder(folder).absorb(histograms)
        for key, sums in other.yields.items():
            self.add_yield(key, sums)
        self.generated.update(other.generated)
        self.entries |= other.entries
        self.stored_sums |= other.stored_sums
        self.invisible |= other.invisible
        self.overlaps |= other.overlaps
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

        def known(x: float | None) -> float:
            return math.nan if x is None else x

        for flow in counts.cutflow:
            sums: Flow = {
                s.step: (s.left, known(s.weight_left), known(s.weight_squared_left))
                for s in flow.steps
            }
            self.count(folder, flow.sample, sums)

    def listed_yields(self) -> Iterator[Yield]:
        for (region, place, sample, variation), (events, weight, square) in sorted(
            self.yields.items()
        ):
            yield Yield(
                region=region,
                bin=place,
                sample=sample,
                variation=variation,
                events=int(events),
                weight=weight,
                weight2=square,
            )

    def packed(self) -> Packed:
        """Most bins are empty, so only the others are saved or sent."""
        arrays: dict[str, np.ndarray] = {}
        shapes: list[tuple[str, str, tuple[int, ...], int]] = []
        for folder, histograms in self.histograms.items():
            for name, sums in histograms.items():
                arrays[f"{len(shapes)} places"] = places = np.flatnonzero(sums != 0.0).astype("i4")
                arrays[str(len(shapes))] = sums.ravel()[places]
                shapes.append((folder, name, sums.shape, histograms.entries[name]))
        state = {
            "flows": [(*key, flow) for key, flow in self.flows.items()],
            "shapes": shapes,
            "yields": [(key, sums.tolist()) for key, sums in self.yields.items()],
            "generated": list(self.generated.items()),
            "entries": list(self.entries.items()),
            "stored_sums": list(self.stored_sums.items()),
            "invisible": list(self.invisible),
            "overlaps": list(self.overlaps),
            "schemas": list(self.schemas),
        }
        return state, arrays

    def __reduce__(self) -> tuple[object, Packed]:
        return unpacked, self.packed()


def unpacked(state: Json, arrays: dict[str, np.ndarray]) -> Tally:
    tally = Tally(
        yields={tuple(key): np.array(sums) for key, sums in state["yields"]},
        generated=Counter(dict(state["generated"])),
        entries=dict(state["entries"]),
        stored_sums=dict(state["stored_sums"]),
        invisible=set(state["invisible"]),
        overlaps=set(map(tuple, state["overlaps"])),
        schemas=set(state["schemas"]),
    )
    for folder, sample, flow in state["flows"]:
        tally.count(folder, sample, flow)
    for k, (folder, name, shape, entries) in enumerate(state["shapes"]):
        tally.folder(folder)[name] = sums = np.zeros(shape)
        tally.folder(folder).entries[name] = entries
        sums.ravel()[arrays[f"{k} places"]] = arrays[str(k)]
    return tally
