"""Time each way of calling the kernel, against the bare kernel on the same events."""

import ctypes
import functools
import importlib.util
import os
import statistics
import subprocess
import sys
import tempfile
from collections.abc import Callable

import awkward as ak
import mt2 as peer
import numba
import numpy as np
import vector
from machine import row, table, top_pairs
from workloads import EVENTS, in_turn, objects, seconds, subsystems

from mt2engine import invisible_momenta, m2, mt2, mt2_array_cfunc, mt2w, subsystem_mt2


@numba.njit
def _compiled(a, b, c, d, e, f, g, h):
    return mt2(a, b, c, d, e, f, g, h, 0.0, 0)


def callers() -> None:
    table("caller", "ns an event", "against the bare kernel")

    def show(label: str, arguments: list, call, rounds: int = 11) -> None:
        _, elapsed, ratio = in_turn(lambda: mt2(*arguments, threads=1), call, rounds)
        row(label, f"{elapsed / EVENTS * 1e9:.0f}", f"{ratio:.2f}×")

    loads = subsystems(top_pairs())
    l1, l2, b1, b2, met = records = [ak.zip(fields) for fields in objects(top_pairs())]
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
    _, elapsed, ratio = in_turn(
        lambda: [mt2(*few, chi, chi) for chi in masses],
        lambda: mt2(*(column[:, None] for column in few), masses, masses, threads=1),
        11,
    )
    row(
        "a scan of 10⁴ events over 100 test masses",
        f"{elapsed * 1e3:.0f}",
        f"{ratio:.2f}× 100 calls",
    )
    l1, l2, b1, b2, met = (record[:10] for record in records)
    calls = [
        seconds(lambda: subsystem_mt2([l1, b1], [l2, b2], met, (2, 2, 0)), 50) for _ in range(9)
    ]
    print(f"`subsystem_mt2` on 10 events: {statistics.median(calls) * 1e3:.2f} ms")


def one_event() -> None:
    """Time single-event calls, as in a PyROOT loop. TLorentzVector is timed if ROOT imports."""
    momenta = [
        (40.0, 10.0, 5.0, 0.1),
        (-60.0, 20.0, 30.0, 5.0),
        (-15.0, -45.0, 20.0, 0.1),
        (25.0, -70.0, 3.0, 5.0),
    ]
    dicts = [dict(zip(("px", "py", "pz", "mass"), x, strict=True)) for x in momenta]
    kinds = {"dicts": dicts, "`vector.obj`": [vector.obj(**x) for x in dicts]}
    if importlib.util.find_spec("ROOT"):
        make = importlib.import_module("ROOT").TLorentzVector
        kinds["`TLorentzVector`"] = [make(x.px, x.py, x.pz, x.E) for x in kinds["`vector.obj`"]]
    table(
        "one event: its time, and that against `mt2`'s call",
        "`subsystem_mt2` (2, 2, 0)",
        "`mt2w`",
        "`m2`",
    )
    theirs = functools.partial(peer.mt2, 5.0, -20.0, 30.0, 5.0, 10.0, -115.0, 10.0, 85.0, 0.0, 0.0)
    for kind, (l1, b1, l2, b2) in kinds.items():
        met = {"px": 10.0, "py": 85.0}
        calls = (
            functools.partial(subsystem_mt2, [l1, b1], [l2, b2], met, (2, 2, 0)),
            functools.partial(mt2w, l1, b1, b2, met),
            functools.partial(m2, [l1, b1], [l2, b2], met),
        )
        times = (in_turn(theirs, ours, 21, 1000) for ours in calls)
        row(kind, *(f"{time * 1e6:.1f} µs, {ratio:.1f}×" for _, time, ratio in times))


def start_up() -> None:
    """Time whole processes, with bytecode caching on, as in a user's installation."""
    table("process", "seconds", "against a peer")
    call = "import numpy; from {} import mt2; mt2(*numpy.arange(10_000.0).reshape(10, -1))"
    with tempfile.TemporaryDirectory() as folder:
        environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
        environment["NUMBA_CACHE_DIR"] = folder

        def process(*line: str) -> Callable[[], object]:
            options = {
                "env": environment,
                "cwd": folder,
                "stdout": subprocess.DEVNULL,
                "check": True,
            }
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
