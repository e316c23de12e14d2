"""Choices made from a sample's first events, which all its other events must bear out."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..common._errors import InputError
from ..common._types import Floats
from ..io._source import Column
from ..vectors._coordinates import NOMINAL
from ..vectors._objects import Objects

_EVENT_WEIGHT = re.compile(
    r"(mc|gen|evt|(mc_?|gen_?)?event|genevtinfo|event(header|info))?[._]?(weight|wgt)"
    r"|weight_(mc|gen)|__weight__"
)
_ANY_WEIGHT = re.compile(r"weight|wgt|wght|^(evt_?|event_?|mc_?|gen_?)?wt?$")
# Sums, corrections and variations, which real data have too.
_NOT_THE_EVENTS = re.compile(
    r"sum|prefir|btag|pileup|^pu|_pu|scale|pdf|^n?ps|rew|rwgt|sf|trig|jvt|beamspot|(up|down|dn)$"
)
SURELY_MEV, _SURELY_TEV = 5000.0, 0.15  # median pT that no sample in GeV has
ENOUGH = 50  # momenta for a median
_FEW_JETS = 6  # that might all lack a tagger's value by chance
_IMBALANCE = 0.01  # of the sum of the pT; some generators write only four digits


def _plain(column: str) -> str:
    return column.lower().removesuffix(NOMINAL)


def event_weights(columns: Iterable[str]) -> list[str]:
    """Return the columns whose names surely mean the event's weight."""
    return [column for column in columns if _EVENT_WEIGHT.fullmatch(_plain(column))]


def other_weights(columns: Iterable[str], corrections: bool = False) -> list[str]:
    """Return those that may be it; or else those that correct it."""
    return [
        column
        for column in columns
        if _ANY_WEIGHT.search(name := _plain(column))
        and bool(_NOT_THE_EVENTS.search(name)) == corrections
    ]


@dataclass(frozen=True)
class Assumptions:
    """Nothing is assumed about what the user has set."""

    units: bool = False
    unused_weights: frozenset[str] | None = None  # if no weight is used: the first file's
    zero_weight: str | None = None  # a weight column that was left out for being all zero
    taggers: tuple[tuple[str, str], ...] = ()  # (object, column), for those that give a score
    balance: bool = False  # that a complete record's invisible particles balance the rest

    def check_columns(self, columns: Iterable[str]) -> None:
        for column in other_weights(columns) if self.unused_weights is not None else ():
            if column not in (self.unused_weights or ()):
                raise InputError(
                    f"it has the column {column!r}, unlike the sample's first file:"
                    " set weight (--weight), or make it a sample of its own"
                )

    def check_values(self, columns: Mapping[str, Column]) -> None:
        if self.zero_weight is not None and np.any(columns[self.zero_weight].values):
            raise InputError(
                f"{self.zero_weight} is zero in the first events, but not in all:"
                " set weight (--weight)"
            )
        for name, column in self.taggers:
            scores = columns[column].values if column in columns else np.ones(1)
            if len(scores) >= _FEW_JETS and not np.any(scores > 0) and len(np.unique(scores)) < 3:
                raise InputError(
                    f"{column} holds only placeholders here, unlike in the sample's first events:"
                    f" set objects.{name}.cut to a tagger that every file has"
                )

    def check_units(self, name: str, momenta: Floats) -> None:
        pt = np.hypot(*momenta[:2])
        pt = pt[pt > 0.0]
        if self.units and len(pt) >= ENOUGH and not _SURELY_TEV < np.median(pt) < SURELY_MEV:
            raise InputError(
                f"the median pT of {name} would be {np.median(pt):.3g} GeV: set units (--units),"
                f" for this file's sample or in objects.{name}"
            )

    def check_balance(self, name: str, particles: Objects, status: Floats) -> None:
        """A record is complete if it has the incoming partons, as a Les Houches event does."""
        if not self.balance or not np.any(status == -1):
            return
        x, y = np.where(status == 1, particles.momenta[:2], 0.0)
        x, y, size, incoming = particles.total(np.array([x, y, np.hypot(x, y), status == -1]))
        off = np.where(
            (incoming == 2) & (np.hypot(x, y) > _IMBALANCE * size + 0.1), np.hypot(x, y), 0
        )
        if off.any():
            raise InputError(
                f"an event's final particles miss balance by {off.max():.3g} GeV, so the invisible"
                f" ones may not be all of its MET: to sum them anyway, set met (--met {name})"
            )
