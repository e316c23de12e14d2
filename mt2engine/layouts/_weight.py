"""Guessing which column is the event's weight, and checking that no unused column looks like it."""

import re
from collections.abc import Iterable
from typing import Literal

import numpy as np

from ..common._errors import InputError, listed
from ..common._types import Floats
from ..io._source import TREE_WEIGHT
from ._assumptions import ENOUGH, event_weights, is_correction, other_weights
from ._first_events import FirstEvents
from ._notes import Notes

# A name suggests a normalisation if it consists only of these words: evt_scale1fb does, but
# instLumi does not.
_FILLER = (
    r"event|evt|ev|mc|lhe|generator|gen|info|nom(inal)?|tot(al)?|final|sample|per|nosys|[\d_.]"
)
_TELLING = r"weights?|wgts?|w[tg]?|norm(ali[sz]ation)?|xs(ec(t(ion)?)?)?|cross_?sec(tion)?|i?[fp]b"
_VAGUE = r"scale|k?_?fac(tor)?|sf|lumi(nosity)?|sign"
_NORMALISATION_NAME = re.compile(
    f"(?>(?P<vague>{_VAGUE})|(?P<telling>{_TELLING})|{_FILLER})+", re.I
)
_SOMETHING_ELSE = re.compile(
    r"pt|eta|phi|mass|energy|met|miss|delta|^d_?r|cos|angle|rho|vtx|vert|iso|chi|bdt|mva|nn|score|"
    r"disc|tag|sum|alpha|pdf|coupl|pile|scale_?factor|ratio|[._][xyzt]$",
    re.I,
)
_MAX_COLUMNS_READ = 300  # columns; each costs a read
_TRIGGER = re.compile(r"HLT|L1|Flag|trig|pass", re.I)  # a file may have thousands
_FEW = 8  # values; the signs of fewer are no evidence
Evidence = Literal["strong", "weak"] | None


def _by_name(name: str) -> Evidence:
    if other_weights([name]):
        return "strong"
    words = _NORMALISATION_NAME.fullmatch(name)
    return words and ("strong" if words["telling"] else "weak" if words["vague"] else None)


def _has_the_signs_of_a_weight(values: Floats) -> bool:
    """Return whether a minority of values are negative, similar in size and not near zero.

    This rules out a charge (as many of each sign), a score (from −1 to 1) and a placeholder (far
    from the other values).
    """
    positive, negative, sizes = values[values > 0.0], -values[values < 0.0], np.abs(values)
    if values.size < _FEW or not 0 < negative.size < 0.4 * values.size or not positive.size:
        return False
    if np.ptp(sizes) == 0:
        return True
    typical = np.median(positive)
    is_alike = np.ptp(negative) > 0 and 0.4 < np.median(negative) / typical < 2.5
    is_a_score = 0.9 < sizes.max() <= 1.0
    return bool(is_alike and not is_a_score and np.quantile(sizes, 0.03) > 0.12 * typical)


def _has_the_size_of_a_weight(values: Floats) -> bool:
    """Return whether the values are positive, and either scatter about 1 or are small.

    Scale factors do the first and normalisations the second. Momenta and event shapes do neither.
    """
    typical = np.median(values)
    return bool(values.min() > 0.0 and (typical < 0.05 or (0.5 < typical < 2.0 < 2 * values.max())))


def _evidence(first: FirstEvents, name: str) -> Evidence:
    """Return the strength of the evidence that this column is the event's weight."""
    column, named = first.unused(name), _by_name(name)
    if column is None:
        return None
    if column.counts is not None and not np.all(column.counts == 1):
        # A list with a weight for each scale variation, say, may start with the nominal weight. A
        # list with a weight for each link between objects does not.
        is_regular = np.ptp(column.counts) == 0 and column.counts[0] > 0
        is_of_the_event = is_regular or _NORMALISATION_NAME.fullmatch(name)
        return "strong" if other_weights([name]) and is_of_the_event else None
    if other_weights([name]):
        return "strong"
    values = column.values[np.isfinite(column.values)].astype(np.float64)
    is_integer, is_signed = not np.any(values % 1.0), _has_the_signs_of_a_weight(values)
    if is_integer and not (is_signed and named):  # a count, a flag or a code
        return None
    if is_correction(name):  # by its name; a real correction also lies near 1
        if "sum" in name.lower() or np.ptp(values) == 0:
            return None
        if values.min() < 0.0 or not 0.3 < np.median(values) < 3.0:
            return "strong"
        return None if is_correction(name, strictly=True) else "weak"
    if named:
        if np.ptp(values) == 0:
            return "weak"
        return "strong" if values.min() < 0.0 or np.median(values) < 0.3 else named
    if _SOMETHING_ELSE.search(name):
        return None
    if is_signed:
        return "strong" if values.size >= ENOUGH or np.ptp(np.abs(values)) == 0 else "weak"
    return "weak" if _has_the_size_of_a_weight(values) else None


def choose_weight(first: FirstEvents, notes: Notes, setting: str, used: set[str]) -> str:
    """Return the column that holds the event weight, or "1" if there is none.

    `setting` is the setting that messages ask the user to give. `used` are the columns that already
    have another meaning in the analysis.
    """
    weights = event_weights(first.columns)
    if len(weights) > 1:
        raise InputError(f"cannot tell the event's weight from {listed(weights)}: set {setting}")
    others = [name for name in first.loose if name not in weights]
    named = [name for name in others if other_weights([name]) or is_correction(name)]
    remark = f" (not {listed(named, 4)})" if named else ""
    suspects = [name for name in others if name not in used and _by_name(name) == "strong"]
    if not weights:
        if not first.known.name:
            rest = (name for name in others if name not in used and not _TRIGGER.match(name))
            suspects += [*named, *sorted(rest, key=lambda name: not _by_name(name))]
        _check_unused(first, notes, setting, [*other_weights(named), *suspects])
        notes.choices.append(
            f"weight: 1, since no column such as weight or genWeight was found{remark}"
        )
    else:
        values = first.values((weights[0],))
        # A placeholder, if another weight varies.
        if np.all(values == 0.0) or np.all(values == 1.0):
            varying = [name for name in suspects if _varies(first, name)]
            _check_unused(first, notes, setting, varying, weights)
        if np.any(values):
            notes.choices.append(f"weight: {weights[0]}{remark}")
            return weights[0]
        notes.choices.append(
            f"weight: 1, since {weights[0]} is all zero, as it is in real data{remark}"
        )
    notes.assume(
        unused_weights=frozenset(other_weights(first.columns)),
        zero_weight=next(iter(weights), None),
    )
    return "1"


def _varies(first: FirstEvents, name: str) -> bool:
    """Return whether a column varies as the event weight would.

    Lists and factors near 1 do not count: they are the variations and corrections of an unweighted
    sample.
    """
    column = first.unused(name)
    if column is None or column.counts is not None or len(np.unique(column.values)) < 2:
        return False
    return not (
        column.values.min() >= 0.0
        and 0.3 < np.median(column.values) < 3.0
        and other_weights([name])
    )


def _check_unused(
    first: FirstEvents, notes: Notes, setting: str, names: Iterable[str], beside: Iterable[str] = ()
) -> None:
    evidence = {
        name: _evidence(first, name) for name in list(dict.fromkeys(names))[:_MAX_COLUMNS_READ]
    }
    if strong := [name for name, strength in evidence.items() if strength == "strong"]:
        raise InputError(
            f"cannot tell the event's weight from {listed([*beside, *strong])}: set {setting}"
        )
    if weak := [name for name, strength in evidence.items() if strength == "weak"]:
        notes.warnings.append(
            f"the events are taken as unweighted, and {listed(weak, 6)} is left unused: set"
            f" {setting}"
        )


def with_the_tree_weight(first: FirstEvents, notes: Notes, weight: str) -> str:
    """Multiply a guessed weight by that from `TTree::SetWeight`, as `TTree::Draw` does."""
    if TREE_WEIGHT not in first.columns:
        notes.assume(unweighted_tree=True)
        return weight
    value = first.column(TREE_WEIGHT).values[0]
    notes.choices.append(
        f"weight: multiplied by each tree's own weight, {TREE_WEIGHT}, which is {value:g} in the"
        " first file"
    )
    return TREE_WEIGHT if weight == "1" else f"{weight} * {TREE_WEIGHT}"
