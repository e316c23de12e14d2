"""Time whole searches against baselines: python benchmarks/search.py [PART ...] [--inputs FOLDER]

Each figure is one process on one thread, from its start to its end, with per-event output. The
inputs need 2.5 GB. The part `rdataframe` needs ROOT's root-config on the PATH, and is skipped
without it.
"""

import argparse
import json
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path
from unittest import mock

import search_inputs as inputs
from commands import Cost, in_turn, measure, measure_program
from machine import RELEASE, ROOT, released, row, table

PLAIN, RDATAFRAME = (Path(__file__).with_name(x) for x in ("plain_search.py", "rdataframe.cpp"))
SEARCHES = ("two_lepton_stop", "two_leptons", "hadronic")
MILLION = 1_000_000


def _job(folder: Path, analysis: Path, cwd: Path | None = None) -> Callable[[], Cost]:
    options = ("--out", (cwd or folder) / "out", "--overwrite", "--quiet", "--threads", 1)
    return partial(measure, "-m", "mt2engine", "compute", analysis, *options, cwd=cwd)


def _results(folder: Path) -> dict:
    return json.loads((folder / "out" / "results.json").read_text())


def _show(label: str, cost: Cost, peer: str = "", seconds: float | None = None) -> None:
    ratio = f"{cost.seconds / seconds:.2f}× {peer} ({seconds:.1f} s)" if seconds else ""
    row(label, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}", ratio)


def nominal(folder: Path) -> None:
    path = inputs.made(folder, 10 * MILLION, "stop")
    job = _job(folder, inputs.analysis(path, "two_lepton_stop"))
    read, ours = in_turn(partial(measure, PLAIN, "read", path, 1), job)
    label = "`two_lepton_stop`, 10⁷ events, no variations"
    _show(label, ours, "uproot only reading", read.seconds)
    began = time.perf_counter()
    truth = json.loads(subprocess.check_output([sys.executable, PLAIN, "search", path, "1"]))
    _show(label, ours, "awkward, vector and `mt2`", time.perf_counter() - began)
    counts = Counter[str]()
    for entry in _results(folder)["yields"]:
        counts[entry["region"]] += entry["events"]
    if counts != truth:
        raise SystemExit(f"the counts differ: {counts} and {truth}")


def rdataframe(folder: Path) -> None:
    label = "`two_lepton_stop`, 10⁶ events, 40 `scale` variations"
    if not shutil.which("root-config"):
        row(label, "", "", "skipped, since root-config is not on the PATH")
        return
    compiler, flags = (
        shlex.split(subprocess.check_output(["root-config", *asked], text=True))
        for asked in (["--cxx"], ["--cflags", "--libs"])
    )
    program, path = folder / "rdataframe", inputs.made(folder, MILLION, "stop")
    source = ["-O2", "-I", ROOT / "mt2engine" / "include", RDATAFRAME, "-o", program]
    subprocess.run([*compiler, *source, *flags, "-lROOTDataFrame", "-lGenVector"], check=True)
    peer = (program, path, str(inputs.VARIATIONS))
    job = _job(folder, inputs.analysis(path, "two_lepton_stop", "scale"))
    theirs, ours = in_turn(partial(measure_program, *peer), job, rounds=5)
    _show(label, ours, "compiled RDataFrame with our header", theirs.seconds)
    results = _results(folder)
    counts = [results["events"]["used"], [*results["variations"].values()][-1]["used"]]
    if counts != (truth := list(map(int, subprocess.check_output(peer).split()))):
        raise SystemExit(f"the counts differ: {counts} and {truth}")


def variations(folder: Path) -> None:
    """Compare with the same search without variations and, in a git clone, the last release."""
    path, earlier = inputs.made(folder, MILLION, "wide"), folder / "release"
    earlier.mkdir(exist_ok=True)
    for search in SEARCHES:
        analyses = {
            kind: inputs.analysis(path, search, kind) for kind in ("scale", "columns", None)
        }
        *costs, none = in_turn(*(_job(folder, analysis) for analysis in analyses.values()))
        if is_released := released(earlier):
            _job(folder, inputs.SEARCHES / f"{search}.toml", earlier)()  # it compiles
        for (kind, analysis), ours in zip(analyses.items(), costs, strict=False):
            label = f"`{search}`, 10⁶ events, 40 `{kind}` variations"
            _show(label, ours, "with none", none.seconds)
            if is_released:
                _show(label, ours, f"commit {RELEASE}", _job(folder, analysis, earlier)().seconds)


def compiling(folder: Path) -> None:
    """Time a run after an edit of the analysis, by deleting only the cached event loops."""
    cache = folder / "cache"

    def after_an_edit(job: Callable[[], Cost]) -> Cost:
        for loop in cache.glob("mt2engine/loop_*"):
            loop.unlink()
        return job()

    with mock.patch.dict(os.environ, NUMBA_CACHE_DIR=str(cache)):
        for search in SEARCHES:
            (job := _job(folder, inputs.SEARCHES / f"{search}.toml"))()
            edited, warm = in_turn(partial(after_an_edit, job), job, rounds=5)
            _show(
                f"`{search}` as it is shipped, after an edit", edited, "the next run", warm.seconds
            )


def processes(folder: Path) -> None:
    cost = _job(folder, inputs.many_processes(folder, 30))()
    _show("30 processes × 30 regions × 40 variations × 10 variables", cost)


def main() -> None:
    parts = {x.__name__: x for x in (rdataframe, nominal, variations, compiling, processes)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--inputs", type=Path, help="a folder in which to keep the inputs")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {unknown.pop()!r}: choose from {', '.join(parts)}")
    table("search", "seconds", "peak MB", "its time against a peer's")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name]((options.inputs or Path(folder)).absolute())


if __name__ == "__main__":
    main()
