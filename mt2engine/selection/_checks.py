"""Checks of an analysis against one input file, which raise errors or yield warnings."""

import ast
import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..analysis._sample import VariationSettings
from ..common._errors import InputError, nearest
from ..language._expression import Expression
from ..language._tree import KINEMATICS
from ..layouts._binding import Layout
from ..layouts._catalog import CHARGE, CODE, STATUS
from ..layouts._first_events import FirstEvents
from ..vectors._coordinates import COORDINATE_NAMES, bare

_LIKE_A_MOMENTUM = re.compile(
    r"cone|energy|mass|(?<![a-z])(p|e|h|m|me)t|(sum|pt$|et$)", re.IGNORECASE
)
_LARGE_IN_MEV = 200.0  # no ratio, angle or score has a median this large


def check_mapped_fields(layout: Layout, expressions: Iterable[Expression]) -> None:
    """Reject a mapped field that nothing uses: a misspelt coordinate would be silently ignored."""
    nodes = [node for expression in expressions for node in ast.walk(expression.syntax)]
    identifiers = {node.id for node in nodes if isinstance(node, ast.Name)}
    identifiers |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    recognised = {*COORDINATE_NAMES, *CHARGE, *CODE, *STATUS, *map(bare, identifiers)}
    for name, bound in layout.objects.items():
        for field in bound.settings.columns:
            if bare(field) not in recognised and field not in bound.coordinates.values():
                raise InputError(
                    f"objects.{name}.columns.{field} is not a coordinate, and no expression uses"
                    f" it; {nearest(field, [*KINEMATICS, 'charge'])}"
                )


def check_variation(
    name: str, variation: VariationSettings, layout: Layout, columns_read: Sequence[str]
) -> None:
    for column in (column for column in variation.columns if column not in columns_read):
        raise InputError(
            f"variations.{name} replaces {column!r}, which the job does not read;"
            f" {nearest(column, columns_read)}"
        )
    scaled = [kind for kind in variation.scale if kind != "met"]
    for first_kind, second_kind in itertools.combinations(scaled, 2):
        is_mixed = any(bound.status for bound in layout.stored(first_kind))
        if (
            layout.overlap(first_kind, second_kind)
            and not is_mixed
            and variation.scale[first_kind] != variation.scale[second_kind]
        ):
            raise InputError(
                f"variations.{name} scales {first_kind} and {second_kind} differently, but they"
                " come from one collection, which is scaled as a whole"
            )


def columns_in_other_units(
    layout: Layout, first: FirstEvents, columns_read: Sequence[str]
) -> Iterator[str]:
    """Yield a warning for each column that may hold momenta in a unit other than GeV.

    Coordinates are converted to GeV, but there is no way to tell which other columns have a unit.
    """
    stored = [bound for bound in layout.objects.values() if bound.fields]
    units = {bound.units for bound in stored} - {"GeV"}
    coordinates = {
        column
        for bound in stored
        for field in bound.coordinates.values()
        for column in bound.fields[field]
    }
    for name in (name for name in columns_read if units and name not in coordinates):
        values = first.column(name).values
        magnitudes = np.abs(values[np.isfinite(values) & (values != 0)])
        is_large = magnitudes.size and np.median(magnitudes) > _LARGE_IN_MEV
        if values.dtype.kind == "f" and (is_large or _LIKE_A_MOMENTUM.search(name)):
            yield (
                f"{name} is used as it is stored, perhaps in {min(units)}, while pt, mass and met"
                " are in GeV: convert it in the expression, unless you already do"
            )
