"""What may be wrong between an analysis and one file: mistakes, and what deserves a warning."""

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
_LARGE_IN_MEV = 200.0  # a median that no ratio, angle or score has


def check_mapped_fields(layout: Layout, expressions: Iterable[Expression]) -> None:
    """A misspelt coordinate would be left out."""
    nodes = [node for own in expressions for node in ast.walk(own.syntax)]
    words = {node.id for node in nodes if isinstance(node, ast.Name)}
    words |= {node.attr for node in nodes if isinstance(node, ast.Attribute)}
    meant = {*COORDINATE_NAMES, *CHARGE, *CODE, *STATUS, *map(bare, words)}
    for name, own in layout.objects.items():
        for field in own.settings.columns:
            if bare(field) not in meant and field not in own.coordinates.values():
                raise InputError(
                    f"objects.{name}.columns.{field} is no coordinate, and no expression uses it;"
                    f" {nearest(field, [*KINEMATICS, 'charge'])}"
                )


def check_variation(
    name: str, variation: VariationSettings, layout: Layout, read: Sequence[str]
) -> None:
    for column in (column for column in variation.columns if column not in read):
        raise InputError(
            f"variations.{name} replaces {column!r}, which the job does not read;"
            f" {nearest(column, read)}"
        )
    scaled = [kind for kind in variation.scale if kind != "met"]
    for one, two in itertools.combinations(scaled, 2):
        is_mixed = any(own.status for own in layout.stored(one))
        if (
            layout.overlap(one, two)
            and not is_mixed
            and variation.scale[one] != variation.scale[two]
        ):
            raise InputError(
                f"variations.{name} scales {one} and {two} differently, but they come from one"
                " collection, which is scaled as a whole"
            )


def columns_in_other_units(
    layout: Layout, first: FirstEvents, read: Sequence[str]
) -> Iterator[str]:
    """Coordinates are turned into GeV, but nobody can tell which other columns have a unit."""
    stored = [own for own in layout.objects.values() if own.fields]
    units = {own.units for own in stored} - {"GeV"}
    coordinates = {c for own in stored for f in own.coordinates.values() for c in own.fields[f]}
    for name in (name for name in read if units and name not in coordinates):
        values = first.column(name).values
        sizes = np.abs(values[np.isfinite(values) & (values != 0)])
        is_large = sizes.size and np.median(sizes) > _LARGE_IN_MEV
        if values.dtype.kind == "f" and (is_large or _LIKE_A_MOMENTUM.search(name)):
            yield (
                f"{name} is taken as it is stored, perhaps in {min(units)}, while pt, mass and met"
                " are in GeV: convert it in the expression, if that is not done"
            )
