"""Helpers that several test modules share."""

import json
import os
import subprocess
import sys
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot

from mt2engine.cli._main import main

ROOT = Path(__file__).resolve().parent.parent
SAMPLE = ROOT / "data" / "ttbar.root"
EXTERNAL = Path(os.environ.get("MT2ENGINE_DATA", ROOT.parent / "shared" / "data"))
FIELDS = ("pt", "eta", "phi", "mass")


def external(name):
    if not (EXTERNAL / name).exists():
        pytest.skip(f"{name} is not part of the project: set MT2ENGINE_DATA to its folder")
    return EXTERNAL / name


def cli(*arguments):
    return main([str(argument) for argument in arguments])


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def results(folder):
    return json.loads((folder / "results.json").read_text(), parse_constant=pytest.fail)


def events(folder):
    table = pq.read_table(folder / "events")
    return {name: np.array(table[name].to_pylist()) for name in table.column_names}


def histograms(folder):
    with uproot.open(folder / "histograms.root") as file:
        return {name: np.array([h.values(), h.variances()]) for name, h in file.items(cycle=False)}


def top_pairs(size=300):
    """Return the first events of the bundled sample as flat, named columns."""
    arrays = uproot.open(SAMPLE)["Events"].arrays(entry_stop=size)
    return {name: arrays[name] for name in arrays.fields if not name.startswith("n")}


def write_tree(path, columns, name="Events"):
    with uproot.recreate(path) as file:
        file.mktree(name, {key: ak.Array(v).type.content for key, v in columns.items()})
        file[name].extend(columns)
    return path
