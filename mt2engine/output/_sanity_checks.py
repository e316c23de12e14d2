"""Sanity checks on a complete job, which warn when its yields are likely to be wrong."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..analysis._regions import is_blind, lineage
from ..common._counts import NO_WEIGHT
from ..common._errors import listed
from ..io._source import TREE_WEIGHT
from ._record import Input, Record
from ._yield_table import NOMINAL, YieldTable

_MAX_YIELD_OVER_PRODUCED = 3.0  # no k-factor or correction in a weight is larger
_MAX_VARIATION_FACTOR = 3.0  # between the varied and nominal sums over the same events
_MAX_DROPPED_FRACTION = 0.2  # of a region's events, because a variable is missing
_MIN_ENTRIES_FOR_COPY = 50  # smaller files may have the same size and name by chance


def job_warnings(record: Record) -> Iterator[str]:
    checks = (
        _check_processes,
        _check_copied_files,
        _check_copied_data,
        _check_grid,
        _check_variations,
        _check_missing_values,
        _check_defaults,
        _check_tree_weights,
    )
    return (warning for check in checks for warning in check(record))


def _check_grid(record: Record) -> Iterator[str]:
    roles = {entry.role for entry in record.settings.processes}
    if record.points and record.settings.regions and roles.isdisjoint({"background", "estimate"}):
        yield (
            "the analysis has no background, so the grid's efficiencies are written, but no"
            " workspace and no patches"
        )


def _check_defaults(record: Record) -> Iterator[str]:
    taken = [pair for file in record.inputs if file.is_counted for pair in file.defaults.items()]
    stored = {name for name, is_taken in taken if not is_taken}
    if never_stored := {name: None for name, _ in taken if name not in stored}:
        yield f"no file has {listed(never_stored, 6)}, so every event takes the default"


def _check_tree_weights(record: Record) -> Iterator[str]:
    by_advice, processes = dict[str, list[Input]](), record.settings.processes
    for file in (file for file in record.inputs if file.unused_tree_weight is not None):
        advice = f"To apply it, multiply weight (--weight) by {TREE_WEIGHT}"
        if processes and processes[file.sample].cross_section is not None:
            advice = (
                "The cross_section normalises the process instead. Files with different tree"
                " weights need an entry and a cross_section each"
            )
        by_advice.setdefault(advice, []).append(file)
    for advice, (first, *others) in by_advice.items():
        likewise = f", as are those of {len(others)} more files" if others else ""
        yield (
            f"the tree in {first.file} has a weight of its own, {first.unused_tree_weight:g}, which"
            f" is left out{likewise}. {advice}"
        )


def _check_processes(record: Record) -> Iterator[str]:
    """Warn of processes that seem wrongly scaled. The record must already be normalised."""
    settings, flows = record.settings, {flow.sample: flow.steps for flow in record.events.cutflow}
    repeated = {
        file.sample for file in record.inputs if file.record and file.record.kind == "repeated"
    }
    for sample, process in enumerate(settings.processes):
        name = process.name
        if (
            process.role in ("background", "signal")
            and (process.luminosity or settings.luminosity)
            and process.cross_section is None
        ):
            yield (
                f"the process {name!r} has no cross_section, so its weights are not scaled to the"
                " luminosity"
            )
        if record.unread.get(sample) and (
            isinstance(process.sum_of_weights, float) or sample in repeated
        ):
            yield (
                f"the sum_of_weights of {name!r} is a fixed number that still includes its skipped"
                " files, so its yields are too low"
            )
        if record.unread.get(sample) and process.role in ("data", "estimate"):
            yield f"files of the data {name!r} were skipped, but the luminosity still includes them"
        steps = flows.get(sample, [])
        if not process.parameters and (produced := settings.events_produced(process)):
            weights_left = (step.weight_left for step in steps)
            ratio = (
                next(
                    (
                        weight
                        for weight in weights_left
                        if weight is not None and math.isfinite(weight)
                    ),
                    0.0,
                )
                / produced
            )
            if ratio > _MAX_YIELD_OVER_PRODUCED:
                yield (
                    f"{name} has {ratio:.3g} times as many events as its cross section predicts:"
                    " check that its weight and its sum_of_weights use the same generator weight"
                )
        for step in (step for step in steps if step.step == NO_WEIGHT and step.dropped):
            yield (
                f"{step.dropped:,} selected events of {name} have no weight, and are missing from"
                " its yields: give them one, as in x if defined(x) else 1"
            )


def _check_copied_files(record: Record) -> Iterator[str]:
    """Warn of duplicate input files. A copy has a different path, so sizes are compared."""
    by_signature: defaultdict[object, dict[str, None]] = defaultdict(dict)
    for file in record.inputs if record.settings.processes else ():
        if file.is_counted and (file.entries or 0) >= _MIN_ENTRIES_FOR_COPY:
            sums = file.record and file.record.kind == "rows" and tuple(file.record.sums)
            by_signature[file.entries, file.bytes, sums or file.file.rpartition("/")[2]][
                file.file
            ] = None
    for first, second, *_ in [files for files in by_signature.values() if len(files) > 1][:1]:
        yield f"{first} and {second} seem to be copies of one file, whose events then count twice"


def _check_copied_data(record: Record) -> Iterator[str]:
    processes, is_blinded = (
        record.settings.processes,
        any(region.blind for region in record.settings.regions.values()),
    )
    large_files = [
        file
        for file in record.inputs
        if is_blinded and (file.entries or 0) >= _MIN_ENTRIES_FOR_COPY
    ]
    data = {
        (file.entries, file.bytes): file.file
        for file in large_files
        if processes[file.sample].role == "data"
    }
    for file in (file for file in large_files if processes[file.sample].role != "data"):
        if data.get((file.entries, file.bytes), file.file) != file.file:
            yield f"{file.file} seems to be a copy of the data, and so reveals the blind events"


def _check_variations(record: Record) -> Iterator[str]:
    for name, count in record.without_a_weight.items():
        yield (
            f"variations.{name} has no weight for {count:,} selected events, which keep their"
            " nominal one"
        )
    nominal = {flow.sample: flow.steps[-1].weight_left or 0.0 for flow in record.events.cutflow}
    for name, variation in record.settings.variations.items():
        flows = [] if variation.scale or variation.columns else record.variations[name].cutflow
        ratios = [
            (flow.steps[-1].weight_left or 0.0) / nominal[flow.sample]
            for flow in flows
            if nominal[flow.sample]
        ]
        extreme = [
            ratio
            for ratio in ratios
            if ratio < 1.0 / _MAX_VARIATION_FACTOR or ratio > _MAX_VARIATION_FACTOR
        ]
        if extreme and record.settings.regions:
            yield (
                f"variations.{name} multiplies a yield by {extreme[0]:.3g}. Check which setting"
                " you meant: weight replaces the nominal weight, and reweight multiplies it"
            )


def _check_missing_values(record: Record) -> Iterator[str]:
    kept = Counter[str]()
    for entry in (entry for entry in record.yields if entry.variation == NOMINAL):
        kept[entry.region] += entry.events
    for variable, regions in record.lost.items():
        fractions = {region: lost / (lost + kept[region]) for region, lost in regions.items()}
        if large := [
            f"{fraction:.0%} of {name}"
            for name, fraction in fractions.items()
            if fraction > _MAX_DROPPED_FRACTION
        ]:
            yield (
                f"events in which {variable} is missing are dropped, which removes"
                f" {listed(large, 4)}. To keep them, set variables.{variable}.required = false; to"
                " remove them deliberately, add a cut"
            )


def blinding_warnings(table: YieldTable, overlaps: set[tuple[str, str]]) -> Iterator[str]:
    """Warn of unblinded regions whose data yield includes events of a blind region.

    `overlaps` holds the pairs of regions that have events in common.
    """
    blind = [name for name in table.regions if is_blind(table.regions, name)]
    overlapping = {outer for name in blind for outer in lineage(table.regions, name)}
    overlapping.update(name for pair in overlaps if not {*pair}.isdisjoint(blind) for name in pair)
    if shown := [name for name in table.regions if name in overlapping and table.shows_data(name)]:
        yield (
            f"the data's yield in {listed(shown, 4)} counts events of a blind region, whose number"
            " can be worked out from it: make it blind too, or cut those events out"
        )
