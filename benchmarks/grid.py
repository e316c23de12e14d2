"""A grid of 500 points, by files and by flags: python benchmarks/grid.py [--inputs FOLDER]

The search is data/searches/two_lepton_stop.toml, on one thread and with its report. It is compared
with the same search that takes the files as one plain signal, and with uproot reading the columns.
"""

import argparse
import itertools
import sys
import tempfile
from functools import partial
from pathlib import Path

from commands import in_turn, measure
from machine import row, table
from search_inputs import SEARCHES, process, selection_of

POINTS = list(itertools.product(range(400, 900, 20), range(0, 400, 20)))
EVENTS, FLAGS = 2000, 200  # events per point; flags per file of the scan
VARIATIONS = """
[variations]
jes_up = { scale = { jet = 1.02 } }
jes_down = { scale = { jet = 0.98 } }
scale_up = { reweight = "LHEScaleWeight[7]" }
scale_down = { reweight = "LHEScaleWeight[1]" }
"""
GRID = 'role = "signal"\nsum_of_weights = "Runs.genEventSumw{}"\n'


def _write(folder: Path) -> None:
    """Write the inputs. Each file of the scan has the events of 50 points, and the flags of 200."""
    import awkward as ak
    import numpy as np
    import uproot
    from plain_search import COLUMNS, FIELDS, PER_EVENT

    signal = uproot.open(SEARCHES / "signal.root")["Events"].arrays([*COLUMNS, "LHEScaleWeight"])
    sample = {
        kind: ak.zip({f: signal[f"{kind}_{f}"] for f in fields}) for kind, fields in FIELDS.items()
    }
    sample |= {name: signal[name] for name in (*PER_EVENT, "LHEScaleWeight")}
    rng, names = np.random.default_rng(1), [f"{stop}_{lsp}" for stop, lsp in POINTS]

    def write(path: Path, size: int, flags: dict, sums: list[str]) -> None:
        chosen = rng.integers(0, len(signal), size)
        columns = {name: ak.to_packed(x[chosen]) for name, x in sample.items()} | flags
        with uproot.recreate(path) as file:
            file.mktree("Events", {name: ak.type(x).content for name, x in columns.items()}).extend(
                columns
            )
            file.mktree("Runs", dict.fromkeys(sums, float)).extend(
                {x: [rng.uniform(3e5, 4e5)] for x in sums}
            )

    for name in names:
        write(folder / f"point_{name}.root", EVENTS, {}, ["genEventSumw"])
    for first in range(0, len(names), 50):
        points = first + rng.integers(0, 50, 50 * EVENTS)
        flagged = (k % len(names) for k in range(first, first + FLAGS))
        flags = {f"GenModel_T2tt_{names[k]}": points == k for k in flagged}
        sums = [f"genEventSumw_T2tt_{name}" for name in names[first : first + 50]]
        write(folder / f"scan_{first}.root", len(points), flags, sums)


def _read(folder: Path, kind: str) -> None:
    import uproot
    from plain_search import COLUMNS

    for path in sorted(folder.glob(f"{kind}_*.root")):
        with uproot.open(path) as file:
            file["Events"].arrays(filter_name=[*COLUMNS, "LHEScaleWeight", "GenModel_*"])


def _megabytes(folder: Path) -> float:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file()) / 1e6


def compare(folder: Path) -> None:
    if not (folder / "scan_450.root").exists():
        measure(__file__, "--write", folder)
    head = selection_of("two_lepton_stop") + VARIATIONS + process("top", SEARCHES / "top_a.root")
    name = "T2tt_{stop}_{lsp}"
    grids = {
        "point": process(name, folder / "point_{stop}_{lsp}.root") + GRID.format(""),
        "scan": process(name, folder / "scan_*.root")
        + GRID.format(f"_{name}")
        + f'flag = "GenModel_{name}"',
    }
    table("500 points of 2,000 events", "seconds", "peak MB", "MB of output")
    for (kind, grid), label in zip(grids.items(), ("by files", "by flags"), strict=True):
        plain = (
            process("signal", folder / f"{kind}_*.root")
            + 'role = "signal"\nsum_of_weights = "events"'
        )
        jobs = []
        for stem, entry in (("grid", grid), ("plain", plain)):
            (folder / f"{stem}.toml").write_text(head + entry)
            options = ("--out", folder / stem, "--overwrite", "--quiet", "--threads", 1)
            jobs.append(
                partial(measure, "-m", "mt2engine", "run", folder / f"{stem}.toml", *options)
            )
        costs = in_turn(*jobs, partial(measure, __file__, "--read", folder, kind))
        sizes = (f"{_megabytes(folder / 'grid'):.1f}", f"{_megabytes(folder / 'plain'):.1f}", "")
        for what, cost, size in zip(
            ("a grid", "as one signal", "uproot only reading"), costs, sizes, strict=True
        ):
            row(f"{label}, {what}", f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}", size)


def main() -> None:
    if sys.argv[1:2] == ["--write"]:
        return _write(Path(sys.argv[2]))
    if sys.argv[1:2] == ["--read"]:
        return _read(Path(sys.argv[2]), sys.argv[3])
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--inputs", type=Path, help="a folder in which to keep the inputs")
    with tempfile.TemporaryDirectory() as folder:
        compare((parser.parse_args().inputs or Path(folder)).absolute())


if __name__ == "__main__":
    main()
