"""The additive results of any part of a job: event counts, yields and histograms."""

import io
import math
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import IO

import numpy as np

from ..analysis._analysis import JobSettings
from ..common._counts import Counts, Cutflow, FileFacts, Flow, Step, Yield
from ..common._histograms import EventSet, FilledBins, Histograms
from ..common._json import Json


@dataclass
class Tally:
    flows: dict[tuple[EventSet, int], Flow] = field(default_factory=dict)  # by set and sample
    histograms: dict[EventSet, Histograms] = field(default_factory=dict)
    # Events, Σw and Σw², by region, bin, sample and variation.
    yields: dict[tuple[str, int, int, str], np.ndarray] = field(default_factory=dict)
    # Σw, Σ|w| and Σw² of the generator's weight, by sample.
    generated: dict[int, np.ndarray] = field(default_factory=dict)
    without_a_weight: Counter[str] = field(default_factory=Counter)  # events, by variation
    lost: Counter[tuple[str, str]] = field(default_factory=Counter)  # by variable and region
    points: dict[str, "Tally"] = field(default_factory=dict)  # of a grid; they have no histograms
    entries: dict[int, int] = field(default_factory=dict)  # by file
    facts: dict[int, FileFacts] = field(default_factory=dict)  # by file
    files: set[int] = field(default_factory=set)  # for a grid point: the files that flag its events
    invisible: set[int] = field(default_factory=set)
    overlaps: set[tuple[str, str]] = field(default_factory=set)  # regions that share an event
    schemas: set[str] = field(default_factory=set)  # of the per-event output
    warnings: set[str] = field(default_factory=set)  # about the events that were read

    def count(self, events: EventSet, sample: int, flow: Flow) -> None:
        total = self.flows.setdefault((events, sample), {})
        for step, (left, weights, squares) in flow.items():
            before = total.get(step, (0, 0.0, 0.0))
            total[step] = before[0] + left, before[1] + weights, before[2] + squares

    def add_histogram(self, events: EventSet, name: str, bins: FilledBins) -> None:
        self.histograms.setdefault(events, Histograms()).add(name, bins)

    def each_histogram(self) -> Iterator[tuple[EventSet, str, FilledBins]]:
        for events, histograms in self.histograms.items():
            yield from ((events, name, bins) for name, bins in histograms.filled.items())

    def add_yield(self, key: tuple[str, int, int, str], sums: Iterable[float]) -> None:
        self.yields[key] = self.yields.get(key, 0.0) + np.array(list(sums))

    def add_generated(self, sample: int, sums: Iterable[float]) -> None:
        self.generated[sample] = self.generated.get(sample, 0.0) + np.array(list(sums))

    def absorb(self, other: "Tally") -> "Tally":
        for (events, sample), flow in other.flows.items():
            self.count(events, sample, flow)
        for histogram in other.each_histogram():
            self.add_histogram(*histogram)
        for key, sums in other.yields.items():
            self.add_yield(key, sums)
        for sample, sums in other.generated.items():
            self.add_generated(sample, sums)
        self.without_a_weight.update(other.without_a_weight)
        self.lost.update(other.lost)
        self.entries |= other.entries
        self.facts |= other.facts
        for name, point in other.points.items():
            self.points.setdefault(name, Tally()).absorb(point)
        self.files |= other.files
        self.invisible |= other.invisible
        self.overlaps |= other.overlaps
        self.schemas |= other.schemas
        self.warnings |= other.warnings
        return self

    def counts(self, events: EventSet) -> Counts:
        cutflow, reasons = [], Counter[str]()
        for sample in sorted(sample for counted, sample in self.flows if counted == events):
            steps: list[Step] = []
            for step, (left, weights, squares) in self.flows[events, sample].items():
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

    def add_counts(self, events: EventSet, counts: Counts) -> None:
        """Add recorded `Counts` back into the tally: the inverse of `counts`."""

        def or_nan(total: float | None) -> float:
            return math.nan if total is None else total

        for flow in counts.cutflow:
            sums: Flow = {
                step.step: (step.left, or_nan(step.weight_left), or_nan(step.weight_squared_left))
                for step in flow.steps
            }
            self.count(events, flow.sample, sums)

    def listed_yields(self) -> Iterator[Yield]:
        for (region, bin_index, sample, variation), (events, weight, square) in sorted(
            self.yields.items()
        ):
            yield Yield(
                region=region,
                bin=bin_index,
                sample=sample,
                variation=variation,
                events=int(events),
                weight=weight,
                weight2=square,
            )

    def as_recorded(self, settings: JobSettings) -> dict[str, object]:
        """Return the fields of a `Record` that come from the tally."""
        lost: dict[str, dict[str, int]] = {}
        for (variable, region), count in sorted(self.lost.items()):
            lost.setdefault(variable, {})[region] = count
        generated = {sample: sums.tolist() for sample, sums in sorted(self.generated.items())}
        return {
            "events": self.counts(EventSet()),
            "variations": {
                name: self.counts(EventSet(variation=name)) for name in settings.variations
            },
            "simulated": {
                name: self.counts(EventSet(simulated=name)) for name in settings.simulated
            },
            "regions": {name: self.counts(EventSet(region=name)) for name in settings.regions},
            "yields": list(self.listed_yields()),
            "generated": {sample: sums[0] for sample, sums in generated.items()},
            "generated_sizes": {sample: tuple(sums[1:]) for sample, sums in generated.items()},
            "without_a_weight": dict(sorted(self.without_a_weight.items())),
            "lost": lost,
            "overlaps": sorted(self.overlaps),
            "invisible": sorted(self.invisible),
        }

    def packed(self) -> tuple[Json, list[np.ndarray]]:
        """Serialise the tally as a JSON state and a list of arrays.

        The arrays are not copied, because they may take up most of a job's memory.
        """
        histograms = list(self.each_histogram())
        arrays = [array for _, _, bins in histograms for array in (bins.places, bins.sums)]
        state = {
            "flows": [(*key, flow) for key, flow in self.flows.items()],
            "histograms": [
                (events, name, bins.shape, len(bins.places), bins.entries)
                for events, name, bins in histograms
            ],
            "yields": [(key, sums.tolist()) for key, sums in self.yields.items()],
            "generated": [(sample, sums.tolist()) for sample, sums in self.generated.items()],
            "without_a_weight": self.without_a_weight,
            "lost": list(self.lost.items()),
            "entries": list(self.entries.items()),
            "facts": [(file, facts.model_dump()) for file, facts in self.facts.items()],
            "points": {name: point.packed()[0] for name, point in self.points.items()},
            "files": list(self.files),
            "invisible": list(self.invisible),
            "overlaps": list(self.overlaps),
            "schemas": list(self.schemas),
            "warnings": list(self.warnings),
        }
        return state, arrays

    def __reduce__(self) -> tuple[object, tuple[Json, IO[bytes]]]:
        state, arrays = self.packed()
        return unpacked, (state, io.BytesIO(b"".join(map(np.ndarray.tobytes, arrays))))


def unpacked(state: Json, arrays: IO[bytes]) -> Tally:
    """Rebuild a tally from `Tally.packed`. `arrays` streams the bytes of its arrays, in order."""
    tally = Tally(
        yields={tuple(key): np.array(sums) for key, sums in state["yields"]},
        generated={sample: np.array(sums) for sample, sums in state["generated"]},
        without_a_weight=Counter(state["without_a_weight"]),
        lost=Counter({tuple(key): count for key, count in state["lost"]}),
        entries=dict(state["entries"]),
        facts={file: FileFacts(**facts) for file, facts in state["facts"]},
        points={name: unpacked(point, arrays) for name, point in state["points"].items()},
        files=set(state["files"]),
        invisible=set(state["invisible"]),
        overlaps=set(map(tuple, state["overlaps"])),
        schemas=set(state["schemas"]),
        warnings=set(state.get("warnings", ())),  # an older checkpoint has none
    )
    for events, sample, flow in state["flows"]:
        tally.count(EventSet(*events), sample, flow)
    for events, name, shape, size, entries in state["histograms"]:
        places = np.frombuffer(arrays.read(4 * size), np.int32, size)
        sums = np.frombuffer(arrays.read(16 * size), np.complex128, size)
        tally.add_histogram(
            EventSet(*events), name, FilledBins(tuple(shape), places, sums, entries)
        )
    return tally
