"""The whole job beside reading alone and a plain script: python benchmarks/pipeline.py

Each figure is one command, from its start to its end. The inputs repeat a top-pair sample, and need
2 GB in the temporary folder.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from machine import row, table, top_pairs

HERE = Path(__file__).parent
SMALL_FILES = 500


def resident(pid: int) -> float:
    """Return the MB of a process and its workers, with shared pages counted in each."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        workers = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    return pages * os.sysconf("SC_PAGESIZE") / 2**20 + sum(resident(int(w)) for w in workers)


def measure(*arguments: object) -> tuple[float, float, float]:
    """Return the seconds, the CPU seconds and the peak memory in MB."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stdout=subprocess.DEVNULL)
    peak = 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak = max(peak, resident(process.pid))
        time.sleep(0.02)
    _, process.returncode, usage = ended
    if process.returncode:
        raise SystemExit(f"failed: {arguments}")
    return (
        time.perf_counter() - began,
        usage.ru_utime + usage.ru_stime,
        max(peak, usage.ru_maxrss / 1024),
    )


def write_input(path: Path, events: int) -> None:
    import awkward as ak
    import pyarrow.parquet as pq
    import uproot
    from plain_script import COLUMNS, FIELDS

    sample = uproot.open(top_pairs())["Events"].arrays(entry_stop=min(events, 50_000))
    flat = {name: sample[name] for name in COLUMNS}
    batch = {kind: ak.zip({f: flat[f"{kind}_{f}"] for f in FIELDS}) for kind in ("lepton", "bjet")}
    batch |= {name: flat[name] for name in ("MET_pt", "MET_phi")}
    if path.suffix == ".root":
        with uproot.recreate(path) as file:
            tree = file.mktree(
                "Events", {name: column.type.content for name, column in batch.items()}
            )
            for _ in range(events // len(sample)):
                tree.extend(batch)
        return
    rows = ak.to_arrow_table(ak.Array(flat), extensionarray=False)
    with pq.ParquetWriter(path, rows.schema, compression="zstd", use_dictionary=False) as writer:
        for _ in range(events // len(sample)):
            writer.write_table(rows)


def made(path: Path, events: int) -> Path:
    """Write in a process of its own, since a child starts with its parent's peak memory."""
    measure(__file__, "--write", path, "--events", events)
    return path


def ours(*arguments: object) -> tuple[float, float, float]:
    return measure("-m", "mt2engine", *arguments)


def show(label: str, events: int, cost: tuple[float, float, float], peers: str = "") -> None:
    row(label, f"{events:,}", f"{cost[0]:.1f}", f"{cost[1]:.1f}", f"{cost[2]:.0f}", peers)


def benchmark(folder: Path, events: int) -> None:
    chain = ["--chain", "lepton,bjet"]
    common = ["--out", folder / "out", "--overwrite", "--quiet", "--threads", 2]
    lean = [*common, "--test-masses", 0, "--no-events"]
    table("job", "events", "seconds", "CPU seconds", "peak MB", "against its peers")
    for kind in ("root", "parquet"):
        small = made(folder / f"small.{kind}", events // 10)
        large = made(folder / f"large.{kind}", events)
        ours("compute", small, *chain, *lean)  # fills the compiler's cache
        show(f"compute, {kind}", events // 10, ours("compute", small, *chain, *lean))
        read, script = (measure(HERE / "plain_script.py", m, large)[0] for m in ("read", "script"))
        cost = sorted(ours("compute", large, *chain, *lean) for _ in range(3))[1]
        peers = (
            f"{cost[0] / read:.2f}× the time of reading alone ({read:.1f} s);"
            f" {script / cost[0]:.1f}× faster than the script ({script:.0f} s)"
        )
        show(f"compute, {kind}", events, cost, peers)
    show("compute with per-event output, parquet", events, ours("compute", large, *chain, *common))
    show("default run, parquet", events, ours("run", large, *chain, *common))
    show("fit alone", events, ours("fit", folder / "out"))

    longer = folder / "n3.parquet"
    ours("simulate", "--masses", "100,220,380,600", "--events", events // 10, "--out", longer)
    show("compute, n = 3, parquet", events // 10, ours("compute", longer, *lean))

    piece = made(folder / "piece.root", 2000)
    (folder / "many").mkdir()
    for number in range(SMALL_FILES):
        shutil.copy(piece, folder / "many" / f"{number}.root")
    cost = ours("compute", folder / "many", *chain, *lean)
    show(f"compute, {SMALL_FILES} small ROOT files", 2000 * SMALL_FILES, cost)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--events", type=int, default=10_000_000)
    parser.add_argument("--write", help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.write:
        write_input(Path(options.write), options.events)
    else:
        with tempfile.TemporaryDirectory() as folder:
            benchmark(Path(folder), options.events)


if __name__ == "__main__":
    main()
