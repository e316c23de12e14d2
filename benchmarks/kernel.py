"""The kernel beside the `mt2` package, in one run: python benchmarks/kernel.py

The two are timed in turn, and each ratio is the median over the turns.
"""

import statistics
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable
from pathlib import Path

import mt2 as peer
import numba
import numpy as np
import pyarrow.parquet as pq
import uproot
import vector
from machine import ROOT, row, table, top_pairs

from mt2engine import mt2
from mt2engine.kernel._jit import mad
from mt2engine.kernel._threads import spread

EVENTS = 1_000_000
# Multiplications, fused or not, in the assembly of the quick path; single precision counts half.
OPERATIONS = 86 + (7 * 20 + 15 + 10 + 3 * 26) / 2 + 56


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - began) / repeats


def in_turn(first: Callable, second: Callable, turns: int, repeats: int = 1) -> list[float]:
    """Return the median time of each, and the median of second/first."""
    first(), second()
    times = [(seconds(first, repeats), seconds(second, repeats)) for _ in range(turns)]
    return [statistics.median(x) for x in (*zip(*times, strict=True), [b / a for a, b in times])]


def compare(label: str, arguments: list, turns: int = 5, repeats: int = 1) -> tuple[float, float]:
    size = np.broadcast(*arguments).size
    ours = (lambda: mt2(*arguments, threads=1)) if size > 60_000 else lambda: mt2(*arguments)
    own, other, ratio = in_turn(ours, lambda: peer.mt2(*arguments), turns, repeats)
    row(label, f"{own / size * 1e9:,.0f}", f"{other / size * 1e9:,.0f}", f"{ratio:.3g}×")
    return ratio, own / size


def workloads() -> dict[str, list[np.ndarray]]:
    uniform = np.random.default_rng(1).uniform(-100, 100, (10, EVENTS))
    uniform[[0, 3, 8, 9]] = np.abs(uniform[[0, 3, 8, 9]])
    arrays = uproot.open(top_pairs())["Events"].arrays()

    def column(values: object) -> np.ndarray:
        return np.resize(np.asarray(values, float), EVENTS)

    l1, l2, b1, b2 = (
        vector.array({f: column(arrays[f"{kind}_{f}"][:, i]) for f in ("pt", "eta", "phi", "mass")})
        for kind in ("lepton", "bjet")
        for i in (0, 1)
    )
    met = vector.array({"pt": column(arrays["MET_pt"]), "phi": column(arrays["MET_phi"])})
    systems = {
        "(2,1,0)": (l1, l2, met),
        "(2,2,1)": (b1, b2, met + l1.to_2D() + l2.to_2D()),
        "(2,2,0)": (l1 + b1, l2 + b2, met),
    }
    return {"uniform random": list(uniform)} | {
        f"top pairs {name}": [
            *map(column, (a.mass, a.px, a.py, b.mass, b.px, b.py, w.px, w.py, 0, 0))
        ]
        for name, (a, b, w) in systems.items()
    }


@numba.njit(nogil=True)
def multiply_adds(rounds: int) -> float:
    """Do 22 × 512 multiplications a round, with no more memory than the fastest cache."""
    values = np.full(512, 0.1)
    for _ in range(rounds):
        for i in range(len(values)):
            x = values[i]
            a, b, c, d = x * 0.9, x * 0.8, x * 0.7, x * 0.6
            for _ in range(4):
                a, b, c, d = mad(a, x, 0.1), mad(b, x, 0.1), mad(c, x, 0.1), mad(d, x, 0.1)
            values[i] = mad(a, b, c * d)
    return values.sum()


def two_threads(arguments: list) -> None:
    """A virtual machine's second core comes and goes, so plain arithmetic is timed as a control."""

    def control(threads: int) -> None:
        spread(lambda _: multiply_adds(2000), 32, 1, threads)

    gains = [
        [
            in_turn(lambda f=f: f(2), lambda f=f: f(1), 1, 60)[2]
            for f in (lambda threads: mt2(*arguments, threads=threads), control)
        ]
        for _ in range(7)
    ]
    ours, plain = np.median(gains, axis=0)
    print(f"two threads against one: {ours:.2f}× (plain arithmetic gains {plain:.2f}×)")


def start_up() -> None:
    ours = "from mt2engine import mt2; import numpy; x = numpy.ones(9); mt2(*[x] * 10)"
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "ours.py").write_text(
            f"import os; os.environ['NUMBA_CACHE_DIR'] = {folder!r}\n{ours}"
        )
        Path(folder, "trivial.py").write_text(
            "import numba\n@numba.njit(cache=True)\ndef f(x):\n    return x + 1\nf(1.0)"
        )
        own, trivial = (
            lambda name=name: subprocess.run([sys.executable, f"{folder}/{name}.py"], check=True)
            for name in ("ours", "trivial")
        )
        cold = seconds(own)
        _, warm, ratio = in_turn(trivial, own, 5)
    print(f"import and first call: {cold:.1f} s cold; {warm:.2f} s warm", end="")
    print(f", {ratio:.2f}× a trivial cached function")


def main() -> None:
    warnings.simplefilter("ignore")  # the peer warns on degenerate events
    table("workload", "ours, ns an event", "mt2, ns", "ratio")
    loads = workloads()
    ratios, times = zip(
        *(compare(name, arguments, 11) for name, arguments in loads.items()), strict=True
    )
    row("geometric mean of these four", "", "", f"{statistics.geometric_mean(ratios):.3g}×")
    tops = loads["top pairs (2,2,1)"]
    compare("float32", [column.astype("f4") for column in tops], 3)
    scan = np.linspace(0, 300, 100)
    compare("100 test masses × 10⁴ events", [*(c[:10_000, None] for c in tops[:8]), scan, scan], 3)
    compare("plain numbers", [float(column[0]) for column in tops], 21, 1000)
    for size, repeats in ((1, 1000), (100, 100), (10_000, 2)):
        compare(f"{size:,} a call", [column[:size] for column in tops], 21, repeats)

    reference = pq.read_table(ROOT / "tests" / "data" / "kernel_reference.parquet")
    families, *columns, truth = (column.to_numpy() for column in reference.columns)
    cases = {f: [np.tile(c[families == f], 20) for c in columns] for f in dict.fromkeys(families)}
    for family in sorted(
        cases, key=lambda f: -min(seconds(lambda: mt2(*cases[f])) for _ in range(5))
    )[:2]:
        compare(f"slowest families: {family}", cases[family])
    for name, function in (("ours", mt2), ("mt2", peer.mt2)):
        errors = np.abs(function(*columns) - truth) / np.maximum(
            np.linalg.norm(columns, axis=0), 1e-300
        )
        missed = np.count_nonzero(~(errors <= 1e-9))
        median, worst = np.nanmedian(errors), np.nanmax(errors)
        print(f"{name}: {missed} of 3,000 beyond 1e-9; median {median:.0e}, worst {worst:.0e}")

    two_threads(tops)
    each = statistics.median(seconds(lambda: multiply_adds(20_000)) for _ in range(21))
    each /= 20_000 * 22 * 512
    share = OPERATIONS * each / statistics.geometric_mean(times)
    print(f"arithmetic limit: {OPERATIONS * each * 1e9:.0f} ns an event; reached {share:.0%} of it")
    start_up()


if __name__ == "__main__":
    main()
