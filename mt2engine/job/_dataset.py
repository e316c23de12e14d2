"""One set of files and how they are read, as settled on the first of them."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..analysis._analysis import JobSettings, ProcessSettings
from ..analysis._regions import is_blind, lineage
from ..analysis._sample import SampleSettings, VariationSettings
from ..common._chain import as_chain, kinds_of
from ..common._errors import InputError, listed
from ..io._source import Source
from ..language._evaluator import values_of
from ..language._expression import Expression
from ..language._scope import Scope, Symbols
from ..language._syntax import collections_in, required_objects
from ..layouts._binding import bind
from ..layouts._first_events import FirstEvents
from ..layouts._recognise import Recogniser
from ..selection._cutflow import Selected, Selection, Weights
from ..selection._dry_run import EmptyColumns
from ..selection._regions import Region
from ..variables._assignments import check_chain
from ..variables._quantities import ChainObjects, UserVariable
from . import _dataset_checks as checks


class Variation(NamedTuple):
    settings: VariationSettings
    weight: Expression
    reweight: Expression | None = None

    def weights(self, everything: Scope) -> Weights | None:
        """Return None if all are 1. The nominal weight is worked out once for all its reweights."""
        factors = [own for own in (self.weight, self.reweight) if own and own.text != "1"]
        if not factors:
            return None
        values = np.ones(len(everything))
        for own in factors:
            compute = functools.partial(values_of, own, everything)
            values = values * everything.once(("weight", own.text), compute)
        source, sound = everything.source, np.isfinite(values)
        made = {*source.object_names, *source.symbols.expressions}
        from_objects = any(name in made for own in factors for name in own.names)
        return Weights(np.where(sound, values, 0.0), sound, from_objects)


@dataclass(frozen=True)
class Dataset:
    settings: SampleSettings  # with nothing left to recognise
    selection: Selection
    variables: tuple[UserVariable, ...]
    variations: Mapping[str, Variation]  # by folder, that of the events as they are first
    process: ProcessSettings | None
    generator_weight: Expression | None  # if its sum over the events normalises the process
    columns: tuple[str, ...] = ()
    choices: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    sample: int = 0

    @property
    def folder(self) -> str:
        """That of the events as they are: "" but for a simulation or a background."""
        return next(iter(self.variations))

    @property
    def chain(self) -> ChainObjects:
        return ChainObjects(tuple(self.settings.chain), self.settings.pairing)

    @property
    def is_data(self) -> bool:
        return self.process is not None and self.process.role == "data"

    def check(self, source: Source) -> None:
        """Stop at a file that the first one's choices do not suit."""
        self.selection.layout.assumptions.check_columns(source.columns)
        if absent := [name for name in self.columns if name not in source.columns]:
            raise InputError(
                f"no column {absent[0]!r}, unlike the sample's first file:"
                " make it a sample of its own"
            )

    def stored_sum_of_weights(self, source: Source) -> float | None:
        branch = self.process and self.process.sum_of_weights
        return source.total(branch) if isinstance(branch, str) else None


class _Expressions:
    """All that one sample has to evaluate."""

    def __init__(self, first: FirstEvents, given: SampleSettings, job: JobSettings) -> None:
        self._first, self._given = first, given
        texts = {name: own.value for name, own in job.variables.items()} | job.define
        self.named = {name: self.parsed(text) for name, text in texts.items()}
        self.cuts = self._each(given.cuts)
        self.regions = [
            Region(
                name,
                own.within,
                self._each(own.cuts),
                own.bins,
                is_blind(job.regions, name),
            )
            for name, own in sorted(
                job.regions.items(), key=lambda item: len(lineage(job.regions, item[0]))
            )
        ]
        names = [*job.variables, *(axis for own in self.regions for axis in own.bins)]
        self._always = [Expression(name, is_column=True) for name in names]
        self._always += [*self.cuts, *(cut for own in self.regions for cut in own.cuts)]

    def parsed(self, text: str) -> Expression:
        if len(text) > 2 and text.isdecimal() and f"wgt_{text}" in self._first.columns:
            text = f"wgt_{text}"  # a Les Houches id such as 1001, which nobody means as a number
        return Expression(text, is_column=text in self._first.columns and text != "1")

    def _each(self, texts: Iterable[str]) -> list[Expression]:
        return list({own.text: own for own in map(self.parsed, texts)}.values())

    def reached(
        self, more: Iterable[Expression], objects: Iterable[str]
    ) -> tuple[list[Expression], list[str]]:
        """Return every expression that is used, and the objects that those name."""
        found, names, seen = [*self._always, *more], dict.fromkeys(objects), set[str]()

        def follow(name: str) -> None:
            own = self._given.objects.get(name)
            if own is not None and name not in seen:
                seen.add(name)
                found.extend(Expression(text) for text in (own.cut, own.charge) if text)
                waiting.extend([*own.sources, *own.clean, *filter(None, [own.collection])])

        waiting, place = [*names, *filter(None, [self._given.met])], 0
        while waiting or place < len(found):
            if waiting:
                follow(waiting.pop())
                continue
            expression, place = found[place], place + 1
            for name in expression.names:
                if name in self.named and self.named[name] not in found:
                    found.append(self.named[name])
            for name in collections_in(expression, self._first.columns):
                if name not in (*self.named, "met", "self"):
                    names[name] = None
                    waiting.append(name)
        return found, list(names)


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
    folder: str = "",
    like: Dataset | None = None,
) -> Dataset:
    """A simulation is selected `like` the data, and so must bear out the choice of their tagger."""
    first = FirstEvents(source)
    given = _with_a_chain(first, given, job)
    checks.check_names(first, given, job)
    expressions, kinds = _Expressions(first, given, job), kinds_of(given.chain)
    weights = [
        given.weight,
        *(text for own in variations.values() for text in (own.weight, own.reweight)),
    ]
    scaled = [kind for own in variations.values() for kind in own.scale if kind != "met"]
    asked = [name for name, own in given.objects.items() if own.opposite_charge and process]
    _, selecting = expressions.reached([], [*kinds, *asked])  # so data and simulation agree
    used, names = expressions.reached(
        map(expressions.parsed, filter(None, weights)), [*selecting, *scaled]
    )

    recogniser = Recogniser(first, given)
    settings = recogniser.complete(
        names, selecting, {word for own in used for word in own.names} | set(given.carry)
    )
    checks.check_names(first, settings, job)
    generator_weight = None
    if process is not None and process.cross_section and process.sum_of_weights is None:
        generator_weight = expressions.parsed(recogniser.generator_weight(str(settings.weight)))
    assumptions = recogniser.notes.assumptions
    if like is not None:
        assumptions = replace(assumptions, taggers=like.selection.layout.assumptions.taggers)
    needed = {kind: 2 * kinds.count(kind) for kind in kinds}
    for variable in job.variables:
        for name, count in required_objects(variable, expressions.named, names):
            needed[name] = max(count, needed.get(name, 0))

    chain = ChainObjects(tuple(given.chain), given.pairing)
    selection = Selection(
        layout=bind(settings, first.collections, names, needed, assumptions),
        symbols=Symbols(expressions.named, chain.look_up),
        chain=chain.chain,
        pairing=chain.pairing,
        cuts=expressions.cuts,
        variables=list(job.variables),
        regions=[] if folder else expressions.regions,
        cuts_first=bool(job.processes or job.regions),
    )
    weight = expressions.parsed(str(settings.weight))
    each = {folder: Variation(VariationSettings(), weight)}
    for name, own in variations.items():
        reweight = expressions.parsed(own.reweight) if own.reweight else None
        each[name] = Variation(
            own, expressions.parsed(own.weight) if own.weight else weight, reweight
        )
    variables = tuple(UserVariable(name, own.bins) for name, own in job.variables.items())
    dataset = Dataset(settings, selection, variables, each, process, generator_weight)
    of_selection, columns = _dry_run(dataset, first)
    checks.check_mapped_fields(selection.layout, used)
    choices = [*recogniser.notes.choices, *checks.invisible_codes(selection, first, columns)]
    given_weights = {
        f"variations.{name}.weight": each[name].weight
        for name, own in variations.items()
        if own.weight
    }
    warnings = [
        *recogniser.notes.warnings,
        *checks.likely_slips(job, {"weight": weight} | given_weights, generator_weight),
        *checks.columns_in_other_units(selection.layout, first, of_selection),
        *checks.leptons_among_scaled(selection, first, columns, variations if not folder else {}),
    ]
    return replace(dataset, columns=columns, choices=tuple(choices), warnings=tuple(warnings))


def _dry_run(dataset: Dataset, first: FirstEvents) -> tuple[list[str], tuple[str, ...]]:
    """Do everything on no events. Return the columns that the selection asks for, and all."""
    columns, layout = EmptyColumns(first.columns), dataset.selection.layout
    try:
        batch = dataset.selection.batch(columns, 0)
        for name in layout.objects:
            batch.objects(name)
        everything = Selected(dataset.selection, batch).everything
        of_selection = list(columns.asked)
        for variation in dataset.variations.values():
            variation.weights(everything)
        if dataset.generator_weight is not None:
            values_of(dataset.generator_weight, everything)
    except RecursionError:
        raise InputError("the expressions nest too deeply through each other: split them") from None
    more = [*dataset.settings.carry, *filter(None, [layout.assumptions.zero_weight])]
    read = [*columns.asked, *more]
    for name, variation in dataset.variations.items():
        checks.check_variation(name, variation.settings, layout, read)
        more += variation.settings.columns.values()
    for name in more:
        batch.exact(name)
    return of_selection, tuple(columns.asked)
