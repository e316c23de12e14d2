"""One set of files and how they are read, as settled on the first of them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from ..analysis._analysis import SUM_OF_THE_EVENTS, JobSettings, ProcessSettings
from ..analysis._sample import SampleSettings, VariationSettings
from ..analysis._slips import check_clashes
from ..common._chain import as_chain, kinds_of
from ..common._counts import RecordedSum
from ..common._errors import InputError, listed, nearest
from ..io._source import Source
from ..layouts._binding import bind
from ..layouts._first_events import FirstEvents
from ..layouts._recognise import Recogniser
from ..layouts._recorded_sums import recorded_sum
from ..selection import _checks as checks
from ..selection import _probes as probes
from ..selection import _weight_checks as weight_checks
from ..selection._building import SampleExpressions
from ..selection._event_loop import loop_of
from ..selection._selection import Selection
from ..variables._assignments import check_chain
from ..variables._observables import is_value_of


@dataclass(frozen=True)
class Dataset:
    settings: SampleSettings  # with nothing left to recognise
    selection: Selection
    bins: Mapping[str, Sequence[float] | None]  # by variable
    process: ProcessSettings | None
    simulated: str  # its name, if it is a simulation or a background of a mass measurement
    generator_weight: str | None  # a column or "1", whose sum normalises the process or checks that
    columns: tuple[str, ...]
    choices: tuple[str, ...]
    warnings: tuple[str, ...]
    sample: int = 0
    holds_data: bool = False  # whatever its role, so that blind regions hide its events

    def check(self, source: Source) -> None:
        """Stop at a file that the first one's choices do not suit."""
        self.selection.layout.assumptions.check_columns(source.columns)
        if absent := [name for name in self.columns if name not in source.columns]:
            raise InputError(
                f"no column {absent[0]!r}, unlike the sample's first file:"
                " make it a sample of its own"
            )

    def recorded_sum(self, source: Source) -> RecordedSum | None:
        setting = self.process.sum_of_weights if self.process else SUM_OF_THE_EVENTS
        if setting == SUM_OF_THE_EVENTS or not (self.generator_weight or isinstance(setting, str)):
            return None
        name = setting if isinstance(setting, str) else None
        return recorded_sum(source, name, self.generator_weight != "1")


def _with_a_chain(first: FirstEvents, given: SampleSettings, job: JobSettings) -> SampleSettings:
    if not (given.chain or job.variables or job.regions):
        if not isinstance(recorded := first.recorded("chain"), list):
            raise InputError(
                "give the chain, such as --chain lepton,bjet, or variables in an analysis file;"
                f" collections: {listed(first.visible)}"
            )
        given = given.model_copy(update={"chain": list(as_chain(recorded))})
    if given.chain:
        check_chain(tuple(given.chain), given.pairing == "given")
    return given


def prepare(
    source: Source,
    given: SampleSettings,
    job: JobSettings,
    variations: Mapping[str, VariationSettings],
    process: ProcessSettings | None = None,
    simulated: str = "",
    like: Dataset | None = None,
) -> Dataset:
    """A simulation is selected `like` the data, and so must bear out the choice of their tagger."""
    first = FirstEvents(source)
    given = _with_a_chain(first, given, job)
    check_clashes(first.columns, given, job)
    expressions, kinds = SampleExpressions(first.columns, given, job), kinds_of(given.chain)
    weights = [
        given.weight,
        *(text for x in variations.values() for text in (x.weight, x.reweight)),
    ]
    scaled = [
        kind for variation in variations.values() for kind in variation.scale if kind != "met"
    ]
    asked = [
        name for name, settings in given.objects.items() if settings.opposite_charge and process
    ]
    _, selecting = expressions.reached([], [*kinds, *asked])  # so data and simulation agree
    used, objects = expressions.reached(
        map(expressions.parsed, filter(None, weights)), [*selecting, *scaled]
    )
    words = {word for expression in used for word in expression.names}

    recogniser = Recogniser(first, given)
    settings = recogniser.complete(objects, selecting, words | set(given.carry))
    check_clashes(first.columns, settings, job)
    generator_weight = None
    if process is not None and process.cross_section and process.sums_its_events:
        generator_weight = recogniser.generator_weight(str(settings.weight))
    assumptions = recogniser.notes.assumptions
    if like is not None:
        assumptions = replace(assumptions, taggers=like.selection.layout.assumptions.taggers)

    layout = bind(settings, first.collections, objects, assumptions)
    chain_values = {word for word in words if is_value_of(tuple(given.chain), word)}
    try:
        selection = expressions.selection(
            layout, objects, chain_values, str(settings.weight), variations, not simulated
        )
        loop = loop_of(selection)
        if loop.chain_names:
            loop.before_the_chain  # noqa: B018
    except RecursionError:
        raise InputError("the expressions nest too deeply through each other: split them") from None
    if process is not None and process.cross_section and generator_weight is None:
        generator_weight = weight_checks.generator_factor(selection)
    beside = [
        *settings.carry,
        assumptions.zero_weight,
        None if generator_weight == "1" else generator_weight,
    ]
    columns = _columns_to_read(selection, [*loop.columns(), *filter(None, beside)], first.columns)
    checks.check_mapped_fields(layout, used)
    choices = (*recogniser.notes.choices, *probes.invisible_codes(selection, first))
    warnings = (
        *recogniser.notes.warnings,
        *(
            weight_checks.of_the_weights(process, generator_weight, selection, first)
            if process
            else ()
        ),
        *checks.columns_in_other_units(layout, first, loop.columns(with_the_weights=False)),
        *(() if simulated else probes.leptons_among_scaled(selection, first)),
    )
    bins = {name: variable.bins for name, variable in job.variables.items()}
    return Dataset(
        settings, selection, bins, process, simulated, generator_weight, columns, choices, warnings
    )


def _columns_to_read(
    selection: Selection, nominal: list[str], stored: Collection[str]
) -> tuple[str, ...]:
    columns = dict.fromkeys(nominal)
    for variation in selection.variations:
        checks.check_variation(variation.name, variation.settings, selection.layout, nominal)
        columns |= dict.fromkeys(variation.settings.columns.values())
    for name in (name for name in columns if name not in stored):
        raise InputError(f"no column {name!r}; {nearest(name, stored)}")
    return tuple(columns)
