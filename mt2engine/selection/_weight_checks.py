"""Checks that a process's weight, cross section and sum of weights are consistent."""

import re
from collections.abc import Iterator

import numpy as np

from ..analysis._analysis import ProcessSettings
from ..io._source import TREE_WEIGHT
from ..language._properties import column_factors
from ..language._tree import ColumnValue, NumberNode, walk
from ..layouts._assumptions import event_weights, other_weights
from ..layouts._first_events import FirstEvents
from ..layouts._recorded_sums import COUNT_OF_EVENTS, SUM_OF_WEIGHTS, leaf_of
from ._selection import Selection

_CROSS_SECTION = re.compile(r"(mc_?)?(xs(ec(t(ion)?)?)?|cross_?sec(tion)?)(_?pb)?", re.IGNORECASE)
_NORMALISATION = re.compile(r"xs(ec)?|cross_?sec|lumi(?!.*block)|1fb", re.IGNORECASE)
_MAX_CROSS_SECTION_RATIO = 30.0  # a ratio that k-factors and branching fractions rarely explain


def _factors(weight: NumberNode | None, selection: Selection) -> list[str]:
    return (
        [column.name for column in column_factors(weight, selection.definitions)] if weight else []
    )


def generator_factor(selection: Selection) -> str | None:
    """Return the column of the generator weight, if the nominal weight is a multiple of it."""
    weight = selection.variations[0].weight
    columns = column_factors(weight, selection.definitions) if weight else ()
    candidates = event_weights({column.name for column in columns if column.index is None})
    return candidates[0] if len(candidates) == 1 else None


def _warn_of_missing_generator_weight(generator: str, selection: Selection) -> Iterator[str]:
    """Yield a warning for each weight that does not have the generator weight as a factor.

    Another stored weight, such as that for a scale or a coupling, is accepted in its place.
    """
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
                f"{f'variations.{name}.' if name else ''}weight does not include the factor"
                f" {generator}, whose sum normalises the processes. The yields are then off by the"
                " mean of that factor: multiply the weight by it, or set sum_of_weights"
                " accordingly"
            )


def _is_not_one(first: FirstEvents, name: str) -> bool:
    column = first.unused(name)
    return column is not None and bool(np.any(column.values != 1.0))


def normalisation_warnings(
    process: ProcessSettings | None, generator: str | None, selection: Selection, first: FirstEvents
) -> Iterator[str]:
    """Yield warnings about a process's normalisation.

    `generator` is the column whose sum over the events is known.
    """
    if process is None or process.cross_section is None:
        return
    sum_name = leaf_of(str(process.sum_of_weights))
    if process.sums_its_events or SUM_OF_WEIGHTS.match(sum_name):
        summed = [generator] if generator else event_weights(first.columns)[:1]
        for column in (name for name in summed if name != "1" and _is_not_one(first, name)):
            yield from _warn_of_missing_generator_weight(column, selection)
    elif COUNT_OF_EVENTS.fullmatch(sum_name) and generator and _is_not_one(first, generator):
        yield (
            f"the weight of {process.name} has {generator}, but its sum_of_weights counts events:"
            f" the yields are off by the mean of {generator}"
        )
    weight = selection.variations[0].weight
    for column in (
        node.name for node in (walk(weight) if weight else ()) if isinstance(node, ColumnValue)
    ):
        if (
            column == TREE_WEIGHT
            or _NORMALISATION.search(column)
            or SUM_OF_WEIGHTS.fullmatch(column)
        ):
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
            _MAX_CROSS_SECTION_RATIO
        ):
            yield (
                f"the cross_section of {process.name} is {process.cross_section:g} pb, while its"
                f" files record {recorded:.4g} in {name}: is one of them in fb?"
            )
