"""Finding the collections of objects among a file's column names."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import NamedTuple

from ..vectors._coordinates import LEVELS, NOMINAL, by_meaning, find_coordinates

Fields = dict[str, tuple[str, ...]]  # several columns mean one scalar column for each object
SumTest = Callable[[Fields, Sequence[Fields]], bool]  # whether one is made of some of the others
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
    transverse: bool  # it has no longitudinal momentum
    # If it is joined from lep1_…, lep2_…: those left out, and the fields that only others have.
    sums: Sequence[str] = ()
    lacking: Mapping[str, Sequence[str]] = MappingProxyType({})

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
            field = {"ex": "px", "ey": "py"}.get(match[1].lower(), match[1])
            spellings.setdefault(f"{owner}_{field}", column)
        if match := _TRAILING_INDEX.fullmatch(column):
            spellings.setdefault(f"{match[1]}{match[3]}_{match[2]}", column)
    return spellings


def find_collections(columns: Iterable[str], is_a_sum: SumTest) -> dict[str, Collection]:
    """Group the columns that share a prefix and hold a momentum."""
    spellings = _spellings(columns)
    lowered = [(name.lower(), name, column) for name, column in spellings.items()]

    def under(prefix: str) -> Fields:
        start = prefix.lower()
        found = {
            name[len(prefix) :].lstrip("._"): (column,)
            for lower, name, column in lowered
            if lower.startswith(start)
            and not (start[-1].isdigit() and lower[len(start) :][:1].isdigit())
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
    return found | _numbered(found, is_a_sum)


def _numbered(found: dict[str, Collection], is_a_sum: SumTest) -> dict[str, Collection]:
    """Join lep1_…, lep2_… into the collection lep."""
    groups: dict[str, dict[int, str]] = {}
    for name in found:
        if (match := _NUMBERED.fullmatch(name)) and match[1].rstrip("_") not in found:
            groups.setdefault(match[1].rstrip("_"), {})[int(match[2])] = name
    joined = {}
    for stem, by_number in groups.items():
        members, sums = {name: found[name].fields for _, name in sorted(by_number.items())}, []
        pairs = [  # as lep12 is beside lep1 and lep2, and unlike the twelfth jet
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
        every = dict.fromkeys(field for fields in members.values() for field in fields)
        lacking = {name: [f for f in every if f not in fields] for name, fields in members.items()}
        shared = [field for field in every if not any(field in own for own in lacking.values())]
        whole = collection_of(
            {f: tuple(fields[f][0] for fields in members.values()) for f in shared}
        )
        if len(members) > 1 and whole:
            joined[stem] = whole._replace(sums=sums, lacking=lacking)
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
