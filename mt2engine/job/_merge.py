"""Joining the shards of one job."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from ..common._errors import InputError, listed
from ..io._source import blaming
from ._compute import warnings_about
from ._folder import HISTOGRAMS
from ._histogram_file import read_histograms
from ._record import Input, Record, read_record, stored
from ._tally import Tally


def counted(record: Record) -> Tally:
    tally = Tally(invisible=set(record.invisible))
    for folder, counts in {"": record.events, **record.variations, **record.simulated}.items():
        tally.recount(folder, counts)
    return tally


def load(folder: Path, record: Record) -> Tally:
    tally = counted(record)
    with blaming(str(folder / HISTOGRAMS)):
        tally.histograms = read_histograms(folder / HISTOGRAMS, record.settings)
    return tally


def _differences(one: Record, two: Record) -> list[str]:
    first, second = stored(one.settings), stored(two.settings)
    found = [key for key in first if key != "fit" and first[key] != second[key]]
    if one.versions["mt2engine"] != two.versions["mt2engine"]:
        found.append("mt2engine version")
    if one.shard and two.shard and one.shard[1] != two.shard[1]:
        found.append("shard count")
    if one.split != two.split:
        found.append("inputs, or the rule by which those were split")
    return found


def check_shards(folders: Sequence[Path]) -> dict[Path, Record]:
    """Return the shards in their order, if together they are one whole job."""
    shards = [read_record(folder) for folder in folders]
    places, total = [], 0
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
        places.append(shard.shard[0])
        total = shard.shard[1]
    seen = Counter(places)
    if repeated := [index for index, times in seen.items() if times > 1]:
        raise InputError(f"shard {listed(repeated)} of {total} is given more than once")
    if missing := [index for index in range(total) if index not in seen]:
        raise InputError(f"missing shard(s) {listed(missing, 50)} of {total}")
    return {folders[k]: shards[k] for k in sorted(range(total), key=places.__getitem__)}


def joined_inputs(shards: Sequence[Record]) -> list[Input]:
    inputs: dict[int, Input] = {}
    for entry in (entry for shard in shards for entry in shard.inputs):
        first = inputs.setdefault(entry.number, entry)
        if (first.entries, first.bytes) != (entry.entries, entry.bytes):
            raise InputError(f"{entry.file} changed between two shards: run them again")
    return [inputs[number] for number in sorted(inputs)]


def joined_warnings(shards: Sequence[Record], tally: Tally) -> list[str]:
    """Keep every shard's. Those about a shard's own events say which shard that was."""
    warnings = warnings_about(tally, {})
    for place, shard in enumerate(shards):
        own = warnings_about(counted(shard), {})
        for warning in (w for w in shard.warnings if w not in (*warnings, *shard.fit_warnings)):
            if not warning.startswith("this is only shard"):
                warnings.append(f"{warning} (in shard {place})" if warning in own else warning)
    for file in dict.fromkeys(file for shard in shards for file in shard.skipped):
        users = [s for s in shards if file not in s.skipped and file in s.partly_read]
        if users:
            warnings = [w for w in warnings if not (w.startswith("skipped") and file in w)]
            cause = next(shard.skipped[file] for shard in shards if file in shard.skipped)
            warnings.append(
                f"skipped by one shard, but {len(users)} other(s) counted parts of it: {cause}"
            )
    return warnings
