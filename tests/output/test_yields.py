"""Whole searches: from ntuples to yields, a workspace and a limit."""

import json
import subprocess
import sys
from pathlib import Path

import awkward as ak
import distributed
import numpy as np
import pyhf
import pytest
import uproot
from searches import FOLDER, NAMES, assert_yields, variant, yields
from support import DASK_OPTIONS, cli, command, events, results, wait_for, write_tree

from mt2engine import run


@pytest.fixture(scope="module")
def blinded(tmp_path_factory):
    folder = tmp_path_factory.mktemp("blinded")
    command("run", FOLDER / "two_leptons.toml", "--friend-trees", "--out", folder)
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_whole_and_in_shards(name, tmp_path):
    job = ("compute", FOLDER / f"{name}.toml", "--quiet")
    assert cli(*job, "--out", tmp_path / "whole") == 0
    shards = [tmp_path / str(k) for k in range(3)]
    for k, shard in enumerate(shards):
        assert cli(*job, "--shard", f"{k}/3", "--chunk-size", 400, "--out", shard) == 0
    assert cli("merge", *shards, "--out", tmp_path / "merged") == 0
    for folder in ("whole", "merged"):
        assert_yields(tmp_path / folder, FOLDER / f"{name}.csv")
    workspace = pyhf.Workspace(json.loads((tmp_path / "merged" / "workspace.json").read_text()))
    model = workspace.model()
    assert (
        1e-3 < pyhf.infer.hypotest(1.0, workspace.data(model), model, return_expected=True)[1] < 0.3
    )
    np.testing.assert_allclose(
        *(events(tmp_path / folder)["weight"] for folder in ("whole", "merged"))
    )


def test_on_dask(tmp_path):
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **DASK_OPTIONS) as cluster:
        address = cluster.scheduler_address
        assert (
            cli("compute", FOLDER / "hadronic.toml", "--scheduler", address, "--out", tmp_path) == 0
        )
    assert_yields(tmp_path, FOLDER / "hadronic.csv")


def test_after_a_kill(tmp_path, start):
    job = ("compute", FOLDER / "two_lepton_stop.toml", "--chunk-size", 60, "--out", tmp_path)
    running = start(sys.executable, "-m", "mt2engine", *job, stderr=subprocess.DEVNULL)
    wait_for((tmp_path / ".mt2engine" / "first.npz").exists)
    running.kill()
    running.wait()
    assert "resuming" in command(*job)
    assert_yields(tmp_path, FOLDER / "two_lepton_stop.csv")


@pytest.mark.parametrize("damage", ["cut short", "a basket"])
@pytest.mark.parametrize("stored", [True, False])
def test_a_skipped_file_does_not_count_in_the_sum_of_weights(damage, stored, tmp_path):
    content = bytearray((FOLDER / "top_b.root").read_bytes())
    place = uproot.open(FOLDER / "top_b.root")["Events"]["MET_pt"].member("fBasketSeek")[0] + 100
    content[place : place + 200] = bytes(200)
    (tmp_path / "bad.root").write_bytes(content if damage == "a basket" else content[:50_000])
    changes = [] if stored else [('sum_of_weights = "Runs.genEventSumw"', "")]
    good = variant("hadronic", tmp_path / "good", *changes)
    bad = variant("hadronic", tmp_path, ('"top_b.root"', '"bad.root", "top_b.root"'), *changes)
    assert cli("compute", good, "--out", tmp_path / "truth") == 0
    assert cli("compute", bad, "--skip-bad-files", "--out", tmp_path / "o") == 0
    assert len(results(tmp_path / "o")["skipped"]) == 1
    assert_yields(tmp_path / "o", tmp_path / "truth" / "yields.csv")


def test_sums_of_weights_of_the_events_and_in_files_with_no_events(tmp_path):
    columns = {
        "MET_pt": [50.0, 80.0, 90.0],
        "MET_phi": [0.0, 1.0, 2.0],
        "genWeight": [1.0, 2.0, 5.0],
    }
    for name, size in (("empty", 0), ("full", 3)):
        write_tree(
            tmp_path / f"{name}.root",
            {key: np.array(column)[:size] for key, column in columns.items()},
        )
        with uproot.update(tmp_path / f"{name}.root") as file:
            file.mktree("Runs", {"sumw": float}).extend({"sumw": [4.0, 6.0]})
    shared = {"files": str(tmp_path / "*.root"), "cross_section": 2.0}
    processes = [
        {"name": "a", "sum_of_weights": "events", **shared},
        {"name": "b", "sum_of_weights": "Runs.sumw", **shared},
    ]
    search = {"luminosity": 3, "weight": "2 * genWeight", "regions": {"r": {"cuts": "met > 60"}}}
    run(search | {"processes": processes}, out=tmp_path / "o", quiet=True)
    table = yields(tmp_path / "o" / "yields.csv")
    assert table["r", "0", "a", "nominal"][1] == pytest.approx(14 * 6000 / 8)
    assert table["r", "0", "b", "nominal"][1] == pytest.approx(14 * 6000 / 20)


def test_the_workspace_and_a_limit(blinded):
    workspace = pyhf.Workspace(json.loads((blinded / "workspace.json").read_text()))
    model, truth = workspace.model(), yields(FOLDER / "two_leptons.csv")
    assert workspace.channels == ["CR_WW", "CR_top", "SR_DF_0J", "SR_SF_1J"]
    assert workspace.observations["CR_top"] == [truth["CR_top", "0", "data", "nominal"][0]]
    for variation, changes in (
        ("nominal", {}),
        ("jes_up", {"jes": 1}),
        ("scale_down", {"scale": -1}),
    ):
        values = model.config.suggested_init()
        for name, value in {"mu": 2.0, **changes}.items():
            values[model.config.par_slice(name).start] = value
        top, signal = (truth["CR_top", "0", process, variation][1] for process in ("top", "signal"))
        predicted = model.expected_actualdata(values)[model.config.channel_slices["CR_top"]]
        assert predicted == pytest.approx([top + 2 * signal], rel=1e-5)
    values = [
        0.0 if name == "mu" else initial
        for name, initial in zip(model.config.par_names, model.config.suggested_init(), strict=True)
    ]
    expected = model.expected_actualdata(values)[model.config.channel_slices["SR_DF_0J"]]
    assert workspace.observations["SR_DF_0J"] == pytest.approx(expected)

    def cls(strength):
        line = [Path(sys.executable).with_name("pyhf"), "cls", blinded / "workspace.json"]
        printed = subprocess.check_output([*line, "--test-poi", str(strength)])
        return json.loads(printed)["CLs_exp"][2]

    assert cls(8) < 0.05 < cls(0.5)


def test_events_and_friend_trees_tell_the_process_and_the_regions(blinded):
    columns, truth = events(blinded), yields(FOLDER / "two_leptons.csv")
    for (region, bin_index, process, variation), (count, weight, _) in truth.items():
        selected = (columns["process"] == process) & columns[f"region_{region}"]
        if f"bin_{region}" in columns:
            selected &= columns[f"bin_{region}"] == int(bin_index)
        if variation == "nominal":
            assert (selected.sum(), columns["weight"][selected].sum()) == pytest.approx(
                (count, weight), 1e-5
            )
    friend = uproot.open(next(blinded.glob("friends/*signal*")))["mt2"].arrays()
    assert set(friend.process.tolist()) == {"signal"} and len(friend) == 3000
    assert ak.sum(friend.weight[friend.region_tight]) == pytest.approx(
        truth["tight", "0", "signal", "nominal"][1], 1e-5
    )


def test_blind_data_leave_no_trace(blinded, tmp_path):
    """Every output stays the same if the blind events are changed to fail the last cut."""
    opened = variant("two_leptons", tmp_path, ("blind = true", ""))
    assert cli("compute", opened, "--out", tmp_path / "open") == 0
    seen = events(tmp_path / "open")
    hidden = seen["entry"][(seen["process"] == "data") & seen["region_tight"]]
    assert len(hidden) > 10
    columns = uproot.open(FOLDER / "data.root")["Events"].arrays()
    factor = np.where(np.isin(np.arange(len(columns)), hidden), 0.0, 1.0)
    changed = {name: columns[name] for name in columns.fields if not name.startswith("n")}
    for name in ("Electron", "Muon"):  # the pair's mass vanishes; earlier cuts are unaffected
        changed |= {
            f"{name}_{angle}": changed[f"{name}_{angle}"] * factor for angle in ("eta", "phi")
        }
    (tmp_path / "other").mkdir()
    write_tree(tmp_path / "other" / "data.root", changed)
    assert cli("compute", variant("two_leptons", tmp_path / "other"), "--out", tmp_path / "o") == 0
    for name in ("yields.csv", "workspace.json"):
        assert (blinded / name).read_text() == (tmp_path / "o" / name).read_text()
    original, altered = results(blinded), results(tmp_path / "o")
    assert original["regions"] == altered["regions"] and original["yields"] == altered["yields"]
    assert original["events"] == altered["events"]
    assert np.array_equal(events(blinded)["entry"], events(tmp_path / "o")["entry"])
    with (
        uproot.open(blinded / "histograms.root") as original_file,
        uproot.open(tmp_path / "o" / "histograms.root") as altered_file,
    ):
        assert all(
            np.array_equal(histogram.values(), altered_file[key].values())
            for key, histogram in original_file.items(filter_classname="TH*")
        )
    friend = uproot.open(next(blinded.glob("friends/*data*")))["mt2"].arrays()
    assert not ak.any(friend.used[hidden]) and np.isnan(friend.mt2_ll[hidden].to_numpy()).all()


def test_the_page(blinded, first_screen):
    text = first_screen(blinded)
    assert "SR_DF_0J | 0.74 ± 0.74" in text and "blind" in text
    assert text.index("HLT_any") < text.index("baseline.count == 2") and "(95%)" in text


def test_names_stay_text(tmp_path, first_screen):
    name = 't$\\bar{t$ <script>, "x"'
    path = variant(
        "hadronic", tmp_path, ('"top"', json.dumps(name)), ("regions.signal", "regions.'_a/$b <i>'")
    )
    run(path, out=tmp_path / "o", quiet=True, variations={})
    assert ("_a/$b <i>", "0", name, "nominal") in yields(tmp_path / "o" / "yields.csv")
    assert "_a/$b <i>" in first_screen(tmp_path / "o")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[regions.balanced]", '[regions.balanced]\nwithin = "signal"', "lie within each other"),
        ('within = "balanced"', 'within = "balance"', "did you mean 'balanced'"),
        ('"mt(lepton[0], met)"', '"y"\ny = "mt_l"', "mt_l → y → mt_l"),
        ('collection = "Jet"', 'collection = "jet"', "made from each other"),
        ("cutBased >= 1", "all(dr(self, j) > 1 for j in jet)", "made from each other"),
        ("[0, 50, 100]", "[0, 100, 50]", "must rise"),
        ("mt(lepton[0], met)", "lepton[0].cutBased", "muon has no field 'cutBased'"),
        ("1.5e6", "0", "must be above zero"),
        ("Runs.genEventSumw", "Runs.genEventSum", "did you mean"),
        ("luminosity = 137", "", "needs the luminosity"),
        ('name = "top"', 'name = "=1+1"', "formula"),
        ("[define]", '[define]\nweight = "genWeight"', "above the first table"),
        ("{ mt_l = [0, 50, 100] }", "[0, 50, 100]", "as in bins = {"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(old, new, words, tmp_path, refused):
    path = variant("hadronic", tmp_path, (old, new))
    assert words in refused("compute", path, "--out", tmp_path / "o")
    assert not (tmp_path / "o").exists()


def test_an_open_region_around_a_blind_one_is_warned_of(tmp_path, compute):
    path = variant("hadronic", tmp_path, ("[regions.signal]", "[regions.signal]\nblind = true"))
    assert "yield in balanced counts events of a blind region" in compute(path)[1]["warnings"][0]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (
            [
                ("lepton.count == 1", "ht > 400"),
                ("mt_l = [0, 50, 100]", "met = [0, inf]"),
                ("[regions.signal]", "[regions.signal]\nblind = true"),
            ],
            "lost_lepton counts events of a blind",
        ),
        (
            [('"genWeight * ', '"sign(genWeight) * '), ("sum_of_weights = 1.5e6", "")],
            "does not include the factor genWeight",
        ),
        ([('name = "diboson"', 'name = "diboson"\nrole = "signal"')], "adds up the signals"),
        ([('reweight = "LHEScaleWeight[7]"', "scale.jet = 0.02")], "is written 1.02"),
    ],
)
def test_a_likely_mistake_gives_a_warning(changes, words, tmp_path, compute):
    assert words in str(compute(variant("hadronic", tmp_path, *changes))[1]["warnings"])
    assert words not in str(compute(FOLDER / "hadronic.toml")[1]["warnings"])


def test_a_variation_that_is_named_like_the_signal_strength(tmp_path, compute):
    compute(variant("hadronic", tmp_path, ("scale_", "mu_")))
    model = pyhf.Workspace(json.loads((tmp_path / "out" / "workspace.json").read_text())).model()
    assert {"mu", "mu_variation"} <= set(model.config.parameters)


def test_the_page_of_blind_data_alone(tmp_path):
    regions = {"low": {"cuts": "met < 100"}, "high": {"cuts": "met >= 100", "blind": True}}
    data = {"name": "data", "role": "data", "files": str(FOLDER / "data.root")}
    result = run({"regions": regions, "processes": [data], "variables": {"x": "met"}}, out=tmp_path)
    assert "blind" in repr(result) and "Region high" in (tmp_path / "report.html").read_text()
