"""Tying complete settings to a file's columns, before any event is read."""

import functools
import itertools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from ..analysis._sample import ObjectSettings, SampleSettings
from ..common._errors import InputError, listed, nearest
from ..language._expression import Expression
from ..language._tree import KINEMATICS
from ..vectors._coordinates import bare, find_coordinates
from ._assumptions import Assumptions
from ._catalog import CHARGE, CODE, STATUS, Collection, Fields, field_of, look_up
from ._particles import Visibility

MAX_NESTING = 20
_MEV_IN_GEV = _GEV_IN_TEV = 1000.0


def in_gev(stored: float, units: str) -> float:
    """Dividing keeps a round number round, as a product with 0.001 would not."""
    if units == "MeV":
        return stored / _MEV_IN_GEV
    return stored * _GEV_IN_TEV if units == "TeV" else stored


@dataclass(frozen=True)
class BoundObject:
    """An object's settings, tied to the columns of a file or to other objects."""

    name: str
    settings: ObjectSettings
    cut: Expression | None
    parent: str | None = None  # the object that it selects from
    fields: Fields = field(default_factory=dict)  # all that its collection has, if it is stored
    coordinates: dict[str, str] = field(default_factory=dict)
    units: str = "GeV"

    @property
    def sources(self) -> list[str]:
        return [self.parent] if self.parent else self.settings.sources

    @property
    def source(self) -> tuple[str, ...]:
        """What is the same for two objects that come from one collection."""
        return self.fields[self.coordinates.get("pt") or self.coordinates["px"]]

    @functools.cached_property
    def columns(self) -> frozenset[str]:
        """All that it may read."""
        own = (column for names in self.fields.values() for column in names)
        return frozenset([*own, *filter(None, (self.settings.count, self.settings.index))])

    @property
    def code(self) -> str | None:
        return field_of(self.fields, *CODE)

    @property
    def status(self) -> str | None:
        """Its field, if the collection lists particles of every kind."""
        return field_of(self.fields, *STATUS) if self.code else None

    @property
    def charge(self) -> Expression:
        if self.settings.charge:
            return Expression(self.settings.charge)
        if (own := field_of(self.fields, *CHARGE, *CODE)) is None:
            raise InputError(
                f"found no charge among the fields of {self.name} ({listed(self.fields)}):"
                f" set objects.{self.name}.charge"
            )
        return Expression(own, is_column=True)

    @property
    def is_transverse(self) -> bool:
        return len(self.coordinates) == 2

    def field_named(self, name: str) -> str | None:
        return name if name in self.fields else field_of(self.fields, bare(name))

    def columns_of(self, name: str) -> tuple[str, ...]:
        if (own := self.field_named(name)) is None:
            hint = nearest(name, [*KINEMATICS, *self.fields])
            raise InputError(f"{self.name} has no field {name!r}; {hint}")
        if own in self.coordinates.values() or name.lower() in KINEMATICS:
            raise InputError(f"write {name!r} as one of {listed(KINEMATICS)}, which are in GeV")
        return self.fields[own]


@dataclass(frozen=True)
class Layout:
    """How to make a sample's objects from its columns."""

    objects: dict[str, BoundObject]  # each after those that it is made from
    met: str
    visibility: Visibility
    assumptions: Assumptions

    def parts(self, name: str) -> Iterator[tuple[str, ...]]:
        """Yield the way to each object that is read from columns to make this one."""
        for source in self.objects[name].sources:
            yield from ((name, *way) for way in self.parts(source))
        if self.objects[name].fields:
            yield (name,)

    def stored(self, name: str) -> list[BoundObject]:
        return [self.objects[own] for own in dict.fromkeys(way[-1] for way in self.parts(name))]

    def scale_name(self, name: str) -> str:
        """A stored MET is `met`, under whichever of its names it is scaled."""
        is_met = name == self.met and any(bound.is_transverse for bound in self.stored(name))
        return "met" if is_met else name

    def overlap(self, one: str, two: str) -> bool:
        """Whether two objects draw on one collection."""
        first, second = (
            {c for own in self.stored(name) for c in own.source} for name in (one, two)
        )
        return not first.isdisjoint(second)


def parent_of(
    name: str, objects: Mapping[str, ObjectSettings], collections: Mapping[str, Collection]
) -> str | None:
    """`collection` names another object, unless the file has a collection spelt exactly so."""
    wanted = objects[name].collection
    return wanted if wanted in objects and wanted != name and wanted not in collections else None


def fields_of(name: str, given: ObjectSettings, collections: Mapping[str, Collection]) -> Fields:
    mapped = {own: tuple(names) for own, names in given.columns.items()}
    if not all(mapped.values()):
        raise InputError(f"objects.{name}.columns has an empty list")
    if mapped and given.collection is None:
        return mapped
    wanted = given.collection or name
    source = look_up(collections, wanted)
    if source is None:
        raise InputError(f"no collection {wanted!r}; {nearest(wanted, collections)}")
    replaced = {bare(own) for own in mapped}
    return {k: v for k, v in collections[source].fields.items() if bare(k) not in replaced} | mapped


def _check_derived(name: str, given: ObjectSettings, parent: str | None) -> None:
    of_a_file = given.model_dump(
        include={"columns", "units", "count", "index", "member", "charge", "invisible"},
        exclude_defaults=True,
    )
    ways = [bool(given.merge), bool(given.hemispheres), bool(given.collection)]
    if of_a_file or sum(ways) > 1:
        how = f"made of {parent}" if parent else "merged" if given.merge else "made of hemispheres"
        raise InputError(f"objects.{name} is {how}: its parts say where they are stored")


def _coordinates(name: str, given: ObjectSettings, available: Fields, met: bool) -> dict[str, str]:
    found = find_coordinates(available)
    if met and not (found and (given.cut or given.clean or given.invisible)):
        found = find_coordinates(available, True)
    if found is None:
        raise InputError(f"{name} needs pt, eta, phi or px, py, pz; it has {listed(available)}")
    return {key: own for key, own in found.items() if key != "mass" or not given.massless}


def _bound(
    name: str, settings: SampleSettings, collections: Mapping[str, Collection], is_met: bool
) -> BoundObject:
    given = settings.objects.get(name, ObjectSettings())
    parent = parent_of(name, {name: given, **settings.objects}, collections)
    cut = Expression(given.cut) if given.cut else None
    if given.sources or parent:
        _check_derived(name, given, parent)
        return BoundObject(name, given, cut, parent)
    fields, units = fields_of(name, given, collections), given.units or settings.units or "GeV"
    found = BoundObject(
        name, given, cut, None, fields, _coordinates(name, given, fields, is_met), units
    )
    if given.invisible and found.code is None:
        raise InputError(f"{name} has no field of PDG codes, to tell what is invisible")
    return found


def bind(
    settings: SampleSettings,
    collections: Mapping[str, Collection],
    names: Iterable[str],
    assumptions: Assumptions,
) -> Layout:
    """`names` are the objects that the analysis uses."""
    objects: dict[str, BoundObject] = {}
    met = str(settings.met)

    def add(name: str, within: tuple[str, ...]) -> None:
        check_nesting(name, within)
        if name not in objects:
            own = _bound(name, settings, collections, name == met)
            for part in (*own.sources, *own.settings.clean):
                add(part, (*within, name))
            objects[name] = own

    for name in (met, *names):
        add(name, ())
    invisible, visible = (
        frozenset(map(abs, own)) for own in (settings.invisible, settings.visible)
    )
    if both := invisible & visible:
        raise InputError(f"the particle {min(both)} is given as both invisible and visible")
    layout = Layout(objects, met, Visibility(invisible, visible), assumptions)
    for name, own in objects.items():
        for one, two in itertools.combinations(own.settings.merge, 2):
            _check_merge(name, one, two, layout)
    return layout


def check_nesting(name: str, within: tuple[str, ...]) -> None:
    if name in within:
        circle = " → ".join((*within[within.index(name) :], name))
        raise InputError(f"objects are made from each other: {circle}")
    if len(within) > MAX_NESTING:
        raise InputError(f"objects.{within[0]} is made through over {MAX_NESTING} others")


def _check_merge(name: str, one: str, two: str, layout: Layout) -> None:
    by_index = all(own.settings.index for part in (one, two) for own in layout.stored(part))
    if layout.overlap(one, two) and not by_index:
        raise InputError(
            f"objects.{name} merges {one} and {two} from one collection, so an object"
            " could count twice: use one cut, with or"
        )
