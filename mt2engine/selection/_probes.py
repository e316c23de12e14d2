"""Small event loops on a sample's first events, for the notes and warnings at a job's start."""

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

# A jet that duplicates a lepton lies within this ΔR of it. An unrelated jet does so for about one
# lepton in 200, so an overlap fraction above the threshold is not due to chance.
_OVERLAP_DR, _OVERLAP_FRACTION_THRESHOLD = 0.1, 0.03


def _totals(
    selection: Selection, first: FirstEvents, outputs: Sequence[Output]
) -> tuple[Batch, list[float]]:
    """Run a loop with no steps. Return the batch, and each output value summed over the events."""
    loop = EventLoop(replace(selection, variations=selection.variations[:1]), [], outputs)
    batch = Batch(
        selection.layout, {name: first.column(name) for name in loop.columns()}, first.size
    )
    sums = [
        [values.sum() for rows in passed.outputs.values() for values in rows]
        for passed in loop.run(batch)
    ]
    return batch, list(map(sum, zip(*sums, strict=True)))


def invisible_codes(selection: Selection, first: FirstEvents) -> Iterator[str]:
    if selection.layout.objects[selection.layout.met].settings.invisible:
        codes = _totals(selection, first, [])[0].invisible_codes()
        yield f"invisible: the codes {listed(sorted(codes))} in the first events"


def _count_leptons(path: tuple[str, ...], leptons: Sequence[BoundObject], scope: Scope) -> Numbers:
    """Return the number of leptons that overlap a member that would be scaled, and their total."""

    def choose(scope: Scope, cells: Cells) -> None:
        start, count = stored_members.stored(scope, scope.selection.layout.objects[path[-1]])
        chosen, size = MemberList(cells.room(path[-1], ENTRY_WORDS), 0), Variable(0)
        is_scaled = scaling.scalable(scope, path)
        for index in counting(0, count):
            with when(is_scaled[index] != 0):
                chosen.put(size.value, Member(record_at(start, index)))
                size.value += 1
        cells.addresses[0], cells.integers[1] = chosen.start, size.value

    cells, near, total = scope.recall("scaled", 2, choose), Variable(0.0, DOUBLE), 0.0
    jets = MemberList(cells.addresses[0], cells.integers[1])
    for bound in leptons:
        start, count = stored_members.stored(scope, bound)
        total += double(count)
        for index in counting(0, count):
            lepton = Member(record_at(start, index))
            is_apart = stored_members.is_apart(
                scope, bound.name, lepton, path[-1], jets, _OVERLAP_DR
            )
            near.value += pick(is_apart, 0.0, 1.0)
    return near.value, total


def _not_cleaned_of(
    layout: Layout, name: str, leptons: Mapping[str, BoundObject]
) -> list[BoundObject]:
    steps = (layout.objects[step] for path in layout.parts(name) for step in path)
    cleaners = (other for bound in steps for other in bound.settings.clean)
    cleaned = {bound.source for other in cleaners for bound in layout.stored(other)}
    flavours = {flavour_of(key) for key, bound in leptons.items() if bound.source in cleaned}
    return [
        bound
        for key, bound in leptons.items()
        if bound.source not in cleaned and flavours.isdisjoint({flavour_of(key), "lepton"})
    ]


def lepton_overlap_warnings(selection: Selection, first: FirstEvents) -> Iterator[str]:
    """Yield a warning for each scaled object that overlaps leptons it is not cleaned of.

    A lepton is often also listed as a jet, and scaling that jet shifts the MET.
    """
    layout, scaled = selection.layout, [name for name in selection.scaled if name != "met"]
    leptons = {
        key: BoundObject(
            f"all of {key}",
            ObjectSettings(),
            None,
            None,
            collection.fields,
            find_coordinates(collection.fields) or {},
        )
        for key, collection in first.collections.items()
        if scaled and flavour_of(key) and not collection.transverse and not is_generated(key)
    }
    for path in (path for name in scaled for path in layout.parts(name)):
        name = path[0]
        others = _not_cleaned_of(layout, name, leptons)
        if not others or any(
            lepton.source == layout.objects[path[-1]].source for lepton in leptons.values()
        ):
            continue
        with_leptons = replace(
            layout, objects=layout.objects | {bound.name: bound for bound in others}
        )
        output = Output(("leptons", name), 2, functools.partial(_count_leptons, path, others))
        near, total = _totals(replace(selection, layout=with_leptons), first, [output])[1]
        if near > _OVERLAP_FRACTION_THRESHOLD * total:
            yield (
                f"{name} is scaled, but not cleaned of leptons, and {near / total:.0%} of the"
                " leptons overlap a member of its collection: scaling those members shifts the MET"
                f" too, unless objects.{name}.clean names the leptons"
            )
