"""Each way of calling the kernel, against the bare kernel on the same events."""

import ctypes
import functools
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable

import awkward as ak
import numba
import numpy as np
from machine import row, table, top_pairs
from workloads import EVENTS, in_turn, objects, seconds, subsystems

from mt2engine import invisible_momenta, mt2, mt2_array_cfunc, subsystem_mt2


@numba.njit
def _compiled(a, b, c, d, e, f, g, h):
    return mt2(a, b, c, d, e, f, g, h, 0.0, 0)


def callers() -> None:
    table("caller", "ns an event", "against the bare kernel")

    def show(label: str, arguments: list, call, turns: int = 11) -> None:
        _, own, ratio = in_turn(lambda: mt2(*arguments, threads=1), call, turns)
        row(label, f"{own / EVENTS * 1e9:.0f}", f"{ratio:.2f}×")

    loads = subsystems(top_pairs())
    l1, l2, b1, b2, met = records = [ak.zip(own) for own in objects(top_pairs())]
    for name, arguments in loads.items():
        show(
            f"`subsystem_mt2` {name}, awkward float32 pt, eta, phi, mass",
            arguments,
            lambda name=name: subsystem_mt2([l1, b1], [l2, b2], met, name, threads=1),
        )
    tops, function = loads[2, 2, 1], mt2_array_cfunc().ctypes
    show("`njit`, arrays and numbers mixed", tops, lambda: _compiled(*tops[:8]))

    def from_c() -> None:
        arrays = (*tops, np.empty(EVENTS))
        function(EVENTS, *(x.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for x in arrays))

    show("the C function on arrays", tops, from_c)
    show("`invisible_momenta`", tops, lambda: invisible_momenta(*tops, threads=1))

    few, masses = [column[:10_000] for column in tops[:8]], np.linspace(0, 300, 100)
    _, own, ratio = in_turn(
        lambda: [mt2(*few, chi, chi) for chi in masses],
        lambda: mt2(*(column[:, None] for column in few), masses, masses, threads=1),
        11,
    )
    row("a scan of 10⁴ events over 100 test masses", f"{own * 1e3:.0f}", f"{ratio:.2f}× 100 calls")
    l1, l2, b1, b2, met = (own[:10] for own in records)
    calls = [
        seconds(lambda: subsystem_mt2([l1, b1], [l2, b2], met, (2, 2, 0)), 50) for _ in range(9)
    ]
    print(f"`subsystem_mt2` on 10 events: {statistics.median(calls) * 1e3:.2f} ms")


def start_up() -> None:
    """Whole processes, with bytecode written as it is in a user's installation."""
    table("process", "seconds", "against a peer")
    call = "import numpy; from {} import mt2; mt2(*numpy.arange(10_000.0).reshape(10, -1))"
    with tempfile.TemporaryDirectory() as folder:
        settings = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        settings["NUMBA_CACHE_DIR"] = folder

        def process(*line: str) -> Callable[[], object]:
            options = {"env": settings, "cwd": folder, "stdout": subprocess.DEVNULL, "check": True}
            return functools.partial(subprocess.run, [sys.executable, *line], **options)

        ours, theirs = (process("-c", call.format(name)) for name in ("mt2engine", "mt2"))
        row("`mt2` of 1,000 events, the first time", f"{seconds(ours):.2f}", "")
        _, warm, ratio = in_turn(theirs, ours, 21)
        row("`mt2` of 1,000 events", f"{warm:.3f}", f"{ratio:.2f}× the `mt2` package")
        toy = ["--masses", "0,80,173", "--events", "1000", "--out", "toy.root"]
        process("-m", "mt2engine", "simulate", *toy)()
        job = process("-m", "mt2engine", "compute", "toy.root", "--out=o", "--overwrite", "--quiet")
        reading = process("-c", "import uproot; uproot.open('toy.root:Events').arrays()")
        row("`compute` of 1,000 events, the first time", f"{seconds(job):.2f}", "")
        _, warm, ratio = in_turn(reading, job, 7)
        row("`compute` of 1,000 events", f"{warm:.2f}", f"{ratio:.2f}× reading them with uproot")
