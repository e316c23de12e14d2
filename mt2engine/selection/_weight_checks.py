"""Whether a process's weight, its cross section and its sum of weights belong together."""

import re
from collections.abc import Iterator

import numpy as np

from ..analysis._analysis import ProcessSettings
from ..language._properties import column_factors
from ..language._tree import ColumnValue, NumberNode, walk
from ..layouts._assumptions import event_weights, other_weights
from ..layouts._first_events import FirstEvents
from ..layouts._recorded_sums import COUNT_OF_EVENTS, SUM_OF_WEIGHTS, leaf_of
from ._selection import Selection

_CROSS_SECTION = re.compile(r"(mc_?)?(xs(ec(t(ion)?)?)?|cross_?sec(tion)?)(_?pb)?", re.IGNORECASE)
_NORMALISATION = re.compile(r"xs(ec)?|cross_?sec|lumi(?!.*block)|1fb", re.IGNORECASE)
_MOST_FROM_THE_RECORD = 30.0  # a factor that a k-factor and a branching fraction rarely make


def _factors(weight: NumberNode | None, selection: Selection) -> list[str]:
    return [x.name for x in column_factors(weight, selection.definitions)] if weight else []


def generator_factor(selection: Selection) -> str | None:
    """Return the generator's weight, if the nominal weight is a multiple of it."""
    weight = selection.variations[0].weight
    columns = column_factors(weight, selection.definitions) if weight else ()
    found = event_weights({x.name for x in columns if x.index is None})
    return found[0] if len(found) == 1 else None


def _without(generator: str, selection: Selection) -> Iterator[str]:
    """Another stored weight, such as that of a scale or a coupling, may stand in for it."""
    for variation in selection.variations:
        name = variation.name
        settings = variation.settings
        columns = _factors(variation.weight, selection)
        if (
            (settings.weight or not name)
            and generator not in columns
            and not other_weights(columns)
        ):
            yield (
                f"{f'variations.{name}.' if name else ''}weight is no multiple of {generator},"
                " whose sum normalises the processes: the yields are off by its size, unless"
                " sum_of_weights is set to suit"
            )


def _is_not_one(first: FirstEvents, name: str) -> bool:
    column = first.unused(name)
    return column is not None and bool(np.any(column.values != 1.0))


def of_the_weights(
    process: ProcessSettings | None, generator: str | None, selection: Selection, first: FirstEvents
) -> Iterator[str]:
    """`generator` is the column whose sum over the events is known."""
    if process is None or process.cross_section is None:
        return
    named = leaf_of(str(process.sum_of_weights))
    if process.sums_its_events or SUM_OF_WEIGHTS.match(named):
        summed = [generator] if generator else event_weights(first.columns)[:1]
        for column in (x for x in summed if x != "1" and _is_not_one(first, x)):
            yield from _without(column, selection)
    elif COUNT_OF_EVENTS.fullmatch(named) and generator and _is_not_one(first, generator):
        yield (
            f"the weight of {process.name} has {generator}, but its sum_of_weights counts events:"
            f" the yields are off by the mean of {generator}"
        )
    weight = selection.variations[0].weight
    for column in (x.name for x in (walk(weight) if weight else ()) if isinstance(x, ColumnValue)):
        if _NORMALISATION.search(column) or SUM_OF_WEIGHTS.fullmatch(column):
            yield (
                f"the weight of {process.name} has {column}, and its cross_section scales it"
                " again: leave out one of the two"
            )
    if isinstance(process.cross_section, dict) or process.parameters:
        return
    for name in (name for name in first.columns if _CROSS_SECTION.fullmatch(leaf_of(name))):
        stored = first.unused(name)
        recorded = float(stored.values[-1]) if stored is not None and stored.values.size else 0.0
        if recorded > 0.0 and abs(np.log(process.cross_section / recorded)) > np.log(
            _MOST_FROM_THE_RECORD
        ):
            yield (
                f"the cross_section of {process.name} is {process.cross_section:g} pb, while its"
                f" files record {recorded:.4g} in {name}: is one of them in fb?"
            )
