"""From one batch of events to its cutflows, yields, histograms and per-event values."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from ..common._errors import InputError
from ..common._names import as_key
from ..common._types import Integers
from ..language._evaluator import values_of
from ..language._scope import Scope
from ..output._tally import Tally, region_folder
from ..output._yield_table import NOMINAL
from ..selection._batch import EventBatch
from ..selection._cutflow import Selected, Weights, with_a_weight
from ..variables._histograms import Histograms
from ..variables._quantities import Quantity
from ._dataset import Dataset

Values = dict[str, np.ndarray]
_PIECE = 16384  # events at a time, so that their sums stay in the cache;
_MOST_VALUES = 1 << 21  # or fewer, if each has very many values


def unscaled_folder(sample: int) -> str:
    """Where a process's histograms stand until its sum of weights is known."""
    return f"unnormalised{sample}"


def fill(
    dataset: Dataset,
    batch: EventBatch,
    quantities: Sequence[Quantity],
    tally: Tally,
    is_first_pass: bool,
) -> Iterator[tuple[Integers, Values]]:
    """Yield the entries and values of the nominal events. A later pass only adds histograms."""
    nominal = Selected(dataset.selection, batch)
    nominal.check_units()
    if dataset.is_data:
        nominal.hide_blind_events()
    tally.invisible |= batch.invisible
    if dataset.generator_weight is not None and is_first_pass:
        weights = values_of(dataset.generator_weight, nominal.everything)
        if not np.isfinite(weights).all():
            name = dataset.generator_weight.text
            raise InputError(
                f"{name} is not finite in some event, so it has no sum: set sum_of_weights"
            )
        tally.generated[dataset.sample] += float(weights.sum())  # type: ignore[assignment]
    prefix = f"{unscaled_folder(dataset.sample)}/" if dataset.process else ""
    for folder, variation in dataset.variations.items():
        is_nominal = folder == dataset.folder
        if not is_nominal and not is_first_pass:
            break
        varied = batch.varied(variation.settings)
        selected = nominal if varied is batch else Selected(dataset.selection, varied)
        sums = variation.weights(selected.everything)
        if is_first_pass:
            tally.count(folder, dataset.sample, selected.cutflow(sums))
            _fill_regions(dataset, selected, sums, folder or NOMINAL, prefix, tally)
        histograms = tally.folder((prefix + folder).rstrip("/"))
        regions = _regions_by_event(dataset, selected) if is_nominal else {}
        for piece, values in _filled(selected.scope, sums, quantities, histograms):
            if is_nominal:
                yield piece.events, values | {name: piece.of(own) for name, own in regions.items()}


def _filled(
    scope: Scope, weights: Weights | None, quantities: Sequence[Quantity], histograms: Histograms
) -> Iterator[tuple[Scope, Values]]:
    size = min(_PIECE, _MOST_VALUES // max(len(quantities), 1))
    for piece in with_a_weight(scope, weights).pieces(size):
        own = None if weights is None else piece.of(weights.values)
        values = {"weight": np.broadcast_to(1.0, len(piece)) if own is None else own}
        yield piece, values | {each.name: each.fill(histograms, piece, own) for each in quantities}


def _fill_regions(
    dataset: Dataset,
    selected: Selected,
    weights: Weights | None,
    variation: str,
    prefix: str,
    tally: Tally,
) -> None:
    members: dict[str, Integers] = {}
    for region in (own for own in dataset.selection.regions if not (own.blind and dataset.is_data)):
        scope, bins = selected.in_region(region.name), selected.bins[region.name]
        counted = (bins >= 0) if weights is None else (bins >= 0) & scope.of(weights.sound)
        events, bins = scope.events[counted], bins[counted]
        own = np.ones(len(events)) if weights is None else weights.values[events]
        sums = np.array([np.bincount(bins, x, region.size) for x in (None, own, own * own)], float)
        for place in np.flatnonzero(sums[0]).tolist():
            tally.add_yield((region.name, place, dataset.sample, variation), sums[:, place])
        if variation != NOMINAL:
            continue
        tally.count(
            region_folder(region.name), dataset.sample, selected.cutflow(weights, region.name)
        )
        shown = (
            scope.where(np.isin(scope.events, selected.scope.events)) if dataset.is_data else scope
        )
        histograms = tally.folder(prefix + region_folder(as_key(region.name)))
        for _ in _filled(shown, weights, dataset.variables, histograms):
            pass
        members[region.name] = events
    if not dataset.is_data:
        tally.overlaps.update(_overlaps(members, selected.batch.size))


def _overlaps(members: Mapping[str, Integers], size: int) -> Iterator[tuple[str, str]]:
    names = list(members)
    for place, name in enumerate(names[:-1]):
        is_member = np.zeros(size, bool)
        is_member[members[name]] = True
        yield from (
            (name, other) for other in names[place + 1 :] if is_member[members[other]].any()
        )


def _regions_by_event(dataset: Dataset, selected: Selected) -> Values:
    """For each event of the batch: whether it passes a region's cuts, and its bin there."""
    found: Values = {}
    for region in dataset.selection.regions:
        found[f"region_{as_key(region.name)}"] = selected.are_in(region.name)
        if region.bins:
            bins = found[f"bin_{as_key(region.name)}"] = np.full(selected.batch.size, -1, np.int32)
            bins[selected.in_region(region.name).events] = selected.bins[region.name]
    return found
