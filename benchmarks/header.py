"""Time the C++ headers against the headers in the source of the `mt2` package."""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import mt2 as peer
import numpy as np
import vector
from machine import row, table, top_pairs
from workloads import main_workloads, objects

from mt2engine import get_include

_EVENTS = 100_000
_TIMED = (
    "Lester's header",
    "`mt2_bisect.h` of the `mt2` package",
    "`mt2`",
    "`mt2_many`",
    "`mt2w`",
    "`mt2w_many`",
    "`m2`, CC",
    "`m2`, XC",
)


def _peer_headers(folder: Path) -> Path:
    """Return the folder of the `mt2` package's source: MT2_SOURCE, or else a download by pip."""
    if source := os.environ.get("MT2_SOURCE"):
        return Path(source)
    fetch = ["download", "--quiet", "--no-deps", "--no-binary", "mt2", f"mt2=={peer.__version__}"]
    subprocess.run([sys.executable, "-m", "pip", *fetch, "--dest", folder], check=True)
    with tarfile.open(next(folder.glob("mt2-*.tar.gz"))) as archive:
        archive.extractall(folder, filter="data")
    return folder


def _four_vectors() -> list[np.ndarray]:
    *visibles, met = (vector.array(x) for x in objects(top_pairs(), _EVENTS))
    return [
        *(getattr(x, name) for x in visibles for name in ("px", "py", "pz", "mass")),
        met.px,
        met.py,
    ]


def header() -> None:
    lines = ("g++ -O2", "clang++ -O2", "g++ -O0")
    lines = tuple(line for line in lines if shutil.which(line.split()[0]))
    results = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source, program = _peer_headers(folder), folder / "timing"
        peers = {"FASTEST": "mt2_bisect.h", "LESTER": "lester_mt2_bisect*.h"}
        flags = [f'-DPEER_{key}="{next(source.rglob(pattern))}"' for key, pattern in peers.items()]
        files, vectors = [], _four_vectors()
        for number, columns in enumerate(main_workloads().values()):
            files.append(folder / f"events{number}")
            np.vstack([np.array(columns)[:, :_EVENTS], *vectors]).tofile(files[-1])
        for line in lines:
            building = [*line.split(), f"-I{get_include()}", *flags, "-o", program]
            subprocess.run([*building, Path(__file__).with_suffix(".cpp")], check=True)
            printed = (subprocess.check_output([program, file, str(_EVENTS)]) for file in files)
            times = np.array([np.loadtxt(text.decode().splitlines()) for text in printed])
            # The median over the repetitions, and then the geometric mean over the workloads.
            ns, speeds = (
                np.exp(np.log(np.median(x, axis=1)).mean(axis=0))
                for x in (times, times[..., 1:2] / times)
            )
            results.append(
                [f"{x:,.0f} ns, {speed:.2f}×" for x, speed in zip(ns, speeds, strict=True)]
            )
    table("time for an event, and speed against `mt2_bisect.h`", *(f"`{line}`" for line in lines))
    for label, *cells in zip(_TIMED, *results, strict=True):
        row(label, *cells)
