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
# It leaves out part of the event, or a correction; or it is shifted, or only the trigger's.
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
_FEW = 3  # events, below which a MET of zero in all of them says nothing


def is_generated(name: str) -> bool:
    return bool(_GENERATED.search(name))


def _candidates(first: FirstEvents) -> list[str]:
    def names(name: str) -> list[str]:
        own = first.collections[name]
        found = find_coordinates(own.fields, True) if own.transverse else {}
        return [name, *(own.fields[field][0] for field in (found or {}).values())]

    return [name for name in first.collections if any(map(_LIKE_A_MET.search, names(name)))]


def measured_mets(first: FirstEvents) -> list[str]:
    """A column that is named like a MET counts too, even if it makes no vector."""
    found = _candidates(first) or filter(
        _LIKE_A_MET.search, [] if first.known.name else first.loose
    )
    return [name for name in found if not is_generated(name)]


def plain_met(first: FirstEvents) -> str | None:
    return look_up(first.collections, *first.known.met, *_PLAIN)


def has_puppi_jets(first: FirstEvents) -> bool:
    return _PUPPI_MET in first.collections and any(x in first.columns for x in _OF_PUPPI_JETS)


def warn_of_scaled_puppi_jets(first: FirstEvents, met: str, variation: str, notes: Notes) -> None:
    if has_puppi_jets(first) and met != _PUPPI_MET:
        notes.warnings.append(
            f"variations.{variation} scales PUPPI jets and moves {met}, which was not made from"
            f" them: set met (--met) to {_PUPPI_MET}, or to {met} if that is meant"
        )


def warn_of_several_members(first: FirstEvents, name: str, notes: Notes) -> None:
    """Adding up is right for neutrinos, but not for a MET's terms together with their total."""
    stored = look_up(first.collections, name)
    if stored is None or stored not in _candidates(first):
        return
    fields = first.collections[stored].fields
    across = fields[next(iter((find_coordinates(fields, True) or {}).values()))]
    counts = first.column(across[0]).counts
    if (most := len(across) if counts is None else counts.max(initial=0)) > 1:
        notes.warnings.append(
            f"{stored} has {most} members in an event, and they are added up: if one of them is"
            f" the total, choose it with objects.{name}.member"
        )


def choose_met(first: FirstEvents, truth: str | None, generated: bool, notes: Notes) -> str:
    """`generated` says that the objects are a generator's. `truth` is its list, if any."""
    every, measured, found = _candidates(first), measured_mets(first), plain_met(first)
    likely = [name for name in every if is_generated(name) == generated]
    is_stored = found or measured or (first.known.truth and likely)
    if truth and generated and not is_stored:
        notes.choices.append("met: the sum of the invisible particles")
        notes.assume(balance=True)
        return INVISIBLE
    if found is None:
        likely = likely or [name for name in measured if name in first.collections]
        likely = [name for name in likely if not _PARTIAL.search(name)] or likely
        found = look_up(likely, "GenMET") or (likely[0] if len(likely) == 1 else None)
        unused = _unused_vectors(first, found, generated)
        if found is None or (unused and _PARTIAL.search(found)):
            names = [
                *sorted({*every, *measured, *unused}, key=len),
                *([INVISIBLE] if truth else []),
            ]
            raise InputError(
                "cannot tell which columns are the MET: set met (--met), or map its columns;"
                f" candidates: {listed(_with_columns(first, name) for name in names)}"
            )
        if _PARTIAL.search(found):
            notes.warnings.append(
                f"the MET is taken from {found}, which may be only a part of it: set met (--met)"
            )
        elif unused and not first.known.name:
            notes.warnings.append(
                f"the MET is taken from {found}, not {listed(unused, 4)}: set met (--met)"
            )
    others = sorted((name for name in every if name != found), key=len)
    remark = f" (not {listed(others, 4)})" if others else ""
    if has_puppi_jets(first) and found != _PUPPI_MET:
        remark += f"; the jets are PUPPI jets, which analyses pair with met = {_PUPPI_MET!r}"
    notes.choices.append(f"met: {found}{remark}")
    notes.assume(single_met=True)
    return found


def _unused_vectors(first: FirstEvents, found: str | None, generated: bool) -> list[str]:
    """List what else may be the MET: a transverse vector of no known meaning, or a loose column."""
    known = re.compile(r"m?ht|recoil|axis|pv|vtx|vertex|beam|cov|delta|u_?t?$", re.IGNORECASE)
    vectors = [name for name, own in first.collections.items() if own.transverse and name != found]
    loose = [name for name in first.loose if _LIKE_A_MET.match(name) and _is_a_size(name)]
    return [
        name
        for name in (*vectors, *loose)
        if is_generated(name) == generated and not known.search(name) and not _PARTIAL.search(name)
    ]


def _is_a_size(name: str) -> bool:
    return bool(
        re.fullmatch(r"(met|miss(ing)?)_?(et|pt|p?[xy]|phi)?|m[ep]t?_?[xy]", name, re.IGNORECASE)
    )


def _with_columns(first: FirstEvents, name: str) -> str:
    own = first.collections.get(name)
    found = own and find_coordinates(own.fields, True)
    return (
        f"{name} ({', '.join(own.fields[f][0] for f in found.values())})" if own and found else name
    )


def check_varies(first: FirstEvents, name: str, fields: Fields) -> None:
    plane = first.momenta(fields, True)
    if plane is None or plane.shape[1] < _FEW:
        return
    others = [own for own in _candidates(first) if own != name]
    is_stuck = np.mean((plane == np.median(plane, axis=1, keepdims=True)).all(axis=0)) > 0.9
    if not plane.any() or (is_stuck and others and plane.shape[1] >= ENOUGH):
        raise InputError(
            f"{name} is {np.hypot(*np.median(plane, axis=1)):g} in nearly all of the first events,"
            " so it may not be the MET: set met (--met);"
            f" other candidates: {listed(others)}"
        )


def check_one_row_an_event(
    first: FirstEvents, fields: Fields, are_single: bool, notes: Notes
) -> None:
    """A table with a row for each object repeats the event's MET. So does one of candidates."""
    plane = first.momenta(fields, True)
    if plane is None or plane.shape[1] < _FEW:
        return
    repeated = (plane[:, 1:] == plane[:, :-1]).all(axis=0) & (np.hypot(*plane[:, 1:]) > 0.0)
    ranks = [
        name for name in first.loose if re.fullmatch(r"sub_?(entry|index)\w*", name, re.IGNORECASE)
    ]
    if repeated.all() or not (repeated.mean() > 0.1 or (ranks and repeated.any())):
        return
    cause = f"{repeated.mean():.0%} of the rows repeat the MET of the row before"
    cause += f", and there is a column {ranks[0]}" if ranks else ""
    if are_single:
        raise InputError(
            f"{cause}, so a row seems to be one object and not one event: group the rows into"
            " lists by event, as with ak.unflatten, and save them with ak.to_parquet"
        )
    notes.warnings.append(f"{cause}: an event with several rows counts several times")
