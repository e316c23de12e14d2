"""The analysis file: its tables and keys. The manual's reference is made from these models."""

from collections.abc import Mapping
from typing import Annotated, Literal, Self

from pydantic import BaseModel, BeforeValidator, Field, model_validator

from ..common._errors import InputError
from ..common._patterns import matched, number_in, parameters_in
from ._regions import RegionSettings
from ._sample import FileSettings, ObjectSettings, SampleSettings, Text, VariationSettings
from ._settings import FitSettings, Mass, Names, Positive, Settings

MAX_TEST_MASSES = 200
MAX_BINS = 100_000
MAX_UNCERTAINTY = 3.0  # a larger one is surely a percentage
_FB_IN_PB = 1000.0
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
    """As the yields, the workspace and the page show it. A grid's has `{parameters}`."""
    role: Literal["background", "signal", "data", "estimate"] = "background"
    """Data have weight 1 and no variations. An estimate is a background from data: it has only its
    own `weight`, is not scaled, and takes only the variations that name it."""
    cross_section: Positive | dict[str, Positive] | None = None
    """In pb. An event weighs `weight` × 1000 × luminosity × cross section / sum of weights. A grid
    may have a table by its first parameter."""
    sum_of_weights: float | str | None = None
    """A number; `TREE.branch` or a histogram's bin `NAME[1]`, over the files that count; or
    `"events"` for the generator's weight over the events read. By default, what the files record,
    or else that of the events."""
    luminosity: Positive | None = None
    """In the place of the top-level one."""
    cuts: Names = []
    """Before the top-level cuts."""
    define: dict[str, Text] = {}
    """In the place of the top-level definitions of these names."""
    certified: str | None = None
    """CMS's JSON file of certified luminosity, which cuts on `run` and `luminosityBlock`."""
    free: bool = False
    """Give it the free factor `mu_NAME` in the workspace."""
    uncertainty: Annotated[float, Field(gt=0.0, le=MAX_UNCERTAINTY)] | None = None
    """The relative error of its normalisation, such as 0.15: `norm_NAME` in the workspace."""
    flag: str | None = None
    """For a grid: the boolean column that marks a point's events, with the `{parameters}`."""
    parameters: list[str] = []
    """Of a grid. They are read from its name, if `files` or `flag` has them too."""

    @model_validator(mode="after")
    def _with_its_parameters(self) -> Self:
        """Braces in a name alone may be LaTeX."""
        if not self.parameters and (self.flag or any(map(parameters_in, self.files))):
            self.parameters.extend(parameters_in(self.name))
        return self

    @property
    def sums_its_events(self) -> bool:
        return self.sum_of_weights in (None, SUM_OF_THE_EVENTS)

    @property
    def names_its_sum(self) -> bool:
        """Whether the sum of weights is something that each file records under a given name."""
        return isinstance(self.sum_of_weights, str) and not self.sums_its_events

    def values_at(self, point: str) -> list[float]:
        """Return the parameters of one of a grid's points."""
        texts = matched(self.name, point) or {}
        return [number_in(texts[name]) or 0.0 for name in self.parameters]

    def cross_section_at(self, point: str | None = None) -> float | None:
        if not isinstance(self.cross_section, dict):
            return self.cross_section
        first = self.values_at(str(point))[0]
        for key, cross_section in self.cross_section.items():
            if number_in(key) == first:
                return cross_section
        raise InputError(
            f"the point {point} has no cross section: cross_section lacks the key {first:g}"
        )

    def takes(self, variation: VariationSettings) -> bool:
        if variation.processes is None:
            return self.role in ("background", "signal")
        return self.name in variation.processes


class VariableSettings(Settings):
    """A column, a histogram and a plot. Its expression may stand for the whole table."""

    value: Text
    """An expression."""
    bins: list[float] | None = Field(default=None, min_length=2, max_length=MAX_BINS + 1)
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
    luminosity_error: Annotated[float, Field(gt=0.0, lt=1.0)] | None = None
    """Relative: `luminosity` in the workspace, on each simulated process that is not free."""
    defaults: dict[str, bool | float] = {}
    """By a column's name or a glob, the value to use where a file lacks that per-event column."""

    @property
    def grid(self) -> ProcessSettings | None:
        """The first entry of the grid of signals."""
        return next((process for process in self.processes if process.parameters), None)

    def events_produced(self, process: ProcessSettings, point: str | None = None) -> float | None:
        """Return 1000 × luminosity × cross section, if the entry is scaled to that."""
        luminosity = process.luminosity or self.luminosity
        cross_section = process.cross_section_at(point)
        return _FB_IN_PB * luminosity * cross_section if luminosity and cross_section else None

    def variations_of(self, process: ProcessSettings | None) -> dict[str, VariationSettings]:
        """A variation that does not apply to a process leaves it as it is. Data have none."""
        if process is None or process.role == "data":
            return {} if process else self.variations
        return {
            name: x if process.takes(x) else VariationSettings()
            for name, x in self.variations.items()
        }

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
            if isinstance(own, ProcessSettings):
                given["cuts"] = [*own.cuts, *self.cuts]
                if own.role in ("data", "estimate"):
                    given["weight"] = own.weight or "1"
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
