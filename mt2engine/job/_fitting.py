"""From histograms to endpoints and masses, by each method."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special
from threadpoolctl import threadpool_limits

from .._errors import listed
from .._names import Observable
from ..edges._fit import BLURRED
from ..masses import _methods as methods
from ..masses._measurement import Measurement
from ..masses._results import MassFit, Method
from ..masses._solve import with_constraints
from ._analysis import FitSettings
from ._data import Data
from ._edge import Edge, correlation
from ._one_step import child_mass, kink_test_masses
from ._refine import LARGE_TOY, SMALL_TOY, Refinement
from ._sharp import Estimate, near_test_mass, subsystems_to_sharpen, useful_test_masses, width_of
from ._thin import thin_edges

_MOST_SCALING = 3.0
_LEANS = "only a cross-check, as thin edges were calibrated at the combined spectrum"


@dataclass(frozen=True)
class Fitted:
    edges: list[Edge]
    combined: list[str]  # the names of the edges in the combined fit
    correlation: Any  # of those
    masses: MassFit
    suggested_test_masses: list[float]

    def to_dict(self) -> dict[str, Any]:
        return {
            "endpoints": [edge.to_dict(edge.name in self.combined) for edge in self.edges],
            "correlation": {"names": self.combined, "matrix": self.correlation.tolist()},
            **self.masses.to_dict(),
            "suggested_test_masses": self.suggested_test_masses,
        }


def samples_of(
    settings: Sequence[Mapping[str, Any]], histograms: Mapping[str, Any], options: FitSettings
) -> list[Data]:
    """Return the data of each chain length that has any."""
    by_length = {len(sample["chain"]): sample for sample in settings}
    return [
        Data(
            tuple(sample["chain"]), sample.get("pairing") == "given", histograms, options.resolution
        )
        for n, sample in sorted(by_length.items())
        if f"isr_pt_n{n}" in histograms and histograms[f"isr_pt_n{n}"][0].sum() > 0.0
    ]


@threadpool_limits.wrap(limits=1)  # the matrices are tiny
def second_pass(samples: Sequence[Data], options: FitSettings) -> list[Observable]:
    """Return the histograms that would improve on the ones there are."""
    wanted = _wanted(Refinement(samples, options)) if samples else []
    return [observable for observable in wanted if not samples[0].has(observable)]


def _wanted(refinement: Refinement) -> list[Observable]:
    if refinement.working is not None:
        return [
            o for data in refinement.samples for o in useful_test_masses(data, refinement.working)
        ]
    reliable = refinement.reliable()
    return kink_test_masses(reliable[-1].value) if refinement.steps == 1 and reliable else []


@threadpool_limits.wrap(limits=1)
def fit_masses(samples: Sequence[Data], options: FitSettings, every_method: bool = True) -> Fitted:
    """Without `every_method`, stop at the combined fit: the rest never changes it."""
    if not samples:
        nothing = Method(False, ["there are no events with a positive total weight"])
        return Fitted([], [], np.eye(0), MassFit(dict.fromkeys(methods.METHODS, nothing)), [])
    refinement = Refinement(samples, options)
    refinement.sharpen()
    off_shell = refinement.reject_off_shell()
    reliable, working = refinement.reliable(), refinement.working
    if working is not None and not refinement.uses_templates:
        refinement.make_toys(SMALL_TOY)

    def inputs_of(edges: Sequence[Edge], extra: Sequence[Measurement] = ()) -> methods.Inputs:
        matrix = np.eye(len(edges) + len(extra))
        matrix[: len(edges), : len(edges)] = (
            correlation(edges, refinement.toys) if refinement.toys else _assumed(edges)
        )
        measurements = [*(edge.measurement for edge in edges), *extra]
        return with_constraints(measurements, matrix, options.fix, options.priors, refinement.steps)

    kink: Measurement | str | None = None
    if refinement.steps == 1 and working is None and reliable:
        e110 = min(reliable, key=lambda edge: edge.fit.error).value
        width = width_of(reliable, [0.0, e110])
        kink = child_mass(samples[0], e110, width)
        if isinstance(kink, Measurement):
            point = np.array([kink.value**2, 0.5 * e110 + math.hypot(0.5 * e110, kink.value)])
            refinement.working = working = Estimate(point, np.zeros(2), width)
    inputs = inputs_of(reliable, [kink] if isinstance(kink, Measurement) else [])
    combined = _combined(inputs)
    hidden = None
    if not combined.solutions and any(data.has_repeats for data in samples):
        hidden = refinement.reject_templates()
        reliable = refinement.reliable()
        inputs = inputs_of(reliable)
        combined = _combined(inputs)
    combined.notes.extend(note for note in (off_shell, hidden, kink) if isinstance(note, str))
    if sum(any(note.startswith(BLURRED) for note in edge.fit.notes) for edge in reliable) > 1:
        combined.notes.append("the edges are much blurred: state the resolutions (--resolution)")

    if not combined.ok:  # a spectrum that the data do not fix can calibrate nothing
        working = None
        refinement.toys.clear()

    edges = _listed(refinement)
    found = {"combined": combined}
    if every_method:
        if working is not None:
            refinement.make_toys(LARGE_TOY // 2)
        taken = {edge.name for edge in edges}
        for data in samples:
            edges += thin_edges(data, taken, working, refinement.toys.get(data.steps))
        found = _paper_methods(edges, inputs_of) | found
        if kink is not None:
            found["kink"] = Method(False, [kink]) if isinstance(kink, str) else combined
    size = len(reliable)
    names = [edge.name for edge in reliable]
    return Fitted(
        edges, names, inputs.correlation[:size, :size], MassFit(found), _suggested(refinement, kink)
    )


def _assumed(edges: Sequence[Edge]) -> Any:
    """With no spectrum to simulate, take the edges of one subsystem as half correlated."""
    keys = [(edge.steps, edge.observable.indices) for edge in edges]
    return 0.5 * np.eye(len(keys)) + 0.5 * np.array([[a == b for a in keys] for b in keys]).reshape(
        len(keys), len(keys)
    )


def _listed(refinement: Refinement) -> list[Edge]:
    edges = {edge.name: edge for edge in refinement.general}
    edges |= {edge.name: edge for edge in refinement.sharp if edge.fit.ok or edge.name not in edges}
    lost = "the minimum over assignments of like objects does not reach the true endpoint"
    return [
        e if refinement.survives(e) or not e.fit.ok else e.noting(lost, ok=False)
        for e in edges.values()
    ]


def _combined(inputs: methods.Inputs) -> Method:
    """If the edges disagree, something is not modelled: scale their errors, as the PDG does."""

    def scaled(factor: float) -> Method:
        widened = [
            m if m.observable.kind == "mass" else replace(m, error=factor * m.error)
            for m in inputs.measurements
        ]
        return methods.combined(replace(inputs, measurements=widened))

    plain = methods.combined(inputs)
    probe, factor = plain, 1.0
    if plain._contradictory:
        probe, factor = scaled(_MOST_SCALING), _MOST_SCALING
    if not probe.solutions or probe.solutions[0].ndof < 1:
        return plain
    chi2, ndof = probe.solutions[0].chi2 * factor**2, probe.solutions[0].ndof
    factor = math.sqrt(chi2 / ndof)
    if special.chdtrc(ndof, chi2) > 0.01:
        return plain
    if factor > _MOST_SCALING:
        return Method(False, [*plain.notes, "the edges disagree too much"], plain.solutions)
    result = scaled(factor)
    result.notes.append(
        f"the edges disagree (χ² {chi2:.1f} for {ndof}), so their errors are scaled by {factor:.1f}"
    )
    return result


def _paper_methods(edges: Sequence[Edge], inputs_of: Any) -> dict[str, Method]:
    usable = [replace(edge, slope=None) for edge in edges if edge.fit.ok]
    literal = [e for e in usable if e.observable.kind != "mt2perp" and e.measurement.short_name]
    known = {edge.measurement.short_name for edge in literal}
    literal += [
        e
        for e in usable
        if e.observable.kind == "mt2perp" and e.measurement.short_name not in {None, *known}
    ]
    curves = [e for e in usable if e.observable.kind == "mt2" and e.observable.indices[2] == 0]
    found = {}
    for name, chosen in (("endpoints", literal), ("kink", curves), ("hybrid", literal)):
        method = methods.METHODS[name](inputs_of(chosen))
        leaning = [
            e.name for e in chosen if abs(e.correction) > 2.0 * e.fit.error_parts["statistical"]
        ]
        if leaning and method.solutions:
            note = f"{_LEANS}: {listed(leaning, 3)}"
            # Both branches of a kink are thin, so there the calibration is all of the result.
            method = Method(method.ok and name != "kink", [*method.notes, note], method.solutions)
        found[name] = method
    return found


def _suggested(refinement: Refinement, kink: Measurement | str | None) -> list[float]:
    """Return test masses for another pass, if a sharp edge or the kink lacked one."""
    working = refinement.working
    if kink is not None or working is None:
        wanted = _wanted(refinement) if working is None else []
        return (
            [o.test_mass for o in wanted] if not all(map(refinement.samples[0].has, wanted)) else []
        )
    if all(
        npc in refinement.lost or near_test_mass(data, npc, working) is not None
        for data in refinement.samples
        for npc in subsystems_to_sharpen(data)
    ):
        return []
    return sorted({0.0, *(o.test_mass for o in _wanted(refinement))})
