"""Finding the sum of weights that a file records, which may be from before a skim."""

import math
import re
from collections.abc import Iterator

import numpy as np

from ..common._counts import RecordedSum
from ..common._errors import InputError
from ..common._patterns import matched
from ..common._types import Floats
from ..io._source import BOOKKEEPING_NAME, NotNumbers, Source

SUM_OF_WEIGHTS = re.compile(
    r"(h_?)?(gen_?event|gen|mc|initial|total|sample)?_?sum_?(of)?_?(mc|gen|event|evt)?_?(weights?|wgts?|w)_?"
    r"|total_?(events_?weighted|weights?)|sow",
    re.IGNORECASE,
)
COUNT_OF_EVENTS = re.compile(
    r"gen_?event_?count_?|total_?events|(initial|total)?_?(n|num|number)_?(of)?_?(gen)?_?events|n_?gen",
    re.IGNORECASE,
)
_BIN = re.compile(r"(.+)\[(\d+)\]")
_NUMBER = re.compile(r"\s*[+-]?[\d_,.]+(e[+-]?\d+)?\s*", re.IGNORECASE)
_ATLAS_BOOKKEEPER = re.compile(r"CutBookkeeper_\d+_\d+_NOSYS")  # events, Σw and Σw²
_MOST_REPEATED = 100  # distinct values in a column: one for each file that was merged


def leaf_of(name: str) -> str:
    return re.split(r"[./]", name)[-1]


def _sum_from_column(source: Source, column: str, name: str) -> RecordedSum:
    """Return the sum of weights from a column of the events.

    A weight is added up, even if it is constant. A total that every event repeats is not.
    """
    distinct, total = np.empty(0), 0.0
    for values in source.whole(column):
        distinct = np.union1d(distinct, values)[: _MOST_REPEATED + 1]
        total = total + math.fsum(values)
    is_named_a_sum = BOOKKEEPING_NAME.search(leaf := leaf_of(column)) or COUNT_OF_EVENTS.fullmatch(
        leaf
    )
    if is_named_a_sum and len(distinct) <= min(_MOST_REPEATED, max(source.entries // 2, 1)):
        return RecordedSum(source=name, kind="repeated", sums=distinct.tolist())
    return RecordedSum(source=name, kind="summed", sums=[total])


def _event_counts(source: Source, name: str) -> Floats | None:
    tree = name.rpartition(".")[0]
    for other in source.bookkeeping() if tree else ():
        if other.rpartition(".")[0] == tree and COUNT_OF_EVENTS.fullmatch(leaf_of(other)):
            return source.read_bookkeeping(other)
    return None


def _named_sum(source: Source, name: str, with_counts: bool = True) -> RecordedSum:
    for column in (name, name.removeprefix(f"{source.tree or 'Events'}.")):
        if column in source.columns:
            return _sum_from_column(source, column, name)
    if _NUMBER.fullmatch(name) and name not in source.bookkeeping():
        raise InputError(f'sum_of_weights = "{name}" is text: write a number without quotes')
    if (match := _BIN.fullmatch(name)) is None:
        sums, counts = (
            source.read_bookkeeping(name),
            _event_counts(source, name) if with_counts else None,
        )
        if "." not in name and len(sums) > 1:
            raise InputError(
                f"{name} has {len(sums)} bins: set sum_of_weights to one, such as {name}[0]"
            )
    else:
        bins, index = source.read_bookkeeping(match[1]), int(match[2])
        if index >= len(bins):
            raise InputError(
                f"sum_of_weights asks for {name}, but its {len(bins)} bins count from 0"
            )
        sums = bins[index : index + 1]
        counts = bins[:1] if _ATLAS_BOOKKEEPER.fullmatch(match[1]) else None
    if not np.isfinite(sums).all():
        raise InputError(f"{name} is not finite, so it cannot be the sum_of_weights")
    return RecordedSum(
        source=name,
        kind="rows",
        sums=sums.tolist(),
        events=None if counts is None else counts.tolist(),
    )


def _guess_sum(source: Source) -> RecordedSum | None:
    names, hint = source.bookkeeping(), None
    candidates = [f"{name}[1]" for name in names if _ATLAS_BOOKKEEPER.fullmatch(name)]
    candidates += [
        name for name in (*names, *source.columns) if SUM_OF_WEIGHTS.fullmatch(leaf_of(name))
    ]
    for name in candidates:
        try:
            if (record := _named_sum(source, name)).kind != "summed" and math.fsum(
                record.sums
            ) > 0.0:
                return record
        except InputError:  # it is named like a sum, but holds something else
            continue
    for name in names:
        if (
            BOOKKEEPING_NAME.search(name)
            if "." not in name
            else COUNT_OF_EVENTS.fullmatch(leaf_of(name))
        ):
            try:
                values = np.nan_to_num(source.read_bookkeeping(name))
            except NotNumbers:
                continue
            largest = values.sum() if "." in name else values.max(initial=0.0)
            if hint is None or largest > hint.sums[0]:
                hint = RecordedSum(source=name, kind="hint", sums=[float(largest)])
    return hint


def sums_of_the_points(
    source: Source, flag: str, pattern: str | None, has_a_weight: bool
) -> Iterator[tuple[dict[str, str], RecordedSum]]:
    """Yield the parameters and the sum of weights of each scan point that the file has a sum for.

    By default, the flag GenModel_X or X has its sum in Runs.genEventSumw_X, as in CMS's scans.
    """
    kind = "genEventSumw" if has_a_weight else "genEventCount"
    pattern = pattern or f"Runs.{kind}_{flag.removeprefix('GenModel_')}"
    stem, ending = (
        (match[1], f"[{match[2]}]") if (match := _BIN.fullmatch(pattern)) else (pattern, "")
    )
    for name in source.bookkeeping(stem.rpartition(".")[0]):
        if texts := matched(stem, name) or matched(stem, name.removesuffix("_")):
            record = _named_sum(source, name + ending, with_counts=False)
            if any(record.sums):
                yield texts, record


def recorded_sum(source: Source, name: str | None, has_a_weight: bool) -> RecordedSum | None:
    """Return the sum of weights with this name, or if `name` is None, any that the file records.

    If the events have no generator weight, a guessed sum is replaced by the recorded number of
    events.
    """
    if name is not None:
        return _named_sum(source, name)
    record = _guess_sum(source)
    if record is None or has_a_weight or record.events is None:
        return record
    return record.model_copy(update={"sums": record.events})
