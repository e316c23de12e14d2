"""Checking complete settings against a file's columns, before any event is read."""

import itertools
from collections.abc import Collection as Known
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

from ..common._errors import InputError, listed, nearest
from ..language._expression import Expression
from ..language._needs import Needs
from ..vectors._coordinates import COORDINATE_NAMES, bare, doubtful_sizes, find_coordinates
from ..vectors._objects import KINEMATICS
from ._assumptions import Assumptions
from ._catalog import CHARGE, CODE, STATUS, Collection, Fields, field_of, find_collections, look_up
from ._particles import Visibility
from ._settings import ObjectSettings, SampleSettings, VariationSettings

_TO_GEV = {"GeV": 1.0, "MeV": 1e-3, "TeV": 1e3}


@dataclass(frozen=True)
class BoundObject:
    """An object's settings, bound to the columns of a file."""

    fields: Fields  # only those that are needed
    coordinates: dict[str, str]
    merge: tuple[str, ...]
    hemispheres: str | None
    count: str | None
    index: str | None
    cut: Expression | None
    code: str | None  # the field of PDG codes, if only the invisible particles are taken
    status: str | None  # its field, if the collection lists particles of every kind
    clean: tuple[str, ...]
    clean_dr: float
    charge: Expression | None
    massless: bool
    to_gev: float
    own_units: bool

    @property
    def source(self) -> tuple[str, ...]:
        """What is the same for two objects that come from one collection."""
        return self.fields[self.coordinates.get("pt") or self.coordinates["px"]]

    @property
    def columns(self) -> list[str]:
        own = (column for names in self.fields.values() for column in names)
        return [*own, *filter(None, (self.count, self.index))]


@dataclass(frozen=True)
class Layout:
    """How to make a sample's objects from its columns."""

    recipes: dict[str, BoundObject]  # each after those that it is made from
    needed: Mapping[str, int]  # how many of each an event must have
    met: str
    columns: tuple[str, ...]
    visibility: Visibility
    assumptions: Assumptions

    def parts(self, name: str, within: tuple[str, ...] = ()) -> Iterator[tuple[str, ...]]:
        """Yield the way to each object that is read from columns to make this one."""
        recipe = self.recipes[name]
        for source in (*recipe.merge, *filter(None, [recipe.hemispheres])):
            yield from self.parts(source, (*within, name))
        if recipe.fields:
            yield (*within, name)

    def overlap(self, one: str, two: str) -> bool:
        """Whether two objects draw on one collection."""
        first, second = (
            {column for way in self.parts(name) for column in self.recipes[way[-1]].source}
            for name in (one, two)
        )
        return not first.isdisjoint(second)


def fields_of(name: str, given: ObjectSettings, collections: Mapping[str, Collection]) -> Fields:
    mapped = {field: tuple(names) for field, names in given.columns.items()}
    if not all(mapped.values()):
        raise InputError(f"objects.{name}.columns has an empty list")
    if mapped and given.collection is None:
        return mapped
    wanted = given.collection or name
    source = look_up(collections, wanted)
    if source is None:
        raise InputError(f"no collection {wanted!r}; {nearest(wanted, collections)}")
    replaced = {bare(field) for field in mapped}
    return {k: v for k, v in collections[source].fields.items() if bare(k) not in replaced} | mapped


class _Binder:
    def __init__(self, settings: SampleSettings, columns: Known[str]) -> None:
        self.settings, self.collections = settings, find_collections(columns)
        self.recipes: dict[str, BoundObject] = {}

    def add(
        self, name: str, charged: bool, within: tuple[str, ...] = (), met: bool = False
    ) -> None:
        if name in within:
            raise InputError(f"objects are made from each other: {' → '.join((*within, name))}")
        given, known = self.settings.objects.get(name, ObjectSettings()), self.recipes.get(name)
        charged |= given.opposite_charge or (known is not None and known.charge is not None)
        for part in (*given.sources, *given.clean):
            self.add(part, charged and part in given.merge, (*within, name))
        cut = Expression(given.cut) if given.cut else None
        available: Fields = {}
        coordinates: dict[str, str] = {}
        if given.sources:
            _check_derived(name, given, cut, charged)
        else:
            available = fields_of(name, given, self.collections)
            coordinates = _coordinates(name, given, available, met)
        charge = _charge(name, given, available) if charged and available else None
        code, status = field_of(available, *CODE), field_of(available, *STATUS)
        if given.invisible and code is None:
            raise InputError(f"{name} has no field of PDG codes, to tell what is invisible")
        status, code = status if code else None, code if given.invisible else None
        fields = {f: available[f] for f in (*coordinates.values(), code, code and status) if f}
        if available:
            fields |= _terms(name, [cut, charge], available, coordinates)
        for field in given.columns.keys() - fields.keys():
            if bare(field) not in (*COORDINATE_NAMES, *CHARGE, *CODE, *STATUS):
                raise InputError(
                    f"objects.{name}.columns.{field} is no coordinate, and no cut uses it;"
                    f" {nearest(field, [*KINEMATICS, 'charge'])}"
                )
        self.recipes[name] = BoundObject(
            fields,
            coordinates,
            tuple(given.merge),
            given.hemispheres,
            given.count,
            given.index,
            cut,
            code,
            status,
            tuple(given.clean),
            given.clean_dr,
            charge,
            given.massless,
            _TO_GEV[given.units or self.settings.units or "GeV"],
            given.units is not None,
        )


def _check_derived(name: str, given: ObjectSettings, cut: Expression | None, charged: bool) -> None:
    how = "merged" if given.merge else "made of hemispheres"
    stored = given.collection or given.columns or given.units or given.count or given.index
    if stored or given.charge or given.invisible or (given.merge and given.hemispheres):
        raise InputError(f"objects.{name} is {how}: its parts say where they are stored")
    if cut and (other := [n for n in cut.names if n not in KINEMATICS]):
        raise InputError(f"objects.{name} is {how}: cut on {other[0]!r} in its parts instead")
    if charged and given.hemispheres:
        raise InputError(f"objects.{name} is {how}, which have no charge")


def _coordinates(name: str, given: ObjectSettings, available: Fields, met: bool) -> dict[str, str]:
    found = find_coordinates(available)
    if met and not (found and (given.cut or given.clean or given.invisible)):
        found = find_coordinates(available, True)
    if found is None:
        raise InputError(f"{name} needs pt, eta, phi or px, py, pz; it has {listed(available)}")
    if given.massless:
        return {key: field for key, field in found.items() if key != "mass"}
    doubtful = [] if met else doubtful_sizes(available, found)
    if doubtful := [field for field in doubtful if field not in given.columns]:
        raise InputError(
            f"is {available[doubtful[0]][0]} the mass or the energy of {name}? Set"
            f" objects.{name}.columns.mass or .energy to it, or objects.{name}.massless = true"
        )
    return found


def _charge(name: str, given: ObjectSettings, available: Fields) -> Expression:
    if given.charge:
        return Expression(given.charge)
    if (field := field_of(available, *CHARGE, *CODE)) is None:
        raise InputError(f"{name} has no field for its charge: set objects.{name}.charge")
    return Expression(field, is_column=True)


def _terms(
    name: str, expressions: list[Expression | None], available: Fields, coordinates: dict[str, str]
) -> Fields:
    """Return the fields that an object's cut and its charge name."""
    fields = {}
    for term in (t for e in expressions if e for t in e.names if t not in KINEMATICS):
        field = term if term in available else field_of(available, bare(term))
        if field is None:
            raise InputError(
                f"{name} has no field {term!r}; {nearest(term, [*KINEMATICS, *available])}"
            )
        if field in coordinates.values() or term.lower() in KINEMATICS:
            raise InputError(
                f"in a cut, write {term!r} as one of {listed(KINEMATICS)}, which are in GeV"
            )
        fields[term] = available[field]
    return fields


def bind(
    settings: SampleSettings,
    columns: Known[str],
    needs: Needs,
    variations: Mapping[str, VariationSettings],
    assumptions: Assumptions,
) -> Layout:
    binder, met = _Binder(settings, columns), str(settings.met)
    binder.add(met, False, met=True)
    for name in needs.objects:
        binder.add(name, name in needs.charged)
    read = [column for recipe in binder.recipes.values() for column in recipe.columns]
    read += [*needs.columns, *settings.carry, *filter(None, [assumptions.zero_weight])]
    others = [column for variation in variations.values() for column in variation.columns.values()]
    for column in (c for c in (*read, *others) if c not in columns):
        raise InputError(f"no column {column!r}; {nearest(column, columns)}")
    if both := set(map(abs, settings.invisible)) & set(map(abs, settings.visible)):
        raise InputError(f"the particle {min(both)} is given as both invisible and visible")
    visibility = Visibility(
        *(frozenset(map(abs, x)) for x in (settings.invisible, settings.visible))
    )
    wanted = tuple(dict.fromkeys([*read, *others]))
    layout = Layout(binder.recipes, needs.required, met, wanted, visibility, assumptions)
    for name, recipe in layout.recipes.items():
        for one, two in (p for p in itertools.combinations(recipe.merge, 2) if layout.overlap(*p)):
            if not (layout.recipes[one].index and layout.recipes[two].index):
                raise InputError(
                    f"objects.{name} merges {one} and {two} from one collection, so an object"
                    " could count twice: use one cut, with or"
                )
    for name, variation in variations.items():
        _check_variation(name, variation, layout, read)
    return layout


def _check_variation(
    name: str, variation: VariationSettings, layout: Layout, read: list[str]
) -> None:
    for column in (column for column in variation.columns if column not in read):
        raise InputError(
            f"variations.{name} replaces {column!r}, which the job does not read;"
            f" {nearest(column, read)}"
        )
    scaled = [kind for kind in variation.scale if kind != "met"]
    for one, two in itertools.combinations(scaled, 2):
        is_mixed = any(layout.recipes[way[-1]].status for way in layout.parts(one))
        if (
            layout.overlap(one, two)
            and not is_mixed
            and variation.scale[one] != variation.scale[two]
        ):
            raise InputError(
                f"variations.{name} scales {one} and {two} differently, but they come from one"
                " collection, which is scaled as a whole"
            )
