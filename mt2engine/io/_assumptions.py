"""Choices made from a sample's first events, which all its other events must bear out."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._errors import InputError
from ._source import Column

_WEIGHTS = ("weight", "genweight", "event.weight", "mcweight", "eventweight", "event_weight")
SURELY_MEV, _SURELY_TEV = 5000.0, 0.15  # median pT that no sample in GeV has
_ENOUGH = 50  # momenta for a median


def weight_columns(columns: Iterable[str]) -> list[str]:
    return [column for column in columns if column.lower() in _WEIGHTS]


@dataclass(frozen=True)
class Assumptions:
    """Nothing is assumed about what the user has set."""

    units: bool = False
    unweighted: bool = False
    zero_weight: str | None = None  # a weight column that was left out for being all zero

    def check_columns(self, columns: Iterable[str]) -> None:
        for column in weight_columns(columns) if self.unweighted else ():
            if column != self.zero_weight:
                raise InputError(
                    f"it has the column {column!r}, unlike the sample's first file:"
                    " set weight (--weight), or make it a sample of its own"
                )

    def check_weights(self, columns: Mapping[str, Column]) -> None:
        if self.zero_weight is not None and np.any(columns[self.zero_weight].values):
            raise InputError(
                f"{self.zero_weight} is zero in the first events, but not in all:"
                " set weight (--weight)"
            )

    def check_units(self, name: str, momenta: Any) -> None:
        if not self.units:
            return
        pt = np.hypot(*momenta[:2, : 10 * _ENOUGH])
        pt = pt[pt > 0.0]
        if len(pt) >= _ENOUGH:
            median = np.median(pt)
            if not _SURELY_TEV < median < SURELY_MEV:
                raise InputError(
                    f"the median pT of {name} would be {median:.3g} GeV: set units (--units),"
                    f" for this file's sample or in objects.{name}"
                )
