"""The outputs that the event loop writes for each row that passes all steps."""

import functools
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

from ..codegen._flow import Array, break_unless, breakable_block
from ..codegen._program import DOUBLE
from ..codegen._values import Numbers, double
from ..common._chain import kinds_of
from ..kernel._bins import count_edges_up_to
from ..language._tree import Node, NumberNode
from . import _expressions as expressions
from . import _inputs as inputs
from . import _members as stored_members
from . import _met as met
from . import _objects as objects
from ._frames import Cells
from ._scope import Scope
from ._selection import Region, RegionAxis, Selection
from ._steps import as_the_chain_takes

# A row's placement in a region is its bin number, from 0, or IN_NO_BIN if it passes the cuts but
# falls in no bin. A row that fails a cut gets IN_NO_BIN minus the number of cuts from that one to
# the last. A row outside the enclosing (`within`) region gets one less than if it failed the first
# cut.
IN_NO_BIN = -1


class Output(NamedTuple):
    """Numbers written for each row. `key` identifies them, as in ("variable", "mt2_ll")."""

    key: tuple[str, str]
    size: int
    trace: Callable[[Scope], Numbers]
    # The trees that the output evaluates. Each of the `conditions` among them must be true for the
    # later trees to be needed.
    trees: Sequence[Node] = ()
    conditions: Sequence[NumberNode] = ()
    is_nominal_only: bool = False


def _bin_along(scope: Scope, axis: RegionAxis) -> tuple[int, bool]:
    """Return the bin index, and whether the value is in range. A bin includes its lower edge."""
    edges = Array(scope.row.input(inputs.Numbers(axis.edges)), DOUBLE)
    index = count_edges_up_to(expressions.number(scope, axis.value), edges, len(axis.edges))
    return index - 1, (index > 0) & (index < len(axis.edges))


def _compute_placement(region: Region, scope: Scope, cells: Cells) -> None:
    regions, placement = {other.name: other for other in scope.selection.regions}, cells.integers
    with breakable_block():
        if region.within is not None:
            placement[0] = IN_NO_BIN - len(region.cuts) - 1
            break_unless(_placement(regions[region.within], scope) >= IN_NO_BIN)
        for index, cut in enumerate(region.cuts):
            placement[0] = IN_NO_BIN - len(region.cuts) + index
            break_unless(expressions.is_true(scope, cut.condition))
        placement[0], number = IN_NO_BIN, 0
        for axis in region.axes:
            along, is_inside = _bin_along(scope, axis)
            break_unless(is_inside)
            number = along + number * (len(axis.edges) - 1)
        placement[0] = number


def _placement(region: Region, scope: Scope) -> int:
    cells = scope.recall(("region", region.name), 1, functools.partial(_compute_placement, region))
    placement: int = cells.integers[0]
    return placement


def _regions(selection: Selection) -> Iterator[Output]:
    conditions: dict[str | None, list[NumberNode]] = {None: []}
    for region in selection.regions:
        conditions[region.name] = [
            *conditions[region.within],
            *(cut.condition for cut in region.cuts),
        ]
        yield Output(
            ("region", region.name),
            1,
            lambda scope, region=region: (double(_placement(region, scope)),),  # type: ignore[misc]
            [*conditions[region.name], *(axis.value for axis in region.axes)],
            conditions[region.name],
        )


def _chain_objects(scope: Scope) -> Numbers:
    """Return the legs' four-vectors, pair by pair from the bottom of the chain, then the MET."""
    kinds, values = kinds_of(scope.selection.chain), list[float]()
    for index, kind in enumerate(kinds):
        for leg in range(2):
            member = objects.nth(
                scope, as_the_chain_takes(scope, kind), 2 * kinds[:index].count(kind) + leg
            )
            values += stored_members.momentum(scope, kind, member)
    return *values, *met.plane(scope)


CHAIN = ("chain", "")


def chain_output(selection: Selection) -> Output:
    return Output(CHAIN, 10 * len(kinds_of(selection.chain)) + 2, _chain_objects)


def _leading_pt(name: str, scope: Scope) -> Numbers:
    if name == scope.selection.layout.met:
        return (met.coordinate(scope, "pt"),)
    return (objects.ranked(scope, name).at(0).coordinate("pt"),)


def _value(node: NumberNode, scope: Scope) -> Numbers:
    return (expressions.number(scope, node),)


def outputs_of(selection: Selection) -> list[Output]:
    layout = selection.layout
    outputs = [
        Output(("variable", name), 1, functools.partial(_value, node), [node])
        for name, node in selection.variables.items()
    ]
    outputs += _regions(selection)
    if selection.chain:
        outputs.append(chain_output(selection))
    for name in dict.fromkeys([layout.met, *selection.needed]) if layout.assumptions.units else ():
        if not any(bound.settings.units for bound in layout.stored(name)):  # units were guessed
            trace = functools.partial(_leading_pt, name)
            outputs.append(Output(("leading pt", name), 1, trace, is_nominal_only=True))
    return outputs
