"""The analysis file: its tables and keys. The manual's reference is made from these models."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, Field

from ._regions import RegionSettings
from ._sample import FileSettings, ObjectSettings, SampleSettings, Text, VariationSettings
from ._settings import FitSettings, Mass, Positive, Settings

MAX_TEST_MASSES = 200
MAX_BINS = 100_000
SUM_OF_THE_EVENTS = "events"  # as a sum_of_weights


class SimulationSettings(FileSettings):
    """The same chain at known masses, to calibrate on."""

    masses: list[Mass]
    """Its M0, M1 and so on, in GeV."""


class BackgroundSettings(FileSettings):
    """Simulated events of a background to a mass measurement. Their share is fitted."""

    events: tuple[Annotated[float, Field(ge=0.0)], Positive] | None = None
    """Its expected yield among the selected data, and the error of that."""


class ProcessSettings(FileSettings):
    """A process of a search. Entries of one name add up."""

    name: str
    """As the yields, the workspace and the page show it."""
    role: Literal["background", "signal", "data"] = "background"
    """Data have weight 1 and no variations."""
    cross_section: Positive | None = None
    """In pb. An event weighs `weight` × 1000 × luminosity × cross section / sum of weights."""
    sum_of_weights: float | str | None = None
    """A number; `TREE.branch` or a histogram's bin `NAME[1]`, over the files that count; or
    `"events"` for the generator's weight over the events read. By default, what the files record,
    or else that of the events."""

    @property
    def sums_its_events(self) -> bool:
        return self.sum_of_weights in (None, SUM_OF_THE_EVENTS)


class VariableSettings(Settings):
    """A column, a histogram and a plot. Its expression may stand for the whole table."""

    value: Text
    """An expression."""
    bins: list[float] | None = Field(default=None, min_length=2, max_length=MAX_BINS)
    """The finite edges of its histogram. By default, fine ones that suit any scale."""
    required: bool = True
    """An event that lacks it is dropped and counted. With `false` it stays, with a null."""


def _as_table(value: object) -> object:
    return value if isinstance(value, Mapping | VariableSettings) else {"value": value}


class JobSettings(Settings):
    """What holds for every sample."""

    test_masses: list[Mass] | None = Field(default=None, min_length=1, max_length=MAX_TEST_MASSES)
    """In GeV. By default 0, and `run` adds its own in a second pass."""
    events: bool = True
    """Write each used event's values to `events/`."""
    friend_trees: bool = False
    """Write them as ROOT friend trees."""
    skip_bad_files: bool = False
    """Go on without damaged or missing files."""
    fit: FitSettings = FitSettings()
    """What the fit of the masses is told."""
    samples: list[SampleSettings] = []
    """Several samples that share their masses. Each may have any key of a sample."""
    simulations: list[SimulationSettings] = []
    """To calibrate the masses on."""
    backgrounds: list[BackgroundSettings] = []
    """Of a mass measurement."""
    variables: dict[str, Annotated[VariableSettings, BeforeValidator(_as_table)]] = {}
    """By name."""
    variations: dict[str, VariationSettings] = {}
    """By name."""
    define: dict[str, Text] = {}
    """Named numbers and vectors. They are not stored, and drop no event."""
    regions: dict[str, RegionSettings] = {}
    """By name."""
    processes: list[ProcessSettings] = []
    """Of a search. They take the place of `files`."""
    luminosity: Positive | None = None
    """In fb⁻¹."""

    @property
    def simulated(self) -> dict[str, SimulationSettings | BackgroundSettings]:
        """By the folder of their histograms."""
        simulations = {f"simulation{k}": own for k, own in enumerate(self.simulations)}
        return simulations | {f"background{k}": own for k, own in enumerate(self.backgrounds)}

    @property
    def measures_masses(self) -> bool:
        return not self.processes and any(sample.chain for sample in self.samples)


class Analysis(SampleSettings, JobSettings):
    """A sample's keys may stand at the top, for the only sample or as defaults for all."""

    format: int = 1
    """The version of this layout."""
    out: str | None = None
    """The output folder."""

    def each_sample(self) -> list[SampleSettings]:
        """Each entry of a process is a sample too."""
        shared = {key: getattr(self, key) for key in SampleSettings.model_fields}
        samples = []
        for own in self.processes or self.samples or [SampleSettings()]:
            given = {key: getattr(own, key) for key in own.model_fields_set & shared.keys()}
            given["objects"] = self.objects | given.get("objects", {})
            if isinstance(own, ProcessSettings) and own.role == "data":
                given["weight"] = "1"
            samples.append(SampleSettings.model_validate(shared | given))
        return samples


TABLES: dict[str, type[BaseModel]] = {
    "objects": ObjectSettings,
    "variables": VariableSettings,
    "variations": VariationSettings,
    "regions": RegionSettings,
    "processes": ProcessSettings,
    "simulations": SimulationSettings,
    "backgrounds": BackgroundSettings,
    "fit": FitSettings,
    "samples": SampleSettings,
}
