"""One sample's selection as typed trees: all that its event loop is compiled from."""

import functools
import hashlib
import math
import pickle
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ..analysis._sample import VariationSettings
from ..common._chain import Chain
from ..common._errors import InputError
from ..language._checker import Vocabulary
from ..language._expression import Expression
from ..language._tree import SIGN, Definitions, Members, Met, NumberNode, RankedMember, walk
from ..layouts._binding import BoundObject, Layout


class Cut(NamedTuple):
    text: str
    condition: NumberNode


class RegionAxis(NamedTuple):
    value: NumberNode
    edges: tuple[float, ...]


class Region(NamedTuple):
    name: str
    within: str | None
    cuts: Sequence[Cut]
    axes: Sequence[RegionAxis]
    blind: bool  # itself, or by lying within a blind one

    @property
    def size(self) -> int:
        return math.prod(len(axis.edges) - 1 for axis in self.axes)


class Variation(NamedTuple):
    """The nominal events count as the first variation."""

    name: str
    settings: VariationSettings
    scale: Mapping[str, float | NumberNode]
    weight: NumberNode | None  # None stands for 1
    reweight: NumberNode | None
    needs_objects: bool  # for its weight, so that events which lack them lack a weight

    @property
    def is_weighted(self) -> bool:
        return self.weight is not None or self.reweight is not None


@dataclass(frozen=True)
class Selection:
    layout: Layout
    needed: Mapping[str, int]  # how many of each object an event must have
    needed_by: Mapping[str, str]  # the variable that asks for so many, unless the chain does
    definitions: Definitions
    object_cuts: Mapping[str, NumberNode]
    cuts: Sequence[Cut]
    cuts_first: bool  # as a search's author wrote them, before the checks on objects
    variables: Mapping[str, NumberNode]
    optional: Sequence[str]  # the variables that may be missing
    regions: Sequence[Region]  # each after the one that it lies within
    variations: Sequence[Variation]
    chain: Chain
    pairing: str

    @functools.cached_property
    def key(self) -> bytes:
        """It travels with the selection, so a worker knows one that it has traced before."""
        return hashlib.sha256(pickle.dumps(self)).digest()

    @functools.cached_property
    def scaled(self) -> list[str]:
        """The objects that some variation scales, and `met` if one scales that."""
        return list(dict.fromkeys(name for x in self.variations for name in x.scale))

    def scale_rules(self, name: str) -> list[NumberNode]:
        """Return the expressions by which variations scale an object or `met`."""
        factors = (variation.scale.get(name) for variation in self.variations)
        return list(dict.fromkeys(factor for factor in factors if isinstance(factor, NumberNode)))


class ObjectFields(NamedTuple):
    """Tells the checker of expressions which fields an object's members have."""

    layout: Layout
    name: str

    @property
    def _parts(self) -> list["ObjectFields"]:
        bound = self.layout.objects[self.name]
        return [] if bound.settings.hemispheres else [*map(self._of, bound.sources)]

    def _of(self, name: str) -> "ObjectFields":
        return ObjectFields(self.layout, name)

    @property
    def is_transverse(self) -> bool:
        return any(bound.is_transverse for bound in self.layout.stored(self.name))

    @property
    def origins(self) -> list[BoundObject]:
        """The stored objects whose members it may have, and the hemispheres."""
        origins = {bound.name: bound for part in self._parts for bound in part.origins}
        return list(origins.values()) or [self.layout.objects[self.name]]

    def has(self, field: str, /) -> bool:
        """One part of a merged object is enough: asking for the field names those that lack it."""
        return any(bound.field_named(field) is not None for bound in self.origins)

    def check_field(self, field: str, /) -> None:
        for bound in self.origins:
            if bound.settings.hemispheres:
                wanted = "charge" if field == SIGN else field
                raise InputError(f"hemispheres have only a four-vector, and no {wanted}")
            if field == SIGN:
                charge_of(self.layout, bound.name)
            else:
                bound.columns_of(field)


class _ChargeFields(ObjectFields):
    def check_field(self, field: str, /) -> None:
        if field == SIGN:
            raise InputError("the charge cannot be defined by itself: name the stored field alone")
        super().check_field(field)


def charge_of(layout: Layout, name: str) -> NumberNode:
    """Return the expression whose sign, or whose PDG code, is a stored member's charge."""
    vocabulary = Vocabulary({}, {name: _ChargeFields(layout, name)}, ())
    charge = vocabulary.number(layout.objects[name].charge, name)
    if any(isinstance(node, Met | Members | RankedMember) for node in walk(charge)):
        raise InputError("a charge is an expression of the object's own fields alone")
    return charge


def vocabulary_of(
    layout: Layout,
    named: Mapping[str, Expression],
    columns: Collection[str],
    chain_values: Collection[str],
) -> Vocabulary:
    objects = {name: ObjectFields(layout, name) for name in layout.objects}
    return Vocabulary(named, objects, columns, chain_values)
