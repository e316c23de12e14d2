"""What may be wrong between an analysis and one file: mistakes, and what deserves a warning."""

import ast
import itertools
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from ..analysis._analysis import JobSettings
from ..analysis._parsing import OWN_COLUMNS
from ..analysis._sample import ObjectSettings, SampleSettings, VariationSettings
from ..common._errors import InputError, listed, nearest
from ..common._names import is_of_a_chain
from ..language._expression import Expression
from ..layouts._assumptions import other_weights
from ..layouts._binding import BoundObject, Layout
from ..layouts._catalog import CHARGE, CODE, STATUS
from ..layouts._defaults import flavour_of
from ..layouts._first_events import FirstEvents
from ..layouts._met import is_generated
from ..selection._cutflow import Selection
from ..selection._stored import StoredObjects
from ..vectors._coordinates import COORDINATE_NAMES, bare, find_coordinates
from ..vectors._objects import KINEMATICS

_LIKE_A_MOMENTUM = re.compile(
    r"cone|energy|mass|(?<![a-z])(p|e|h|m|me)t|(sum|pt$|et$)", re.IGNORECASE
)
_LARGE_IN_MEV = 200.0  # a median that no ratio, angle or score has
# A lepton's own jet lies this close to it. By chance, a jet does so for about a lepton in 200.
_SAME_PLACE, _SURELY_NOT_CHANCE = 0.1, 0.03


def check_names(first: FirstEvents, settings: SampleSettings, job: JobSettings) -> None:
    for name in (*job.variables, *job.define):
        if name in first.columns or name in settings.objects:
            other = "a column of the input" if name in first.columns else "an object"
            table = "define" if name in job.define else "variables"
            raise InputError(f"{table}.{name} clashes with {other}: give it another name")
    for name in settings.carry:
        if name in OWN_COLUMNS or is_of_a_chain(name) or (name == "process" and job.processes):
            raise InputError(f"cannot carry {name!r}: the output already has such a column")


def check_mapped_fields(layout: Layout, expressions: Iterable[Expression]) -> None:
    """A misspelt coordinate would be left out."""
    nodes = [node for own in expressions for node in ast.walk(own.tree)]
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


def invisible_codes(
    selection: Selection, first: FirstEvents, columns: Sequence[str]
) -> Iterator[str]:
    layout = selection.layout
    if layout.objects[layout.met].settings.invisible:
        batch = selection.batch({name: first.column(name) for name in columns}, first.size)
        batch.objects(layout.met)
        yield f"invisible: the codes {listed(sorted(batch.invisible))} in the first events"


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


def leptons_among_scaled(
    selection: Selection,
    first: FirstEvents,
    columns: Sequence[str],
    variations: Mapping[str, VariationSettings],
) -> Iterator[str]:
    """A lepton is often listed as a jet too, and scaling that jet moves the MET."""
    names = dict.fromkeys(
        kind for own in variations.values() for kind in own.scale if kind != "met"
    )
    leptons = [
        BoundObject(
            name, ObjectSettings(), None, None, own.fields, find_coordinates(own.fields) or {}
        )
        for name, own in first.collections.items()
        if names and flavour_of(name) and not own.transverse and not is_generated(name)
    ]
    if not leptons:
        return
    batch = selection.batch({name: first.column(name) for name in columns}, first.size)
    for name in names:
        for stored, chosen in batch.to_scale(name, 1.0):
            if any(own.source == stored.bound.source for own in leptons):
                continue
            layout = selection.layout
            cleaners = (other for own in _lineage(layout, name) for other in own.settings.clean)
            cleaned = {own.source for other in cleaners for own in layout.stored(other)}
            jets, near, total = stored.where(chosen), 0, 0
            left = [own for own in leptons if own.source not in cleaned]
            done = {flavour_of(own.name) for own in leptons if own.source in cleaned}
            for bound in (own for own in left if done.isdisjoint({flavour_of(own.name), "lepton"})):
                read = {
                    c: first.column(c) for f in bound.coordinates.values() for c in bound.fields[f]
                }
                own = StoredObjects(bound, read)
                near, total = (
                    near + int(np.sum(~own.apart_from([jets], _SAME_PLACE))),
                    total + len(own),
                )
            if near > _SURELY_NOT_CHANCE * total:
                yield (
                    f"{name} is scaled, but not cleaned of leptons, and {near / total:.0%} of those"
                    " lie on"
                    f" one of its collection: they move the MET too, unless objects.{name}.clean"
                    " names them"
                )


def _lineage(layout: Layout, name: str) -> Iterator[BoundObject]:
    return (layout.objects[step] for way in layout.parts(name) for step in way)


def likely_slips(
    job: JobSettings, weights: Mapping[str, Expression], generator: Expression | None
) -> Iterator[str]:
    """`weights` are by the setting that gives each. `generator` is summed to normalise them."""
    if "cuts" in job.variables:
        yield (
            "variables.cuts is a variable, and cuts nothing: as a setting, move it above the first"
            " table"
        )
    for name, own in job.variations.items():
        for kind, factor in own.scale.items():
            if not 0.5 <= factor <= 2.0:
                yield (
                    f"variations.{name} multiplies {kind} by {factor:g}: a shift of 2% is written"
                    " 1.02"
                )
    for setting, weight in weights.items() if generator and generator.text != "1" else ():
        assert generator is not None
        if not _has_factor(weight.tree, generator.text, job.define):
            yield (
                f"{setting} is no multiple of {generator.text}, whose sum normalises the processes:"
                " the yields are off by its size, unless sum_of_weights is set to suit"
            )


def _has_factor(node: ast.expr, column: str, define: Mapping[str, str]) -> bool:
    """Another stored weight, such as that of a scale or a coupling, may stand in for it."""
    match node:
        case ast.BinOp(one, ast.Mult(), two) | ast.IfExp(_, one, two):
            return _has_factor(one, column, define) or _has_factor(two, column, define)
        case ast.BinOp(one, ast.Div(), _):
            return _has_factor(one, column, define)
        case ast.Name(id=name) if name in define:
            return _has_factor(Expression(define[name]).tree, column, define)
        case ast.Name() | ast.Attribute() | ast.Subscript():
            return ast.unparse(node) == column or bool(other_weights([ast.unparse(node)]))
    return False
