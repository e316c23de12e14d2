"""A whole search beside its peers: python benchmarks/search.py [--events N] [--inputs FOLDER]

The search is the nominal data/searches/two_lepton_stop.toml, on one file of events that are
drawn at random from its samples. That needs 1 GB in the temporary folder.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

from commands import in_turn, measure
from machine import ROOT, row, table

SEARCHES, PEER = ROOT / "data" / "searches", Path(__file__).with_name("plain_search.py")
PROCESS = '[[processes]]\nname = "all"\nfiles = "search.root"\ncross_section = 1\n'
BASKET = 50_000


def write(path: Path, events: int) -> None:
    import awkward as ak
    import numpy as np
    import uproot
    from plain_search import COLUMNS, FIELDS, PER_EVENT

    simulated = sorted(own for own in SEARCHES.glob("*.root") if own.stem != "data")
    every = uproot.concatenate(dict.fromkeys(simulated, "Events"), COLUMNS)
    sample = {k: ak.zip({f: every[f"{k}_{f}"] for f in own}) for k, own in FIELDS.items()}
    sample |= {name: every[name] for name in PER_EVENT}
    rng = np.random.default_rng(1)
    with uproot.recreate(path) as file:
        tree = file.mktree("Events", {name: own.type.content for name, own in sample.items()})
        for _ in range(events // BASKET):
            chosen = rng.integers(0, len(every), BASKET)
            tree.extend({name: ak.to_packed(own[chosen]) for name, own in sample.items()})


def compare(folder: Path, events: int) -> None:
    if not (path := folder / "search.root").exists():
        measure(__file__, "--write", path, "--events", events)
    nominal = (SEARCHES / "two_lepton_stop.toml").read_text().partition("[variations]")[0]
    (folder / "nominal.toml").write_text(nominal + PROCESS)
    job = ("-m", "mt2engine", "compute", folder / "nominal.toml", "--out", folder / "out")

    table(f"{events:,} events", "seconds", "peak MB", "times reading")
    for threads in (1, 2):
        ours = partial(measure, *job, "--overwrite", "--quiet", "--threads", threads)
        read, cost = in_turn(partial(measure, PEER, "read", path, threads), ours)
        for label, own in (("uproot, reading its columns", read), ("mt2engine", cost)):
            cells = (
                f"{own.seconds:.1f}",
                f"{own.megabytes:.0f}",
                f"{own.seconds / read.seconds:.2f}",
            )
            row(f"{label}, {threads} thread(s)", *cells)
    began = time.perf_counter()
    truth = json.loads(subprocess.check_output([sys.executable, PEER, "search", path, "2"]))
    took = time.perf_counter() - began
    row("awkward, vector and mt2, 2 thread(s)", f"{took:.1f}", "", f"{took / read.seconds:.2f}")

    found = Counter[str]()
    for own in json.loads((folder / "out" / "results.json").read_text())["yields"]:
        found[own["region"]] += own["events"]
    if found != truth:
        raise SystemExit(f"the counts differ: {found} and {truth}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--inputs", type=Path, help="a folder in which to keep the input")
    parser.add_argument("--write", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write(options.write, options.events)
        return
    with tempfile.TemporaryDirectory() as folder:
        compare((options.inputs or Path(folder)).absolute(), options.events)


if __name__ == "__main__":
    main()
