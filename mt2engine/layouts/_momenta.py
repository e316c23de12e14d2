"""Checking that a collection's columns are read as the four-vectors that they are."""

import re
from collections.abc import Mapping

import numpy as np

from ..analysis._sample import ObjectSettings
from ..common._errors import InputError, listed
from ..common._types import Floats
from ..vectors._coordinates import COORDINATE_NAMES, bare, doubtful_sizes, find_coordinates
from ._assumptions import SURELY_MEV, SURELY_TEV
from ._catalog import Collection, Fields
from ._defaults import flavour_of
from ._first_events import FirstEvents, is_a_sum
from ._notes import Notes

_SIZES = ("m", "mass", "e", "energy")
_LIKE_A_SIZE = re.compile(r"mass|energy|^(inv|jet|reco?|p4)?_?[me]$|^[me]_?(inv|jet|reco?|tot|\d)$")
_OF_A_PART = re.compile(r"frac|ratio|over|err|iso|sum|sv|vtx|had|cal(?!ib)|tr(ac)?k")
_SOMETHING_ELSE = re.compile(
    r"pt|et(?!ot)|eta|phi|iso|cone|rel|frac|ratio|over|tag|disc|score|mva|bdt|chi|area|err|sig|res|sf|"
    r"weight|time|^d[0xyzr]|^z0|ip|num|mult|id$|sum|width|tau\d|jvt|charge|corr|raw|unc|^v?[xyzt]$"
)
# A jet's mass is a few percent of its pT at least. A fraction, a score or an angle stays below 4.
_LEAST_MASS, _LARGEST_PLAIN_NUMBER = 0.01, 4.0
_MOST_ENERGY = 2.0  # over |p|, as a median
_MUON_IN_MEV = 105.66
_FEW = 3  # values, below which a median says nothing


def check_members(name: str, given: ObjectSettings, collection: Collection, notes: Notes) -> None:
    """Of a collection that is joined from lep1_…, lep2_… and so on."""
    if collection.sums:
        notes.choices.append(f"{name}: without {listed(collection.sums)}, a sum or copy of others")
    sizes = ("mass", "energy")
    has_size = (
        not (find_coordinates([*collection.fields, *given.columns]) or {}).keys().isdisjoint(sizes)
    )
    for member, lacked in collection.lacking.items() if not given.massless and not has_size else ():
        found = find_coordinates([*collection.fields, *lacked]) or {}
        fields = [found[key] for key in sizes if key in found]
        if fields := fields or [field for field in lacked if _is_like_a_size(bare(field))]:
            raise InputError(
                f"found no {fields[0]} for {member}, which others of {name} have: list those to"
                f" take in objects.{name}.columns, or set objects.{name}.massless = true"
            )


def check_list(first: FirstEvents, name: str, fields: Fields) -> None:
    """No object may be the sum of others, as a pair that is listed with its leptons is."""
    plane, found = first.momenta(fields, True), find_coordinates(fields, True) or {}
    counts = first.column(fields[next(iter(found.values()))][0]).counts if found else None
    if plane is None or counts is None or not plane.size:
        return
    size = int(np.bincount(counts, counts > 1).argmax())  # the commonest, of two or more
    starts = (counts.cumsum() - counts)[counts == size][:500]
    members = [plane[:, starts + rank] for rank in range(size if 1 < size <= 6 else 0)]
    for rank, own in enumerate(members if len(starts) >= _FEW else ()):
        if is_a_sum(own, members[:rank] + members[rank + 1 :]):
            raise InputError(
                f"member {rank} of {name} is the sum or a copy of others, and so no object of its"
                f" own: set objects.{name}.cut or .count to leave it out"
            )


def check_size(
    first: FirstEvents, name: str, given: ObjectSettings, fields: Fields, notes: Notes
) -> None:
    """A momentum is massless only if no field beside it could be its mass or its energy."""
    found, momenta = find_coordinates(fields) or {}, first.momenta(fields)
    if given.massless or not found:
        return
    advice = f"Set objects.{name}.columns.mass or .energy to it, or objects.{name}.massless = true"
    strong = [fields[own][0] for own in doubtful_sizes(fields, found) if own not in given.columns]
    weak: list[str] = []
    is_massless = not found.keys() & {"mass", "energy"}
    if is_massless:
        notes.choices.append(
            f"{name}: massless, having looked for a mass or an energy in {listed(fields, 8)}"
        )
    if momenta is not None and not is_massless and not given.columns and not first.known.name:
        _check_stored_size(first, name, fields, found, momenta)
    is_light = flavour_of(given.collection or name) is not None
    may_be_unfilled = "mass" in found and not is_light and not first.known.name
    if momenta is not None and (is_massless or (may_be_unfilled and not momenta[4].any())):
        for meaning, columns in _unused(first, given.collection or name, fields, found).items():
            evidence = _evidence(first, meaning, columns, momenta)
            if evidence and is_light and "mass" not in meaning:
                evidence = False  # a lepton's energy hardly differs from its momentum
            if evidence or (evidence is not None and is_massless and not first.known.name):
                (strong if evidence else weak).append(columns[0])
    if strong:
        raise InputError(f"is {strong[0]} the mass or the energy of {name}? {advice}")
    if weak:
        notes.warnings.append(
            f"{name} is taken as massless, but {weak[0]} could be its mass or energy. {advice}"
        )


def _unused(first: FirstEvents, source: str, fields: Fields, found: Mapping[str, str]) -> Fields:
    """By meaning: its other fields, and loose columns that bear its name, such as mjet1."""
    unused = {bare(f): own for f, own in fields.items() if f not in found.values()}
    stem = re.compile(re.escape(source.removesuffix("s")) + r"s?[._]?\d*", re.IGNORECASE)
    for column in sorted(filter(stem.search, first.loose)):
        meaning = bare(stem.sub("", column).strip("._"))
        unused[meaning] = (*unused.get(meaning, ()), column)
    return {k: own for k, own in unused.items() if k not in COORDINATE_NAMES or k in _SIZES}


def _evidence(
    first: FirstEvents, meaning: str, columns: tuple[str, ...], momenta: Floats
) -> bool | None:
    """Return whether it is strong, or None if the field cannot be a mass or an energy."""
    if None in map(first.unused, columns) or len(values := first.values(columns)) != len(
        momenta[0]
    ):
        return None
    if np.count_nonzero(sound := (momenta[3] > 0.0) & (values > -100.0)) < _FEW:
        return None
    values, size, pt = values[sound], momenta[3, sound], np.hypot(*momenta[:2, sound])
    if np.allclose(values, size, rtol=1e-4) or not values.any():  # either way it is massless
        return None
    if np.mean(values > 0.999 * size) > 0.9 and np.median(values / size) < _MOST_ENERGY:
        return True if not _SOMETHING_ELSE.search(meaning) else None
    if _is_like_a_size(meaning):
        return bool(np.median(np.abs(values)) > _LEAST_MASS * np.median(pt))
    if meaning in ("et", "mt"):  # a transverse energy, which implies a mass
        return False if np.median(values / pt) > 1.001 else None
    could_be = np.mean(values >= 0.0) > 0.9 and _LEAST_MASS < np.median(values / pt) < 2.0
    if (
        not could_be
        or _SOMETHING_ELSE.search(meaning)
        or values.max() <= 1.0
        or not np.any(values % 1.0)
    ):
        return None
    return meaning.startswith("m") and bool(values.max() > _LARGEST_PLAIN_NUMBER)


def _is_like_a_size(meaning: str) -> bool:
    return bool(_LIKE_A_SIZE.search(meaning) and not _OF_A_PART.search(meaning))


def _check_stored_size(
    first: FirstEvents, name: str, fields: Fields, found: Mapping[str, str], momenta: Floats
) -> None:
    key = "mass" if "mass" in found else "energy"
    column, values = fields[found[key]][0], first.values(fields[found[key]])
    size = np.sqrt((momenta[:3] ** 2).sum(axis=0))
    if np.count_nonzero(sound := (size > 0.0) & (values > 0.0)) < _FEW:
        return
    ratio, typical = np.median(values[sound] / size[sound]), np.median(values[sound])
    is_muon_in_mev = (
        key == "mass" and abs(typical - _MUON_IN_MEV) < 0.05 and np.median(size[sound]) < SURELY_MEV
    )
    # Too small an energy counts as massless: right for a lepton, and if the field is a time.
    is_light = flavour_of(name) or bare(found[key]) == "t"
    is_squared = key == "mass" and ratio > 1.0 and re.search("2|sq", found[key].lower())
    if (
        ratio > 30.0
        or (key == "energy" and ratio < 0.9 and not is_light)
        or (is_muon_in_mev and flavour_of(name))
        or is_squared
    ):
        raise InputError(
            f"{column} is typically {ratio:.3g} times the momentum of {name}, so it is not its"
            f" {key} in the same units: set objects.{name}.columns.{key}, or set units (--units)"
            f" with objects.{name}.massless = true"
        )


def typical_pt(first: FirstEvents, fields: Fields) -> tuple[float, int]:
    """Return the median of the stored pT or px, and of how many values."""
    found = find_coordinates(fields, transverse=True) or {}
    columns = fields.get(found.get("pt") or found.get("px", ""), ())
    values = first.values(columns) if columns else np.empty(0)
    values = np.abs(values[np.isfinite(values) & (values != 0.0) & (values != -999.0)])
    return (float(np.median(values)) if values.size else np.nan), values.size


def choose_units(first: FirstEvents, objects: Mapping[str, Fields], notes: Notes) -> str:
    """All the objects and the MET must have one scale."""
    typical = {name: typical_pt(first, fields) for name, fields in objects.items()}
    medians = {name: median for name, (median, count) in typical.items() if count}
    sure = {name: median for name, median in medians.items() if typical[name][1] >= _FEW}
    if sure:
        low, high = min(sure, key=sure.__getitem__), max(sure, key=sure.__getitem__)
        if sure[high] > 100.0 * sure[low] and (sure[high] > SURELY_MEV or sure[low] < SURELY_TEV):
            raise InputError(
                f"the median pT is {sure[high]:.3g} for {high} and {sure[low]:.3g} for {low}:"
                " set units (--units), for this file's sample or in objects.NAME"
            )
    if not medians or min(medians.values()) < SURELY_MEV:
        notes.choices.append("units: GeV, taken from the size of the momenta")
        return "GeV"
    if not first.known.may_be_mev:
        least = min(medians.values())
        raise InputError(f"the median pT is {least:.0f}, which looks like MeV: set units (--units)")
    notes.choices.append("units: MeV, as in ATLAS's ntuples")
    return "MeV"
