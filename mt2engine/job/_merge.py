"""Joining the shards of one job."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..common._errors import InputError, listed
from ..common._histograms import EventSet
from ..io._source import naming, reading
from ..output._folder import HISTOGRAMS
from ..output._grid import as_tally
from ..output._histogram_file import read_histograms
from ..output._record import Input, Record, read_record, stored
from ..output._tally import Tally
from ._compute import skipped_warning, warnings_about


def _tally_from_record(record: Record) -> Tally:
    """Rebuild the counts and yields of a finished job, without its histograms."""
    tally = Tally(invisible=set(record.invisible), overlaps=set(record.overlaps))
    for sample, total in record.generated.items():
        tally.add_generated(sample, (total, *record.generated_sizes.get(sample, (abs(total), 0.0))))
    tally.without_a_weight.update(record.without_a_weight)
    tally.lost.update(
        {
            (variable, region): count
            for variable, regions in record.lost.items()
            for region, count in regions.items()
        }
    )
    for row in record.yields:
        key = row.region, row.bin, row.sample, row.variation
        tally.add_yield(key, (row.events, row.weight, row.weight2))
    for name, counts in record.regions.items():
        tally.add_counts(EventSet(region=name), counts)
    for name, counts in {"": record.events, **record.variations}.items():
        tally.add_counts(EventSet(variation=name), counts)
    for name, counts in record.simulated.items():
        tally.add_counts(EventSet(simulated=name), counts)
    tally.points = {point.name: as_tally(point, tally) for point in record.points}
    return tally


def load(folder: Path, record: Record) -> Tally:
    tally = _tally_from_record(record)
    with naming(str(folder / HISTOGRAMS)), reading():
        tally.histograms = read_histograms(
            folder / HISTOGRAMS, record.settings, record.shard is None
        )
    return tally


def _differences(one: Record, two: Record) -> list[str]:
    first, second = stored(one.settings), stored(two.settings)
    different = [
        key for key in first | second if key != "fit" and first.get(key) != second.get(key)
    ]
    if one.versions["mt2engine"] != two.versions["mt2engine"]:
        different.append("mt2engine version")
    if one.shard and two.shard and one.shard[1] != two.shard[1]:
        different.append("shard count")
    if one.split != two.split:
        different.append("inputs, or the rule by which they were split")
    return different


def check_shards(folders: Sequence[Path]) -> dict[Path, Record]:
    """Return the shards in their order, if together they are one whole job."""
    shards = [read_record(folder) for folder in folders]
    indices, total = [], 0
    for folder, shard in zip(folders, shards, strict=True):
        if shard.shard is None:
            raise InputError(
                f"{folder} is a whole job, not a shard: only output of --shard is merged"
            )
        if different := _differences(shard, shards[0]):
            bad = shard.skipped.keys() ^ shards[0].skipped.keys()
            advice = f": leave out {listed(sorted(bad), 3)}, and run again" if bad else ""
            raise InputError(
                f"{folder} and {folders[0]} differ in their {', '.join(different)}{advice}"
            )
        if len(list((folder / "events").glob("part-*.parquet"))) != shard.event_parts:
            raise InputError(f"{folder / 'events'} has lost or gained files since it was written")
        indices.append(shard.shard[0])
        total = shard.shard[1]
    seen = Counter(indices)
    if repeated := [index for index, times in seen.items() if times > 1]:
        raise InputError(f"shard {listed(repeated)} of {total} is given more than once")
    if missing := [index for index in range(total) if index not in seen]:
        raise InputError(f"missing shard(s) {listed(missing, 50)} of {total}")
    return {folders[k]: shards[k] for k in sorted(range(total), key=indices.__getitem__)}


def joined_inputs(shards: Sequence[Record]) -> list[Input]:
    inputs: dict[int, Input] = {}
    for entry in (entry for shard in shards for entry in shard.inputs):
        first = inputs.setdefault(entry.number, entry)
        if (first.entries, first.bytes) != (entry.entries, entry.bytes):
            raise InputError(f"{entry.file} changed between two shards: run them again")
    skipped = {file for shard in shards for file in shard.skipped}
    for entry in (entry for entry in inputs.values() if entry.file in skipped):
        entry.sum_of_weights, entry.is_counted = None, False
    return [inputs[number] for number in sorted(inputs)]


def only_a_shard(record: Record) -> str | None:
    if record.shard is None or (record.shard[1] == 1 and not record.settings.processes):
        return None
    return "this is only shard {} of {}: merge them all first".format(*record.shard)


def joined_warnings(shards: Sequence[Record], tally: Tally) -> list[str]:
    """Combine the shards' warnings. A warning about one shard's events names that shard."""
    settings = shards[0].settings
    warnings = warnings_about(tally, {}, settings)
    for index, shard in enumerate(shards):
        event_warnings = warnings_about(_tally_from_record(shard), {}, settings)
        for warning in (w for w in shard.warnings if w not in (*warnings, *shard.fit_warnings)):
            if warning != only_a_shard(shard):
                warnings.append(
                    f"{warning} (in shard {index})" if warning in event_warnings else warning
                )
    for file in dict.fromkeys(file for shard in shards for file in shard.skipped):
        readers = [
            shard for shard in shards if file not in shard.skipped and file in shard.partly_read
        ]
        if readers and settings.processes:
            raise InputError(
                f"{file} was skipped by one shard, but {len(readers)} other(s) counted parts of it,"
                " so no sum of weights is right for it: leave it out, and run the shards again"
            )
        if readers:
            cause = next(shard.skipped[file] for shard in shards if file in shard.skipped)
            warnings = [warning for warning in warnings if warning != skipped_warning(cause)]
            warnings.append(
                f"skipped by one shard, but {len(readers)} other(s) counted parts of it: {cause}"
            )
    return warnings
