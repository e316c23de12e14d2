"""Bind completed settings to a file's columns, before any event is read."""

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
    """Convert to GeV. Dividing by 1000 keeps round numbers exact, unlike multiplying by 0.001."""
    if units == "MeV":
        return stored / _MEV_IN_GEV
    return stored * _GEV_IN_TEV if units == "TeV" else stored


@dataclass(frozen=True)
class BoundObject:
    """An object's settings, bound to the columns of a file or to other objects."""

    name: str
    settings: ObjectSettings
    cut: Expression | None
    parent: str | None = None  # the object that it selects from
    fields: Fields = field(default_factory=dict)  # all its collection's fields, if it is stored
    coordinates: dict[str, str] = field(default_factory=dict)
    units: str = "GeV"

    @property
    def sources(self) -> list[str]:
        return [self.parent] if self.parent else self.settings.sources

    @property
    def source(self) -> tuple[str, ...]:
        """The pt or px columns, which identify the collection that the object is read from."""
        return self.fields[self.coordinates.get("pt") or self.coordinates["px"]]

    @functools.cached_property
    def columns(self) -> frozenset[str]:
        """Every column that the object may read."""
        field_columns = (column for names in self.fields.values() for column in names)
        return frozenset(
            [*field_columns, *filter(None, (self.settings.count, self.settings.index))]
        )

    @property
    def code(self) -> str | None:
        return field_of(self.fields, *CODE)

    @property
    def status(self) -> str | None:
        """The status field, if the collection is a generator's particle list with PDG codes."""
        return field_of(self.fields, *STATUS) if self.code else None

    @property
    def charge(self) -> Expression:
        if self.settings.charge:
            return Expression(self.settings.charge)
        if (charge_field := field_of(self.fields, *CHARGE, *CODE)) is None:
            raise InputError(
                f"found no charge among the fields of {self.name} ({listed(self.fields)}):"
                f" set objects.{self.name}.charge"
            )
        return Expression(charge_field, is_column=True)

    @property
    def is_transverse(self) -> bool:
        return len(self.coordinates) == 2

    def field_named(self, name: str) -> str | None:
        return name if name in self.fields else field_of(self.fields, bare(name))

    def columns_of(self, name: str) -> tuple[str, ...]:
        if (field_name := self.field_named(name)) is None:
            hint = nearest(name, [*KINEMATICS, *self.fields])
            raise InputError(f"{self.name} has no field {name!r}; {hint}")
        if field_name in self.coordinates.values() or name.lower() in KINEMATICS:
            raise InputError(f"write {name!r} as one of {listed(KINEMATICS)}, which are in GeV")
        return self.fields[field_name]


@dataclass(frozen=True)
class Layout:
    """How to make a sample's objects from its columns."""

    objects: dict[str, BoundObject]  # in dependency order: sources come first
    met: str
    visibility: Visibility
    assumptions: Assumptions

    def parts(self, name: str) -> Iterator[tuple[str, ...]]:
        """Yield the chain of names from this object to each stored object that it is made from."""
        for source in self.objects[name].sources:
            yield from ((name, *chain) for chain in self.parts(source))
        if self.objects[name].fields:
            yield (name,)

    def stored(self, name: str) -> list[BoundObject]:
        return [
            self.objects[source]
            for source in dict.fromkeys(chain[-1] for chain in self.parts(name))
        ]

    def scale_name(self, name: str) -> str:
        """Return the name that scale variations use, which is `met` for any stored MET."""
        is_met = name == self.met and any(bound.is_transverse for bound in self.stored(name))
        return "met" if is_met else name

    def overlap(self, one: str, two: str) -> bool:
        """Return whether two objects are read, at least in part, from the same collection."""
        first, second = (
            {column for bound in self.stored(name) for column in bound.source}
            for name in (one, two)
        )
        return not first.isdisjoint(second)


def parent_of(
    name: str, objects: Mapping[str, ObjectSettings], collections: Mapping[str, Collection]
) -> str | None:
    """Return the object that this object selects from, if any.

    The setting `collection` names another object, unless the file has a collection with exactly
    that name.
    """
    wanted = objects[name].collection
    return wanted if wanted in objects and wanted != name and wanted not in collections else None


def fields_of(name: str, settings: ObjectSettings, collections: Mapping[str, Collection]) -> Fields:
    mapped = {field_name: tuple(names) for field_name, names in settings.columns.items()}
    if not all(mapped.values()):
        raise InputError(f"objects.{name}.columns has an empty list")
    if mapped and settings.collection is None:
        return mapped
    wanted = settings.collection or name
    source = look_up(collections, wanted)
    if source is None:
        raise InputError(f"no collection {wanted!r}; {nearest(wanted, collections)}")
    replaced = {bare(field_name) for field_name in mapped}
    return {k: v for k, v in collections[source].fields.items() if bare(k) not in replaced} | mapped


def _check_derived(name: str, settings: ObjectSettings, parent: str | None) -> None:
    storage_settings = settings.model_dump(
        include={"columns", "units", "count", "index", "member", "charge", "invisible"},
        exclude_defaults=True,
    )
    definitions = [bool(settings.merge), bool(settings.hemispheres), bool(settings.collection)]
    if storage_settings or sum(definitions) > 1:
        how = (
            f"made of {parent}" if parent else "merged" if settings.merge else "made of hemispheres"
        )
        raise InputError(
            f"objects.{name} is {how}, so it has no columns of its own: put such settings on the"
            " objects that it is built from"
        )


def _coordinates(
    name: str, settings: ObjectSettings, available: Fields, is_met: bool
) -> dict[str, str]:
    coordinates = find_coordinates(available)
    if is_met and not (coordinates and (settings.cut or settings.clean or settings.invisible)):
        coordinates = find_coordinates(available, True)
    if coordinates is None:
        raise InputError(f"{name} needs pt, eta, phi or px, py, pz; it has {listed(available)}")
    return {
        key: field_name
        for key, field_name in coordinates.items()
        if key != "mass" or not settings.massless
    }


def _bind_object(
    name: str, settings: SampleSettings, collections: Mapping[str, Collection], is_met: bool
) -> BoundObject:
    object_settings = settings.objects.get(name, ObjectSettings())
    parent = parent_of(name, {name: object_settings, **settings.objects}, collections)
    cut = Expression(object_settings.cut) if object_settings.cut else None
    if object_settings.sources or parent:
        _check_derived(name, object_settings, parent)
        return BoundObject(name, object_settings, cut, parent)
    fields, units = (
        fields_of(name, object_settings, collections),
        object_settings.units or settings.units or "GeV",
    )
    bound = BoundObject(
        name,
        object_settings,
        cut,
        None,
        fields,
        _coordinates(name, object_settings, fields, is_met),
        units,
    )
    if object_settings.invisible and bound.code is None:
        raise InputError(
            f"{name} has no field of PDG codes, which is needed to tell which particles are"
            " invisible"
        )
    return bound


def bind(
    settings: SampleSettings,
    collections: Mapping[str, Collection],
    names: Iterable[str],
    assumptions: Assumptions,
) -> Layout:
    """Bind the MET, the objects in `names`, and every object that they depend on."""
    objects: dict[str, BoundObject] = {}
    met = str(settings.met)

    def add(name: str, within: tuple[str, ...]) -> None:
        check_nesting(name, within)
        if name not in objects:
            bound = _bind_object(name, settings, collections, name == met)
            for part in (*bound.sources, *bound.settings.clean):
                add(part, (*within, name))
            objects[name] = bound

    for name in (met, *names):
        add(name, ())
    invisible, visible = (
        frozenset(map(abs, codes)) for codes in (settings.invisible, settings.visible)
    )
    if both := invisible & visible:
        raise InputError(f"the particle {min(both)} is given as both invisible and visible")
    layout = Layout(objects, met, Visibility(invisible, visible), assumptions)
    for name, bound in objects.items():
        for one, two in itertools.combinations(bound.settings.merge, 2):
            _check_merge(name, one, two, layout)
    return layout


def check_nesting(name: str, within: tuple[str, ...]) -> None:
    if name in within:
        cycle = " → ".join((*within[within.index(name) :], name))
        raise InputError(f"objects are made from each other: {cycle}")
    if len(within) > MAX_NESTING:
        raise InputError(
            f"objects.{within[0]} is built from other objects more than {MAX_NESTING} levels deep"
        )


def _check_merge(name: str, one: str, two: str, layout: Layout) -> None:
    by_index = all(bound.settings.index for part in (one, two) for bound in layout.stored(part))
    if layout.overlap(one, two) and not by_index:
        raise InputError(
            f"objects.{name} merges {one} and {two} from one collection, so an object could count"
            " twice: define a single object, and join the two cuts with or"
        )
