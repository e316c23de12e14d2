"""A search's yields as a workspace for pyhf."""

import functools
import hashlib
import json
import math
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..analysis._regions import channels
from ..common._errors import listed
from ..common._json import Json
from ..common._types import Floats
from ._modifiers import SAFE_PULL, sound_shifts
from ._yield_table import NOMINAL, YieldTable

SIGNAL_STRENGTH = "mu"
# A bin in which nothing is expected has no likelihood at all once an event is seen there. With a
# floor below the step of its numerical derivatives, pyhf's fit does not move, and gives CLs = 1.
_LEAST = 1e-6
_PYHF_BOUND = 10.0  # on a factor, by default
# A fit at a large μ drives the signal's staterror to its bound, and fails if that is pyhf's 1e-10.
_LEAST_GAMMA = 0.01
_LEAST_NORM = 0.1  # a factor at −1σ must be above zero, even for an uncertainty of 100%
_WEAKEST_POINT = 200.0  # in μ: a higher bound would make the fits of the strongest points fail
_FAR_FROM_ONE = 3.0  # for a free factor
_ITERATIONS = 500  # for the free factors, which then have four digits
_ROOM_FOR_THE_LIMIT = 5.0  # times a rough one; the band of expected limits needs about 2.5
# pyhf splits its names at /, and json2xml makes them into names of files and keys in a ROOT file.
_UNSAFE = re.compile(r"[/;:]")
_RESERVED = (SIGNAL_STRENGTH, "lumi", "Lumi", "")  # json2xml takes lumi for HistFactory's own


class Workspace:
    """With a grid it has no signal, and each point has a patch that adds it."""

    def __init__(self, table: YieldTable) -> None:
        self._table, self._regions, self._taken = table, channels(table.regions), {*_RESERVED}
        self._signals = [] if table.settings.grid else table.processes("signal")
        self._points = [point.name for point in table.points]
        self._entries = {entry.name: entry for entry in table.settings.processes}
        if table.settings.grid:
            self._entries |= dict.fromkeys(self._points, table.settings.grid)
        self._staterrors = {
            (region, is_signal): self._unique(f"staterror_{_safe(region)}{'_signal' * is_signal}")
            for is_signal in (False, True)
            for region in self._regions
        }
        modelled = [*table.processes("background"), *self._signals]
        self._taken.update(
            x["name"] for name in (*modelled, *self._points[:1]) for x in self._norms(name)
        )
        self._pulls = {name: self._unique(name) for name, _, _ in table.systematics}
        self._bounded: dict[str, None] = {}
        self._reduced: dict[str, dict[str, None]] = {}  # where each systematic is
        self._negative: dict[str, None] = {}
        self._channels = [
            {
                "name": _safe(region),
                "samples": [self._sample(region, name) for name in table.roles if name in modelled],
            }
            for region in self._regions
        ]
        self._patches = {
            name: [self._sample(region, name) for region in self._regions] for name in self._points
        }

    def _unique(self, name: str) -> str:
        while name in self._taken:
            name += "_variation"
        self._taken.add(name)
        return name

    def _norms(self, process: str) -> Iterator[Json]:
        """Yield the modifiers that scale a whole process."""
        entry, luminosity_error = self._entries.get(process), self._table.settings.luminosity_error
        if entry is None:
            return
        name = _safe(re.sub(r"[{}]", "", entry.name) if entry.parameters else entry.name)
        if entry.free:
            yield {"name": f"{SIGNAL_STRENGTH}_{name}", "type": "normfactor", "data": None}
        if entry.uncertainty:
            yield _normsys(f"norm_{name}", entry.uncertainty)
        if luminosity_error and not entry.free and entry.role != "estimate":
            yield _normsys("luminosity", luminosity_error)
        if entry.role == "signal":
            yield {"name": SIGNAL_STRENGTH, "type": "normfactor", "data": None}

    def _floored(self, region: str, process: str, weights: Floats) -> Floats:
        if (weights < 0.0).any():
            self._negative[f"{process} in {region}"] = None
        return np.maximum(weights, _LEAST if self._table.roles[process] == "background" else 0.0)

    def _total(self, region: str, processes: Iterable[str]) -> Floats:
        rates = (self._floored(region, x, self._table.sums(region, x)[1]) for x in processes)
        return sum(rates, self._table.sums(region, "")[1])

    def _varied(self, region: str, process: str) -> Iterator[Floats]:
        for _, up, down in self._table.systematics:
            nominal, high, low = (
                self._table.sums(region, process, x)[1] for x in (NOMINAL, up, down or up)
            )
            yield from (
                self._floored(region, process, x)
                for x in (high, low if down else 2.0 * nominal - high)
            )

    def _sample(self, region: str, process: str) -> Json:
        table, role = self._table, self._table.roles[process]
        _, weights, squares = table.sums(region, process)
        nominal = self._floored(region, process, weights)
        # pyhf takes an error relative to the samples that share it, so the floor cannot carry one.
        sharing = [process] if role == "point" else table.processes(role)
        has_a_rate = np.any([table.sums(region, name)[1] > 0.0 for name in sharing], axis=0)
        errors = np.where(has_a_rate, np.sqrt(squares), 0.0)
        staterror = self._staterrors[region, role != "background"]
        modifiers: list[Json] = [{"name": staterror, "type": "staterror", "data": errors.tolist()}]
        varied = np.reshape(list(self._varied(region, process)), (-1, 2, len(nominal)))
        shifts = sound_shifts(nominal, varied, not (weights > 0.0).any())
        for (systematic, _, _), factors, shapes, is_reduced, needs_bounds in zip(
            table.systematics, *shifts, strict=True
        ):
            name = self._pulls[systematic]
            data = {"hi_data": shapes[0].tolist(), "lo_data": shapes[1].tolist()}
            modifiers.append({"name": name, "type": "histosys", "data": data})
            if (factors != 1.0).any():
                data = dict(zip(("hi", "lo"), factors.tolist(), strict=True))
                modifiers.append({"name": name, "type": "normsys", "data": data})
            if is_reduced.any():
                self._reduced.setdefault(systematic, {})[f"{process} in {region}"] = None
            if needs_bounds:
                self._bounded[name] = None
        return {
            "name": _safe(process),
            "data": nominal.tolist(),
            "modifiers": [*modifiers, *self._norms(process)],
        }

    @functools.cached_property
    def _free_factors(self) -> dict[str, float]:
        """Fit the free backgrounds to the data that are not blind, by expectation maximisation."""
        table, names = self._table, self._table.processes("background")
        is_free = np.array([name in self._entries and self._entries[name].free for name in names])
        factors, shown = np.ones(len(names)), [x for x in self._regions if table.shows_data(x)]
        if shown and is_free.any():
            rates = np.hstack([[self._total(region, [name]) for name in names] for region in shown])
            seen = np.concatenate([table.total(region, "data")[1] for region in shown])
            is_free &= rates.max(axis=1) > _LEAST  # or else no data say anything of it
            for _ in range(_ITERATIONS):
                factors[is_free] *= (
                    rates @ (seen / np.maximum(factors @ rates, _LEAST)) / rates.sum(axis=1)
                )[is_free]
        return dict(zip(names, factors.tolist(), strict=True))

    def _background(self, region: str) -> Floats:
        rates = (
            factor * self._total(region, [name]) for name, factor in self._free_factors.items()
        )
        return sum(rates, self._table.sums(region, "")[1])

    def _observed(self, region: str) -> Floats:
        if self._table.shows_data(region):
            return np.asarray(self._table.total(region, "data")[1])
        return self._background(region)

    def _in_all_bins(self, of_a_region: Callable[[str], Floats]) -> Floats:
        """Join the channels, and append their sum."""
        bins = np.concatenate([of_a_region(region) for region in self._regions])
        return np.append(bins, bins.sum())

    def _rough_limit(self) -> float:
        """Return the weakest signal's best limit on μ from counting, or else the excess."""
        table = self._table

        def variance_in(region: str) -> Floats:
            _, nominal, squares = table.total(region, "background")
            shifts = (
                table.total(region, "background", name)[1] - nominal for name in table.variations
            )
            return sum(map(np.square, shifts), squares)

        seen, variance = self._in_all_bins(self._observed), self._in_all_bins(variance_in)
        background = self._in_all_bins(self._background)
        excess = np.maximum(seen - background, 0.0)
        events = excess + 3.0 + 2.0 * np.sqrt(np.maximum(seen, background) + variance)

        def limit_on(names: Sequence[str]) -> float:
            signal = self._in_all_bins(lambda region: self._total(region, names))
            squares = self._in_all_bins(
                lambda region: np.sum([table.sums(region, x)[2] for x in names], axis=0)
            )
            surely = np.maximum(signal - 2.0 * np.sqrt(squares), 0.1 * signal)
            is_filled = signal > 0.0
            if not is_filled[-1]:
                return 0.0
            return float(
                max(np.min(events[is_filled] / surely[is_filled]), excess[-1] / signal[-1])
            )

        if self._points:
            return min(max(limit_on([name]) for name in self._points), _WEAKEST_POINT)
        return limit_on(self._signals)

    def _parameters(self) -> Iterator[Json]:
        if self._signals or self._points:
            bound = max(_PYHF_BOUND, math.ceil(_ROOM_FOR_THE_LIMIT * self._rough_limit()))
            yield {"name": SIGNAL_STRENGTH, "bounds": [[0.0, float(bound)]]}
            for region in self._regions:
                bounds = [[_LEAST_GAMMA, _PYHF_BOUND]] * len(self._observed(region))
                yield {"name": self._staterrors[region, True], "bounds": bounds}
        for process, factor in self._free_factors.items():
            if (bound := math.ceil(_ROOM_FOR_THE_LIMIT * factor)) > _PYHF_BOUND:
                yield {"name": next(self._norms(process))["name"], "bounds": [[0.0, float(bound)]]}
        yield from ({"name": name, "bounds": [[-SAFE_PULL, SAFE_PULL]]} for name in self._bounded)

    @functools.cached_property
    def _content(self) -> Json:
        poi = SIGNAL_STRENGTH if self._signals or self._points else ""
        return {
            "version": "1.0.0",
            "channels": self._channels,
            "observations": [
                {"name": _safe(x), "data": self._observed(x).tolist()} for x in self._regions
            ],
            "measurements": [
                {"name": "search", "config": {"poi": poi, "parameters": list(self._parameters())}}
            ],
        }

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(self._content, indent=1, allow_nan=False) + "\n")

    def write_patches(self, path: Path) -> None:
        """A patch touches only the channels, so that `pyhf cls --patch` takes it too."""
        grid, patches = self._table.settings.grid, []
        assert grid is not None
        for point in self._table.points:
            places = (
                f"/channels/{k}/samples/{len(channel['samples'])}"
                for k, channel in enumerate(self._channels)
            )
            steps = [
                {"op": "add", "path": place, "value": sample}
                for place, sample in zip(places, self._patches[point.name], strict=True)
            ]
            name = re.sub(r"[^A-Za-z0-9_]", "_", re.sub(r"(?<=\d)\.(?=\d)", "p", point.name))
            values = [int(value) if value.is_integer() else value for value in point.values]
            patches.append({"metadata": {"name": name, "values": values}, "patch": steps})
        text = json.dumps(self._content, sort_keys=True, ensure_ascii=False)
        metadata = {
            "description": f"the points of {grid.name}",
            "digests": {"sha256": hashlib.sha256(text.encode()).hexdigest()},
            "labels": grid.parameters,
            "references": {"hepdata": "ins0000000"},  # pyhf's schema asks for one
        }
        path.write_text(
            json.dumps(
                {"metadata": metadata, "patches": patches, "version": "1.0.0"}, allow_nan=False
            )
            + "\n"
        )

    def doubts(self, overlaps: set[tuple[str, str]]) -> Iterator[str]:
        """`overlaps` are the regions that share events."""
        table, regions = self._table, self._regions
        paired = {name for _, *pair in table.systematics for name in pair}
        if alone := [name for name in table.variations if name not in paired]:
            yield (
                f"the workspace leaves out {listed(alone)}: it takes only pairs named x_up"
                " and x_down, and those with symmetrise"
            )
        if shared := [
            f"{one} and {two}" for one, two in sorted(overlaps) if {one, two} <= {*regions}
        ]:
            yield (
                "channels of the workspace share events, which pyhf takes as independent:"
                f" {listed(shared, 4)}"
            )
        if len(self._signals) > 1:
            yield (
                f"the workspace adds up the signals {listed(self._signals, 4)}: if they are"
                " alternatives, remove each of the others with pyhf prune --sample"
            )
        if table.settings.grid and (signals := table.processes("signal")):
            yield f"with a grid the workspace has no signal, so it leaves out {listed(signals, 4)}"
        yield from self._of_the_yields()

    def _of_the_yields(self) -> Iterator[str]:
        table, regions = self._table, self._regions
        if self._negative:
            places = listed(self._negative, 4)
            yield f"the workspace has zero in the place of a negative yield of {places}"
        if reduced := {place: None for each in self._reduced.values() for place in each}:
            yield (
                f"the workspace reduces the shifts of {listed(self._reduced, 4)} in some bins of"
                f" {listed(reduced, 4)}, where a pull would make the rate negative: wider bins or"
                " more simulated events avoid that"
            )
        if self._signals and not any(self._total(x, self._signals).any() for x in regions):
            yield "the workspace has no signal in any channel, so it gives no limit"
        for name, factor in self._free_factors.items():
            if not 1.0 / _FAR_FROM_ONE < factor < _FAR_FROM_ONE:
                yield (
                    f"the data ask for {factor:.3g} times the free background {name}, while pyhf"
                    " takes the statistical errors relative to the yields as they are: check its"
                    " cross section"
                )
        if empty := [
            x for x in self._points if not any(self._total(y, [x]).any() for y in regions)
        ]:
            yield f"{listed(empty, 4)}: no signal in any channel, so the patch gives no limit"
        if (self._signals or self._points) and (
            bare := [x for x in regions if _lacks_a_background(table, x)]
        ):
            yield (
                f"some bins of {listed(bare, 4)} have signal or data but no background, which"
                " makes a limit too strong"
            )


def _normsys(name: str, error: float) -> Json:
    factors = {"hi": 1.0 + error, "lo": max(1.0 - error, _LEAST_NORM)}
    return {"name": name, "type": "normsys", "data": factors}


def _safe(name: str) -> str:
    return _UNSAFE.sub("_", name)


def _lacks_a_background(table: YieldTable, region: str) -> bool:
    others = sum(table.total(region, role)[0] for role in ("signal", "point", "data"))
    return bool(np.any((others > 0) & (table.total(region, "background")[1] <= 0.0)))
