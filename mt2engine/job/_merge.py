"""Joining the shards of one job."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._errors import InputError, listed
from ..io._source import blaming
from ._folder import HISTOGRAMS, read_results
from ._tally import Tally, read_histograms


def load(folder: Path, results: dict[str, Any]) -> Tally:
    tally = Tally.of_events(results["events"])
    with blaming(str(folder / HISTOGRAMS)):
        tally.histograms = read_histograms(folder / HISTOGRAMS)
    return tally


def check_shards(folders: Sequence[Path]) -> list[dict[str, Any]]:
    """Return the results of the shards, if together they are one whole job."""
    shards = [read_results(folder) for folder in folders]
    first = shards[0]
    for folder, shard in zip(folders, shards, strict=True):
        if shard["shard"] is None:
            raise InputError(
                f"{folder} is a whole job, not a shard: only output of --shard is merged"
            )
        pairs = [
            (key, shard["settings"][key], first["settings"][key])
            for key in first["settings"]
            if key != "fit"
        ]
        pairs += [("shard count", shard["shard"][1], first["shard"][1])]
        pairs += [("inputs", _identities(shard), _identities(first))]
        pairs += [("skipped files", sorted(shard["skipped"]), sorted(first["skipped"]))]
        pairs += [
            ("mt2engine version", shard["versions"]["mt2engine"], first["versions"]["mt2engine"])
        ]
        if different := [key for key, one, other in pairs if one != other]:
            advice = (
                ": leave the bad files out, and run again" if different == ["skipped files"] else ""
            )
            raise InputError(
                f"{folder} and {folders[0]} differ in their {', '.join(different)}{advice}"
            )
        if len(list((folder / "events").glob("part-*.parquet"))) != shard["event_parts"]:
            raise InputError(f"{folder / 'events'} has lost or gained files since it was written")
    seen, total = Counter(shard["shard"][0] for shard in shards), first["shard"][1]
    if repeated := [index for index, times in seen.items() if times > 1]:
        raise InputError(f"shard {listed(repeated)} of {total} is given more than once")
    if missing := [index for index in range(total) if index not in seen]:
        raise InputError(f"missing shard(s) {listed(missing, 50)} of {total}")
    return shards


def _identities(shard: dict[str, Any]) -> list[tuple[Any, ...]]:
    """Batch systems copy inputs to scratch folders, which changes their paths and dates."""
    return [
        (i["sample"], Path(i["file"]).name, i["entries"], i.get("bytes")) for i in shard["inputs"]
    ]
