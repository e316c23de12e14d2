"""The C++ header beside the peers' headers, which come with the `mt2` package's source."""

import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

import mt2 as peer
import numpy as np
from machine import row, table
from workloads import main_workloads

from mt2engine import get_include

_EVENTS = 300_000


def _peer_headers(folder: Path) -> Path:
    """Take them from MT2_SOURCE, or else fetch them with pip."""
    if source := os.environ.get("MT2_SOURCE"):
        return Path(source)
    fetch = ["download", "--quiet", "--no-deps", "--no-binary", "mt2", f"mt2=={peer.__version__}"]
    subprocess.run([sys.executable, "-m", "pip", *fetch, "--dest", folder], check=True)
    with tarfile.open(next(folder.glob("mt2-*.tar.gz"))) as archive:
        archive.extractall(folder, filter="data")
    return folder


def header() -> None:
    table(
        "compiler",
        "Lester's header, ns",
        "`mt2_bisect.h`, ns",
        "`mt2`, ns",
        "against `mt2_bisect.h`",
        "`mt2_many`, ns",
        "against `mt2_bisect.h`",
    )
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source, program = _peer_headers(folder), folder / "timing"
        peers = {"FASTEST": "mt2_bisect.h", "LESTER": "lester_mt2_bisect*.h"}
        flags = [f'-DPEER_{key}="{next(source.rglob(own))}"' for key, own in peers.items()]
        files = []
        for number, columns in enumerate(main_workloads().values()):
            files.append(folder / f"events{number}")
            np.array(columns)[:, :_EVENTS].tofile(files[-1])
        for compiler in filter(shutil.which, ("g++", "clang++")):
            line = [compiler, "-O2", f"-I{get_include()}", *flags, "-o", program]
            subprocess.run([*line, Path(__file__).with_suffix(".cpp")], check=True)
            printed = (subprocess.check_output([program, file, str(_EVENTS)]) for file in files)
            times = np.array([np.loadtxt(text.decode().splitlines()) for text in printed])
            ratios = times[..., 1:2] / times
            # The median over the turns, and then the geometric mean over the workloads.
            ns, gain = (np.exp(np.log(np.median(x, axis=1)).mean(axis=0)) for x in (times, ratios))
            ours = (text for k in (2, 3) for text in (f"{ns[k]:.0f}", f"{gain[k]:.1f}×"))
            row(f"`{compiler} -O2`", f"{ns[0]:,.0f}", f"{ns[1]:,.0f}", *ours)
