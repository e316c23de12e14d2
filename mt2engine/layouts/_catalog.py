"""Finding the collections of objects among a file's column names."""

import re
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from ..vectors._coordinates import LEVELS, NOMINAL, by_meaning, find_coordinates

Fields = dict[str, tuple[str, ...]]  # several columns mean one scalar column for each object
CODE = ("pid", "pdgid", "pdg_id", "pdgcode", "pdg_code", "pdg", "id")
CHARGE = ("charge", "q", "chg", "ch", "fcharge")
STATUS = ("status", "generatorstatus")

_AZIMUTH = re.compile(
    rf"(.+?)((?:[._]?{LEVELS})?[._]?)(fphi|phi|mpx|p_?x|fx|x)({NOMINAL})?", re.IGNORECASE
)
_POSITION = re.compile(r".*(position|vertex|vtx|point|direction)$|(.*[._])?pos", re.IGNORECASE)
_TRAILING_INDEX = re.compile(r"(.+?)_([a-z]+)_?(\d)", re.IGNORECASE)  # lep_pt_1, lep_pt1
_FIELD_FIRST = re.compile(  # pt_lep1, px_miss, ptmiss
    r"(pt|eta|phi|px|py|pz|e|m|mass|energy|q|charge)(?:_|(?=miss))([a-z]\w*|\d)", re.IGNORECASE
)
_NUMBERED = re.compile(r"(.*?\D)_?(\d{1,2})")


class Collection(NamedTuple):
    fields: Fields
    transverse: bool  # it has no longitudinal momentum

    def field(self, *names: str) -> str | None:
        """Return the first of these fields that exists, in the file's own spelling."""
        return field_of(self.fields, *names)

    @property
    def lists_particles(self) -> bool:
        return bool(self.field(*CODE) and self.field(*STATUS))


def field_of(fields: Iterable[str], *names: str) -> str | None:
    known = by_meaning(fields)
    return next((known[name.lower()] for name in names if name.lower() in known), None)


def collection_of(fields: Fields) -> Collection | None:
    if find_coordinates(fields, transverse=True) is None:
        return None
    return Collection(fields, find_coordinates(fields) is None)


def _spellings(columns: Iterable[str]) -> dict[str, str]:
    """Give each column its own name, and that of the usual order: object, number, field."""
    spellings = {column: column for column in columns}
    for column in list(spellings):
        if match := _FIELD_FIRST.fullmatch(column):
            owner = f"leg{match[2]}" if match[2].isdigit() else match[2]
            spellings.setdefault(f"{owner}_{match[1]}", column)
        if match := _TRAILING_INDEX.fullmatch(column):
            spellings.setdefault(f"{match[1]}{match[3]}_{match[2]}", column)
    return spellings


def find_collections(columns: Iterable[str]) -> dict[str, Collection]:
    """Group the columns that share a prefix and hold a momentum."""
    spellings = _spellings(columns)
    lowered = [(name.lower(), name, column) for name, column in spellings.items()]

    def under(prefix: str) -> Fields:
        start = prefix.lower()
        found = {
            name[len(prefix) :].lstrip("._"): (column,)
            for lower, name, column in lowered
            if lower.startswith(start)
        }
        return {field: own for field, own in found.items() if field}

    found: dict[str, Collection] = {}
    for match in filter(None, map(_AZIMUTH.fullmatch, spellings)):
        name, joint = match[1], match[2][:1] if match[2][:1] in (".", "_") else ""
        if name in found or _POSITION.fullmatch(name):
            continue
        # Split vectors have their other fields beside them: Muons.fPt, and Muons_charge.
        fields = (under(f"{name}_") if joint == "." else {}) | under(name + joint)
        size = spellings.get(name) or spellings.get(name + (match[4] or ""))
        if size and not field_of(fields, "pt"):  # met, with met_phi
            fields["pt"] = (size,)
        if collection := collection_of(fields):
            found[name] = collection
    # uproot gives each branch a counter of its own: nJet_pt, nJet_eta.
    found = {
        name: own
        for name, own in found.items()
        if not (
            name[0] == "n"
            and name[1:] in found
            and own.fields.keys() <= found[name[1:]].fields.keys()
        )
    }
    return found | _numbered(found)


def _numbered(found: dict[str, Collection]) -> dict[str, Collection]:
    """Join lep1_…, lep2_… into the collection lep."""
    members: dict[str, dict[int, Fields]] = {}
    for name, collection in found.items():
        if (match := _NUMBERED.fullmatch(name)) and match[1].rstrip("_") not in found:
            members.setdefault(match[1].rstrip("_"), {})[int(match[2])] = collection.fields
    joined = {}
    for name, by_number in members.items():
        ordered = [by_number[number] for number in sorted(by_number)]
        shared = [field for field in ordered[0] if all(field in fields for fields in ordered)]
        whole = collection_of({f: tuple(fields[f][0] for fields in ordered) for f in shared})
        if len(ordered) > 1 and whole:
            joined[name] = whole
    return joined


def look_up(collections: Mapping[str, object], *names: str) -> str | None:
    """Return the first of these collections that exists, in any letter case or as a plural."""
    by_case = {name.lower(): name for name in collections}
    for name in names:
        if name in collections:
            return name
        for spelling in (name.lower(), name.lower() + "s"):
            if spelling in by_case:
                return by_case[spelling]
    return None
