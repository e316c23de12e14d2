"""Finding the collections of objects among a file's column names."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from ..vectors._coordinates import LEVELS, NOMINAL, by_normalised_name, find_coordinates

Fields = dict[str, tuple[str, ...]]  # several columns mean one scalar column for each object
# Tests whether an object is the sum or a copy of some of the others.
SumTest = Callable[[Fields, Sequence[Fields]], bool]
CODE = ("pid", "pdgid", "pdg_id", "pdgcode", "pdg_code", "pdg", "id")
CHARGE = ("charge", "q", "chg", "ch", "fcharge")
STATUS = ("status", "generatorstatus")

_AZIMUTH = re.compile(
    rf"(.+?)((?:[._]?{LEVELS})?[._]?)(fphi|phi|mpx|p_?x|fx|x)({NOMINAL})?", re.IGNORECASE
)
_POSITION = re.compile(r".*(position|vertex|vtx|point|direction)$|(.*[._])?pos", re.IGNORECASE)
_TRAILING_INDEX = re.compile(r"(.+?)_([a-z]+)_?(\d)", re.IGNORECASE)  # lep_pt_1, lep_pt1
_FIELD_FIRST = re.compile(  # pt_lep1, px_miss, ptmiss
    r"(pt|eta|phi|[pe]x|[pe]y|pz|e|m|mass|energy|q|charge)(?:_|(?=miss))([a-z]\w*|\d)",
    re.IGNORECASE,
)
_NUMBERED = re.compile(r"(.*?\D)_?(\d{1,2})")


class Collection(NamedTuple):
    fields: Fields
    transverse: bool  # True if it has no longitudinal momentum
    # For a collection joined from lep1_…, lep2_…: the members that were left out as sums or copies
    # of others, and for each remaining member the fields that only other members have.
    sums: Sequence[str] = ()
    lacking: Mapping[str, Sequence[str]] = MappingProxyType({})

    def field(self, *names: str) -> str | None:
        """Return the first of these fields that exists, in the file's own spelling."""
        return field_of(self.fields, *names)

    @property
    def lists_particles(self) -> bool:
        return bool(self.field(*CODE) and self.field(*STATUS))


def field_of(fields: Iterable[str], *names: str) -> str | None:
    spellings = by_normalised_name(fields)
    return next((spellings[name.lower()] for name in names if name.lower() in spellings), None)


def collection_of(fields: Fields) -> Collection | None:
    if find_coordinates(fields, transverse=True) is None:
        return None
    return Collection(fields, find_coordinates(fields) is None)


def _spellings(columns: Iterable[str]) -> dict[str, str]:
    """Map each column's name, and its alias in the order object, number, field, to the column."""
    spellings = {column: column for column in columns}
    for column in list(spellings):
        if match := _FIELD_FIRST.fullmatch(column):
            owner = f"leg{match[2]}" if match[2].isdigit() else match[2]
            field = {"ex": "px", "ey": "py"}.get(match[1].lower(), match[1])
            spellings.setdefault(f"{owner}_{field}", column)
        if match := _TRAILING_INDEX.fullmatch(column):
            spellings.setdefault(f"{match[1]}{match[3]}_{match[2]}", column)
    return spellings


def find_collections(columns: Iterable[str], is_a_sum: SumTest) -> dict[str, Collection]:
    """Group the columns that share a prefix and hold a momentum."""
    spellings = _spellings(columns)
    lowered = [(name.lower(), name, column) for name, column in spellings.items()]

    def fields_with_prefix(prefix: str) -> Fields:
        start = prefix.lower()
        fields = {
            name[len(prefix) :].lstrip("._"): (column,)
            for lower, name, column in lowered
            if lower.startswith(start)
            and not (start[-1].isdigit() and lower[len(start) :][:1].isdigit())
        }
        return {field: names for field, names in fields.items() if field}

    collections: dict[str, Collection] = {}
    for match in filter(None, map(_AZIMUTH.fullmatch, spellings)):
        name, separator = match[1], match[2][:1] if match[2][:1] in (".", "_") else ""
        if name in collections or _POSITION.fullmatch(name):
            continue
        # A split vector's other fields have another separator: Muons.fPt, but Muons_charge.
        fields = fields_with_prefix(f"{name}_") if separator == "." else {}
        fields |= fields_with_prefix(name + separator)
        magnitude = spellings.get(name) or spellings.get(name + (match[4] or ""))
        if magnitude and not field_of(fields, "pt"):  # met, with met_phi
            fields["pt"] = (magnitude,)
        if collection := collection_of(fields):
            collections[name] = collection
    # uproot gives each branch a counter of its own: nJet_pt, nJet_eta.
    collections = {
        name: collection
        for name, collection in collections.items()
        if not (
            name[0] == "n"
            and name[1:] in collections
            and collection.fields.keys() <= collections[name[1:]].fields.keys()
        )
    }
    return collections | _join_numbered(collections, is_a_sum)


def _join_numbered(collections: dict[str, Collection], is_a_sum: SumTest) -> dict[str, Collection]:
    """Join lep1_…, lep2_… into the collection lep."""
    groups: dict[str, dict[int, str]] = {}
    for name in collections:
        if (match := _NUMBERED.fullmatch(name)) and match[1].rstrip("_") not in collections:
            groups.setdefault(match[1].rstrip("_"), {})[int(match[2])] = name
    joined = {}
    for stem, by_number in groups.items():
        members = {name: collections[name].fields for _, name in sorted(by_number.items())}
        sums = []
        pairs = [  # lep12 next to lep1 and lep2 is their sum, unlike a twelfth jet
            name
            for number, name in by_number.items()
            if number > 10
            and number - 1 not in by_number
            and by_number.keys() >= {*divmod(number, 10)}
        ]
        for name in reversed(list(members)):
            others = [fields for other, fields in members.items() if other != name]
            if len(others) > 1 and (name in pairs or is_a_sum(members[name], others)):
                del members[name]
                sums.append(name)
        all_fields = dict.fromkeys(field for fields in members.values() for field in fields)
        lacking = {
            name: [f for f in all_fields if f not in fields] for name, fields in members.items()
        }
        shared = [
            field for field in all_fields if not any(field in lacked for lacked in lacking.values())
        ]
        combined = collection_of(
            {f: tuple(fields[f][0] for fields in members.values()) for f in shared}
        )
        if len(members) > 1 and combined:
            joined[stem] = combined._replace(sums=sums, lacking=lacking)
    return joined


def look_up(collections: Iterable[str], *names: str) -> str | None:
    """Return the first of these collections that exists, in any letter case or as a plural."""
    by_case = {name.lower(): name for name in collections}
    for name in names:
        if name in collections:
            return name
        for spelling in (name.lower(), name.lower() + "s"):
            if spelling in by_case:
                return by_case[spelling]
    return None
