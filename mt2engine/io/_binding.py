"""Checking complete settings against a file's columns, before any event is read."""

import itertools
import re
from collections.abc import Collection as Known
from dataclasses import dataclass

from .._coordinates import COORDINATE_NAMES, find_coordinates
from .._errors import InputError, listed, nearest
from ._assumptions import Assumptions
from ._catalog import Fields, find_collections, look_up
from ._expression import Expression
from ._objects import KINEMATICS, Recipe
from ._settings import ObjectSettings, SampleSettings

OBJECT_TERM = re.compile(r"(\w+)(?:\[(\d+)\])?\.(\w+)")  # jet.count, lepton[0].pt
_TO_GEV = {"GeV": 1.0, "MeV": 1e-3, "TeV": 1e3}
_CHARGE = ("charge", "q", "pid", "pdgid", "pdg_id", "pdg", "id")


@dataclass(frozen=True)
class Selection:
    chain: tuple[str, ...]
    recipes: dict[str, Recipe]  # each after those that it is made from
    opposite_charge: frozenset[str]
    met: str
    weight: Expression
    cuts: tuple[Expression, ...]
    carry: tuple[str, ...]
    pairing: str
    columns: tuple[str, ...]
    overlapping: frozenset[tuple[str, str]]  # kinds in the chain that draw on one collection
    massless: tuple[str, ...]
    assumptions: Assumptions


class _Binder:
    def __init__(self, settings: SampleSettings, columns: Known[str]) -> None:
        self.settings, self.known = settings, columns
        self.collections = find_collections(columns)
        self.recipes: dict[str, Recipe] = {}
        self.columns: dict[str, None] = {}

    def column(self, name: str) -> str:
        if name not in self.known:
            raise InputError(f"no column {name!r}; {nearest(name, self.known)}")
        self.columns[name] = None
        return name

    def add(
        self, name: str, charged: bool = False, within: tuple[str, ...] = (), met: bool = False
    ) -> None:
        if name in within:
            raise InputError(f"objects are made from each other: {' → '.join((*within, name))}")
        given = self.settings.objects.get(name, ObjectSettings())
        charged |= given.opposite_charge or (
            name in self.recipes and self.recipes[name].charge is not None
        )
        for part in (*given.merge, *given.clean):
            self.add(part, charged and part in given.merge, (*within, name))
        cut = Expression(given.cut) if given.cut else None
        fields: Fields = {}
        coordinates: dict[str, str] = {}
        charge = None
        if given.merge:
            if given.collection or given.columns or given.units:
                raise InputError(f"objects.{name} is merged: its parts say where they are stored")
            for one, two in itertools.combinations(given.merge, 2):
                if self.overlap(one, two):
                    raise InputError(
                        f"objects.{name} merges {one} and {two} from one collection, so an object"
                        " could count twice: use one cut, with or"
                    )
            if cut and (other := [n for n in cut.names if n not in KINEMATICS]):
                raise InputError(
                    f"objects.{name} is merged: cut on {other[0]!r} in its parts instead"
                )
        else:
            available = self._fields(name, given)
            found = find_coordinates(available) or (
                find_coordinates(available, True) if met else None
            )
            if found is None:
                raise InputError(
                    f"{name} needs pt, eta, phi or px, py, pz; it has {listed(available)}"
                )
            coordinates = find_coordinates(available, True) or found if met and not cut else found
            by_case = {field.lower(): field for field in available}
            charge = (
                next((by_case[field] for field in _CHARGE if field in by_case), None)
                if charged
                else None
            )
            if charged and charge is None:
                raise InputError(f"{name} has no field for its charge")
            for field in (*coordinates.values(), *filter(None, [charge])):
                fields[field] = available[field]
            for term in (term for term in (cut.names if cut else ()) if term not in KINEMATICS):
                if term.lower() not in by_case:
                    raise InputError(
                        f"{name} has no field {term!r}; {nearest(term, [*KINEMATICS, *available])}"
                    )
                if (
                    any(term == field for field in coordinates.values())
                    or term.lower() in KINEMATICS
                ):
                    raise InputError(
                        f"in a cut, write {term!r} as one of {listed(KINEMATICS)}, which are in GeV"
                    )
                fields[term] = available.get(term) or available[by_case[term.lower()]]
            for field in given.columns.keys() - fields.keys():
                if field.lower() not in (*COORDINATE_NAMES, *_CHARGE):
                    raise InputError(
                        f"objects.{name}.columns.{field} is no coordinate, and no cut uses it;"
                        f" {nearest(field, [*KINEMATICS, 'charge'])}"
                    )
        for column in (column for names in fields.values() for column in names):
            self.column(column)
        self.recipes[name] = Recipe(
            fields, coordinates, tuple(given.merge), cut, tuple(given.clean), given.clean_dr,
            charge, _TO_GEV[given.units or self.settings.units or "GeV"], given.units is not None,
        )  # fmt: skip

    def parts(self, name: str) -> dict[str, Recipe]:
        """Return the objects that are read from columns to make this one."""
        merge = self.recipes[name].merge
        found = {key: part for source in merge for key, part in self.parts(source).items()}
        return found or {name: self.recipes[name]}

    def overlap(self, one: str, two: str) -> bool:
        first, second = (
            {
                column
                for part in self.parts(name).values()
                for coordinate in part.coordinates.keys() & {"pt", "px"}
                for column in part.fields[part.coordinates[coordinate]]
            }
            for name in (one, two)
        )
        return not first.isdisjoint(second)

    def _fields(self, name: str, given: ObjectSettings) -> Fields:
        mapped = {field: tuple(names) for field, names in given.columns.items()}
        if not all(mapped.values()):
            raise InputError(f"objects.{name}.columns has an empty list")
        if mapped and given.collection is None:
            return mapped
        wanted = given.collection or name
        source = look_up(self.collections, wanted)
        if source is None:
            raise InputError(f"no collection {wanted!r}; {nearest(wanted, self.collections)}")
        return self.collections[source].fields | mapped

    def event_expression(self, text: str) -> Expression:
        expression = Expression(text)
        for term in expression.names:
            match = OBJECT_TERM.fullmatch(term)
            if term in ("met", "isr_pt"):
                continue
            if term in self.known or match is None:
                self.column(term)
                continue
            if match[1] not in self.settings.objects and not look_up(self.collections, match[1]):
                self.column(term)
            if match[1] == self.settings.met and not match[2]:
                raise InputError(f"cannot use {term!r}: the size of the MET is written met")
            allowed = (*KINEMATICS, "charge") if match[2] else ("count", "pair_mass")
            if match[3] not in allowed:
                raise InputError(f"cannot use {term!r}; {nearest(match[3], allowed)}")
            if match[1] not in self.recipes or match[3] == "charge":
                self.add(match[1], charged=match[3] == "charge")
        return expression


def bind(settings: SampleSettings, columns: Known[str], assumptions: Assumptions) -> Selection:
    binder = _Binder(settings, columns)
    met = str(settings.met)
    binder.add(met, met=True)
    for name in settings.chain:
        binder.add(name)
    cuts = tuple(map(binder.event_expression, settings.cuts))
    weight = binder.event_expression(settings.weight or "1")
    carry = tuple(map(binder.column, settings.carry))
    charged = frozenset(name for name, given in settings.objects.items() if given.opposite_charge)
    if assumptions.zero_weight is not None:
        binder.column(assumptions.zero_weight)
    kinds = dict.fromkeys(settings.chain)
    overlapping = frozenset(p for p in itertools.permutations(kinds, 2) if binder.overlap(*p))
    parts = {key: part for name in kinds for key, part in binder.parts(name).items()}
    massless = tuple(k for k, p in parts.items() if not p.coordinates.keys() & {"mass", "energy"})
    return Selection(
        tuple(settings.chain), binder.recipes, charged, met, weight, cuts, carry,
        settings.pairing, tuple(binder.columns), overlapping, massless, assumptions,
    )  # fmt: skip
