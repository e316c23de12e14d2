"""Small event loops on a sample's first events, for what a job tells its user before it starts."""

import functools
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from ..analysis._sample import ObjectSettings
from ..codegen._flow import Variable, counting, when
from ..codegen._program import DOUBLE
from ..codegen._values import Numbers, double, pick
from ..common._errors import listed
from ..layouts._binding import BoundObject, Layout
from ..layouts._defaults import flavour_of
from ..layouts._first_events import FirstEvents
from ..layouts._met import is_generated
from ..vectors._coordinates import find_coordinates
from . import _members as stored_members
from . import _scaling as scaling
from ._batch import Batch
from ._event_loop import EventLoop
from ._frames import Cells
from ._outputs import Output
from ._records import ENTRY_WORDS, Member, MemberList, record_at
from ._scope import Scope
from ._selection import Selection

# A lepton's own jet lies this close to it. By chance, a jet does so for about a lepton in 200.
_SAME_PLACE, _SURELY_NOT_CHANCE = 0.1, 0.03


def _totals(
    selection: Selection, first: FirstEvents, outputs: Sequence[Output]
) -> tuple[Batch, list[float]]:
    """Run a loop with no steps, and add up each number of its outputs."""
    loop = EventLoop(replace(selection, variations=selection.variations[:1]), [], outputs)
    batch = Batch(
        selection.layout, {name: first.column(name) for name in loop.columns()}, first.size
    )
    sums = [
        [x.sum() for rows in passed.outputs.values() for x in rows] for passed in loop.run(batch)
    ]
    return batch, list(map(sum, zip(*sums, strict=True)))


def invisible_codes(selection: Selection, first: FirstEvents) -> Iterator[str]:
    if selection.layout.objects[selection.layout.met].settings.invisible:
        codes = _totals(selection, first, [])[0].invisible_codes()
        yield f"invisible: the codes {listed(sorted(codes))} in the first events"


def _count_leptons(way: tuple[str, ...], leptons: Sequence[BoundObject], scope: Scope) -> Numbers:
    """Return how many leptons lie on a member that would be scaled, and how many there are."""

    def choose(scope: Scope, cells: Cells) -> None:
        start, count = stored_members.stored(scope, scope.selection.layout.objects[way[-1]])
        chosen, size = MemberList(cells.room(way[-1], ENTRY_WORDS), 0), Variable(0)
        is_scaled = scaling.scalable(scope, way)
        for place in counting(0, count):
            with when(is_scaled[place] != 0):
                chosen.put(size.value, Member(record_at(start, place)))
                size.value += 1
        cells.addresses[0], cells.integers[1] = chosen.start, size.value

    cells, near, total = scope.recall("scaled", 2, choose), Variable(0.0, DOUBLE), 0.0
    jets = MemberList(cells.addresses[0], cells.integers[1])
    for bound in leptons:
        start, count = stored_members.stored(scope, bound)
        total += double(count)
        for place in counting(0, count):
            lepton = Member(record_at(start, place))
            is_apart = stored_members.is_apart(
                scope, bound.name, lepton, way[-1], jets, _SAME_PLACE
            )
            near.value += pick(is_apart, 0.0, 1.0)
    return near.value, total


def _not_cleaned_of(
    layout: Layout, name: str, leptons: Mapping[str, BoundObject]
) -> list[BoundObject]:
    steps = (layout.objects[step] for way in layout.parts(name) for step in way)
    cleaners = (other for bound in steps for other in bound.settings.clean)
    cleaned = {bound.source for other in cleaners for bound in layout.stored(other)}
    flavours = {flavour_of(key) for key, bound in leptons.items() if bound.source in cleaned}
    return [
        bound
        for key, bound in leptons.items()
        if bound.source not in cleaned and flavours.isdisjoint({flavour_of(key), "lepton"})
    ]


def leptons_among_scaled(selection: Selection, first: FirstEvents) -> Iterator[str]:
    """A lepton is often listed as a jet too, and scaling that jet moves the MET."""
    layout, scaled = selection.layout, [name for name in selection.scaled if name != "met"]
    leptons = {
        key: BoundObject(
            f"all of {key}",
            ObjectSettings(),
            None,
            None,
            x.fields,
            find_coordinates(x.fields) or {},
        )
        for key, x in first.collections.items()
        if scaled and flavour_of(key) and not x.transverse and not is_generated(key)
    }
    for way in (way for name in scaled for way in layout.parts(name)):
        name = way[0]
        others = _not_cleaned_of(layout, name, leptons)
        if not others or any(x.source == layout.objects[way[-1]].source for x in leptons.values()):
            continue
        with_leptons = replace(
            layout, objects=layout.objects | {bound.name: bound for bound in others}
        )
        output = Output(("leptons", name), 2, functools.partial(_count_leptons, way, others))
        near, total = _totals(replace(selection, layout=with_leptons), first, [output])[1]
        if near > _SURELY_NOT_CHANCE * total:
            yield (
                f"{name} is scaled, but not cleaned of leptons, and {near / total:.0%} of those lie"
                f" on one of its collection: they move the MET too, unless objects.{name}.clean"
                " names them"
            )
