"""Check that a collection's columns are interpreted correctly as four-vectors."""

import re
from collections.abc import Mapping

import numpy as np

from ..analysis._sample import ObjectSettings
from ..common._errors import InputError, listed
from ..common._types import Floats
from ..vectors._coordinates import COORDINATE_NAMES, ambiguous_mass_fields, bare, find_coordinates
from ._assumptions import SURELY_MEV, SURELY_TEV
from ._catalog import Collection, Fields
from ._defaults import flavour_of
from ._first_events import FirstEvents, is_a_sum
from ._notes import Notes

_MASS_OR_ENERGY = ("m", "mass", "e", "energy")
_LIKE_MASS_OR_ENERGY = re.compile(
    r"mass|energy|^(inv|jet|reco?|p4)?_?[me]$|^[me]_?(inv|jet|reco?|tot|\d)$"
)
_PARTIAL_QUANTITY = re.compile(r"frac|ratio|over|err|iso|sum|sv|vtx|had|cal(?!ib)|tr(ac)?k")
_SOMETHING_ELSE = re.compile(
    r"pt|et(?!ot)|eta|phi|iso|cone|rel|frac|ratio|over|tag|disc|score|mva|bdt|chi|area|err|sig|res|sf|"
    r"weight|time|^d[0xyzr]|^z0|ip|num|mult|id$|sum|width|tau\d|jvt|charge|corr|raw|unc|^v?[xyzt]$"
)
# A jet's mass is a few percent of its pT at least. A fraction, a score or an angle stays below 4.
_MIN_MASS_RATIO, _LARGEST_PLAIN_NUMBER = 0.01, 4.0
_MAX_ENERGY_RATIO = 2.0  # the largest plausible median of E / |p|
_MUON_IN_MEV = 105.66
_FEW = 3  # values; the median of fewer is no evidence


def check_members(
    name: str, settings: ObjectSettings, collection: Collection, notes: Notes
) -> None:
    """Check a collection joined from lep1_…, lep2_…, and note any members that are left out."""
    if collection.sums:
        notes.choices.append(f"{name}: without {listed(collection.sums)}, a sum or copy of others")
    keys = ("mass", "energy")
    has_mass_or_energy = (
        not (find_coordinates([*collection.fields, *settings.columns]) or {})
        .keys()
        .isdisjoint(keys)
    )
    for member, lacked in (
        collection.lacking.items() if not settings.massless and not has_mass_or_energy else ()
    ):
        coordinates = find_coordinates([*collection.fields, *lacked]) or {}
        fields = [coordinates[key] for key in keys if key in coordinates]
        if fields := fields or [field for field in lacked if _is_like_mass_or_energy(bare(field))]:
            raise InputError(
                f"found no {fields[0]} for {member}, although other members of {name} have one:"
                f" list the columns to use in objects.{name}.columns, or set"
                f" objects.{name}.massless = true"
            )


def check_list(first: FirstEvents, name: str, fields: Fields) -> None:
    """Refuse a list in which an element is the sum of others, as a dilepton is of its leptons."""
    pxy, coordinates = first.momenta(fields, True), find_coordinates(fields, True) or {}
    counts = (
        first.column(fields[next(iter(coordinates.values()))][0]).counts if coordinates else None
    )
    if pxy is None or counts is None or not pxy.size:
        return
    length = int(np.bincount(counts, counts > 1).argmax())  # the commonest length of two or more
    starts = (counts.cumsum() - counts)[counts == length][:500]
    members = [pxy[:, starts + rank] for rank in range(length if 1 < length <= 6 else 0)]
    for rank, member in enumerate(members if len(starts) >= _FEW else ()):
        if is_a_sum(member, members[:rank] + members[rank + 1 :]):
            raise InputError(
                f"member {rank} of {name} is the sum or a copy of others, and not a separate"
                f" object: set objects.{name}.cut or .count to leave it out"
            )


def check_mass_or_energy(
    first: FirstEvents, name: str, settings: ObjectSettings, fields: Fields, notes: Notes
) -> None:
    """Check an object's mass or energy, and look for an unused field that could hold it.

    The object is silently taken as massless only if there is no such field.
    """
    coordinates, momenta = find_coordinates(fields) or {}, first.momenta(fields)
    if settings.massless or not coordinates:
        return
    advice = f"Set objects.{name}.columns.mass or .energy to it, or objects.{name}.massless = true"
    strong = [
        fields[field][0]
        for field in ambiguous_mass_fields(fields, coordinates)
        if field not in settings.columns
    ]
    weak: list[str] = []
    is_massless = not coordinates.keys() & {"mass", "energy"}
    if is_massless:
        notes.choices.append(
            f"{name}: massless, since neither a mass nor an energy was found in {listed(fields, 8)}"
        )
    if momenta is not None and not is_massless and not settings.columns and not first.known.name:
        _check_stored_mass_or_energy(first, name, fields, coordinates, momenta)
    is_light = flavour_of(settings.collection or name) is not None
    may_be_unfilled = "mass" in coordinates and not is_light and not first.known.name
    if momenta is not None and (is_massless or (may_be_unfilled and not momenta[4].any())):
        for meaning, columns in _unused_fields(
            first, settings.collection or name, fields, coordinates
        ).items():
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


def _unused_fields(
    first: FirstEvents, source: str, fields: Fields, coordinates: Mapping[str, str]
) -> Fields:
    """Return, by bare name, a collection's unused fields and ungrouped columns such as mjet1."""
    unused = {
        bare(field): columns
        for field, columns in fields.items()
        if field not in coordinates.values()
    }
    stem = re.compile(re.escape(source.removesuffix("s")) + r"s?[._]?\d*", re.IGNORECASE)
    for column in sorted(filter(stem.search, first.loose)):
        meaning = bare(stem.sub("", column).strip("._"))
        unused[meaning] = (*unused.get(meaning, ()), column)
    return {
        key: columns
        for key, columns in unused.items()
        if key not in COORDINATE_NAMES or key in _MASS_OR_ENERGY
    }


def _evidence(
    first: FirstEvents, meaning: str, columns: tuple[str, ...], momenta: Floats
) -> bool | None:
    """Weigh the evidence that an unused field is a mass or an energy.

    Return True if the evidence is strong, False if it is weak, and None if the field cannot be
    either.
    """
    if None in map(first.unused, columns) or len(values := first.values(columns)) != len(
        momenta[0]
    ):
        return None
    if np.count_nonzero(valid := (momenta[3] > 0.0) & (values > -100.0)) < _FEW:
        return None
    values, momentum, pt = values[valid], momenta[3, valid], np.hypot(*momenta[:2, valid])
    if np.allclose(values, momentum, rtol=1e-4) or not values.any():  # either way it is massless
        return None
    if (
        np.mean(values > 0.999 * momentum) > 0.9
        and np.median(values / momentum) < _MAX_ENERGY_RATIO
    ):
        return True if not _SOMETHING_ELSE.search(meaning) else None
    if _is_like_mass_or_energy(meaning):
        return bool(np.median(np.abs(values)) > _MIN_MASS_RATIO * np.median(pt))
    if meaning in ("et", "mt"):  # a transverse energy, which implies a mass
        return False if np.median(values / pt) > 1.001 else None
    could_be = np.mean(values >= 0.0) > 0.9 and _MIN_MASS_RATIO < np.median(values / pt) < 2.0
    if (
        not could_be
        or _SOMETHING_ELSE.search(meaning)
        or values.max() <= 1.0
        or not np.any(values % 1.0)
    ):
        return None
    return meaning.startswith("m") and bool(values.max() > _LARGEST_PLAIN_NUMBER)


def _is_like_mass_or_energy(meaning: str) -> bool:
    return bool(_LIKE_MASS_OR_ENERGY.search(meaning) and not _PARTIAL_QUANTITY.search(meaning))


def _check_stored_mass_or_energy(
    first: FirstEvents, name: str, fields: Fields, coordinates: Mapping[str, str], momenta: Floats
) -> None:
    key = "mass" if "mass" in coordinates else "energy"
    column, values = fields[coordinates[key]][0], first.values(fields[coordinates[key]])
    momentum = np.sqrt((momenta[:3] ** 2).sum(axis=0))
    if np.count_nonzero(valid := (momentum > 0.0) & (values > 0.0)) < _FEW:
        return
    ratio, typical = np.median(values[valid] / momentum[valid]), np.median(values[valid])
    is_muon_in_mev = (
        key == "mass"
        and abs(typical - _MUON_IN_MEV) < 0.05
        and np.median(momentum[valid]) < SURELY_MEV
    )
    # An energy below |p| is treated as massless, which is right for a lepton, and also if the field
    # `t` is really a time.
    is_light = flavour_of(name) or bare(coordinates[key]) == "t"
    is_squared = key == "mass" and ratio > 1.0 and re.search("2|sq", coordinates[key].lower())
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
    """Return the median of the stored pT or |px|, and the number of values used."""
    coordinates = find_coordinates(fields, transverse=True) or {}
    columns = fields.get(coordinates.get("pt") or coordinates.get("px", ""), ())
    values = first.values(columns) if columns else np.empty(0)
    values = np.abs(values[np.isfinite(values) & (values != 0.0) & (values != -999.0)])
    return (float(np.median(values)) if values.size else np.nan), values.size


def choose_units(first: FirstEvents, objects: Mapping[str, Fields], notes: Notes) -> str:
    """Guess GeV or MeV from the median pT, and refuse objects that seem to differ in units."""
    typical = {name: typical_pt(first, fields) for name, fields in objects.items()}
    medians = {name: median for name, (median, count) in typical.items() if count}
    reliable = {name: median for name, median in medians.items() if typical[name][1] >= _FEW}
    if reliable:
        low, high = min(reliable, key=reliable.__getitem__), max(reliable, key=reliable.__getitem__)
        if reliable[high] > 100.0 * reliable[low] and (
            reliable[high] > SURELY_MEV or reliable[low] < SURELY_TEV
        ):
            raise InputError(
                f"the median pT is {reliable[high]:.3g} for {high} and {reliable[low]:.3g} for"
                f" {low}: set units (--units), for this file's sample or in objects.NAME"
            )
    if not medians or min(medians.values()) < SURELY_MEV:
        notes.choices.append("units: GeV, taken from the size of the momenta")
        return "GeV"
    if not first.known.may_be_mev:
        least = min(medians.values())
        raise InputError(f"the median pT is {least:.0f}, which looks like MeV: set units (--units)")
    notes.choices.append("units: MeV, as in ATLAS's ntuples")
    return "MeV"
