"""Helpers that several test modules share."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

import awkward as ak
import numpy as np
import pyarrow.parquet as pq
import pytest
import uproot

from mt2engine.cli._main import main

ROOT = Path(__file__).resolve().parent.parent
DATA = ROOT / "tests" / "data"
SAMPLE = ROOT / "data" / "ttbar.root"
EXTERNAL = Path(os.environ.get("MT2ENGINE_DATA", ROOT.parent / "shared" / "data"))
FIELDS = ("pt", "eta", "phi", "mass")
# A dask scheduler serves HTTP even without a dashboard, by default on port 8787. Port 0 takes any
# free one, so that tests can run beside each other and beside a user's own cluster.
DASK_OPTIONS = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
DASK_FLAGS = ("--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0")


def external(name):
    if not (EXTERNAL / name).exists():
        pytest.skip(f"{name} is not part of the project: set MT2ENGINE_DATA to its folder")
    return EXTERNAL / name


def program(name):
    """Find a program on PATH or on MT2ENGINE_TEST_PROGRAMS, a second search path, or else skip."""
    folders = os.pathsep.join([os.environ["PATH"], os.environ.get("MT2ENGINE_TEST_PROGRAMS", "")])
    return shutil.which(name, path=f"{folders}:/usr/sbin") or pytest.skip(
        f"needs the program {name}"
    )


def cli(*arguments):
    return main([str(argument) for argument in arguments])


def command(*arguments, status=0, **options):
    """Run the command as a user does, in a process of its own, and return all that it printed."""
    line = [sys.executable, "-m", "mt2engine", *map(str, arguments)]
    done = subprocess.run(line, capture_output=True, text=True, timeout=280, **options)
    assert done.returncode == status and "Traceback" not in done.stderr, done.stderr
    return done.stdout + done.stderr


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
        stored = file.items(cycle=False, filter_classname="TH*")
        return {name: np.array([h.values(), h.variances()]) for name, h in stored}


def assert_same(folder, whole):
    """Assert that two jobs gave the same counts, histograms and events.

    The `file` column is ignored, since two jobs may reach one file by different names.
    """
    assert results(folder)["events"] == results(whole)["events"]
    for read in (histograms, events):
        actual, truth = read(folder), read(whole)
        assert actual.keys() == truth.keys()
        assert all(np.array_equal(actual[name], truth[name]) for name in truth.keys() - {"file"})


def assert_masses(masses, truth, tolerances):
    """Assert that the truth is within 2.5 errors, and each error within its tolerance in GeV."""
    for mass, true, tolerance in zip(masses.values(), truth, tolerances, strict=True):
        side = mass.high - mass.value if true > mass.value else mass.value - mass.low
        assert abs(mass.value - true) <= 2.5 * side and mass.error <= tolerance, masses


def simulated(path, masses, *options, events=60_000):
    listed = ",".join(map(str, masses))
    assert cli("simulate", "--masses", listed, *options, "--events", events, "--out", path) == 0
    return path


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=120):
    end = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < end
        time.sleep(0.01)


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def top_pairs(size=300):
    """Return the first events of the bundled sample as flat, named columns."""
    arrays = uproot.open(SAMPLE)["Events"].arrays(entry_stop=size)
    return {name: arrays[name] for name in arrays.fields if not name.startswith("n")}


def write_tree(path, columns, name="Events"):
    with uproot.recreate(path) as file:
        file.mktree(name, {key: ak.Array(v).type.content for key, v in columns.items()})
        file[name].extend(columns)
    return path
