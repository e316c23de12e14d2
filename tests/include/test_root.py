"""Runs the manual's ROOT recipes in ROOT."""

import os
import re
import subprocess
from pathlib import Path

import numpy as np
import uproot
from support import ROOT, program

from mt2engine import get_include, mt2, mt2w, subsystem_mt2

PAGE = (ROOT / "docs/cpp.md").read_text()


def run_macro(name, folder):
    root = program("root")
    (folder / name).write_text(re.search(rf"```cpp\n(// {name}.*?)```", PAGE, re.S)[1])
    path = f"{Path(root).parent}:{os.environ['PATH']}"
    environment = {**os.environ, "ROOT_INCLUDE_PATH": get_include(), "PATH": path}
    return subprocess.check_output(
        [root, "-l", "-b", "-q", name], cwd=folder, env=environment, text=True
    )


def test_four_vectors_of_roots_classes(tmp_path):
    printed = run_macro("top_pair.C", tmp_path).split()[-2:]
    l1, l2 = (
        {"pt": 40, "eta": 0.1, "phi": 0.2, "mass": 0},
        {"pt": 47, "eta": 0.4, "phi": -1.9, "mass": 0},
    )
    b1, b2 = (
        {"pt": 63, "eta": 0.5, "phi": 2.8, "mass": 4.8},
        {"pt": 74, "eta": 0, "phi": -1.2, "mass": 4.8},
    )
    truth = subsystem_mt2([l1, b1], [l2, b2], (10, 85), (2, 2, 1), 80.4), mt2w(l1, b1, b2, (10, 85))
    np.testing.assert_allclose(np.float64(printed), truth, atol=1e-3)


def test_the_rdataframe_recipe_in_root(tmp_path):
    """The manual's macro, on a tree that already has a column called mt2."""
    events = np.random.default_rng(3).uniform(-100, 100, (6, 50_000)).astype("f4")
    names = ["px1", "py1", "px2", "py2", "met_x", "met_y"]
    with uproot.recreate(tmp_path / "ntuple.root") as file:
        file.mktree("Events", dict.fromkeys([*names, "mt2"], "f4"))
        for part in np.array_split(events, 10, axis=1):
            file["Events"].extend({**dict(zip(names, part, strict=True)), "mt2": part[0]})
    run_macro("add_mt2.C", tmp_path)
    branches = uproot.open(tmp_path / "with_mt2.root")["Events"].arrays(library="np")
    x1, y1, x2, y2, wx, wy = (branches[name] for name in names)
    assert len(x1) == events.shape[1]
    np.testing.assert_allclose(
        branches["mt2_ll"], mt2(0, x1, y1, 0, x2, y2, wx, wy, 0, 0), atol=1e-9
    )
