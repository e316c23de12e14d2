"""Changing the data inside blind bins changes no output, unless the job warns of it."""

import json

import numpy as np
import pytest
import uproot
from searches import variant, yields
from support import cli, events, histograms, results, write_tree

from mt2engine import run

RNG = np.random.default_rng(8)
MET, JETS = RNG.exponential(90, 600), RNG.integers(0, 3, 600)
IS_BLIND = MET >= 150
DATA = {"name": "data", "role": "data", "files": "data.root"}
SIMULATION = {"name": "top", "files": "top.root"}
SIGNAL_REGION = {"SR": {"cuts": ["m >= 150"], "blind": True}}
BINNED = {"SR": {"bins": {"m": [150, 200, np.inf]}, "blind": True}}
CONTROL = {"CR": {"bins": {"m": [0, 50, 150]}}}


def write(path, met):
    write_tree(path, {"MET_pt": met, "MET_phi": np.linspace(-3, 3, 600), "jets": JETS})


def outputs(folder):
    """Return everything that a job wrote, except the input files' sizes and dates."""
    record = results(folder)
    for file in record["inputs"]:
        file.update(bytes=0, modified_ns=0)
    contents = {"results": json.dumps(record | {"split": "", "fingerprint": ""})}
    for path in (*folder.glob("events/*"), *folder.glob("*.csv"), *folder.glob("workspace.json")):
        contents[path.name] = path.read_bytes()
    for path in (folder / "histograms.root", *folder.glob("friends/*")):
        with uproot.open(path) as file:
            for key, stored in file.items(filter_classname=["TH1D", "TTree"]):
                content = (
                    stored.arrays().tolist()
                    if stored.classname == "TTree"
                    else (stored.values(True).tolist(), stored.member("fEntries"))
                )
                contents[path.name, key] = str(content)
    page = (folder / "report.html").read_text()
    return contents | {"page": page}


def run_twice(regions, processes, tmp_path, monkeypatch):
    """In the second run, the blind events have other values, or fail the cut."""
    monkeypatch.chdir(tmp_path)
    write(tmp_path / "top.root", RNG.exponential(90, 600))
    settings = {
        "cuts": ["m > 5"],
        "variables": {"m": "met"},
        "regions": regions,
        "processes": processes,
    }
    settings |= {"variations": {"x_up": {"scale": {"met": 1.2}}, "x_down": {"scale": {"met": 0.8}}}}
    runs = []
    for met in (MET, np.where(IS_BLIND, RNG.choice([1.0, 160.0, 400.0], 600), MET)):
        write(tmp_path / "data.root", met)
        result = run(settings, out="o", friend_trees=True, overwrite=True, quiet=True)
        runs.append(outputs(tmp_path / "o") | {"terminal": repr(result)})
    return *runs, " ".join(result.results["warnings"])


@pytest.mark.parametrize(
    ("regions", "processes"),
    [
        (CONTROL | SIGNAL_REGION, [SIMULATION, DATA]),
        (CONTROL | SIGNAL_REGION, [DATA]),
        ({"CR": {"cuts": ["jets == 1", "not m >= 120"]}} | BINNED, [DATA]),
        (
            CONTROL | BINNED,
            [DATA | {"name": "fakes", "role": "background", "weight": "0.1 * jets"}, DATA],
        ),
    ],
)
def test_no_output_depends_on_blind_data(regions, processes, tmp_path, monkeypatch):
    original, altered, warnings = run_twice(regions, processes, tmp_path, monkeypatch)
    assert [key for key in original if original[key] != altered[key]] == []
    assert "cut those events out" not in warnings
    assert ("has no yield there" in warnings) == (processes[0]["name"] == "fakes")
    assert yields(tmp_path / "o" / "yields.csv")["CR", "0", "data", "nominal"][0] > 50


@pytest.mark.parametrize("processes", [[SIMULATION, DATA], [DATA]])
def test_an_open_region_that_counts_blind_data_is_warned_of(processes, tmp_path, monkeypatch):
    regions = {"CR": {"cuts": ["jets == 1"]}} | SIGNAL_REGION
    original, altered, warnings = run_twice(regions, processes, tmp_path, monkeypatch)
    assert original["yields.csv"] != altered["yields.csv"] and "cut those events out" in warnings
    assert all(original[key] == altered[key] for key in original if isinstance(key, tuple))
    assert "Data in the bins of a blind region are left out" in altered["page"]


def test_an_open_regions_plots_show_what_its_yield_counts(tmp_path):
    changes = [
        (f"[regions.{name}]", f"[regions.{name}]\nblind = true") for name in ("SF", "DF", "tail")
    ]
    assert (
        cli("compute", variant("two_lepton_stop", tmp_path, *changes), "--out", tmp_path / "o") == 0
    )
    filled, table = histograms(tmp_path / "o"), yields(tmp_path / "o" / "yields.csv")
    assert filled["data/regions/top_control/ht"][0].sum() == 145
    for region in ("SF", "top_control"):
        total = sum(
            sums[1]
            for key, sums in table.items()
            if (key[0], *key[2:]) == (region, "top", "nominal")
        )
        assert filled[f"top/regions/{region}/ht"][0].sum() == pytest.approx(total)
        cutflow = results(tmp_path / "o")["regions"][region]["cutflow"][0]
        assert cutflow["steps"][-1]["weight_left"] == pytest.approx(total)
    columns = events(tmp_path / "o")
    assert columns["mt2_ll"][columns["process"] == "data"].max() < 100
