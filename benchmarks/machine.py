"""Shared by the benchmarks: the machine's description, the large samples, and table output."""

import importlib
import os
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import llvmlite.binding

ROOT = Path(__file__).resolve().parent.parent
DATA = Path(os.environ.get("MT2ENGINE_DATA", ROOT.parent / "shared" / "data"))
PYTHIA = DATA / "pythia"
RELEASE = "e374506"  # the commit of the last release, which serves as a baseline


def describe() -> str:
    if target := os.environ.get("NUMBA_CPU_FEATURES"):
        return f"CPU: {llvmlite.binding.get_host_cpu_name()}, held to {target}"
    features = llvmlite.binding.get_host_cpu_features()
    vectors = (
        "AVX-512" if features.get("avx512f") else "AVX2" if features.get("avx2") else "no AVX2"
    )
    return f"CPU: {llvmlite.binding.get_host_cpu_name()}, {vectors}, {os.cpu_count()} cores"


def top_pairs() -> Path:
    """Return the 200,000-event top-pair sample if it exists, or else the smaller bundled one."""
    large = PYTHIA / "tevatron_ttbar.root"
    return large if large.exists() else ROOT / "data" / "ttbar.root"


def released(folder: Path) -> Path | None:
    """Unpack the last release's package into a folder, if this is a clone that has it."""
    archive = subprocess.run(
        ["git", "archive", RELEASE, "mt2engine"], cwd=ROOT, capture_output=True
    )
    if archive.returncode:
        return None
    subprocess.run(["tar", "x"], cwd=folder, input=archive.stdout, check=True)
    return folder / "mt2engine"


def of_the_tests(name: str) -> ModuleType:
    sys.path.append(str(ROOT / "tests"))
    return importlib.import_module(name)


def row(*cells: object) -> None:
    print(f"| {' | '.join(map(str, cells))} |", flush=True)


def table(*head: str) -> None:
    """Start a Markdown table, in the form that the docs use."""
    print(describe())
    row(*head)
    print("|---" * len(head) + "|")
