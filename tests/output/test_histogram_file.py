"""`histograms.root` works with the programs that people use to add and read histograms."""

import subprocess

import numpy as np
import pytest
import uproot
from support import SAMPLE, cli, events, program

ANALYSIS = f"""
files = "{SAMPLE}"
chain = "lepton,bjet"
weight = "1 + met / 100"
variables.lead = "lepton[0].pt - 40"
variables.binned = {{ value = "met", bins = [20, 40, 80] }}
variations.jes_up.scale.bjet = 1.3
"""


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """Return the histogram files of two shards and of the whole job."""
    folder = tmp_path_factory.mktemp("shards")
    (folder / "a.toml").write_text(ANALYSIS)
    for name, shard in (("0", ["--shard", "0/2"]), ("1", ["--shard", "1/2"]), ("whole", [])):
        assert cli("compute", folder / "a.toml", *shard, "--out", folder / name) == 0
    return [folder / name / "histograms.root" for name in ("0", "1", "whole")]


def test_hist_adds_shards_and_variations(files):
    first, second, whole = map(uproot.open, files)
    for name, truth in whole.items(filter_classname="TH*"):
        added = first[name].to_hist() + second[name].to_hist()
        np.testing.assert_allclose(added.values(True), truth.values(True), atol=1e-9)
    assert whole["jes_up/mt2_220_m0"].axis() == whole["mt2_220_m0"].axis()


def test_hadd_loses_nothing(files, tmp_path):
    subprocess.run([program("hadd"), tmp_path / "sum.root", *files[:2]], check=True)
    added = uproot.open(tmp_path / "sum.root")
    for name, truth in uproot.open(files[2]).items(filter_classname="TH*"):
        np.testing.assert_allclose(added[name].values(True), truth.values(True), atol=1e-9)
        for member in ("fEntries", "fTsumw", "fTsumwx"):
            assert added[name].member(member) == pytest.approx(truth.member(member)), name


def test_statistics_and_labels(files):
    whole, columns = uproot.open(files[2]), events(files[2].parent)
    assert whole["binned"].member("fEntries") == len(columns["entry"])
    stored = whole["mt2_221_m0_by_isr"]
    x, y = (  # moved to the bin centres, as in ROOT's ResetStats
        axis.centers()[np.digitize(columns[name], axis.edges()) - 1]
        for axis, name in zip(stored.axes, ("mt2_221_m0", "isr_pt"), strict=True)
    )
    assert stored.member("fTsumwxy") == pytest.approx(np.sum(columns["weight"] * x * y))
    assert "GeV" not in whole["sinh_eta_x1_n2"].axis().member("fTitle")
