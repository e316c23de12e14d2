"""One sample's selection as typed trees, from which its event loop is compiled."""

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
    blind: bool  # set on the region itself, or inherited from an enclosing region

    @property
    def size(self) -> int:
        return math.prod(len(axis.edges) - 1 for axis in self.axes)


class Variation(NamedTuple):
    """A systematic variation. The nominal case counts as the first variation."""

    name: str
    settings: VariationSettings
    scale: Mapping[str, float | NumberNode]
    weight: NumberNode | None  # None stands for 1
    reweight: NumberNode | None
    needs_objects: bool  # the weight uses objects, so events without them have no weight

    @property
    def is_weighted(self) -> bool:
        return self.weight is not None or self.reweight is not None


@dataclass(frozen=True)
class Selection:
    layout: Layout
    needed: Mapping[str, int]  # how many of each object an event must have
    needed_by: Mapping[str, str]  # the variable that requires that many, unless the chain does
    definitions: Definitions
    object_cuts: Mapping[str, NumberNode]
    cuts: Sequence[Cut]
    cuts_first: bool  # apply the cuts, as a search lists them, before the checks on objects
    variables: Mapping[str, NumberNode]
    optional: Sequence[str]  # the variables that may be missing
    regions: Sequence[Region]  # each region comes after the one that encloses it
    variations: Sequence[Variation]
    chain: Chain
    pairing: str

    @functools.cached_property
    def key(self) -> bytes:
        """A hash that is pickled with the selection, so a worker can reuse a loop it has traced."""
        return hashlib.sha256(pickle.dumps(self)).digest()

    @functools.cached_property
    def scaled(self) -> list[str]:
        """The objects that some variation scales, including `met` if it is scaled."""
        return list(
            dict.fromkeys(name for variation in self.variations for name in variation.scale)
        )

    def scale_rules(self, name: str) -> list[NumberNode]:
        """Return the expressions by which variations scale an object or `met`."""
        factors = (variation.scale.get(name) for variation in self.variations)
        return list(dict.fromkeys(factor for factor in factors if isinstance(factor, NumberNode)))


class ObjectFields(NamedTuple):
    """Tells the expression checker which fields an object's members have."""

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
        """The stored objects and hemispheres that this object's members can come from."""
        origins = {bound.name: bound for part in self._parts for bound in part.origins}
        return list(origins.values()) or [self.layout.objects[self.name]]

    def has(self, field: str, /) -> bool:
        """Return whether any part of the object has the field.

        One part of a merged object is enough, because `check_field` then names the parts that lack
        it.
        """
        return any(bound.field_named(field) is not None for bound in self.origins)

    def check_field(self, field: str, /) -> None:
        for bound in self.origins:
            if bound.settings.hemispheres:
                field_name = "charge" if field == SIGN else field
                raise InputError(f"hemispheres have only a four-vector, and no {field_name}")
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
    """Return the expression that gives a stored member's charge, as a sign or a PDG code."""
    vocabulary = Vocabulary({}, {name: _ChargeFields(layout, name)}, ())
    charge = vocabulary.number(layout.objects[name].charge, name)
    if any(isinstance(node, Met | Members | RankedMember) for node in walk(charge)):
        raise InputError("the expression for a charge may use only the object's own fields")
    return charge


def vocabulary_of(
    layout: Layout,
    named: Mapping[str, Expression],
    columns: Collection[str],
    chain_values: Collection[str],
) -> Vocabulary:
    objects = {name: ObjectFields(layout, name) for name in layout.objects}
    return Vocabulary(named, objects, columns, chain_values)
