"""Builds a sample's selection from its settings and the layout of its files."""

from collections.abc import Collection, Iterable, Mapping
from fnmatch import fnmatchcase

from ..analysis._analysis import JobSettings
from ..analysis._regions import is_blind, lineage
from ..analysis._sample import SampleSettings, VariationSettings
from ..common._chain import kinds_of
from ..io._source import TREE_WEIGHT
from ..language._expression import Expression
from ..language._properties import required_objects
from ..language._syntax import collections_in, columns_in
from ..language._tree import KINEMATICS, SELF, ColumnValue, NumberNode
from ..layouts._binding import Layout
from ._selection import Cut, Region, RegionAxis, Selection, Variation, vocabulary_of


class SampleExpressions:
    """All the expressions that must be evaluated for one sample."""

    def __init__(
        self,
        columns: Collection[str],
        sample: SampleSettings,
        job: JobSettings,
        define: Mapping[str, str],
    ) -> None:
        """Parse the expressions. `define` holds the definitions specific to this sample."""
        self._columns, self._sample, self._job = columns, sample, job
        texts = (
            {name: variable.value for name, variable in job.variables.items()}
            | job.define
            | dict(define)
        )
        self.named = {name: self.parsed(text) for name, text in texts.items()}
        self._cuts = self._parse_distinct(sample.cuts)
        outer_first = sorted(job.regions, key=lambda name: len(lineage(job.regions, name)))
        self._region_cuts = {
            name: self._parse_distinct(job.regions[name].cuts) for name in outer_first
        }

    def parsed(self, text: str) -> Expression:
        if len(text) > 2 and text.isdecimal() and f"wgt_{text}" in self._columns:
            text = f"wgt_{text}"  # a Les Houches weight id such as 1001, not a literal number
        return Expression(text, is_column=text in self._columns and text != "1")

    def _parse_distinct(self, texts: Iterable[str]) -> list[Expression]:
        return list({cut.text: cut for cut in map(self.parsed, texts)}.values())

    def reached(
        self, more: Iterable[Expression], objects: Iterable[str]
    ) -> tuple[list[Expression], list[str]]:
        """Return every expression that is used, directly or not, and the objects that they name."""
        axes = (axis for name in self._region_cuts for axis in self._job.regions[name].bins)
        used = [Expression(name, is_column=True) for name in (*self._job.variables, *axes)]
        used += [*self._cuts, *(cut for cuts in self._region_cuts.values() for cut in cuts), *more]
        names, seen = dict.fromkeys(objects), set[str]()

        def follow(name: str) -> None:
            settings = self._sample.objects.get(name)
            if settings is not None and name not in seen:
                seen.add(name)
                used.extend(Expression(text) for text in (settings.cut, settings.charge) if text)
                pending.extend(
                    [*settings.sources, *settings.clean, *filter(None, [settings.collection])]
                )

        pending, position = [*names, *filter(None, [self._sample.met])], 0
        while pending or position < len(used):
            if pending:
                follow(pending.pop())
                continue
            expression, position = used[position], position + 1
            for name in expression.names:
                if name in self.named and self.named[name] not in used:
                    used.append(self.named[name])
            for name in collections_in(expression, self._columns):
                if name not in (*self.named, "met", "self"):
                    names[name] = None
                    pending.append(name)
        return used, list(names)

    def defaults(
        self, used: Iterable[Expression], more: Iterable[str], objects: Collection[str]
    ) -> dict[str, float]:
        """Return the default of each name that is used as a column, even if the file has it."""
        names = [*(name for expression in used for name in columns_in(expression)), *more]
        reserved = {*self.named, *objects, "met", SELF, "true", "false", *KINEMATICS}
        patterns = {TREE_WEIGHT: 1.0} | self._job.defaults
        default_values = {}
        for name in (name for name in names if name.partition(".")[0] not in reserved):
            if matching := [
                pattern for pattern in patterns if pattern == name or fnmatchcase(name, pattern)
            ]:
                default_values[name] = float(patterns[name if name in matching else matching[0]])
        return default_values

    def selection(
        self,
        layout: Layout,
        objects: list[str],
        chain_values: Collection[str],
        weight: str,
        variations: Mapping[str, VariationSettings],
        with_regions: bool,
        defaults: Collection[str],
        first_cuts: Mapping[str, str],
    ) -> Selection:
        """Type-check every expression and return the selection.

        `objects` are the objects that the analysis names, in the order in which it names them.
        `first_cuts` maps the text of a cutflow step to a column that the job computes. These cuts
        come before the sample's own.
        """
        job, sample = self._job, self._sample
        vocabulary = vocabulary_of(
            layout,
            self.named,
            {*self._columns, *defaults} if defaults else self._columns,
            chain_values,
        )

        def cuts_of(expressions: Iterable[Expression]) -> list[Cut]:
            return [Cut(cut.text, vocabulary.number(cut)) for cut in expressions]

        def region(name: str) -> Region:
            settings, cuts = job.regions[name], cuts_of(self._region_cuts[name])
            axes = [
                RegionAxis(vocabulary.number(Expression(axis, is_column=True)), tuple(edges))
                for axis, edges in settings.bins.items()
            ]
            return Region(name, settings.within, cuts, axes, is_blind(job.regions, name))

        def variation(name: str, settings: VariationSettings) -> Variation:
            factors = [
                self.parsed(text) for text in (settings.weight or weight, settings.reweight or "1")
            ]
            trees = (
                None if factor.text == "1" else vocabulary.number(factor) for factor in factors
            )
            names_in_weight = {word for factor in factors for word in factor.names}
            scale = {
                kind: factor
                if isinstance(factor, float)
                else vocabulary.number(
                    Expression(factor), None if layout.scale_name(kind) == "met" else kind
                )
                for kind, factor in settings.scale.items()
            }
            return Variation(
                name,
                settings,
                {layout.scale_name(kind): factor for kind, factor in scale.items()},
                next(trees),
                next(trees),
                bool(names_in_weight & {*layout.objects, *self.named}),
            )

        object_cuts: dict[str, NumberNode] = {
            name: vocabulary.number(bound.cut, name)
            for name, bound in layout.objects.items()
            if bound.cut
        }
        cuts = [Cut(text, ColumnValue(name, None, text)) for text, name in first_cuts.items()]
        cuts += cuts_of(self._cuts)
        variables = {name: vocabulary.named_number(name) for name in job.variables}
        kinds = kinds_of(sample.chain)
        needed = {kind: 2 * kinds.count(kind) for kind in kinds}
        optional = [name for name, settings in job.variables.items() if not settings.required]
        needed_by: dict[str, str] = {}
        for variable in (name for name in variables if name not in optional):
            for name, count in required_objects(
                variables[variable], vocabulary.definitions, objects
            ):
                if count > needed.get(name, 0):
                    needed[name], needed_by[name] = count, variable
        return Selection(
            layout=layout,
            needed=needed,
            needed_by=needed_by,
            optional=optional,
            definitions=vocabulary.definitions,
            object_cuts=object_cuts,
            cuts=cuts,
            cuts_first=bool(job.processes or job.regions),
            variables=variables,
            regions=[region(name) for name in self._region_cuts if with_regions],
            variations=[
                variation(*entry) for entry in {"": VariationSettings(), **variations}.items()
            ],
            chain=tuple(sample.chain),
            pairing=sample.pairing,
        )
