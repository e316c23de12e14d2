"""Events for the kernel's benchmark, and the way that two calls are timed side by side."""

import statistics
import time
from collections.abc import Callable
from pathlib import Path

import awkward as ak
import numpy as np
import uproot
import vector
from machine import top_pairs

EVENTS = 1_000_000


def seconds(call: Callable[[], object], repeats: int = 1) -> float:
    began = time.perf_counter()
    for _ in range(repeats):
        call()
    return (time.perf_counter() - began) / repeats


def in_turn(first: Callable, second: Callable, rounds: int, repeats: int = 1) -> list[float]:
    """Time two calls alternately. Return the median time of each, and the median second/first."""
    first(), second()
    times = [(seconds(first, repeats), seconds(second, repeats)) for _ in range(rounds)]
    return [statistics.median(x) for x in (*zip(*times, strict=True), [b / a for a, b in times])]


def objects(path: Path, size: int = EVENTS) -> list[dict[str, np.ndarray]]:
    """Return two leptons, two b jets and the MET, in single precision as ntuples have them."""
    arrays = (
        uproot.open(path)["Events"].arrays() if path.suffix == ".root" else ak.from_parquet(path)
    )

    def column(values: object) -> np.ndarray:
        return np.resize(np.asarray(values, "f4"), size)

    visibles = [
        {f: column(arrays[f"{kind}_{f}"][:, i]) for f in ("pt", "eta", "phi", "mass")}
        for kind in ("lepton", "bjet")
        for i in (0, 1)
    ]
    return [*visibles, {f: column(arrays[f"MET_{f}"]) for f in ("pt", "phi")}]


def uniform(size: int, seed: int = 1) -> list[np.ndarray]:
    events = np.random.default_rng(seed).uniform(-100, 100, (10, size))
    events[[0, 3, 8, 9]] = np.abs(events[[0, 3, 8, 9]])
    return list(events)


def subsystems(path: Path, size: int = EVENTS) -> dict[tuple[int, int, int], list[np.ndarray]]:
    """Return the ten arguments of `mt2`, each an array of doubles."""
    l1, l2, b1, b2, met = (
        vector.array({f: x.astype(float) for f, x in fields.items()})
        for fields in objects(path, size)
    )
    systems = {
        (2, 1, 0): (l1, l2, met),
        (2, 2, 1): (b1, b2, met + l1.to_2D() + l2.to_2D()),
        (2, 2, 0): (l1 + b1, l2 + b2, met),
    }
    return {
        name: [
            np.resize(x, size)
            for x in (a.mass, a.px, a.py, b.mass, b.px, b.py, w.px, w.py, 0.0, 0.0)
        ]
        for name, (a, b, w) in systems.items()
    }


def main_workloads() -> dict[str, list[np.ndarray]]:
    tops = {f"top pairs {name}": arguments for name, arguments in subsystems(top_pairs()).items()}
    return {"uniform random": uniform(EVENTS), **tops}
