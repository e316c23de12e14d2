"""What a whole job's counts say against its yields."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

from ..analysis._regions import is_blind, lineage
from ..common._counts import NO_WEIGHT
from ..common._errors import listed
from ._record import Record
from ._yield_table import NOMINAL, YieldTable

_MOST_OF_ITS_CROSS_SECTION = 3.0  # no k-factor or correction in a weight is larger
_WIDEST_VARIATION = 3.0  # a factor on the sum over the same events
_LARGE_PART = 0.2  # of a region's events
_SURELY_NO_CHANCE = 50  # entries, with which two files of one size and name are copies


def of_a_whole_job(record: Record) -> Iterator[str]:
    checks = (
        _of_the_processes,
        _of_copied_files,
        _of_copied_data,
        _of_a_grid,
        _of_the_variations,
        _of_missing_values,
        _of_the_defaults,
    )
    return (warning for check in checks for warning in check(record))


def _of_a_grid(record: Record) -> Iterator[str]:
    roles = {entry.role for entry in record.settings.processes}
    if record.points and record.settings.regions and roles.isdisjoint({"background", "estimate"}):
        yield "with no background, a grid has its efficiencies, but no workspace and no patches"


def _of_the_defaults(record: Record) -> Iterator[str]:
    taken = [pair for file in record.inputs if file.is_counted for pair in file.defaults.items()]
    stored = {name for name, is_taken in taken if not is_taken}
    if nowhere := {name: None for name, _ in taken if name not in stored}:
        yield f"no file has {listed(nowhere, 6)}, so every event takes the default"


def _of_the_processes(record: Record) -> Iterator[str]:
    """The record is normalised."""
    settings, flows = record.settings, {flow.sample: flow.steps for flow in record.events.cutflow}
    repeated = {x.sample for x in record.inputs if x.record and x.record.kind == "repeated"}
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
            yield f"the sum_of_weights of {name!r} is one number, which counts its skipped files"
        if record.unread.get(sample) and process.role in ("data", "estimate"):
            yield f"files of the data {name!r} were skipped, which the luminosity does not know"
        steps = flows.get(sample, [])
        if not process.parameters and (produced := settings.events_produced(process)):
            left = (step.weight_left for step in steps)
            share = next((x for x in left if x is not None and math.isfinite(x)), 0.0) / produced
            if share > _MOST_OF_ITS_CROSS_SECTION:
                yield (
                    f"{name} has {share:.3g} times as many events as its cross section gives: its"
                    " weight and its sum_of_weights do not belong together"
                )
        for step in (step for step in steps if step.step == NO_WEIGHT and step.dropped):
            yield (
                f"{step.dropped:,} selected events of {name} have no weight, and are missing from"
                " its yields: give them one, as in x if defined(x) else 1"
            )


def _of_copied_files(record: Record) -> Iterator[str]:
    """A copy has another path, so only its size gives it away."""
    alike: defaultdict[object, dict[str, None]] = defaultdict(dict)
    for file in record.inputs if record.settings.processes else ():
        if file.is_counted and (file.entries or 0) >= _SURELY_NO_CHANCE:
            sums = file.record and file.record.kind == "rows" and tuple(file.record.sums)
            alike[file.entries, file.bytes, sums or file.file.rpartition("/")[2]][file.file] = None
    for one, two, *_ in [files for files in alike.values() if len(files) > 1][:1]:
        yield f"{one} and {two} seem to be copies of one file, whose events then count twice"


def _of_copied_data(record: Record) -> Iterator[str]:
    entries, is_blinded = (
        record.settings.processes,
        any(x.blind for x in record.settings.regions.values()),
    )
    large = [
        file for file in record.inputs if is_blinded and (file.entries or 0) >= _SURELY_NO_CHANCE
    ]
    data = {(x.entries, x.bytes): x.file for x in large if entries[x.sample].role == "data"}
    for file in (x for x in large if entries[x.sample].role != "data"):
        if data.get((file.entries, file.bytes), file.file) != file.file:
            yield f"{file.file} seems to be a copy of the data, and so shows their blind events"


def _of_the_variations(record: Record) -> Iterator[str]:
    for name, count in record.without_a_weight.items():
        yield (
            f"variations.{name} has no weight for {count:,} selected events, which keep their"
            " nominal one"
        )
    nominal = {flow.sample: flow.steps[-1].weight_left or 0.0 for flow in record.events.cutflow}
    for name, variation in record.settings.variations.items():
        flows = [] if variation.scale or variation.columns else record.variations[name].cutflow
        ratios = [
            (x.steps[-1].weight_left or 0.0) / nominal[x.sample] for x in flows if nominal[x.sample]
        ]
        wild = [x for x in ratios if x < 1.0 / _WIDEST_VARIATION or x > _WIDEST_VARIATION]
        if wild and record.settings.regions:
            yield (
                f"variations.{name} multiplies a yield by {wild[0]:.3g}: its weight takes the"
                " place of the nominal one, while its reweight multiplies that"
            )


def _of_missing_values(record: Record) -> Iterator[str]:
    kept = Counter[str]()
    for entry in (entry for entry in record.yields if entry.variation == NOMINAL):
        kept[entry.region] += entry.events
    for variable, regions in record.lost.items():
        shares = {region: lost / (lost + kept[region]) for region, lost in regions.items()}
        if large := [
            f"{share:.0%} of {name}" for name, share in shares.items() if share > _LARGE_PART
        ]:
            yield (
                f"events in which {variable} is missing are dropped, which takes"
                f" {listed(large, 4)}: to keep them, set variables.{variable}.required = false; or"
                " cut them out"
            )


def of_the_blinding(table: YieldTable, overlaps: set[tuple[str, str]]) -> Iterator[str]:
    """`overlaps` are the regions that share events."""
    blind = [name for name in table.regions if is_blind(table.regions, name)]
    touching = {outer for name in blind for outer in lineage(table.regions, name)}
    touching.update(name for pair in overlaps if not {*pair}.isdisjoint(blind) for name in pair)
    if shown := [name for name in table.regions if name in touching and table.shows_data(name)]:
        yield (
            f"the data's yield in {listed(shown, 4)} counts events of a blind region, whose number"
            " can be worked out from it: make it blind too, or cut those events out"
        )
