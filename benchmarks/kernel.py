"""Time the kernel against other codes, on one thread: python benchmarks/kernel.py [PART ...]

The two sides of a ratio are timed alternately, and the median ratio over the rounds is printed.
"""

import argparse
import functools
import importlib
import sys
import tempfile
import warnings
from collections.abc import Callable
from pathlib import Path

import mt2 as peer
import numpy as np
import pyarrow.parquet as pq
from callers import callers, one_event, start_up
from header import header
from machine import PYTHIA, RELEASE, ROOT, of_the_tests, released, row, table, top_pairs
from workloads import in_turn, main_workloads, objects, subsystems, uniform

from mt2engine import m2, mt2, mt2w


def _compare(
    label: str, arguments: list, earlier: Callable | None, rounds: int = 5, repeats: int = 1
) -> list[float]:
    size = np.broadcast(*arguments).size
    options = {"threads": 1} if size > 60_000 else {}
    ours = functools.partial(mt2, *arguments, **options)
    our_time, peer_time, ratio = in_turn(
        ours, functools.partial(peer.mt2, *arguments), min(rounds, 5), repeats
    )
    gain = np.nan
    if earlier is not None:
        our_time, _, gain = in_turn(
            ours, functools.partial(earlier, *arguments, **options), rounds, repeats
        )
    times = (f"{x / size * 1e9:,.0f}" for x in (our_time, peer_time))
    row(label, *times, f"{ratio:.3g}×", f"{gain:.2f}×" if earlier else "")
    return [ratio, gain]


def _reference() -> tuple[np.ndarray, list[np.ndarray], np.ndarray]:
    reference = pq.read_table(ROOT / "tests" / "data" / "kernel_reference.parquet")
    families, *columns, truth = (column.to_numpy() for column in reference.columns)
    return families, columns, truth


def bare() -> None:
    with tempfile.TemporaryDirectory() as folder:
        earlier = None
        if package := released(Path(folder)):
            package.rename(package.with_name("released"))
            sys.path.append(folder)
            earlier = importlib.import_module("released").mt2
        table(
            "workload",
            "ours, ns an event",
            "`mt2`, ns",
            "speed against `mt2`",
            f"against {RELEASE}",
        )
        loads = main_workloads()
        ratios = [_compare(name, arguments, earlier, 21) for name, arguments in loads.items()]
        ratio, gain = np.exp(np.log(ratios).mean(axis=0))
        row(
            "geometric mean of these four",
            "",
            "",
            f"{ratio:.3g}×",
            f"{gain:.2f}×" if earlier else "",
        )
        tops = loads["top pairs (2, 2, 1)"]
        _compare("float32", [column[:200_000].astype("f4") for column in tops], earlier)
        _compare("plain numbers", [float(column[0]) for column in tops], earlier, 21, 1000)
        for size, repeats in ((1, 1000), (100, 100)):
            _compare(f"{size} a call", [column[:size] for column in tops], earlier, 21, repeats)
        families, columns, _ = _reference()
        cases = {f: [np.tile(c[families == f], 20) for c in columns] for f in set(families)}
        gains = {
            f: in_turn(lambda x=x: mt2(*x), lambda x=x: peer.mt2(*x), 5)[2]
            for f, x in cases.items()
        }
        for family in sorted(gains, key=gains.get)[:2]:
            _compare(f"the worst families: `{family}`", cases[family], earlier)
    gain = in_turn(lambda: mt2(*tops, threads=2), lambda: mt2(*tops, threads=1), 7, 10)[2]
    print(f"two threads against one: {gain:.2f}×")


def relatives() -> None:
    table("events", "variable", "ns an event", "against a plain M_T2 by `mt2`")
    size = 200_000
    for label, path in (("top pairs", top_pairs()), ("heavy", PYTHIA / "lhc_heavy.parquet")):
        if not path.exists():
            continue
        (l1, l2, b1, b2, met), plain = objects(path, size), subsystems(path, size)[2, 2, 0]
        for name, function, arguments in (
            ("M_T2^W", mt2w, (l1, b1, b2, met)),
            ("M_2XC", m2, ([l1, b1], [l2, b2], met, "XC")),
            ("M_2CC", m2, ([l1, b1], [l2, b2], met, "CC")),
        ):
            _, our_time, ratio = in_turn(
                lambda x=plain: peer.mt2(*x), lambda f=function, x=arguments: f(*x, threads=1), 5
            )
            row(label, name, f"{our_time / size * 1e9:.0f}", f"{ratio:.2f}×")


def accuracy() -> None:
    _, columns, truth = _reference()
    scale = np.maximum(np.linalg.norm(columns, axis=0), 1e-300)
    for name, function in (("ours", mt2), ("mt2", peer.mt2)):
        errors = np.abs(function(*columns) - truth) / scale
        missed, worst = np.count_nonzero(~(errors <= 1e-9)), np.nanmax(errors)
        print(f"{name}: {missed} of {len(truth):,} reference cases beyond 1e-9; worst {worst:.0e}")

    precise, disputed, worst = of_the_tests("precise").precise_mt2, [], 0.0
    for seed in range(10):
        events = np.array(uniform(1_000_000, seed))
        errors = np.abs(mt2(*events) / peer.mt2_arxiv(*events) - 1.0)
        disputed += list(events.T[~(errors <= 1e-12)])
        worst = max(worst, errors.max())
    ours = max((abs(mt2(*event) / precise(event) - 1.0) for event in disputed), default=0.0)
    print(
        f"10⁷ uniform events against mt2_arxiv: {len(disputed)} differ by over 1e-12, at most"
        f" {worst:.1e}; in those, ours is within {ours:.1e} of high precision"
    )


def main() -> None:
    parts = {
        part.__name__: part
        for part in (bare, header, callers, one_event, relatives, accuracy, start_up)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    warnings.simplefilter("ignore")  # the peer warns on degenerate events
    for name in parser.parse_args().parts or parts:
        if name not in parts:
            parser.error(f"no part {name!r}: choose from {', '.join(parts)}")
        parts[name]()


if __name__ == "__main__":
    main()
