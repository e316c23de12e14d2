"""A search's yields as `yields.csv`, and as a workspace for pyhf."""

import csv
import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..analysis._regions import channels, is_blind, lineage
from ..common._errors import listed
from ..common._json import Json
from ._yield_table import NOMINAL, YieldTable

SIGNAL_STRENGTH = "mu"
# A bin in which nothing is expected has no likelihood at all once an event is seen there. With a
# floor below the step of its numerical derivatives, pyhf's fit does not move, and gives CLs = 1.
_LEAST = 1e-6
_COLUMNS = ("region", "bin", "process", "variation", "events", "weight", "weight2", "range")


def write_csv(path: Path, table: YieldTable) -> None:
    with open(path, "w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(_COLUMNS)
        for region in table.regions:
            shown = [
                (process, variation, table.sums(region, process, variation))
                for process, role in table.roles.items()
                if role != "data" or table.shows_data(region)
                for variation in ([NOMINAL] if role == "data" else [NOMINAL, *table.variations])
            ]
            for place, text in enumerate(table.ranges(region)):
                for process, variation, sums in shown:
                    events, *weights = sums[:, place].tolist()
                    writer.writerow(
                        [region, place, process, variation, int(events), *weights, text]
                    )


def _sample(table: YieldTable, region: str, process: str) -> Json:
    least = _LEAST if table.roles[process] == "background" else 0.0

    def expected(variation: str) -> list[float]:
        return list(np.maximum(table.sums(region, process, variation)[1], least).tolist())

    errors = np.sqrt(table.sums(region, process)[2]).tolist()
    modifiers: list[Json] = [{"name": f"staterror_{region}", "type": "staterror", "data": errors}]
    for stem in table.pairs:
        shapes = {"hi_data": expected(f"{stem}_up"), "lo_data": expected(f"{stem}_down")}
        name = f"{stem}_variation" if stem == SIGNAL_STRENGTH else stem
        modifiers.append({"name": name, "type": "histosys", "data": shapes})
    if table.roles[process] == "signal":
        modifiers.append({"name": SIGNAL_STRENGTH, "type": "normfactor", "data": None})
    return {"name": process, "data": expected(NOMINAL), "modifiers": modifiers}


def write_workspace(path: Path, table: YieldTable) -> None:
    models, observations = [], []
    for region in channels(table.regions):
        samples = [_sample(table, region, name) for name in table.processes("background", "signal")]
        models.append({"name": region, "samples": samples})
        seen = table.total(region, "data")[1]
        if not table.shows_data(region):
            each = (own["data"] for own in samples if table.roles[own["name"]] == "background")
            seen = sum(map(np.array, each), 0.0 * seen)
        observations.append({"name": region, "data": seen.tolist()})
    config = {"poi": SIGNAL_STRENGTH if table.processes("signal") else "", "parameters": []}
    workspace = {
        "version": "1.0.0",
        "channels": models,
        "observations": observations,
        "measurements": [{"name": "search", "config": config}],
    }
    path.write_text(json.dumps(workspace, indent=1, allow_nan=False) + "\n")


def doubts(table: YieldTable, overlaps: set[tuple[str, str]]) -> Iterator[str]:
    """`overlaps` are the regions that share simulated events, which says nothing of the data."""
    yield from _of_the_blinding(table, overlaps)
    ends, signals = channels(table.regions), table.processes("signal")
    paired = {f"{stem}_{side}" for stem in table.pairs for side in ("up", "down")}
    if alone := [name for name in table.variations if name not in paired]:
        yield f"the workspace leaves out {listed(alone)}: it takes only pairs named x_up and x_down"
    if shared := [f"{one} and {two}" for one, two in sorted(overlaps) if {one, two} <= {*ends}]:
        yield (
            "channels of the workspace share events, which pyhf takes as independent:"
            f" {listed(shared, 4)}"
        )
    if len(signals) > 1:
        yield (
            f"the workspace adds up the signals {listed(signals, 4)}: if they are alternatives,"
            " keep one with pyhf prune --sample"
        )
    negative = [
        f"{process} in {region}"
        for region in ends
        for process in table.processes("background", "signal")
        if (table.sums(region, process)[1] < 0.0).any()
    ]
    if negative:
        yield f"the workspace has zero in the place of a negative yield of {listed(negative, 4)}"
    if signals and (bare := [region for region in ends if _lacks_a_background(table, region)]):
        yield (
            f"some bins of {listed(bare, 4)} have signal or data but no background, which makes a"
            " limit too strong"
        )


def _lacks_a_background(table: YieldTable, region: str) -> bool:
    others = table.total(region, "signal")[0] + table.total(region, "data")[0]
    return bool(np.any((others > 0) & (table.total(region, "background")[1] <= 0.0)))


def _of_the_blinding(table: YieldTable, overlaps: set[tuple[str, str]]) -> Iterator[str]:
    blind = [name for name in table.regions if is_blind(table.regions, name)]
    touching = {outer for name in blind for outer in lineage(table.regions, name)}
    touching.update(name for pair in overlaps if not {*pair}.isdisjoint(blind) for name in pair)
    if shown := [name for name in table.regions if name in touching and table.shows_data(name)]:
        yield (
            f"the data's yield in {listed(shown, 4)} counts events of a blind region, whose number"
            " can be worked out from it: make it blind too, or cut those events out"
        )
