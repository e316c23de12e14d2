"""Guessing the event's weight. No number that is left unused may be it."""

import re
from typing import Literal

import numpy as np

from ..common._errors import InputError, listed
from ..common._types import Floats
from ._assumptions import ENOUGH, event_weights, is_correction, other_weights
from ._first_events import FirstEvents
from ._notes import Notes

# Weaker signs than "weight" in a name.
_LIKE_A_NORMALISATION = re.compile(
    r"fb(?![a-z])|pb(?![a-z])|xs|cross|lumi(?!nosityblock)|norm|w(e?ig|g)|(?<![a-z])w(?![a-z])|wt|scale",
    re.I,
)
_SOMETHING_ELSE = re.compile(
    r"pt|eta|phi|mass|energy|met|miss|ht|(?<![a-z])(m|d|e|p)[a-z]{0,3}(?![a-z])|delta|cos|angle|rho|vtx|vert|"
    r"sig|iso|chi|bdt|nn|score|disc|tag|sum|alpha|pdf|coupl|run|event_?n|pile|(?<![a-z])n[a-z]*[._]|"
    r"scale_?factor|[._][xyzt]$",
    re.I,
)
_OF_THE_EVENT = re.compile(r"^(event|evt|ev|mc|gen)(?!_?n(um|o|r|b|$))[._]?", re.I)
_MOST_LOOKED_AT = 200  # columns; each costs a read
_FEW = 8  # values, below which their signs say nothing
Evidence = Literal["strong", "weak"] | None


def _has_the_signs_of_a_weight(values: Floats) -> bool:
    """A few are negative, with the sizes of the others, and none lies near zero.

    A charge has as many of each sign, a score passes through zero, and a placeholder stands apart.
    """
    positive, negative = values[values > 0.0], -values[values < 0.0]
    if values.size < _FEW or not 0 < negative.size < 0.4 * values.size or not positive.size:
        return False
    typical = np.median(positive)
    is_alike = 0.4 < np.median(negative) / typical < 2.5 and (
        np.ptp(negative) > 0 or np.ptp(positive) == 0 or negative.size == 1
    )
    return bool(is_alike and np.quantile(np.abs(values), 0.03) > 0.12 * typical)


def _evidence(first: FirstEvents, name: str) -> Evidence:
    """How likely it is that this column is the event's weight."""
    column = first.unused(name)
    if column is None:
        return None
    named, meaning = bool(other_weights([name])), _OF_THE_EVENT.sub("", name)
    if column.counts is not None and not np.all(column.counts == 1):
        # One for each scale, say, may start with the nominal weight. One for each link does not.
        prefix = name.rpartition(".")[0]
        siblings = [own for own in first.columns if prefix and own.startswith(f"{prefix}.")]
        is_of_the_event = np.ptp(column.counts) == 0 and column.counts[0] > 0 and len(siblings) < 2
        return "strong" if named and is_of_the_event else None
    values = column.values[np.isfinite(column.values)].astype(np.float64)
    if named:
        return "strong"
    if not values.size or not values.any():
        return None
    sizes, is_whole = np.abs(values), not np.any(values % 1.0)
    is_signed = _has_the_signs_of_a_weight(values)
    if is_correction(name):  # so the name says; but a correction lies near 1
        near_one = values.min() >= 0.0 and 0.3 < np.median(values) < 3.0
        if re.search("sum", name, re.I) or np.ptp(values) == 0:
            return None
        return (
            None
            if near_one and is_correction(name, surely=True)
            else "weak"
            if near_one
            else "strong"
        )
    if _LIKE_A_NORMALISATION.search(name) and not (
        is_whole and values.min() >= 0.0 and sizes.max() > 1
    ):
        is_a_scale = re.search("scale(?!.*[fp]b)", name, re.I) and values.min() > 0.0
        return (
            "weak"
            if np.ptp(values) == 0 or is_a_scale or _SOMETHING_ELSE.search(meaning)
            else "strong"
        )
    if is_signed and not is_whole and (values.size >= ENOUGH or np.ptp(sizes) == 0):
        return "strong"
    return "weak" if is_signed or not (is_whole or _SOMETHING_ELSE.search(meaning)) else None


def choose_weight(first: FirstEvents, notes: Notes, setting: str, used: set[str]) -> str:
    """`setting` is how the user can decide. `used` are the columns that have another meaning."""
    found = event_weights(first.columns)
    if len(found) > 1:
        raise InputError(f"cannot tell the event's weight from {listed(found)}: set {setting}")
    named = [
        name
        for name in first.loose
        if name not in found and (other_weights([name]) or is_correction(name))
    ]
    remark = f" (not {listed(named, 4)})" if named else ""
    if found and np.any(first.values((found[0],))):
        notes.choices.append(f"weight: {found[0]}{remark}")
        return found[0]
    if found:
        notes.choices.append(
            f"weight: 1, since {found[0]} is all zero, as it is in real data{remark}"
        )
    else:
        _check_unused(
            first,
            notes,
            setting,
            other_weights(named)
            if first.known.name
            else [
                name
                for name in dict.fromkeys([*named, *first.loose])
                if name in named or name not in used
            ],
        )
        notes.choices.append(
            f"weight: 1, having looked for the likes of weight and genWeight{remark}"
        )
    notes.assume(
        unused_weights=frozenset(other_weights(first.columns)), zero_weight=next(iter(found), None)
    )
    return "1"


def _check_unused(first: FirstEvents, notes: Notes, setting: str, names: list[str]) -> None:
    ranked = sorted(names, key=lambda name: not _LIKE_A_NORMALISATION.search(name))
    evidence = {name: _evidence(first, name) for name in ranked[:_MOST_LOOKED_AT]}
    if strong := [name for name, own in evidence.items() if own == "strong"]:
        raise InputError(f"cannot tell the event's weight from {listed(strong)}: set {setting}")
    if weak := [name for name, own in evidence.items() if own == "weak"]:
        notes.warnings.append(
            f"the events are taken as unweighted, and {listed(weak, 6)} is left unused: set"
            f" {setting}"
        )
