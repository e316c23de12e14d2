"""A dataset: a set of files, and the way to read them that is decided from the first file."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ..analysis._analysis import JobSettings, ProcessSettings
from ..analysis._likely_mistakes import check_clashes
from ..analysis._sample import SampleSettings, VariationSettings
from ..common._chain import as_chain, kinds_of
from ..common._errors import InputError, listed, nearest
from ..common._patterns import matched
from ..io._certified import CertifiedBlocks
from ..io._source import Source
from ..layouts._binding import bind
from ..layouts._first_events import FirstEvents
from ..layouts._recognise import Recogniser
from ..selection import _checks as checks
from ..selection import _probes as probes
from ..selection import _weight_checks as weight_checks
from ..selection._building import SampleExpressions
from ..selection._event_loop import loop_of
from ..selection._selection import Selection
from ..variables._assignments import check_chain
from ..variables._observables import is_chain_variable

# Columns that the job adds: the number of an event's grid point, or 0 if it has none, and whether
# it is in the certified list. The parentheses keep any expression from referring to them.
POINT, IS_CERTIFIED = "(point)", "(certified)"
RUN_AND_BLOCK = ("run", "luminosityBlock")


@dataclass(frozen=True)
class Dataset:
    settings: SampleSettings  # complete, with every automatic choice filled in
    selection: Selection
    bins: Mapping[str, Sequence[float] | None]  # by variable
    process: ProcessSettings | None
    # In a mass measurement, the name of a simulation or background, such as "simulation0". It is
    # empty for the data, and for every process of a search.
    simulated: str
    # A column or "1". Its sum normalises the process, or cross-checks the normalisation.
    generator_weight: str | None
    columns: tuple[str, ...]
    choices: tuple[str, ...]
    warnings: tuple[str, ...]
    defaults: Mapping[str, float]  # the value of each column that a file may lack
    per_event: frozenset[str]  # the columns with one value per event; only these can take a default
    sample: int = 0  # the index of its [[samples]] or [[processes]] entry in the analysis file
    holds_data: bool = False  # if so, blind regions hide its events, whatever its role
    certified: CertifiedBlocks | None = None

    @property
    def is_a_grid(self) -> bool:
        return bool(self.process and self.process.parameters)


def _with_a_chain(first: FirstEvents, settings: SampleSettings, job: JobSettings) -> SampleSettings:
    """Return the settings, with the chain that the file records if the job needs one."""
    if not (settings.chain or job.variables or job.regions):
        if not isinstance(recorded := first.recorded("chain"), list):
            raise InputError(
                "give the chain, such as --chain lepton,bjet, or variables in an analysis file;"
                f" collections: {listed(first.visible)}"
            )
        settings = settings.model_copy(update={"chain": list(as_chain(recorded))})
    if settings.chain:
        check_chain(tuple(settings.chain), settings.pairing == "given")
    return settings


def _first_cuts(process: ProcessSettings | None, columns: Collection[str]) -> dict[str, str]:
    cuts = {}
    if process and (flag := process.flag):
        if not any(matched(flag, name) for name in columns):
            raise InputError(f"no column matches the flag {flag!r}; {nearest(flag, columns, 4)}")
        cuts[flag] = POINT
    if process and process.certified:
        for name in (name for name in RUN_AND_BLOCK if name not in columns):
            raise InputError(f"the certified list of {process.name} needs the column {name!r}")
        cuts["the certified list"] = IS_CERTIFIED
    return cuts


def prepare(
    source: Source,
    requested: SampleSettings,
    job: JobSettings,
    variations: Mapping[str, VariationSettings],
    process: ProcessSettings | None = None,
    simulated: str = "",
    like: Dataset | None = None,
) -> Dataset:
    """Complete the settings from a dataset's first file, and build its selection.

    A simulation is selected `like` the data, so its events must be consistent with the tagger that
    was chosen for the data.
    """
    first = FirstEvents(source)
    requested = _with_a_chain(first, requested, job)
    check_clashes(first.columns, requested, job)
    expressions = SampleExpressions(
        first.columns, requested, job, process.define if process else {}
    )
    # In a search, every object with opposite_charge takes part in the selection, so that data and
    # simulation are selected alike.
    charged = [
        name for name, settings in requested.objects.items() if settings.opposite_charge and process
    ]
    # `reached` follows names through definitions. Only `selecting` objects can drop an event.
    _, selecting = expressions.reached([], [*kinds_of(requested.chain), *charged])
    factors = [
        requested.weight,
        *(
            text
            for variation in variations.values()
            for text in (variation.weight, variation.reweight, *variation.scale.values())
        ),
    ]
    scaled = [
        kind for variation in variations.values() for kind in variation.scale if kind != "met"
    ]
    used, objects = expressions.reached(
        [expressions.parsed(text) for text in factors if text and isinstance(text, str)],
        [*selecting, *scaled],
    )
    used_names = {name for expression in used for name in expression.names}

    recogniser = Recogniser(first, requested, bool(process and process.cross_section))
    settings = recogniser.complete(objects, selecting, used_names | set(requested.carry))
    check_clashes(first.columns, settings, job)
    for name, variation in variations.items():
        for kind in variation.scale.keys() - {"met"}:
            recogniser.warn_of_scaled_puppi_jets(name, kind, str(settings.met))
    # A file with regions, definitions or processes is newer than that change in meaning.
    if not (job.regions or job.define or process):
        recogniser.warn_of_ambiguous_collections()
    generator_weight = None
    if process is not None and process.cross_section and process.sums_its_events:
        generator_weight = recogniser.generator_weight(
            str(settings.weight), may_use_a_recorded_sum=process.sum_of_weights is None
        )
    assumptions = recogniser.notes.assumptions
    if like is not None:
        assumptions = replace(assumptions, taggers=like.selection.layout.assumptions.taggers)
    layout = bind(settings, first.collections, objects, assumptions)

    replacements = (
        name for variation in variations.values() for name in variation.columns.values()
    )
    with_the_weight = [*used, expressions.parsed(str(settings.weight))]  # it may be inferred
    defaults = expressions.defaults(
        with_the_weight, [*requested.carry, *replacements], layout.objects
    )
    for name in defaults.keys() - first.columns:
        first.supply(name, defaults[name])
    chain_values = {name for name in used_names if is_chain_variable(tuple(requested.chain), name)}
    first_cuts = _first_cuts(process, first.columns)
    try:
        selection = expressions.selection(
            layout,
            objects,
            chain_values,
            str(settings.weight),
            variations,
            with_regions=not simulated,
            defaults=defaults,
            first_cuts=first_cuts,
        )
        loop = loop_of(selection)
    except RecursionError:
        raise InputError("the expressions nest too deeply through each other: split them") from None
    if process is not None and process.cross_section and generator_weight is None:
        generator_weight = weight_checks.generator_factor(selection)
    # A weight that was ignored for being zero is read too, to check that it stays zero.
    nominal = [*loop.columns(), *settings.carry, assumptions.zero_weight, generator_weight]
    nominal += RUN_AND_BLOCK if IS_CERTIFIED in nominal else ()
    nominal_columns = [name for name in nominal if name and name not in ("1", POINT, IS_CERTIFIED)]
    columns = _columns_to_read(selection, nominal_columns, {*first.columns, *defaults})
    checks.check_mapped_fields(layout, used)
    selection_columns = [
        name for name in loop.columns(with_the_weights=False) if name in first.columns
    ]
    return Dataset(
        settings=settings,
        selection=selection,
        bins={name: variable.bins for name, variable in job.variables.items()},
        process=process,
        simulated=simulated,
        generator_weight=generator_weight,
        columns=columns,
        choices=(*recogniser.notes.choices, *probes.invisible_codes(selection, first)),
        warnings=(
            *recogniser.notes.warnings,
            *weight_checks.normalisation_warnings(process, generator_weight, selection, first),
            *checks.columns_in_other_units(layout, first, selection_columns),
            *(() if simulated else probes.lepton_overlap_warnings(selection, first)),
        ),
        defaults={name: value for name, value in defaults.items() if name in columns},
        per_event=frozenset(loop.per_event_columns() & used_names | set(settings.carry)),
    )


def _columns_to_read(
    selection: Selection, nominal: list[str], available: Collection[str]
) -> tuple[str, ...]:
    columns = dict.fromkeys(nominal)
    for variation in selection.variations:
        checks.check_variation(variation.name, variation.settings, selection.layout, nominal)
        columns |= dict.fromkeys(variation.settings.columns.values())
    for name in (name for name in columns if name not in available):
        raise InputError(f"no column {name!r}; {nearest(name, available)}")
    return tuple(columns)
