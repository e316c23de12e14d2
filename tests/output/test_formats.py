"""Output folders and analysis files of every format still open. Never regenerate the fixtures."""

import shutil

import numpy as np
import pytest
import uproot
from support import DATA, cli, events, results


def filled_bins(folder):
    """Return only the filled bins, as formats 1 and 2 omitted empty bins at the ends of an axis."""
    bins = {}
    with uproot.open(folder / "histograms.root") as file:
        for name, stored in file.items(cycle=False, filter_classname="TH*"):
            filled = np.nonzero(stored.variances())
            edges = [stored.axis(k).edges()[indices] for k, indices in enumerate(filled)]
            bins[name] = np.array([*edges, stored.values()[filled], stored.variances()[filled]])
    return bins


@pytest.fixture
def stored(tmp_path):
    for name in ("format1", "format1_shards", "format2", "format3", "format4", "campaign"):
        shutil.copytree(DATA / name, tmp_path / name)
    return tmp_path


@pytest.mark.parametrize("name", ["format1", "format2", "format3", "format4"])
def test_an_analysis_file_gives_the_same_values_and_bins(name, stored):
    assert cli("compute", stored / name / "analysis.toml", "--out", stored / "new", "--quiet") == 0
    for read in (events, filled_bins):
        old, new = read(stored / name / "output"), read(stored / "new")
        for key in old.keys() - {"file", "process"}:
            np.testing.assert_allclose(
                new[key].astype(float), old[key].astype(float), rtol=1e-9, atol=1e-9, err_msg=key
            )


def test_shards_of_format_1_merge(stored):
    shards, merged = sorted((stored / "format1_shards").iterdir()), stored / "merged"
    assert cli("merge", *shards, "--out", merged) == 0
    whole = filled_bins(stored / "format1" / "output")
    merged_bins = filled_bins(merged)
    assert all(np.array_equal(merged_bins[key], expected) for key, expected in whole.items())
    assert (
        results(merged)["events"]["used"] == results(DATA / "format1" / "output")["events"]["used"]
    )


def test_a_folder_of_format_1_fits_and_keeps_its_keys(stored):
    before = results(folder := stored / "format1" / "output")
    assert cli("fit", folder, "--quiet") == 0
    mass = results(folder)["masses"]["M2"]
    assert abs(mass["value"] - 173) < 1.5 * (mass["high"] - mass["low"]) < 10
    assert before.keys() <= results(folder).keys()


def test_a_folder_of_format_2_merges_and_fits(stored):
    shard, merged = stored / "format2" / "output", stored / "merged"
    assert cli("merge", shard, "--out", merged) == 0
    for key in ("events", "variations", "simulated", "settings"):
        assert results(merged)[key] == results(shard)[key]
    merged_bins = filled_bins(merged)
    assert all(
        np.array_equal(merged_bins[key], expected) for key, expected in filled_bins(shard).items()
    )
    assert cli("fit", merged, "--quiet") == 0
    assert results(merged)["masses"]["M1"]["value"] == pytest.approx(80, abs=0.1)


def test_a_search_of_format_3_merges_and_gets_its_page(stored):
    folder, merged = stored / "format3", stored / "merged"
    assert cli("merge", folder / "shard", "--out", merged) == 0
    for name in ("yields.csv", "workspace.json"):
        assert (merged / name).read_bytes() == (folder / "output" / name).read_bytes()
    before = results(folder / "output")
    assert cli("fit", folder / "output") == 0
    after = results(folder / "output")
    for old, new in zip(before.pop("inputs"), after["inputs"], strict=True):
        assert old.items() <= new.items()
    assert before | {"format": 4} == {key: after[key] for key in before}
    assert "inside its bins" in (folder / "output" / "report.html").read_text()
    assert "Region boosted" in (folder / "output" / "report.html").read_text()


def test_a_grid_of_format_4_merges_and_gets_its_page(stored):
    folder, merged = stored / "format4", stored / "merged"
    assert cli("merge", folder / "shard", "--out", merged) == 0
    for name in ("yields.csv", "workspace.json", "patchset.json", "efficiencies.csv"):
        assert (merged / name).read_bytes() == (folder / "output" / name).read_bytes()
    before = results(folder / "output")
    assert cli("fit", folder / "output") == 0
    assert results(folder / "output") == before | {"differences": None}  # a search has no masses
    assert "efficiency high" in (folder / "output" / "report.html").read_text()


def test_fitting_one_shard_says_so(stored):
    job = ("compute", stored / "format1" / "toy.parquet", "--chain", "lepton", "--shard", "1/30")
    assert cli(*job, "--out", stored / "one") == 0
    assert cli("fit", stored / "one") == 0
    assert "only shard 1 of 30" in results(stored / "one")["warnings"][0]
