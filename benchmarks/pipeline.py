"""Time whole jobs against baselines, on two cores: python benchmarks/pipeline.py [PART ...]

Each figure is one command, from its start to its end. The inputs repeat a top-pair sample, and need
2 GB in the temporary folder.
"""

import argparse
import itertools
import os
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from commands import Cost, dask_cluster, in_turn, made, measure
from machine import RELEASE, ROOT, released, row, table

CHAIN = ("--chain", "lepton,bjet", "--test-masses", 0)
SEARCH = """
[variables]
ll = "mt2(lepton[0], lepton[1], met)"
bb = "mt2(bjet[0], bjet[1], met + lepton[0] + lepton[1], 80.4)"
amt2 = '''min(mt2(lepton[0] + bjet[0], bjet[1], met, 0, 80.4),
              mt2(lepton[0] + bjet[1], bjet[0], met, 0, 80.4))'''
mct_bb = "mct(bjet[0], bjet[1])"
"""
CALIBRATED = f"""
files = '{ROOT / "data" / "top_detector.parquet"}'
chain = "lepton,bjet"
fit.fix = {{ M0 = 0, M1 = 80.4 }}

[[simulations]]
files = '{ROOT / "data" / "top_simulation.parquet"}'
masses = [0, 80.4, 172.5]
"""


def _job(folder: Path, *arguments: object, cwd: Path | None = None) -> Callable[[], Cost]:
    common = ("--out", folder / "out", "--overwrite", "--quiet", "--threads", 2, "--no-events")
    return partial(measure, "-m", "mt2engine", "compute", *arguments, *common, cwd=cwd)


def _plain(what: str, path: Path) -> Callable[[], Cost]:
    return partial(measure, Path(__file__).with_name("plain_script.py"), what, path)


def _show(label: str, cost: Cost, peer: str = "", other: Cost | None = None) -> None:
    ratio = f"{cost.seconds / other.seconds:.2f}× {peer} ({other.seconds:.1f} s)" if other else ""
    row(label, f"{cost.seconds:.1f}", f"{cost.megabytes:.0f}", ratio)


def reading(folder: Path, events: int) -> None:
    for kind in ("root", "parquet"):
        large = made(folder / f"large.{kind}", events)
        (search := folder / "search.toml").write_text(f'files = "{large.name}"{SEARCH}')
        read, chain, variables = in_turn(
            _plain("read", large), _job(folder, large, *CHAIN), _job(folder, search)
        )
        _show(f"a chain, {kind}", chain, "reading alone", read)
        _show(f"four variables, {kind}", variables, "reading alone", read)


def variations(folder: Path, events: int) -> None:
    head = f'files = "{made(folder / "large.root", events).name}"{SEARCH}[variations]\n'
    scales = "".join(f"v{k} = {{ scale = {{ bjet = {0.955 + 0.01 * k} }} }}\n" for k in range(10))
    (folder / "none.toml").write_text(head)
    (folder / "ten.toml").write_text(head + scales)
    none, ten = in_turn(_job(folder, folder / "none.toml"), _job(folder, folder / "ten.toml"))
    _show("four variables and ten variations, root", ten, "with none", none)


def script(folder: Path, events: int) -> None:
    large = made(folder / "large.root", events)
    (ours,) = in_turn(_job(folder, large, *CHAIN))
    _show("a chain, root", ours, "a plain script", _plain("script", large)())


def dask(folder: Path, events: int) -> None:
    job = (folder, made(folder / "large.root", events), *CHAIN)
    with dask_cluster(2) as address:
        local, spread = in_turn(_job(*job), _job(*job, "--scheduler", address))
    _show("a chain on two dask workers, root", spread, "the local job", local)


def _copies(folder: Path, count: int) -> Path:
    piece = made(folder / "piece.root", 2000)
    (copies := folder / f"{count} files").mkdir(exist_ok=True)
    for number in range(len(os.listdir(copies)), count):
        os.link(piece, copies / f"{number:05}.root")
    return copies


def release(folder: Path, events: int) -> None:
    """Compare with the last release, which is taken from the git history of a clone."""
    (earlier := folder / "release").mkdir(exist_ok=True)
    jobs = {
        "a chain, root": (made(folder / "large.root", events),),
        "a warm start on 2,000 events": (made(folder / "piece.root", 2000),),
        "a shard of 20 files out of 200": (_copies(folder, 200), "--shard", "3/10"),
        "500 files of 2,000 events": (_copies(folder, 500),),
    }
    for label, arguments in jobs.items() if released(earlier) else ():
        ours, before = in_turn(
            _job(folder, *arguments, *CHAIN), _job(earlier, *arguments, *CHAIN, cwd=earlier)
        )
        _show(label, ours, f"commit {RELEASE}", before)


def masses(folder: Path, events: int) -> None:
    """Compare whole runs, with their reports, with the last release. This needs a git clone."""
    (earlier := folder / "release").mkdir(exist_ok=True)
    (calibrated := folder / "calibrated.toml").write_text(CALIBRATED)
    jobs = {
        "the demo: 55,000 top pairs": (ROOT / "data" / "ttbar.root", *CHAIN[:2]),
        "a fit calibrated on a simulation": (calibrated,),
    }
    for label, threads in itertools.product(jobs if released(earlier) else (), (1, 2)):
        options = ("--overwrite", "--quiet", "--threads", threads)
        line = ("-m", "mt2engine", "run", *jobs[label], *options)
        ours, before = in_turn(
            partial(measure, *line, "--out", folder / "out"),
            partial(measure, *line, "--out", earlier / "out", cwd=earlier),
        )
        _show(f"{label}, `--threads {threads}`", ours, f"commit {RELEASE}", before)


def files(folder: Path, events: int) -> None:
    counts = (200, 2000, 20_000)
    shards = [_job(folder, _copies(folder, n), *CHAIN, "--shard", f"3/{n // 20}") for n in counts]
    alone, *costs = in_turn(_job(folder, _copies(folder, 20), *CHAIN), *shards)
    for count, cost in zip(counts, costs, strict=True):
        _show(f"a shard of 20 files out of {count:,}", cost, "20 files alone", alone)


def memory(folder: Path, events: int) -> None:
    small, masses = made(folder / "small.parquet", events // 10), ",".join(map(str, range(200)))
    common = (small, *CHAIN[:3], masses, "--out", folder / "out", "--overwrite", "--quiet")
    cost = measure("-m", "mt2engine", "compute", *common, "--threads", 2)
    _show(f"200 test masses with per-event values, {events // 10:,} events", cost)


def hemispheres(folder: Path, events: int) -> None:
    import awkward as ak
    import numpy as np
    import numpy_hemispheres as peer
    import workloads

    import mt2engine

    stored = ak.from_parquet(ROOT / "tests" / "data" / "hemispheres.parquet")
    stored = ak.to_packed(stored[np.arange(100_000) % len(stored)])
    jets = ak.zip(
        {f: ak.values_astype(stored[f"jet_{f}"], float) for f in ("pt", "eta", "phi", "mass")}
    )
    np.testing.assert_allclose(mt2engine.hemispheres(jets)[0].px, peer.hemispheres(jets)[0, 0])
    our_time, _, gain = workloads.in_turn(
        lambda: mt2engine.hemispheres(jets, threads=1), lambda: peer.hemispheres(jets), 5
    )
    row(
        "`hemispheres` of 10⁵ events, one thread",
        f"{our_time:.3f}",
        "",
        f"{gain:.1f}× NumPy's speed",
    )


def main() -> None:
    functions = (reading, variations, dask, release, masses, files, memory, script, hemispheres)
    parts = {part.__name__: part for part in functions}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--inputs", type=Path, help="a folder in which to keep the inputs")
    options = parser.parse_args()
    if unknown := set(options.parts) - set(parts):
        parser.error(f"no part {unknown.pop()!r}: choose from {', '.join(parts)}")
    table("job", "seconds", "peak MB", "its time against a peer's")
    with tempfile.TemporaryDirectory() as folder:
        for name in options.parts or parts:
            parts[name]((options.inputs or Path(folder)).absolute(), options.events)


if __name__ == "__main__":
    main()
