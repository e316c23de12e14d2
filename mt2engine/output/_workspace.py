"""A search's yields as a workspace for pyhf."""

import functools
import hashlib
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
from ._expected_rates import ExpectedRates
from ._modifiers import SAFE_PULL, safe_shifts
from ._yield_table import NOMINAL, YieldTable

SIGNAL_STRENGTH = "mu"
_PYHF_BOUND = 10.0  # pyhf's default upper bound on a factor
# A fit at a large μ drives the signal's staterror to its bound, and fails if that is pyhf's 1e-10.
_MIN_GAMMA = 0.01
_MIN_NORM = 0.1  # a factor at −1σ must be above zero, even for an uncertainty of 100%
_MAX_POINT_LIMIT = 200.0  # in μ: a higher bound would make the fits of the strongest points fail
_SUSPECT_FREE_FACTOR = 3.0  # warn if a free background is scaled up or down by more
_BOUND_MARGIN = 5.0  # a bound over its rough estimate; the expected-limit band needs about 2.5
# pyhf splits its names at /, and json2xml makes them into names of files and keys in a ROOT file.
_UNSAFE = re.compile(r"[/;:]")
_RESERVED = (SIGNAL_STRENGTH, "lumi", "Lumi", "")  # json2xml takes lumi for HistFactory's own


class Workspace:
    """A pyhf workspace. With a grid it is background-only, and a patch adds each signal point."""

    def __init__(self, table: YieldTable) -> None:
        self._table, self._regions, self._used_names = table, channels(table.regions), {*_RESERVED}
        self._signals = [] if table.settings.grid else table.processes("signal")
        self._points = [point.name for point in table.points]
        self._entries = {entry.name: entry for entry in table.settings.processes}
        if table.settings.grid:
            self._entries |= dict.fromkeys(self._points, table.settings.grid)
        self._staterrors = {
            (region, is_signal): self._unique_name(
                f"staterror_{_safe_name(region)}{'_signal' * is_signal}"
            )
            for is_signal in (False, True)
            for region in self._regions
        }
        modelled = [*table.processes("background"), *self._signals]
        self._used_names.update(
            modifier["name"]
            for name in (*modelled, *self._points[:1])
            for modifier in self._norm_modifiers(name)
        )
        self._pulls = {name: self._unique_name(name) for name, _, _ in table.systematics}
        self._bounded: dict[str, None] = {}
        self._reduced_systematics: dict[str, None] = {}
        self._reduced_bins: list[str] = []
        self._rates = ExpectedRates(table, self._regions)
        self._channels = [
            {
                "name": _safe_name(region),
                "samples": [self._sample(region, name) for name in table.roles if name in modelled],
            }
            for region in self._regions
        ]
        self._patches = {
            name: [self._sample(region, name) for region in self._regions] for name in self._points
        }

    def _unique_name(self, name: str) -> str:
        while name in self._used_names:
            name += "_variation"
        self._used_names.add(name)
        return name

    def _norm_modifiers(self, process: str) -> Iterator[Json]:
        """Yield the modifiers that scale a whole process."""
        entry, luminosity_error = self._entries.get(process), self._table.settings.luminosity_error
        if entry is None:
            return
        name = _safe_name(re.sub(r"[{}]", "", entry.name) if entry.parameters else entry.name)
        if entry.free:
            yield {"name": f"{SIGNAL_STRENGTH}_{name}", "type": "normfactor", "data": None}
        if entry.uncertainty:
            yield _normsys(f"norm_{name}", entry.uncertainty)
        if luminosity_error and not entry.free and entry.role != "estimate":
            yield _normsys("luminosity", luminosity_error)
        if entry.role == "signal":
            yield {"name": SIGNAL_STRENGTH, "type": "normfactor", "data": None}

    def _varied(self, region: str, process: str) -> Iterator[Floats]:
        for _, up, down in self._table.systematics:
            nominal, high, low = (
                self._table.sums(region, process, name)[1] for name in (NOMINAL, up, down or up)
            )
            yield from (
                self._rates.floored(region, process, weights)
                for weights in (high, low if down else 2.0 * nominal - high)
            )

    def _sample(self, region: str, process: str) -> Json:
        table, role = self._table, self._table.roles[process]
        _, weights, squares = table.sums(region, process)
        nominal = self._rates.floored(region, process, weights)
        # A staterror is relative to the total of the samples that share it, so a bin that holds
        # only the floor must have no uncertainty.
        sharing = [process] if role == "point" else table.processes(role)
        has_a_rate = np.any([table.sums(region, name)[1] > 0.0 for name in sharing], axis=0)
        errors = np.where(has_a_rate, np.sqrt(squares), 0.0)
        staterror = self._staterrors[region, role != "background"]
        modifiers: list[Json] = [{"name": staterror, "type": "staterror", "data": errors.tolist()}]
        varied = np.reshape(list(self._varied(region, process)), (-1, 2, len(nominal)))
        shifts = safe_shifts(nominal, varied, not (weights > 0.0).any())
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
                self._reduced_systematics[systematic] = None
            if needs_bounds:
                self._bounded[name] = None
        if bins := [*map(str, np.flatnonzero(shifts.is_reduced.any(axis=0)))]:
            label = "bins" if bins[1:] else "bin"
            self._reduced_bins.append(f"{process} in {region} ({label} {listed(bins, 6)})")
        return {
            "name": _safe_name(process),
            "data": nominal.tolist(),
            "modifiers": [*modifiers, *self._norm_modifiers(process)],
        }

    def _rough_limit(self) -> float:
        if self._points:
            return min(self._rates.rough_limit([name] for name in self._points), _MAX_POINT_LIMIT)
        return self._rates.rough_limit([self._signals])

    def _parameters(self) -> Iterator[Json]:
        if self._signals or self._points:
            bound = max(_PYHF_BOUND, math.ceil(_BOUND_MARGIN * self._rough_limit()))
            yield {"name": SIGNAL_STRENGTH, "bounds": [[0.0, float(bound)]]}
            for region in self._regions:
                bounds = [[_MIN_GAMMA, _PYHF_BOUND]] * len(self._rates.observed(region))
                yield {"name": self._staterrors[region, True], "bounds": bounds}
        for process, factor in self._rates.free_factors.items():
            if (bound := math.ceil(_BOUND_MARGIN * factor)) > _PYHF_BOUND:
                yield {
                    "name": next(self._norm_modifiers(process))["name"],
                    "bounds": [[0.0, float(bound)]],
                }
        yield from ({"name": name, "bounds": [[-SAFE_PULL, SAFE_PULL]]} for name in self._bounded)

    @functools.cached_property
    def _content(self) -> Json:
        poi = SIGNAL_STRENGTH if self._signals or self._points else ""
        return {
            "version": "1.0.0",
            "channels": self._channels,
            "observations": [
                {"name": _safe_name(region), "data": self._rates.observed(region).tolist()}
                for region in self._regions
            ],
            "measurements": [
                {"name": "search", "config": {"poi": poi, "parameters": list(self._parameters())}}
            ],
        }

    def write(self, path: Path) -> None:
        path.write_text(json.dumps(self._content, indent=1, allow_nan=False) + "\n")

    def write_patches(self, path: Path) -> None:
        """Write the patch set. Patches change only the channels, so `pyhf cls --patch` works."""
        grid, patches = self._table.settings.grid, []
        assert grid is not None
        for point in self._table.points:
            pointers = (
                f"/channels/{k}/samples/{len(channel['samples'])}"
                for k, channel in enumerate(self._channels)
            )
            operations = [
                {"op": "add", "path": pointer, "value": sample}
                for pointer, sample in zip(pointers, self._patches[point.name], strict=True)
            ]
            name = re.sub(r"[^A-Za-z0-9_]", "_", re.sub(r"(?<=\d)\.(?=\d)", "p", point.name))
            values = [int(value) if value.is_integer() else value for value in point.values]
            patches.append({"metadata": {"name": name, "values": values}, "patch": operations})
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

    def warnings(self, overlaps: set[tuple[str, str]]) -> Iterator[str]:
        """Yield warnings about the model. `overlaps` holds the region pairs that share events."""
        table, regions = self._table, self._regions
        paired = {name for _, *pair in table.systematics for name in pair}
        if unpaired := [name for name in table.variations if name not in paired]:
            yield (
                f"the workspace leaves out {listed(unpaired)}, because a nuisance parameter needs"
                " an up and a down variation: name them x_up and x_down, or set symmetrise = true"
            )
        if shared := [
            f"{first} and {second}"
            for first, second in sorted(overlaps)
            if {first, second} <= {*regions}
        ]:
            yield (
                "channels of the workspace share events, but pyhf treats them as independent:"
                f" {listed(shared, 4)}"
            )
        if len(self._signals) > 1:
            yield (
                f"the workspace adds up the signals {listed(self._signals, 4)}: if they are"
                " alternatives, remove each of the others with pyhf prune --sample"
            )
        if table.settings.grid and (signals := table.processes("signal")):
            yield (
                "the workspace of a grid is background-only, so it leaves out the signal"
                f" {listed(signals, 4)}"
            )
        yield from self._yield_warnings()

    def _yield_warnings(self) -> Iterator[str]:
        table, regions = self._table, self._regions
        if self._rates.negative:
            places = listed(self._rates.negative, 4)
            yield f"the workspace replaces the negative yield of {places} by zero"
        if self._reduced_bins:
            yield (
                f"the workspace reduces the shifts of {listed(self._reduced_systematics, 4)} for"
                f" {listed(self._reduced_bins, 4)}, where a pull would make the yield negative."
                " yields.csv has the full shifts. Wider bins or more simulated events avoid this"
            )
        if self._signals and not any(
            self._rates.total(region, self._signals).any() for region in regions
        ):
            yield "the workspace has no signal in any channel, so it gives no limit"
        for name, factor in self._rates.free_factors.items():
            if not 1.0 / _SUSPECT_FREE_FACTOR < factor < _SUSPECT_FREE_FACTOR:
                yield (
                    f"the free background {name} must be scaled by {factor:.3g} to match the data."
                    " Check its cross section, because pyhf computes the relative statistical"
                    " errors from the unscaled yields"
                )
        if empty := [
            point
            for point in self._points
            if not any(self._rates.total(region, [point]).any() for region in regions)
        ]:
            yield f"{listed(empty, 4)}: no signal in any channel, so the patch gives no limit"
        if (self._signals or self._points) and (
            without_background := [
                region for region in regions if _lacks_a_background(table, region)
            ]
        ):
            yield (
                f"some bins of {listed(without_background, 4)} have signal or data but no"
                " background, which makes a limit too strong"
            )


def _normsys(name: str, error: float) -> Json:
    factors = {"hi": 1.0 + error, "lo": max(1.0 - error, _MIN_NORM)}
    return {"name": name, "type": "normsys", "data": factors}


def _safe_name(name: str) -> str:
    return _UNSAFE.sub("_", name)


def _lacks_a_background(table: YieldTable, region: str) -> bool:
    others = sum(table.total(region, role)[0] for role in ("signal", "point", "data"))
    return bool(np.any((others > 0) & (table.total(region, "background")[1] <= 0.0)))
