"""The tables and keys of the analysis file. The reference manual is generated from these models."""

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
MAX_UNCERTAINTY = 3.0  # a larger value was surely meant as a percentage
_FB_IN_PB = 1000.0
SUM_OF_THE_EVENTS = "events"  # the value of sum_of_weights that sums the events read


class SimulationSettings(FileSettings):
    """Simulated events of the same decay chain at known masses, which calibrate the mass fit."""

    masses: list[Mass]
    """The true masses M0, M1 and so on, in GeV, starting with the invisible particle."""


class BackgroundSettings(FileSettings):
    """A simulated background to a mass measurement. Its fraction of the data is fitted."""

    events: tuple[Annotated[float, Field(ge=0.0)], Positive] | None = None
    """The expected number of background events among the selected data, and its uncertainty, such
    as `[500, 50]`."""


class ProcessSettings(FileSettings):
    """One process of a search: a background, a signal or the data.

    Entries with the same name are added together. A grid is a signal with many mass points, which
    are told apart by the `{parameters}` in its name.
    """

    name: str
    """The name shown in the yields, the workspace and the report. The name of a grid has a
    placeholder for each parameter, such as `"T2tt_{stop}_{neutralino}"`."""
    role: Literal["background", "signal", "data", "estimate"] = "background"
    """How the process is treated. Data have weight 1 and no systematic variations. An `"estimate"`
    is a data-driven background: it is weighted only by its own `weight`, is not scaled to a cross
    section, and takes only the variations that name it."""
    cross_section: Positive | dict[str, Positive] | None = None
    """The cross section in pb. Each event is then weighted by `weight` × 1000 × luminosity × cross
    section / sum of weights. A grid may give a table, whose keys are the values of its first
    parameter."""
    sum_of_weights: float | str | None = None
    """The sum of the generator weights before any selection, which normalises the process. Give a
    number; or a branch `TREE.branch` or a histogram bin `NAME[1]`, which is summed over the files
    used; or `"events"`, to sum the generator weight over the events read. The default is the sum
    that the files record, or `"events"` if they record none."""
    luminosity: Positive | None = None
    """The integrated luminosity of this entry in fb⁻¹. It overrides the top-level `luminosity`."""
    cuts: Names = []
    """Cuts for this entry only. They are applied before the top-level `cuts`."""
    define: dict[str, Text] = {}
    """Definitions for this entry only. Each overrides the top-level `define` of the same name."""
    certified: str | None = None
    """The path of a CMS JSON file of certified luminosity blocks (a "golden JSON"). An event is
    kept only if its `run` and `luminosityBlock` are listed there."""
    free: bool = False
    """Let the normalisation of this background float, as the factor `mu_NAME` in the workspace."""
    uncertainty: Annotated[float, Field(gt=0.0, le=MAX_UNCERTAINTY)] | None = None
    """The relative uncertainty of the normalisation, such as 0.15 for 15%. It becomes the nuisance
    parameter `norm_NAME` in the workspace."""
    flag: str | None = None
    """For a grid whose files mix several points: the name of the boolean columns that mark each
    point's events, with placeholders, such as `"GenModel_T2tt_{stop}_{neutralino}"`."""
    parameters: list[str] = []
    """The names of a grid's parameters. By default, they are the placeholders in `name`, provided
    that `files` or `flag` has placeholders too."""

    @model_validator(mode="after")
    def _with_its_parameters(self) -> Self:
        """Fill in a grid's parameters. Braces in the name alone make no grid: they may be LaTeX."""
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
        """Return the values of the parameters at one point of a grid."""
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
    """A quantity that is computed for each event, and gets an output column, a histogram and a
    plot.

    `name = "expression"` is short for `name = { value = "expression" }`.
    """

    value: Text
    """The expression to compute, such as `"mt2(lepton[0], lepton[1], met)"`."""
    bins: list[float] | None = Field(default=None, min_length=2, max_length=MAX_BINS + 1)
    """The bin edges of the histogram, finite and increasing. The default is a fine binning that
    suits any scale."""
    required: bool = True
    """Whether an event must have a value. If `true`, an event without one is dropped and counted in
    the cutflow. If `false`, the event is kept and its value is null."""


def _as_table(value: object) -> object:
    return value if isinstance(value, Mapping | VariableSettings) else {"value": value}


class JobSettings(Settings):
    """The settings that apply to the whole job, and so to every sample."""

    test_masses: list[Mass] | None = Field(default=None, min_length=1, max_length=MAX_TEST_MASSES)
    """The trial masses of the invisible particle at which M_T2 is computed, in GeV. The default is
    0, and `run` then adds the test masses that its fit needs in a second pass."""
    events: bool = True
    """Write the values of each selected event to Parquet files in `events/`."""
    friend_trees: bool = False
    """Write the per-event values as ROOT friend trees of the input files."""
    skip_bad_files: bool = False
    """Skip damaged or missing input files with a warning, instead of stopping."""
    fit: FitSettings = FitSettings()
    """The settings of the mass fit."""
    samples: list[SampleSettings] = []
    """Several samples that are fitted with the same masses. Each entry may set any key of a sample,
    and takes the top-level value of the others."""
    simulations: list[SimulationSettings] = []
    """Simulated samples at known masses, which calibrate the mass fit."""
    backgrounds: list[BackgroundSettings] = []
    """Simulated backgrounds to a mass measurement. A search lists its backgrounds in
    `processes`."""
    variables: dict[str, Annotated[VariableSettings, BeforeValidator(_as_table)]] = {}
    """The quantities to compute, store and histogram for each event, by name."""
    variations: dict[str, VariationSettings] = {}
    """The systematic variations, by name."""
    define: dict[str, Text] = {}
    """Named expressions, giving numbers or vectors, for use in other expressions. Unlike variables,
    they are not stored and drop no event."""
    regions: dict[str, RegionSettings] = {}
    """The regions of a search, such as its signal and control regions, by name."""
    processes: list[ProcessSettings] = []
    """The backgrounds, signals and data of a search. Each lists its own files, so the top-level
    `files` is left out."""
    luminosity: Positive | None = None
    """The integrated luminosity in fb⁻¹, to which processes with a cross section are scaled."""
    luminosity_error: Annotated[float, Field(gt=0.0, lt=1.0)] | None = None
    """The relative uncertainty of the luminosity, such as 0.017. It becomes the nuisance parameter
    `luminosity` in the workspace, on each simulated process that is not `free`."""
    defaults: dict[str, bool | float] = {}
    """The value to use when a file lacks a per-event column. Each key is a column's name or a glob,
    as in `{ "HLT_*" = false }`."""

    @property
    def grid(self) -> ProcessSettings | None:
        """The first entry of the signal grid, if there is a grid."""
        return next((process for process in self.processes if process.parameters), None)

    def events_produced(self, process: ProcessSettings, point: str | None = None) -> float | None:
        """Return 1000 × luminosity × cross section, or None if the entry is not scaled."""
        luminosity = process.luminosity or self.luminosity
        cross_section = process.cross_section_at(point)
        return _FB_IN_PB * luminosity * cross_section if luminosity and cross_section else None

    def variations_of(self, process: ProcessSettings | None) -> dict[str, VariationSettings]:
        """Return a process's variations, with an empty one for each that does not apply.

        Data have no variations.
        """
        if process is None or process.role == "data":
            return {} if process else self.variations
        return {
            name: variation if process.takes(variation) else VariationSettings()
            for name, variation in self.variations.items()
        }

    @property
    def simulated(self) -> dict[str, SimulationSettings | BackgroundSettings]:
        """The simulations and backgrounds, by the name of the folder of their histograms."""
        simulations = {f"simulation{k}": entry for k, entry in enumerate(self.simulations)}
        return simulations | {f"background{k}": entry for k, entry in enumerate(self.backgrounds)}

    @property
    def measures_masses(self) -> bool:
        return not self.processes and any(sample.chain for sample in self.samples)


class Analysis(SampleSettings, JobSettings):
    """The keys that come before the first table of the file.

    A sample's keys may be set here. They describe the only sample, or are the defaults for every
    entry of `samples` or `processes`.
    """

    format: int = 1
    """The version of the analysis file's format."""
    out: str | None = None
    """The output folder."""

    def each_sample(self) -> list[SampleSettings]:
        """Return each sample's settings, with the top-level defaults filled in.

        Each entry of `processes` counts as a sample.
        """
        shared = {key: getattr(self, key) for key in SampleSettings.model_fields}
        samples = []
        for entry in self.processes or self.samples or [SampleSettings()]:
            overrides = {key: getattr(entry, key) for key in entry.model_fields_set & shared.keys()}
            overrides["objects"] = self.objects | overrides.get("objects", {})
            if isinstance(entry, ProcessSettings):
                overrides["cuts"] = [*entry.cuts, *self.cuts]
                if entry.role in ("data", "estimate"):
                    overrides["weight"] = entry.weight or "1"
            samples.append(SampleSettings.model_validate(shared | overrides))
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
