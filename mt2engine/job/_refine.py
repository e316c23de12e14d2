"""From histograms to the edges that the combined fit can rely on."""

import itertools
import math
from collections.abc import Iterable, Sequence

from .._names import Observable
from ._analysis import FitSettings
from ._data import Data
from ._edge import Edge, fit_edge
from ._sharp import Estimate, estimate, general_edges, sharp_edge, subsystems_to_sharpen
from ._toys import Toy, model_of

SMALL_TOY = 20_000  # enough for a correlation or a rough shape
LARGE_TOY = 360_000
_SURVIVES = 0.03  # the share of an edge's events that the minimum over assignments must leave
_PURE = 0.5
_MISMATCH = 0.12  # a difference between data's and toy's upper quantiles that rules the toy out


class Refinement:
    """Edges and working spectrum, improved in turn until the choice of histograms is stable."""

    def __init__(self, samples: Sequence[Data], options: FitSettings) -> None:
        self.samples, self.options = samples, options
        self.steps = max(data.steps for data in samples)
        self.toys: dict[int, Toy] = {}
        self.sharp: list[Edge] = []
        self.general = [edge for data in samples for edge in general_edges(data, options, None)]
        self.lost: set[tuple[int, ...]] = set()  # subsystems whose edge the assignments remove
        self._stand_ins: list[Edge] = []
        self.working: Estimate | None = None
        self.working = self._first_estimate()
        for _ in range(2 if self.uses_templates else 0):
            self._with_templates(LARGE_TOY // 3)
            self.working = self._estimate(self.reliable() + self._stand_ins) or self.working

    @property
    def uses_templates(self) -> bool:
        return bool(self.options.resolution) or any(data.has_repeats for data in self.samples)

    def _estimate(self, edges: Sequence[Edge]) -> Estimate | None:
        return estimate(edges, self.options, self.steps, self.working)

    def survives(self, edge: Edge) -> bool:
        if edge.observable.kind == "minv":
            return True
        data = next(data for data in self.samples if data.steps == edge.steps)
        if edge.observable.kind == "mt2perp":  # some wrong assignment nearly always gives zero
            return not data.is_repeated(edge.observable.indices[1])
        return edge.observable.indices not in self.lost or data.takes_maximum(
            edge.observable, edge.isr
        )

    def reliable(self) -> list[Edge]:
        """A subsystem's sharp edge replaces its edge under the veto: they are the same events."""
        sharp = [edge for edge in self.sharp if edge.fit.ok]
        covered = {edge.observable.indices for edge in sharp}
        general = [
            e
            for e in self.general
            if e.observable.kind != "mt2" or e.observable.indices not in covered
        ]
        return [edge for edge in general + sharp if edge.fit.ok and self.survives(edge)]

    def _first_estimate(self) -> Estimate | None:
        repeated = [d for d in self.samples if d.has_repeats]
        if not repeated:
            return self._estimate(self.reliable())
        # With repeated kinds the minimum picks the softest objects, so only some steps keep their
        # edge. Try each step as the one, and keep the spectrum whose toy looks most like the data.
        data, n = repeated[-1], repeated[-1].steps
        steps: list[tuple[int, ...]] = [(n, c + 1, c) for c in range(n) if data.is_repeated(c + 1)]
        data.by_maximum.clear()
        rough = {
            npc: _rough(fit_edge(data, Observable("mt2", npc), [1.0, 0.5], None))
            for npc in (*steps, (n, n, 0))
            if data.has(Observable("mt2", npc))
        }
        trials = []
        for kept in steps:
            self.lost = set(steps) - {kept}
            direct = self.reliable()
            known = {edge.observable.indices for edge in direct}
            stand_ins = [e for npc, e in rough.items() if npc not in self.lost | known]
            if working := self._estimate(direct + stand_ins):
                toy = Toy(data, model_of(data, working.masses, working.width), SMALL_TOY)
                trials.append((_mismatch(data, toy, rough), working, toy, stand_ins))
        self.lost = set(steps)
        if not trials:
            return None
        mismatch, working, toy, self._stand_ins = min(trials, key=lambda trial: trial[0])
        if mismatch > _MISMATCH:
            return None
        sharp = {npc: Observable("mt2", npc, working.masses[npc[2]]) for npc in steps}
        self.lost = {npc for npc in steps if toy.survival(sharp[npc]) < _SURVIVES}
        data.by_maximum.update(npc for npc in self.lost if toy.purity(sharp[npc]) > _PURE)
        return working

    def make_toys(self, most: int, spins: bool = True) -> None:
        """Templates have no widths or spins of their own, since the fit supplies both."""
        assert self.working is not None
        masses = [
            e for e in self.general if e.observable.kind == "minv" and e.fit.details.get("exponent")
        ]
        for data in self.samples:
            ramps = [e.observable.indices[0] for e in masses if e.steps == data.steps and spins]
            model = model_of(data, self.working.masses, self.working.width if spins else 0.0)
            events = int(min(max(5.0 * data.events, 100_000), most))
            self.toys[data.steps] = Toy(data, model, events, tuple(ramps[:1]))

    def _with_templates(self, most: int) -> None:
        if self.working is not None:
            self.make_toys(most, spins=False)
            edges = (
                general_edges(data, self.options, self.toys[data.steps]) for data in self.samples
            )
            self.general = list(itertools.chain(*edges))

    def sharpen(self) -> None:
        before: list[Observable] = []
        for round_ in range(4):
            if self.working is None:
                return
            if self.uses_templates and round_ < 3:
                self._with_templates(LARGE_TOY if round_ else LARGE_TOY // 3)
            found = [
                sharp_edge(data, subsystem, self.working, self.toys.get(data.steps))
                for data in self.samples
                for subsystem in subsystems_to_sharpen(data)
                if subsystem not in self.lost - data.by_maximum
            ]
            self.sharp = [edge for edge in found if edge is not None]
            self.working = self._estimate(self.reliable()) or self.working
            if before == (before := [edge.observable for edge in self.sharp]) and round_:
                return

    def reject_templates(self) -> str:
        """For when the edges fix no spectrum, and so the one behind their shapes is a guess."""
        guess = "its shape comes from a spectrum that the data do not fix"
        self.sharp = [edge.noting(guess, ok=False) if edge.fit.ok else edge for edge in self.sharp]
        return (
            "assignments of like objects hide the steps' own edges, unless one step is much softer:"
            " fix a mass, or give the pairing"
        )

    def reject_off_shell(self) -> str | None:
        """A virtual X_k gives its two steps thin tails, which would pass for blurred edges."""
        if self.working is None:
            return None
        masses, reliable = self.working.masses, self.reliable()
        for pair in (edge for edge in reliable if edge.observable.kind == "minv"):
            k = pair.observable.indices[0]
            blurs = [_blur(edge) for edge in reliable if _touches(edge, k)]
            full = pair.value > 0.97 * (masses[k + 1] - masses[k - 1])
            if full and min(blurs, default=0.0) > 0.05 + 2.0 * _blur(pair):
                for edges in (self.general, self.sharp):
                    thin = f"a thin tail, if X{k} is off shell"
                    edges[:] = [e.noting(thin, ok=False) if _touches(e, k) else e for e in edges]
                self.working = None
                return (
                    f"X{k} seems off shell: {pair.name} ends sharply at M{k + 1} − M{k - 1}, as in"
                    " a three-body decay, and neither step has a sharp edge of its own"
                )
        return None


def _touches(edge: Edge, k: int) -> bool:
    """Whether the edge is that of one step, into X_k or out of it."""
    return edge.observable.is_one_step and k in edge.observable.indices[1:]


def _blur(edge: Edge) -> float:
    details = edge.fit.details
    return (details["resolution"] + details["half_width"]) / (
        edge.value - edge.observable.test_mass
    )


def _rough(edge: Edge) -> Edge:
    """A thin edge taken at face value: good enough to place test masses, and never published."""
    return edge.with_error("thin", 0.02 * edge.value) if edge.fit.ok else edge


def _mismatch(data: Data, toy: Toy, subsystems: Iterable[tuple[int, ...]]) -> float:
    observables = [Observable("mt2", npc) for npc in subsystems]
    pairs = [
        [s.upper_quantile(0.01) for s in (data.spectrum(o), toy.spectrum(o))] for o in observables
    ]
    return max(abs(math.log((seen + 1e-9) / (made + 1e-9))) for seen, made in pairs)
