"""One set of files and how they are read, as settled on the first of them."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

from ..common._chain import Chain, as_chain, kinds_of
from ..common._errors import InputError, listed
from ..io._source import Source
from ..language._evaluator import Evaluator
from ..language._expression import Expression
from ..language._needs import Needs
from ..language._scope import DryRun, Scope, Symbols
from ..layouts._binding import bind
from ..layouts._first_events import FirstEvents
from ..layouts._recognise import Recogniser
from ..layouts._settings import SampleSettings, VariationSettings
from ..selection._batch import EventBatch
from ..selection._cutflow import Selection
from ..variables._assignments import check_chain
from ..variables._histograms import is_of_a_chain
from ..variables._quantities import ChainObjects, UserVariable
from ._analysis import OWN_COLUMNS, VariableSettings


@dataclass(frozen=True)
class Dataset:
    settings: SampleSettings  # with nothing left to recognise
    selection: Selection
    variables: tuple[UserVariable, ...]
    variations: Mapping[str, tuple[VariationSettings, Expression]]  # by folder, with each weight
    choices: tuple[str, ...]
    sample: int = 0

    @property
    def folder(self) -> str:
        """That of the events as they are: "" for the data."""
        return next(iter(self.variations))

    @property
    def chain(self) -> ChainObjects:
        return ChainObjects(tuple(self.settings.chain), self.settings.pairing)

    @property
    def columns(self) -> tuple[str, ...]:
        return self.selection.layout.columns

    def check(self, source: Source) -> None:
        """Stop at a file that the first one's choices do not suit."""
        self.selection.layout.assumptions.check_columns(source.columns)
        if absent := [name for name in self.columns if name not in source.columns]:
            raise InputError(
                f"no column {absent[0]!r}, unlike the sample's first file:"
                " make it a sample of its own"
            )


def _dry_run(
    probe: FirstEvents,
    chain: Chain,
    definitions: Symbols,
    others: list[Expression],
    variations: Mapping[str, VariationSettings],
) -> Needs:
    store = DryRun(probe.columns)
    scope, kinds = Scope(store, definitions), kinds_of(chain)
    for kind in kinds:
        store.objects(kind, 2 * kinds.count(kind))
    for name in definitions.variables:
        scope.number(name)
    store.requiring = False
    for expression in others:
        Evaluator(expression, scope).values(0)
    for name in (kind for v in variations.values() for kind in v.scale if kind != "met"):
        store.objects(name)
    return store.needs


def _check_names(
    probe: FirstEvents, settings: SampleSettings, variables: Mapping[str, VariableSettings]
) -> None:
    for name in variables:
        if name in probe.columns or name in settings.objects:
            other = "a column of the input" if name in probe.columns else "an object"
            raise InputError(f"variables.{name} clashes with {other}: give it another name")
    for name in settings.carry:
        if name in OWN_COLUMNS or is_of_a_chain(name):
            raise InputError(f"cannot carry {name!r}: the output already has such a column")


def prepare(
    source: Source,
    given: SampleSettings,
    variables: Mapping[str, VariableSettings],
    variations: Mapping[str, VariationSettings],
    folder: str = "",
    like: Dataset | None = None,
) -> Dataset:
    """A simulation is selected `like` the data, and so must bear out the choice of their tagger."""
    probe = FirstEvents(source)
    recogniser = Recogniser(probe, given)
    if not given.chain and not variables:
        if not isinstance(recorded := probe.recorded("chain"), list):
            raise InputError(
                "give the chain, such as --chain lepton,bjet, or variables in an analysis file;"
                f" collections: {listed(recogniser.visible())}"
            )
        recogniser.given = given = given.model_copy(update={"chain": list(as_chain(recorded))})
    if given.chain:
        check_chain(tuple(given.chain), given.pairing == "given")
    _check_names(probe, given, variables)

    def parsed(text: str) -> Expression:
        return Expression(text, is_column=text in probe.columns and text != "1")

    own = {name: UserVariable(name, parsed(v.value), v.bins) for name, v in variables.items()}
    chain = ChainObjects(tuple(given.chain), given.pairing)
    definitions = Symbols(own, chain.look_up)
    cuts = [parsed(cut) for cut in dict.fromkeys(given.cuts)]
    others = [
        *cuts,
        *(parsed(w or "1") for w in (given.weight, *(v.weight for v in variations.values()))),
    ]
    settings = recogniser.complete(
        _dry_run(probe, chain.chain, definitions, others, variations).objects
    )
    _check_names(probe, settings, variables)
    weight = parsed(str(settings.weight))
    needs = _dry_run(probe, chain.chain, definitions, [*others, weight], variations)
    assumptions = recogniser.assumptions
    if like is not None:
        assumptions = replace(assumptions, taggers=like.selection.layout.assumptions.taggers)
    layout = bind(settings, probe.columns, needs, variations, assumptions)

    choices = recogniser.choices
    for name in dict.fromkeys(way[-1] for kind in layout.needed for way in layout.parts(kind)):
        recipe = layout.recipes[name]
        if not recipe.massless and not recipe.coordinates.keys() & {"mass", "energy"}:
            choices.append(f"{name}: massless, as it has no mass or energy column")
    if layout.recipes[layout.met].code is not None:
        first = EventBatch(layout, {name: probe.column(name) for name in layout.columns})
        first.objects(layout.met)
        choices.append(
            f"invisible: the codes {listed(sorted(first.invisible))} in the first events"
        )
    charged = frozenset(name for name, o in settings.objects.items() if o.opposite_charge)
    weighted = {folder: (VariationSettings(), weight)}
    weighted |= {
        name: (v, parsed(v.weight) if v.weight else weight) for name, v in variations.items()
    }
    selection = Selection(layout, definitions, chain.chain, chain.pairing, charged, cuts)
    return Dataset(settings, selection, tuple(own.values()), weighted, tuple(choices))
