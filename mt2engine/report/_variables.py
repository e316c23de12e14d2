"""The distribution of each of the user's variables, over all events or in one region."""

import numpy as np

from ..common._histograms import EventSet, Folders, Histograms
from ..common._json import Json
from ..common._names import as_key
from ..common._types import Floats
from ..output._yield_table import NOMINAL, YieldTable
from ..variables._binning import SIGNED_EDGES
from ._figure import Picture, as_text
from ._stack import Stack, stack_figure
from ._symbols import VariableSymbols

_MIN_BINS, _MAX_BINS = 6, 40
_TAIL = 0.001  # the fraction of events that may lie beyond either end of an automatic range


def _coarse_edges(edges: Floats, filled: Floats, entries: int) -> Floats:
    """Pick fine edges that give roughly equal bins and cover all but the extreme tails."""
    cumulative = np.append(0.0, filled[1:-1].cumsum()) / (filled[1:-1].sum() or 1.0)
    first, last = np.minimum(np.searchsorted(cumulative, [_TAIL, 1.0 - _TAIL]), len(edges) - 1)
    low, high = (edges[max(first - 1, 0)], edges[last]) if cumulative[-1] else (0.0, 1.0)
    low = 0.0 if 0.0 <= low < 0.02 * high else low  # otherwise a bin would extend below a cut
    count = int(np.clip(0.7 * np.sqrt(entries), _MIN_BINS, _MAX_BINS))
    uniform = np.linspace(low, high + 0.02 * max(abs(high), high - low), count + 1)
    coarse: Floats = edges[np.unique(np.minimum(np.searchsorted(edges, uniform), len(edges) - 1))]
    return coarse


class VariablePlots:
    def __init__(self, results: Json, histograms: Folders) -> None:
        self._settings, self._histograms = results["settings"], histograms
        self.yields, self.variables = YieldTable.of(results), self._settings["variables"]
        self.table = self.yields.with_signals([])  # a grid's points have no histograms
        texts = {name: variable["value"] for name, variable in self.variables.items()}
        self._symbols = VariableSymbols(texts | self._settings.get("define", {}))

    def axis_label(self, name: str) -> str:
        symbol = self._symbols.symbol(name)
        label = f"{symbol.math} ({as_text(name, 30)})" if symbol else as_text(name, 40)
        if name == "met":
            label = r"$p_\mathrm{T}^\mathrm{miss}$"
        return f"{label} [{unit}]" if (unit := self._symbols.unit(name)) else label

    def _folder(self, process: str, region: str, variation: str = NOMINAL) -> Histograms:
        events = EventSet(
            process=process if self._settings.get("processes") else "",
            variation="" if variation == NOMINAL else variation,
            region=region,
        )
        return self._histograms.get(events, Histograms())

    def of_all_events(self) -> list[Picture]:
        with_data = not any(region.blind for region in self.table.regions.values())
        return [self._picture(name, "", with_data) for name in self.variables]

    def in_region(self, region: str, observed: int) -> list[Picture]:
        """Plot each variable in a region that has `observed` data events.

        A histogram may hold fewer, because some events are blind or lack the variable.
        """
        shows_data, pictures = self.table.shows_data(region), []
        for name in self.variables:
            drawn = sum(
                self._folder(process, region).entries(name)
                for process in self.table.processes("data")
            )
            is_complete = (
                not shows_data
                or drawn == observed
                or not self.variables[name].get("required", True)
            )
            note = "" if is_complete else " Data in the bins of a blind region are left out."
            pictures.append(self._picture(name, region, shows_data, note))
        return pictures

    def _picture(self, name: str, region: str, with_data: bool, note: str = "") -> Picture:
        variable, table = self.variables[name], self.table
        edges = np.array(variable["bins"] or SIGNED_EDGES, float)

        def fine(process: str, variation: str = NOMINAL) -> Floats:
            folder = self._folder(process, region, variation)
            return folder[name][:, 0] if name in folder else np.zeros((2, len(edges) + 1))

        drawn = [process for process, role in table.roles.items() if with_data or role != "data"]
        magnitudes = [np.abs(fine(process)[0]) for process in drawn]
        filled = sum(
            (counts / (counts.sum() or 1.0) for counts in magnitudes), np.zeros(len(edges) + 1)
        )
        entries = max((self._folder(process, region).entries(name) for process in drawn), default=0)
        shown = edges if variable["bins"] else _coarse_edges(edges, filled, entries)
        starts = np.append(0, 1 + np.searchsorted(edges, shown))

        def coarse(process: str, variation: str) -> Floats:
            return np.add.reduceat(fine(process, variation), starts, axis=1)[:, 1:-1]

        stack = Stack.of(table, coarse, with_data, [] if region else table.variations)
        below, *_, above = np.add.reduceat(filled, starts) / (filled.sum() or 1.0)
        beyond = [
            f"{fraction:.1%} {side} the range"
            for side, fraction in (("below", below), ("above", above))
            if fraction > 2.0 * _TAIL
        ]
        return Picture(
            stack_figure(stack, shown, self.axis_label(name)),
            f"{name} {as_key(region)}".strip(),
            (f" Not drawn: {' and '.join(beyond)}." if beyond else "") + note,
            self._symbols.symbol(name),
            f"{name} =",
            variable["value"],
        )
