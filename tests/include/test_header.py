import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import llvmlite.binding
import numpy as np
import pyarrow.parquet as pq
import pytest
from precise import awkward_events
from support import DATA, ROOT, program

from mt2engine import get_include, mt2

HERE = Path(__file__).parent
HEADER = Path(get_include(), "mt2engine.h")
FEATURES = llvmlite.binding.get_host_cpu_features()
FUSED = FEATURES.get("fma", True) and FEATURES.get("avx2", True)
ARM = "aarch64-linux-gnu-g++"


@pytest.fixture(scope="module")
def cases():
    """The references, fresh hard events, and each argument in turn not finite."""
    _, *columns, truth = (x.to_numpy() for x in pq.read_table(DATA / "kernel_reference.parquet"))
    broken = np.tile(np.array(columns)[:, ::100], 30)
    for k in range(30):
        broken[k % 10, 30 * k : 30 * k + 30] = (np.nan, np.inf, -np.inf)[k // 10]
    return np.hstack([columns, awkward_events(5, 3001), broken]), truth


def test_the_header_is_current(tmp_path):
    subprocess.run([sys.executable, ROOT / "scripts/make_header.py", tmp_path / "h"], check=True)
    current = (tmp_path / "h").read_text() == HEADER.read_text()
    assert current, "run scripts/make_header.py"


@pytest.mark.parametrize(
    "line",
    [
        "g++ -O2 -std=c++11",
        "g++ -O3 -ffast-math -march=native -std=c++20",
        "g++ -O0 -DMT2ENGINE_PORTABLE",
        "clang++ -O2 -std=c++11",
        "clang++ -O2 -ffast-math",
        "clang++ -O2 -ffast-math -DMT2ENGINE_PORTABLE",
        f"{ARM} -O2 -static",
        "clang++ --target=aarch64-linux-gnu -O2 -ffast-math -static",
    ],
)
def test_values(line, cases, tmp_path):
    compiler, *flags = line.split()
    emulator = ["qemu-aarch64"] if "aarch64" in line else []
    for needed in (compiler, *emulator, *([ARM] if emulator else [])):
        if not shutil.which(needed):
            pytest.skip(f"needs {needed}")
    flags += ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror", "-pthread"]
    sources = [HERE / "values.cpp", HERE / "lester.cpp"]
    subprocess.run(
        [compiler, *flags, f"-I{get_include()}", *sources, "-o", tmp_path / "a"], check=True
    )
    events, truth = cases
    printed = subprocess.check_output([*emulator, tmp_path / "a"], input=events.tobytes())
    one, many, massless, lester = np.frombuffer(printed).reshape(4, -1)

    scale = np.linalg.norm(np.nan_to_num(events, posinf=0, neginf=0), axis=0) + 1e-300
    assert np.max(np.abs(one[: len(truth)] - truth) / scale[: len(truth)]) < 1e-12
    np.testing.assert_array_equal(many, one)
    np.testing.assert_array_equal(lester, np.where(np.isnan(one), -1, one))
    # Linking with -ffast-math has the CPU flush denormals, which may hand an event to another tier.
    same_bits = FUSED and not {"-DMT2ENGINE_PORTABLE", "-ffast-math"} & set(flags)
    tolerance = 0 if same_bits else 1e-12
    for found, python in ((one, mt2(*events)), (massless, mt2(*events[:8], 0, 0))):
        np.testing.assert_array_equal(np.isnan(found), np.isnan(python))
        assert np.nanmax(np.abs(found - python) / scale) <= tolerance


def test_the_rdataframe_recipe_in_root(tmp_path):
    """The manual's macro, on a tree that already has a column called mt2."""
    root = program("root")
    import uproot

    events = np.random.default_rng(3).uniform(-100, 100, (6, 50_000)).astype("f4")
    names = ["px1", "py1", "px2", "py2", "met_x", "met_y"]
    with uproot.recreate(tmp_path / "ntuple.root") as file:
        file.mktree("Events", dict.fromkeys([*names, "mt2"], "f4"))
        for part in np.array_split(events, 10, axis=1):
            file["Events"].extend({**dict(zip(names, part, strict=True)), "mt2": part[0]})
    page = (ROOT / "docs/cpp.md").read_text()
    (tmp_path / "add_mt2.C").write_text(re.search(r"```cpp\n(// add_mt2.C.*?)```", page, re.S)[1])
    path = f"{Path(root).parent}:{os.environ['PATH']}"
    settings = {**os.environ, "ROOT_INCLUDE_PATH": get_include(), "PATH": path}
    subprocess.run([root, "-l", "-b", "-q", "add_mt2.C"], cwd=tmp_path, env=settings, check=True)
    found = uproot.open(tmp_path / "with_mt2.root")["Events"].arrays(library="np")
    x1, y1, x2, y2, wx, wy = (found[name] for name in names)
    assert len(x1) == events.shape[1]
    np.testing.assert_allclose(found["mt2_ll"], mt2(0, x1, y1, 0, x2, y2, wx, wy, 0, 0), atol=1e-9)
