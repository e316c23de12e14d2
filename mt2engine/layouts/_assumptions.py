"""Assumptions made from a sample's first events, and checked against all its other events."""

import re
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..common._errors import InputError
from ..common._types import Floats, Integers, Stored
from ..io._source import TREE_WEIGHT, Column
from ..vectors._coordinates import NOMINAL

_EVENT_WEIGHT = re.compile(
    r"(mc|gen|evt|(mc_?|gen_?)?event|genevtinfo|event(header|info))?[._]?(weight|wgt)"
    r"|weight_(mc|gen)|__weight__|xwgtup"
)
_ANY_WEIGHT = re.compile(r"weight|wgt|wght|^(evt_?|event_?|mc_?|gen_?)?wt?$")
# Names of sums, corrections and systematic variations, which real data have too. The second pattern
# is weaker evidence than the first.
_CORRECTION = re.compile(r"sum|prefir|btag|pileup|^pu|_pu|pdf|^n?ps|rew|rwgt|sf|trig|jvt|beamspot")
_MAY_BE_A_CORRECTION = re.compile(r"scale|(up|down|dn)$")
SURELY_MEV, SURELY_TEV = 5000.0, 0.15  # no sample in GeV has a median pT outside this range
ENOUGH = 50  # values needed for a reliable median
_FEW_JETS = 6  # fewer jets than this might all lack a tagger's value by chance
_IMBALANCE = 0.01  # fraction of the scalar pT sum; some generators write only four digits


def _normalised_name(column: str) -> str:
    return column.lower().removesuffix(NOMINAL)


def event_weights(columns: Iterable[str]) -> list[str]:
    """Return the columns whose names certainly mean the event's weight."""
    return [column for column in columns if _EVENT_WEIGHT.fullmatch(_normalised_name(column))]


def is_correction(column: str, strictly: bool = False) -> bool:
    """Return whether the name is that of a correction to the event weight, or a variation of it.

    `strictly` leaves out the names that could also be the event weight itself.
    """
    name = _normalised_name(column)
    corrects = _CORRECTION.search(name) or (not strictly and _MAY_BE_A_CORRECTION.search(name))
    return bool(corrects and _ANY_WEIGHT.search(name))


def other_weights(columns: Iterable[str]) -> list[str]:
    """Return the columns whose names suggest an event weight, leaving out corrections."""
    return [c for c in columns if _ANY_WEIGHT.search(_normalised_name(c)) and not is_correction(c)]


class Tagger(NamedTuple):
    """The column that a default b-tag cut uses."""

    name: str  # of the object
    column: str
    is_flag: bool  # False if the column holds a score


def is_a_flag(values: Stored) -> bool:
    """Return whether the values are only yes and no, apart from any negative padding."""
    positive = np.unique(values[values > 0])
    return len(positive) <= 1 and not np.any(positive < 1) and not np.any(values % 1)


@dataclass(frozen=True)
class Assumptions:
    """The guesses that later events must confirm. Nothing is assumed about the user's settings."""

    units: bool = False  # whether the units were guessed
    # If no weight is used, the weight-like columns of the sample's first file.
    unused_weights: frozenset[str] | None = None
    zero_weight: str | None = None  # a weight column that was left out for being all zero
    unweighted_tree: bool = False  # assume that no tree has a weight from TTree::SetWeight
    taggers: tuple[Tagger, ...] = ()
    single_met: bool = False  # assume that the MET has one element in each event
    # Warn if the MET has several elements. Their sum is right for neutrinos, but wrong for a list
    # of MET terms that includes their total.
    doubts_a_summed_met: bool = False
    balance: bool = False  # assume that a complete record's invisible particles balance the rest

    def check_columns(self, columns: Collection[str]) -> None:
        if self.unweighted_tree and TREE_WEIGHT in columns:
            raise InputError(
                "its tree has a weight of its own, unlike that of the sample's first file: set"
                f" weight (--weight) to {TREE_WEIGHT}, times any weight that the events have"
            )
        for column in other_weights(columns) if self.unused_weights is not None else ():
            if column not in (TREE_WEIGHT, *(self.unused_weights or ())):
                raise InputError(
                    f"it has the column {column!r}, unlike the sample's first file: set weight"
                    " (--weight) to columns that all the files have, or list this file in an"
                    " entry of its own"
                )

    def check_values(self, columns: Mapping[str, Column]) -> None:
        if self.zero_weight is not None and np.any(columns[self.zero_weight].values):
            raise InputError(
                f"{self.zero_weight} is zero in the first events, but not in all:"
                " set weight (--weight)"
            )
        for name, column, is_flag in self.taggers:
            scores = columns[column].values if column in columns else np.ones(1)
            if is_flag and not is_a_flag(scores[np.isfinite(scores)].astype(np.float64)):
                raise InputError(
                    f"{column} has more than two values, so it is not a yes-or-no flag: set"
                    f" objects.{name}.cut to its working point"
                )
            if (
                not is_flag
                and len(scores) >= _FEW_JETS
                and not np.any(scores > 0)
                and len(np.unique(scores)) < 3
            ):
                raise InputError(
                    f"{column} holds only placeholders here, unlike in the sample's first events:"
                    f" set objects.{name}.cut to a tagger that every file has"
                )

    def check_met(self, name: str, counts: Integers) -> Iterator[str]:
        """Yield a warning, or raise an error, if the MET has several members in some event."""
        if not (self.single_met or self.doubts_a_summed_met) or counts.max(initial=0) <= 1:
            return
        if self.single_met:
            raise InputError(
                f"{name} has {counts.max()} members in an event, such as variations or terms, but"
                f" the MET must be a single vector: choose one with objects.{name}.member = 0, or"
                f" set met (--met {name}) to add them up"
            )
        yield (
            f"{name} has several members in an event, and they are added up: if one of them is the"
            f" total, choose it with objects.{name}.member"
        )

    def check_units(self, name: str, pt: Floats) -> None:
        pt = pt[pt > 0.0]
        if self.units and len(pt) >= ENOUGH and not SURELY_TEV < np.median(pt) < SURELY_MEV:
            raise InputError(
                f"the median pT of {name} would be {np.median(pt):.3g} GeV: set units (--units),"
                f" for this file's sample or in objects.{name}"
            )

    def check_balance(self, name: str, pxy: Floats, status: Stored, counts: Integers) -> None:
        """Check that the final state of each complete record balances in the transverse plane.

        A record is complete if it has the incoming partons, as a Les Houches event does.
        """
        px, py = np.where(status == 1, pxy, 0.0)
        event = np.repeat(np.arange(len(counts)), counts)
        px, py, scalar_sum, incoming = (
            np.bincount(event, row, len(counts)) for row in (px, py, np.hypot(px, py), status == -1)
        )
        imbalance = np.where(
            (incoming == 2) & (np.hypot(px, py) > _IMBALANCE * scalar_sum + 0.1),
            np.hypot(px, py),
            0,
        )
        if imbalance.any():
            raise InputError(
                f"an event's final-state particles are out of balance by {imbalance.max():.3g}"
                " GeV, so the invisible ones may not be all of its MET: to sum them anyway, set"
                f" met (--met {name})"
            )
