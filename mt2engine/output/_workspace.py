"""A search's yields as a workspace for pyhf."""

import json
import math
import re
from collections.abc import Iterator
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
_ROOM_FOR_THE_LIMIT = 5.0  # times a rough one; the band of expected limits needs about 2.5
# pyhf splits its names at /, and json2xml makes them into names of files and keys in a ROOT file.
_UNSAFE = re.compile(r"[/;:]")
_RESERVED = (SIGNAL_STRENGTH, "lumi", "Lumi", "")  # json2xml takes lumi for HistFactory's own


class Workspace:
    def __init__(self, table: YieldTable) -> None:
        self._table, self._regions = table, channels(table.regions)
        self._signals, self._taken = table.processes("signal"), {*_RESERVED}
        self._staterrors = {
            (region, role): self._unique(f"staterror_{_safe(region)}{ending}")
            for role, ending in (("background", ""), ("signal", "_signal"))
            for region in self._regions
        }
        self._pulls = [self._unique(stem) for stem in table.pairs]
        self._bounded: dict[str, None] = {}
        self._reduced: dict[str, dict[str, None]] = {}  # where each pair is
        self._channels = [
            {
                "name": _safe(region),
                "samples": [
                    self._sample(region, name) for name in table.processes("background", "signal")
                ],
            }
            for region in self._regions
        ]

    def _unique(self, name: str) -> str:
        while name in self._taken:
            name += "_variation"
        self._taken.add(name)
        return name

    def _rates(self, region: str, process: str, variation: str = NOMINAL) -> Floats:
        least = _LEAST if self._table.roles[process] == "background" else 0.0
        return np.maximum(self._table.sums(region, process, variation)[1], least)

    def _total(self, region: str, role: str) -> Floats:
        rates = (self._rates(region, name) for name in self._table.processes(role))
        return sum(rates, self._table.sums(region, "")[1])

    def _sample(self, region: str, process: str) -> Json:
        table, role = self._table, self._table.roles[process]
        nominal, is_filled = self._rates(region, process), table.sums(region, process)[1] > 0.0
        # pyhf takes an error relative to the samples that share it, so the floor cannot carry one.
        has_a_rate = np.any([table.sums(region, x)[1] > 0.0 for x in table.processes(role)], axis=0)
        errors = np.where(has_a_rate, np.sqrt(table.sums(region, process)[2]), 0.0)
        modifiers: list[Json] = [
            {"name": self._staterrors[region, role], "type": "staterror", "data": errors.tolist()}
        ]
        varied = [
            self._rates(region, process, f"{stem}_{side}")
            for stem in table.pairs
            for side in ("up", "down")
        ]
        shifts = sound_shifts(
            nominal, np.reshape(varied, (-1, 2, len(nominal))), not is_filled.any()
        )
        for stem, name, factors, shapes, is_reduced, needs_bounds in zip(
            table.pairs, self._pulls, *shifts, strict=True
        ):
            data = {"hi_data": shapes[0].tolist(), "lo_data": shapes[1].tolist()}
            modifiers.append({"name": name, "type": "histosys", "data": data})
            if (factors != 1.0).any():
                data = dict(zip(("hi", "lo"), factors.tolist(), strict=True))
                modifiers.append({"name": name, "type": "normsys", "data": data})
            if is_reduced.any():
                self._reduced.setdefault(stem, {})[f"{process} in {region}"] = None
            if needs_bounds:
                self._bounded[name] = None
        if role == "signal":
            modifiers.append({"name": SIGNAL_STRENGTH, "type": "normfactor", "data": None})
        return {"name": _safe(process), "data": nominal.tolist(), "modifiers": modifiers}

    def _observed(self, region: str) -> Floats:
        if self._table.shows_data(region):
            return np.asarray(self._table.total(region, "data")[1])
        return self._total(region, "background")

    def _rough_limit(self) -> float:
        """Return the best limit on μ from counting in one bin or in all, or else the excess."""
        table, rows = self._table, []
        for region in self._regions:
            background, (_, _, variance) = (
                self._total(region, "background"),
                table.total(region, "background"),
            )
            for name in table.variations:
                variance = variance + (table.total(region, "background", name)[1] - background) ** 2
            signal = self._total(region, "signal"), table.total(region, "signal")[2]
            rows.append([self._observed(region), background, variance, *signal])
        bins = np.hstack(rows)
        seen, background, variance, signal, signal_variance = np.column_stack(
            [bins, bins.sum(axis=1)]
        )
        surely = np.maximum(signal - 2.0 * np.sqrt(signal_variance), 0.1 * signal)
        excess = np.maximum(seen - background, 0.0)
        events = excess + 3.0 + 2.0 * np.sqrt(np.maximum(seen, background) + variance)
        if not signal[-1] > 0.0:
            return 0.0
        return float(
            max(np.min(events[signal > 0.0] / surely[signal > 0.0]), excess[-1] / signal[-1])
        )

    def _parameters(self) -> Iterator[Json]:
        if self._signals:
            bound = max(_PYHF_BOUND, math.ceil(_ROOM_FOR_THE_LIMIT * self._rough_limit()))
            yield {"name": SIGNAL_STRENGTH, "bounds": [[0.0, float(bound)]]}
            for region in self._regions:
                bounds = [[_LEAST_GAMMA, _PYHF_BOUND]] * len(self._observed(region))
                yield {"name": self._staterrors[region, "signal"], "bounds": bounds}
        yield from ({"name": name, "bounds": [[-SAFE_PULL, SAFE_PULL]]} for name in self._bounded)

    def write(self, path: Path) -> None:
        config = {
            "poi": SIGNAL_STRENGTH if self._signals else "",
            "parameters": list(self._parameters()),
        }
        workspace = {
            "version": "1.0.0",
            "channels": self._channels,
            "observations": [
                {"name": _safe(x), "data": self._observed(x).tolist()} for x in self._regions
            ],
            "measurements": [{"name": "search", "config": config}],
        }
        path.write_text(json.dumps(workspace, indent=1, allow_nan=False) + "\n")

    def doubts(self, overlaps: set[tuple[str, str]]) -> Iterator[str]:
        """`overlaps` are the regions that share events."""
        table, regions = self._table, self._regions
        paired = {f"{stem}_{side}" for stem in table.pairs for side in ("up", "down")}
        if alone := [name for name in table.variations if name not in paired]:
            yield (
                f"the workspace leaves out {listed(alone)}: it takes only pairs named x_up"
                " and x_down"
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
        yield from self._of_the_yields()

    def _of_the_yields(self) -> Iterator[str]:
        table, regions = self._table, self._regions
        names = [NOMINAL, *(f"{stem}_{side}" for stem in table.pairs for side in ("up", "down"))]
        negative = [
            f"{process} in {region}"
            for region in regions
            for process in table.processes("background", "signal")
            if any((table.sums(region, process, name)[1] < 0.0).any() for name in names)
        ]
        if negative:
            places = listed(negative, 4)
            yield f"the workspace has zero in the place of a negative yield of {places}"
        if reduced := {place: None for each in self._reduced.values() for place in each}:
            yield (
                f"the workspace reduces the shifts of {listed(self._reduced, 4)} in some bins of"
                f" {listed(reduced, 4)}, where a pull would make the rate negative: wider bins or"
                " more simulated events avoid that"
            )
        if self._signals and not any(self._total(region, "signal").any() for region in regions):
            yield "the workspace has no signal in any channel, so it gives no limit"
        if self._signals and (bare := [x for x in regions if _lacks_a_background(table, x)]):
            yield (
                f"some bins of {listed(bare, 4)} have signal or data but no background, which"
                " makes a limit too strong"
            )


def _safe(name: str) -> str:
    return _UNSAFE.sub("_", name)


def _lacks_a_background(table: YieldTable, region: str) -> bool:
    others = table.total(region, "signal")[0] + table.total(region, "data")[0]
    return bool(np.any((others > 0) & (table.total(region, "background")[1] <= 0.0)))
