"""The three searches in `data/searches`, whose yields come from a plain loop over the events."""

import csv

import pytest
from support import ROOT

FOLDER = ROOT / "data" / "searches"
NAMES = ["two_lepton_stop", "two_leptons", "hadronic"]


def yields(path):
    with open(path, encoding="utf-8", newline="") as file:
        rows = [list(row.values()) for row in csv.DictReader(file)]
    return {tuple(row[:4]): [float(cell) for cell in row[4:7]] for row in rows if int(row[4])}


def assert_yields(folder, truth):
    actual, truth = yields(folder / "yields.csv"), yields(truth)
    assert actual.keys() == truth.keys()
    for key, (count, *weights) in truth.items():
        assert actual[key][0] == count and actual[key][1:] == pytest.approx(weights, rel=1e-5), key


def variant(name, folder, *changes):
    """Write a copy of a search with some text replaced, next to links to its input files."""
    text = (FOLDER / f"{name}.toml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    folder.mkdir(exist_ok=True)
    for path in (path for path in FOLDER.glob("*.root") if not (folder / path.name).exists()):
        (folder / path.name).symlink_to(path)
    (folder / "a.toml").write_text(text)
    return folder / "a.toml"
