"""Guessing which columns are the MET, and checking that against the events."""

import re

import numpy as np

from ..common._errors import InputError, listed
from ..vectors._coordinates import find_coordinates
from ._assumptions import ENOUGH
from ._catalog import Fields, look_up
from ._first_events import FirstEvents
from ._notes import Notes

INVISIBLE = "invisible"
_PLAIN = ("MET", "PFMET", "PuppiMET", "MissingET", "ETmiss", "pTmiss", "missing", "miss")
_LIKE_A_MET = re.compile(
    r"met(?!er|r[iy]|a[dl]|a$|hod)|(?<!trans)miss|^m[ep]t?_?[xy]$", re.IGNORECASE
)
_GENERATED = re.compile(r"gen|tru(th|e)|^mc|lhe|parton", re.IGNORECASE)
# Names of a MET that omits part of the event or a correction, is a systematic variation, or is
# computed by the trigger.
_PARTIAL = re.compile(
    r"tr?k|track|charged|m?ht|je[rs]|calo|chs|raw|uncorr|soft|term|no(mu|el|lep|hf)|hlt|l1|trig|(up|down|dn)$",
    re.IGNORECASE,
)
_PUPPI_MET = "PuppiMET"
# Only NanoAOD of Run 3, whose Jet is PUPPI, has one of these.
_OF_PUPPI_JETS = (
    "Jet_btagPNetB",
    "Jet_btagRobustParTAK4B",
    "Jet_btagUParTAK4B",
    "PFMET_pt",
    "Rho_fixedGridRhoFastjetAll",
)
_FEW = 3  # events; with fewer, a MET that is always zero is no evidence


def is_generated(name: str) -> bool:
    return bool(_GENERATED.search(name))


def _candidates(first: FirstEvents) -> list[str]:
    def names(name: str) -> list[str]:
        collection = first.collections[name]
        coordinates = find_coordinates(collection.fields, True) if collection.transverse else {}
        return [name, *(collection.fields[field][0] for field in (coordinates or {}).values())]

    return [name for name in first.collections if any(map(_LIKE_A_MET.search, names(name)))]


def measured_mets(first: FirstEvents) -> list[str]:
    """Return the reconstructed MET candidates, or else MET-like columns that form no vector."""
    names = _candidates(first) or filter(
        _LIKE_A_MET.search, [] if first.known.name else first.loose
    )
    return [name for name in names if not is_generated(name)]


def plain_met(first: FirstEvents) -> str | None:
    return look_up(first.collections, *first.known.met, *_PLAIN)


def has_puppi_jets(first: FirstEvents) -> bool:
    return _PUPPI_MET in first.collections and any(
        column in first.columns for column in _OF_PUPPI_JETS
    )


def warn_of_scaled_puppi_jets(first: FirstEvents, met: str, variation: str, notes: Notes) -> None:
    if has_puppi_jets(first) and met != _PUPPI_MET:
        notes.warnings.append(
            f"variations.{variation} scales PUPPI jets and moves {met}, which was not made from"
            f" them: set met (--met) to {_PUPPI_MET}, or to {met} if that is meant"
        )


def is_named_like_a_met(first: FirstEvents, collection: str | None) -> bool:
    return collection in _candidates(first)


def choose_met(first: FirstEvents, truth: str | None, generated: bool, notes: Notes) -> str:
    """Return the name of the collection to use as the MET, or INVISIBLE.

    `generated` says whether the analysis's objects are generator-level, and `truth` names the
    generator's particle list, if there is one.
    """
    candidates, measured, chosen = _candidates(first), measured_mets(first), plain_met(first)
    likely = [name for name in candidates if is_generated(name) == generated]
    is_stored = chosen or measured or (first.known.truth and likely)
    if truth and generated and not is_stored:
        notes.choices.append("met: the sum of the invisible particles")
        notes.assume(balance=True)
        return INVISIBLE
    if chosen is None:
        likely = likely or [name for name in measured if name in first.collections]
        likely = [name for name in likely if not _PARTIAL.search(name)] or likely
        chosen = look_up(likely, "GenMET") or (likely[0] if len(likely) == 1 else None)
        unused = _unused_vectors(first, chosen, generated)
        if chosen is None or (unused and _PARTIAL.search(chosen)):
            names = [
                *sorted({*candidates, *measured, *unused}, key=len),
                *([INVISIBLE] if truth else []),
            ]
            raise InputError(
                "cannot tell which columns are the MET: set met (--met), or map its columns;"
                f" candidates: {listed(_with_columns(first, name) for name in names)}"
            )
        if _PARTIAL.search(chosen):
            notes.warnings.append(
                f"the MET is taken from {chosen}, which may be only a part of it: set met (--met)"
            )
        elif unused and not first.known.name:
            notes.warnings.append(
                f"the MET is taken from {chosen}, not {listed(unused, 4)}: set met (--met)"
            )
    others = sorted((name for name in candidates if name != chosen), key=len)
    remark = f" (not {listed(others, 4)})" if others else ""
    if has_puppi_jets(first) and chosen != _PUPPI_MET:
        remark += f"; the jets are PUPPI jets, which analyses pair with met = {_PUPPI_MET!r}"
    notes.choices.append(f"met: {chosen}{remark}")
    notes.assume(single_met=True)
    return chosen


def _unused_vectors(first: FirstEvents, chosen: str | None, generated: bool) -> list[str]:
    """List other MET candidates: unrecognised transverse vectors, and ungrouped columns."""
    not_a_met = re.compile(r"m?ht|recoil|axis|pv|vtx|vertex|beam|cov|delta|u_?t?$", re.IGNORECASE)
    vectors = [
        name
        for name, collection in first.collections.items()
        if collection.transverse and name != chosen
    ]
    loose = [name for name in first.loose if _LIKE_A_MET.match(name) and _is_met_component(name)]
    return [
        name
        for name in (*vectors, *loose)
        if is_generated(name) == generated
        and not not_a_met.search(name)
        and not _PARTIAL.search(name)
    ]


def _is_met_component(name: str) -> bool:
    return bool(
        re.fullmatch(r"(met|miss(ing)?)_?(et|pt|p?[xy]|phi)?|m[ep]t?_?[xy]", name, re.IGNORECASE)
    )


def _with_columns(first: FirstEvents, name: str) -> str:
    collection = first.collections.get(name)
    coordinates = collection and find_coordinates(collection.fields, True)
    return (
        f"{name} ({', '.join(collection.fields[f][0] for f in coordinates.values())})"
        if collection and coordinates
        else name
    )


def check_varies(first: FirstEvents, name: str, fields: Fields) -> None:
    pxy = first.momenta(fields, True)
    if pxy is None or pxy.shape[1] < _FEW:
        return
    others = [other for other in _candidates(first) if other != name]
    is_constant = np.mean((pxy == np.median(pxy, axis=1, keepdims=True)).all(axis=0)) > 0.9
    if not pxy.any() or (is_constant and others and pxy.shape[1] >= ENOUGH):
        raise InputError(
            f"{name} is {np.hypot(*np.median(pxy, axis=1)):g} in nearly all of the first events,"
            " so it may not be the MET: set met (--met);"
            f" other candidates: {listed(others)}"
        )


def check_one_row_an_event(
    first: FirstEvents, fields: Fields, are_single: bool, notes: Notes
) -> None:
    """Refuse, or warn of, a table in which consecutive rows repeat the MET.

    That happens if there is a row for each object, or for each candidate, rather than for each
    event. `are_single` says that every object is stored as one value per row.
    """
    pxy = first.momenta(fields, True)
    if pxy is None or pxy.shape[1] < _FEW:
        return
    repeated = (pxy[:, 1:] == pxy[:, :-1]).all(axis=0) & (np.hypot(*pxy[:, 1:]) > 0.0)
    index_columns = [
        name for name in first.loose if re.fullmatch(r"sub_?(entry|index)\w*", name, re.IGNORECASE)
    ]
    if repeated.all() or not (repeated.mean() > 0.1 or (index_columns and repeated.any())):
        return
    cause = f"{repeated.mean():.0%} of the rows repeat the MET of the row before"
    cause += f", and there is a column {index_columns[0]}" if index_columns else ""
    if are_single:
        raise InputError(
            f"{cause}, so a row seems to be one object and not one event: group the rows into"
            " lists by event, as with ak.unflatten, and save them with ak.to_parquet"
        )
    notes.warnings.append(f"{cause}: an event with several rows counts several times")
