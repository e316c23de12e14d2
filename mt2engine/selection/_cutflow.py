"""Which events count: the steps of the cutflow in their order, and then the regions."""

import functools
import itertools
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..common._chain import Chain, kinds_of
from ..common._counts import FAILS, HAS_PLACEHOLDER, Flow
from ..common._errors import InputError
from ..common._types import Flags, Floats, Integers
from ..io._source import Column
from ..language._evaluator import named_number, passing
from ..language._expression import Expression
from ..language._scope import Scope, Symbols
from ..layouts._assumptions import ENOUGH
from ..layouts._binding import Layout
from ..vectors._objects import NOT_FINITE, PLACEHOLDER, SIGN, gathered
from ._batch import EventBatch
from ._regions import Region

_Step = tuple[str, Callable[[Scope], Flags | None]]  # a reason, and which events pass; None if all
_FAULTS = {NOT_FINITE: "NaN, infinite or missing value", PLACEHOLDER: HAS_PLACEHOLDER}
_NO_WEIGHT = "NaN, infinite or missing weight"


@dataclass(frozen=True)
class Selection:
    layout: Layout
    symbols: Symbols
    chain: Chain
    pairing: str
    cuts: Sequence[Expression]
    variables: Sequence[str]
    regions: Sequence[Region]  # each after the one that it lies within
    cuts_first: bool  # as a search's author wrote them, before the checks on objects

    def batch(self, columns: Mapping[str, Column], size: int) -> EventBatch:
        return EventBatch(self.layout, self.symbols, columns, size)

    def _leading(self, scope: Scope, name: str, values: Floats, count: int) -> Floats:
        """Return [rank, event] of one value for each object, in the order that the chain takes."""
        given = self.pairing == "given" and name in kinds_of(self.chain)
        objects = scope.source.objects(name)
        places = (objects.ranked(rank, scope.events, not given) for rank in range(count))
        return np.concatenate([gathered(values[None], own) for own in places])

    def _enough(self, name: str, scope: Scope) -> Flags:
        return scope.of(scope.source.objects(name).counts) >= self.layout.needed[name]

    def _sound(self, name: str, fault: int, scope: Scope) -> Flags | None:
        if (faults := scope.source.objects(name).faults) is None or not len(scope):
            return None
        return np.not_equal(
            self._leading(scope, name, faults, self.layout.needed[name]).max(0), fault
        )

    def _opposite(self, name: str, scope: Scope) -> Flags:
        """An event with too few to tell passes."""
        objects, count = scope.source.objects(name), 2 * max(kinds_of(self.chain).count(name), 1)
        found = self._leading(scope, name, objects.doubles(SIGN), count)
        enough = scope.of(objects.counts) >= count
        if np.any(found[:, enough] == 0.0):
            parts = self.layout.stored(name)
            columns = [
                own.fields[n][0] for own in parts for n in own.charge.names if n in own.fields
            ]
            raise InputError(
                f"{' or '.join(columns)} gives a {name} no charge: if 0 stands for a sign, set"
                f' objects.{parts[0].name}.charge = "2 * charge - 1"; or cut such objects'
            )
        return np.asarray(~enough | (found.sum(axis=0) == 0.0))

    def _distinct(self, one: str, two: str, scope: Scope) -> Flags:
        def momenta(name: str) -> list[Floats]:
            objects, count = scope.source.objects(name), 2 * kinds_of(self.chain).count(name)
            places = (objects.ranked(rank, scope.events) for rank in range(count))
            return [gathered(objects.momenta[:3], own) for own in places]

        pairs = itertools.product(momenta(one), momenta(two))
        return np.all([(a != b).any(axis=0) for a, b in pairs], axis=0)

    def _checks_on_objects(self) -> Iterator[_Step]:
        for name in dict.fromkeys([*self.layout.needed, *self.layout.objects]):
            if needed := self.layout.needed.get(name):
                reason = f"fewer than {needed} {name}" if needed > 1 else f"no {name}"
                yield reason, functools.partial(self._enough, name)
                for fault, cause in _FAULTS.items():
                    yield f"{cause} in {name}", functools.partial(self._sound, name, fault)
            if self.layout.objects[name].settings.opposite_charge:
                yield f"{name} charges not opposite", functools.partial(self._opposite, name)
        for one, two in itertools.combinations(dict.fromkeys(kinds_of(self.chain)), 2):
            if self.layout.overlap(one, two):
                reason = f"one object is taken as both {one} and {two}"
                yield reason, functools.partial(self._distinct, one, two)

    def steps(self, batch: EventBatch) -> Iterator[_Step]:
        checks, cuts = list(self._checks_on_objects()), list(_steps_of(self.cuts))
        for fault, cause in _FAULTS.items():
            checks.append((f"{cause} in MET", functools.partial(_sound_met, batch, fault)))
        yield from cuts + checks if self.cuts_first else checks + cuts
        for name in self.variables:
            yield f"no value for {name}", functools.partial(_has_value, name)


def _steps_of(cuts: Sequence[Expression]) -> Iterator[_Step]:
    return ((FAILS + cut.text, functools.partial(passing, cut)) for cut in cuts)


def _sound_met(batch: EventBatch, fault: int, scope: Scope) -> Flags:
    return np.not_equal(scope.of(batch.met_faults), fault)


def _has_value(name: str, scope: Scope) -> Flags:
    return ~np.isnan(named_number(name, scope))


def _after_each(first: str, scope: Scope, steps: Iterator[_Step]) -> dict[str, Scope]:
    left = {first: scope}
    for reason, test in steps:
        scope = left.setdefault(reason, scope.where(test(scope)))
    return left


def _last(left: dict[str, Scope]) -> Scope:
    return next(reversed(left.values()))


@dataclass(frozen=True, eq=False)
class Weights:
    """For each event of a batch. An event with no weight has 0, and is not `sound`."""

    values: Floats
    sound: Flags
    from_objects: bool  # so that events which lack them lack a weight, as a matter of course

    def sums(self, scope: Scope) -> tuple[float, float, float]:
        if self.from_objects and not scope.of(self.sound).all():
            return len(scope), math.nan, math.nan  # the sum over these events does not exist
        own = scope.of(self.values)
        return len(scope), float(own.sum()), float(np.square(own).sum())


class Selected:
    """The events of a batch that are left after each step. Any weight can be put on them."""

    def __init__(self, selection: Selection, batch: EventBatch) -> None:
        self.batch, self._selection = batch, selection
        self._left = _after_each("read", Scope(batch), selection.steps(batch))
        self.everything, self.scope = self._left["read"], _last(self._left)
        self._hides_events = False
        self._left_in: dict[str, dict[str, Scope]] = {}
        for region in selection.regions:
            outer = self.scope if region.within is None else self.in_region(region.within)
            self._left_in[region.name] = _after_each("read", outer, _steps_of(region.cuts))
        self.bins: dict[str, Integers] = {
            region.name: region.bins_of(self.in_region(region.name)) for region in selection.regions
        }

    def in_region(self, name: str) -> Scope:
        return _last(self._left_in[name])

    def are_in(self, name: str) -> Flags:
        """For each event of the batch."""
        flags = np.zeros(self.batch.size, bool)
        flags[self.in_region(name).events] = True
        return flags

    def hide_blind_events(self) -> None:
        """They join all that the cuts drop, so that no difference of counts gives them."""
        blind = [self.are_in(region.name) for region in self._selection.regions if region.blind]
        if not blind:
            return
        self.scope = self.scope.where(~self.scope.of(np.any(blind, axis=0)))
        self._left = {"read": self.everything, "fails a cut, or is blind": self.scope}
        self._hides_events = True

    def check_units(self) -> None:
        layout, scope = self._selection.layout, self.scope.part(slice(10 * ENOUGH))
        sizes = {layout.met: np.asarray(scope.met.field("pt"), np.float64)}
        for name in layout.needed:
            objects = self.batch.objects(name)
            sizes[name] = gathered(objects.doubles("pt")[None], objects.ranked(0, scope.events))[0]
        for name, pt in sizes.items():
            if not any(own.settings.units for own in layout.stored(name)):
                layout.assumptions.check_units(name, pt)

    def cutflow(self, weights: Weights | None, region: str | None = None) -> Flow:
        left = self._left if region is None else self._left_in[region]
        if region is not None and self._hides_events:  # its first steps count the hidden ones too
            left = dict([next(reversed(left.items()))])
        if weights is None:
            return {step: (len(scope),) * 3 for step, scope in left.items()}
        if region is None:
            left = {**left, _NO_WEIGHT: with_a_weight(self.scope, weights)}
        else:
            left = {step: with_a_weight(scope, weights) for step, scope in left.items()}
        sums = {len(scope): scope for scope in left.values()}  # each lies within the one before
        by_size = {size: weights.sums(scope) for size, scope in sums.items()}
        return {step: by_size[len(scope)] for step, scope in left.items()}


def with_a_weight(scope: Scope, weights: Weights | None) -> Scope:
    return scope if weights is None else scope.where(scope.of(weights.sound))
