"""A search's yields, by region, process and variation."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from ..analysis._analysis import JobSettings
from ..analysis._regions import Regions, RegionSettings, is_blind
from ..common._counts import Yield
from ..common._json import Json
from ..common._types import Floats

NOMINAL = "nominal"
ONLY_PROCESS = "events"  # plain files count as one simulated process


class YieldTable:
    """Events, Σw and Σw² in each bin. `entries` are the name and the role of each sample."""

    def __init__(
        self,
        regions: Regions,
        entries: Sequence[tuple[str, str]],
        variations: Sequence[str],
        yields: Sequence[Yield],
    ) -> None:
        self.regions, self.variations, self._entries = regions, variations, entries
        self.roles = dict(entries) or {ONLY_PROCESS: "background"}
        self._sums: dict[tuple[str, str, str], Floats] = {}
        for own in yields:
            key = own.region, self.process_of(own.sample), own.variation
            sums = self._sums.setdefault(key, self.sums(*key))
            sums[:, own.bin] += own.events, own.weight, own.weight2

    @classmethod
    def of_a_job(cls, settings: JobSettings, yields: Sequence[Yield]) -> "YieldTable":
        entries = [(process.name, process.role) for process in settings.processes]
        return cls(settings.regions, entries, list(settings.variations), yields)

    @classmethod
    def of(cls, results: Json) -> "YieldTable":
        settings = results["settings"]
        return cls(
            {name: RegionSettings(**own) for name, own in settings.get("regions", {}).items()},
            [(own["name"], own.get("role", "background")) for own in settings.get("processes", ())],
            list(settings.get("variations", ())),
            [Yield(**own) for own in results.get("yields", ())],
        )

    def process_of(self, sample: int) -> str:
        return self._entries[sample][0] if self._entries else ONLY_PROCESS

    def processes(self, *roles: str) -> list[str]:
        return [name for name, role in self.roles.items() if role in roles]

    def shows_data(self, region: str) -> bool:
        return bool(self.processes("data")) and not is_blind(self.regions, region)

    def ranges(self, region: str) -> list[str]:
        """Say what each bin holds."""
        axes = [
            [f"{axis} in [{low:.10g}, {high:.10g})" for low, high in itertools.pairwise(edges)]
            for axis, edges in self.regions[region].bins.items()
        ]
        return [" and ".join(parts) for parts in itertools.product(*axes)]

    def sums(self, region: str, process: str, variation: str = NOMINAL) -> Floats:
        if (found := self._sums.get((region, process, variation))) is not None:
            return found
        axes = self.regions[region].bins.values()
        return np.zeros((3, math.prod(len(edges) - 1 for edges in axes)))

    def total(self, region: str, role: str, variation: str = NOMINAL) -> Floats:
        each = (self.sums(region, name, variation) for name in self.processes(role))
        return sum(each, self.sums(region, ""))

    @property
    def pairs(self) -> list[str]:
        """The x of each pair of variations x_up and x_down."""
        stems = (name.removesuffix("_up") for name in self.variations if name.endswith("_up"))
        return [stem for stem in stems if f"{stem}_down" in self.variations]
