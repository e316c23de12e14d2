"""A search's yields, by region, process and variation."""

import copy
import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..analysis._analysis import JobSettings
from ..analysis._regions import is_blind
from ..common._counts import GridPoint, Yield
from ..common._json import Json
from ..common._types import Floats

NOMINAL = "nominal"
ONLY_PROCESS = "events"  # plain files count as one simulated process


class YieldTable:
    """The number of events, Σw and Σw² in each bin.

    In `roles`, an estimate counts as a "background", and each grid point has the role "point".
    """

    def __init__(
        self, settings: JobSettings, yields: Iterable[Yield], points: Sequence[GridPoint] = ()
    ) -> None:
        self.settings, self.points = settings, points
        self.regions, self.variations = settings.regions, list(settings.variations)
        self.roles: dict[str, str] = {
            entry.name: "background" if entry.role == "estimate" else entry.role
            for entry in settings.processes
            if not entry.parameters
        }
        self.roles |= (
            {point.name: "point" for point in points}
            if settings.processes
            else {ONLY_PROCESS: "background"}
        )
        self._sums: dict[tuple[str, str, str], Floats] = {}
        for row in yields:
            self._add(
                (row.region, self.process_of(row.sample), row.variation),
                row.bin,
                (row.events, row.weight, row.weight2),
            )
        for point in points:
            for region, bin_index, _, variation, *sums in point.yields:
                self._add((region, point.name, variation), bin_index, sums)

    def _add(self, key: tuple[str, str, str], bin_index: int, sums: Sequence[float]) -> None:
        if key not in self._sums:
            self._sums[key] = self.sums(*key)
        self._sums[key][:, bin_index] += sums

    @classmethod
    def of(cls, results: Json) -> "YieldTable":
        yields = (Yield(**entry) for entry in results.get("yields", ()))
        points = [GridPoint.model_construct(**point) for point in results.get("points", ())]
        return cls(JobSettings.model_validate(results["settings"]), yields, points)

    def with_signals(self, points: Iterable[str]) -> "YieldTable":
        """Return a table in which these points are signals, and the others are left out."""
        table = copy.copy(self)
        table.roles = {name: role for name, role in self.roles.items() if role != "point"}
        table.roles |= dict.fromkeys(points, "signal")
        return table

    def process_of(self, sample: int) -> str:
        return self.settings.processes[sample].name if self.settings.processes else ONLY_PROCESS

    def processes(self, *roles: str) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def shows_data(self, region: str) -> bool:
        return "data" in self.roles.values() and not is_blind(self.regions, region)

    def ranges(self, region: str) -> list[str]:
        """Return a description of the range of each bin in a region."""
        axes = [
            [f"{axis} in [{low:.10g}, {high:.10g})" for low, high in itertools.pairwise(edges)]
            for axis, edges in self.regions[region].bins.items()
        ]
        return [" and ".join(parts) for parts in itertools.product(*axes)]

    def sums(self, region: str, process: str, variation: str = NOMINAL) -> Floats:
        if (sums := self._sums.get((region, process, variation))) is not None:
            return sums
        axes = self.regions[region].bins.values()
        return np.zeros((3, math.prod(len(edges) - 1 for edges in axes)))

    def total(self, region: str, role: str, variation: str = NOMINAL) -> Floats:
        process_sums = (self.sums(region, name, variation) for name in self.processes(role))
        return sum(process_sums, self.sums(region, ""))

    @property
    def systematics(self) -> list[tuple[str, str, str | None]]:
        """Each systematic's name and its up and down variations. Down is None if symmetrised."""
        systematics: list[tuple[str, str, str | None]] = []
        for name, variation in self.settings.variations.items():
            if (
                name.endswith("_up")
                and (down := f"{name.removesuffix('_up')}_down") in self.variations
            ):
                systematics.append((name.removesuffix("_up"), name, down))
            elif variation.symmetrise:
                systematics.append((name, name, None))
        return systematics
