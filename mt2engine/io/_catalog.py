"""Finding the collections of objects among a file's column names."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from .._coordinates import find_coordinates

Fields = dict[str, tuple[str, ...]]  # several columns mean one scalar column for each object

_AZIMUTH = re.compile(r"(.+?)([._]?)(fphi|phi|mpx|px|fx|x)", re.IGNORECASE)
_TRAILING_INDEX = re.compile(r"(.+?_(?:[a-z]+))_?(\d)", re.IGNORECASE)  # lep_pt_1, lep_pt1
_NUMBERED = re.compile(r"(.*?\D)_?(\d{1,2})")
_P4 = re.compile(r"(.+?)[._]?p4", re.IGNORECASE)


class Collection(NamedTuple):
    fields: Fields
    transverse: bool  # it has no longitudinal momentum

    def field(self, *names: str) -> str | None:
        """Return the first of these fields that exists, in the file's own letter case."""
        by_case = {field.lower(): field for field in self.fields}
        return next((by_case[name.lower()] for name in names if name.lower() in by_case), None)


def collection_of(fields: Fields) -> Collection | None:
    if find_coordinates(fields, transverse=True) is None:
        return None
    return Collection(fields, find_coordinates(fields) is None)


def find_collections(columns: Iterable[str]) -> dict[str, Collection]:
    """Group the columns that share a prefix and hold a momentum."""
    spellings = {column: column for column in columns}
    for column in list(spellings):
        if match := _TRAILING_INDEX.fullmatch(column):
            stem, field = match[1].rsplit("_", 1)
            spellings.setdefault(f"{stem}{match[2]}_{field}", column)

    def under(prefix: str) -> Fields:
        start = prefix.lower()
        return {
            name[len(prefix) :].lstrip("._"): (column,)
            for name, column in spellings.items()
            if name.lower().startswith(start)
        }

    found: dict[str, Collection] = {}
    for match in filter(None, map(_AZIMUTH.fullmatch, spellings)):
        name, fields = match[1], under(match[1] + match[2])
        if name in spellings and "pt" not in map(str.lower, fields):  # met, with met_phi
            fields["pt"] = (spellings[name],)
        fields.pop("", None)
        if short := _P4.fullmatch(name):  # muonp4, with muonq beside it
            name = short[1]
            fields = {
                k: v for k, v in under(name).items() if not k.lower().startswith("p4")
            } | fields
        if name not in found and (collection := collection_of(fields)):
            found[name] = collection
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


def look_up(collections: dict[str, Collection], *names: str) -> str | None:
    """Return the first of these collections that exists, in any letter case or as a plural."""
    by_case = {name.lower(): name for name in collections}
    for name in names:
        if name in collections:
            return name
        for spelling in (name.lower(), name.lower() + "s"):
            if spelling in by_case:
                return by_case[spelling]
    return None
