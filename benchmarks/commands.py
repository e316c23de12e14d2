"""Measuring the time and peak memory of whole commands, and writing their inputs."""

import contextlib
import os
import socket
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from machine import top_pairs


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def _resident(pid: int) -> float:
    """Return the MB of a process and its workers, with shared pages counted in each."""
    try:
        pages = int(Path(f"/proc/{pid}/statm").read_text().split()[1])
        workers = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    except OSError:
        return 0.0
    return pages * os.sysconf("SC_PAGESIZE") / 2**20 + sum(_resident(int(w)) for w in workers)


def measure(*arguments: object, cwd: Path | None = None) -> Cost:
    return measure_program(sys.executable, *arguments, cwd=cwd)


def measure_program(*arguments: object, cwd: Path | None = None) -> Cost:
    began, line = time.perf_counter(), list(map(str, arguments))
    process, peak = subprocess.Popen(line, stdout=subprocess.DEVNULL, cwd=cwd), 0.0
    while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
        peak = max(peak, _resident(process.pid))
        time.sleep(0.02)
    _, process.returncode, usage = ended
    if process.returncode:
        raise SystemExit(f"failed: {arguments}")
    return Cost(time.perf_counter() - began, max(peak, usage.ru_maxrss / 1024))


def in_turn(*commands: Callable[[], Cost], rounds: int = 3) -> list[Cost]:
    """Run the commands alternately, and return the median cost of each.

    The median discards a slow first run that has to compile.
    """
    costs = zip(*([command() for command in commands] for _ in range(rounds)), strict=True)
    return [Cost(*map(statistics.median, zip(*runs, strict=True))) for runs in costs]


@contextlib.contextmanager
def dask_cluster(workers: int) -> Iterator[str]:
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
    address, local = f"tcp://127.0.0.1:{port}", ["--host", "127.0.0.1", "--no-dashboard"]
    local += ["--dashboard-address", "127.0.0.1:0"]
    lines = [["scheduler", "--port", str(port), *local]]
    lines += [["worker", address, "--nthreads", "1", "--no-nanny", *local]] * workers
    started = [
        subprocess.Popen([sys.executable, "-m", "dask", *line], stderr=subprocess.DEVNULL)
        for line in lines
    ]
    try:
        yield address
    finally:
        for process in started:
            process.kill()
            process.wait()


def made(path: Path, events: int) -> Path:
    """Write the input if absent, in a subprocess: a child inherits its parent's peak memory."""
    if not path.exists():
        measure(__file__, path, events)
    return path


def _write(path: Path, events: int) -> None:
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


if __name__ == "__main__":
    _write(Path(sys.argv[1]), int(sys.argv[2]))
