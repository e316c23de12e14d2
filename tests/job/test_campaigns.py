"""Several years, overlapping streams and grids, checked against yields from a plain event loop."""

import csv
import json
import subprocess
import sys
from pathlib import Path

import distributed
import numpy as np
import pyhf
import pytest
import uproot
from searches import assert_yields, yields
from support import DASK_OPTIONS, DATA, cli, command, events, results, wait_for, write_tree

from mt2engine import run

FOLDER, NAMES = DATA / "campaign", ["two_years", "grid"]


def changed(name, folder, *changes):
    text = (FOLDER / f"{name}.toml").read_text()
    for old, new in changes:
        assert old in text
        text = text.replace(old, new)
    for path in (*FOLDER.glob("*.root"), FOLDER / "certified.json"):
        if not (folder / path.name).exists():
            (folder / path.name).symlink_to(path)
    (folder / "a.toml").write_text(text)
    return folder / "a.toml"


@pytest.fixture(scope="module")
def two_years(tmp_path_factory):
    folder = tmp_path_factory.mktemp("two_years")
    printed = command("run", FOLDER / "two_years.toml", "--friend-trees", "--out", folder)
    assert "HLT_Late is taken in top_2017.root, dilepton_2017.root, single_2017.root" in printed
    assert printed.count("met: MET") == 1 and printed.count("\n") < 30
    return folder


@pytest.mark.parametrize("name", NAMES)
def test_whole_in_shards_and_after_a_kill(name, tmp_path, start):
    job = ("compute", FOLDER / f"{name}.toml", "--quiet")
    assert cli(*job, "--out", tmp_path / "whole") == 0
    shards = [tmp_path / str(k) for k in range(3)]
    for k, shard in enumerate(shards):
        assert cli(*job, "--shard", f"{k}/3", "--out", shard) == 0
    assert cli("merge", *shards, "--out", tmp_path / "merged") == 0
    slowly = (*job[:2], "--chunk-size", 10 if name == "grid" else 40, "--out", tmp_path / "killed")
    running = start(sys.executable, "-m", "mt2engine", *slowly, stderr=subprocess.DEVNULL)
    wait_for((tmp_path / "killed" / ".mt2engine" / "first.npz").exists)
    running.kill()
    running.wait()
    assert "resuming" in command(*slowly)
    for folder in ("whole", "merged", "killed"):
        assert_yields(tmp_path / folder, FOLDER / f"{name}.csv")
        np.testing.assert_allclose(*(events(tmp_path / x)["weight"] for x in ("whole", folder)))


def test_on_dask(tmp_path):
    with distributed.LocalCluster(n_workers=2, threads_per_worker=1, **DASK_OPTIONS) as cluster:
        for name in NAMES:
            job = ("compute", FOLDER / f"{name}.toml", "--out", tmp_path / name)
            assert cli(*job, "--scheduler", cluster.scheduler_address) == 0
            assert_yields(tmp_path / name, FOLDER / f"{name}.csv")


def test_each_patch_gives_the_model_of_its_point(two_years):
    truth = yields(FOLDER / "two_years.csv")
    background = json.loads((two_years / "workspace.json").read_text())
    patches = pyhf.PatchSet(json.loads((two_years / "patchset.json").read_text()))
    assert pyhf.Workspace(background).samples == ["diboson", "fakes", "top"]
    assert patches.labels == ["stop", "neutralino"] and patches[700, 12.5].name == "T2tt_700_12p5"
    for patch in patches:
        model = patches.apply(background, patch.name).model()

        def rate(model=model, **pulls):
            values = np.array(model.config.suggested_init())
            for name, value in pulls.items():
                values[model.config.par_slice(name)] = value
            return model.expected_actualdata(values)[model.config.channel_slices["top_control"]][0]

        top, diboson, fakes, signal = (
            truth.get(("top_control", "0", name, "nominal"), [0, 0])[1]
            for name in ("top", "diboson", "fakes", patch.name)
        )
        assert rate(mu=3, mu_top=2) == pytest.approx(2 * top + diboson + fakes + 3 * signal, 1e-5)
        assert rate(luminosity=1) - rate() == pytest.approx(0.017 * (diboson + signal), 1e-4)
        assert rate(norm_diboson=-1) - rate() == pytest.approx(-0.15 * diboson, abs=1e-5)
        assert [rate(fake_rate=x) - rate() for x in (1, -1)] == pytest.approx(
            [0.3 * fakes, -0.3 * fakes], 1e-4
        )


def test_a_limit_with_pyhfs_commands(two_years, tmp_path):
    def pyhf_prints(*line):
        return subprocess.check_output(
            [Path(sys.executable).with_name("pyhf"), *line], cwd=two_years
        )

    def expected_cls(*line):
        return json.loads(pyhf_prints("cls", *line))["CLs_exp"][2]

    name = ("--name", "T2tt_500_1")
    (tmp_path / "w.json").write_bytes(
        pyhf_prints("patchset", "apply", "workspace.json", "patchset.json", *name)
    )
    (tmp_path / "p.json").write_bytes(
        pyhf_prints("patchset", "extract", "patchset.json", "--name", "T2tt_700_12p5")
    )
    assert (
        expected_cls(tmp_path / "w.json")
        < 0.05
        < expected_cls("workspace.json", "-p", tmp_path / "p.json")
    )


def test_efficiencies_events_and_friend_trees_identify_the_points(two_years):
    truth, columns = yields(FOLDER / "two_years.csv"), events(two_years)
    with open(two_years / "efficiencies.csv") as file:
        rows = list(csv.DictReader(file))
    assert list(rows[0]) == [
        "region",
        "bin",
        "process",
        "stop",
        "neutralino",
        "efficiency",
        "error",
    ]
    assert len(rows) == 5 * 4
    for row in rows:
        produced = 1000 * 101.3 * {"500": 0.003, "600": 0.001, "700": 0.0004}[row["stop"]]
        _, weight, square = truth.get(
            (row["region"], row["bin"], row["process"], "nominal"), [0] * 3
        )
        assert [float(row[x]) * produced for x in ("efficiency", "error")] == pytest.approx(
            [weight, square**0.5], 1e-5
        )
        if row["region"] == "top_control":
            chosen = (columns["process"] == row["process"]) & columns["region_top_control"]
            assert columns["weight"][chosen].sum() == pytest.approx(weight, 1e-5)
    friend = uproot.open(next(two_years.glob("friends/*scan_0*")))["mt2"].arrays()
    flags = uproot.open(FOLDER / "scan_0.root")["Events/GenModel_T2tt_500_1"].array()
    assert ((friend.process == "T2tt_500_1") == (flags & friend.used)).to_numpy().all()


def test_the_report_of_a_grid(two_years, first_screen):
    assert "all 5 points" in first_screen(two_years)
    page = (two_years / "report.html").read_text()
    assert page.count('alt="efficiency ') == 3 and "{stop}" not in page.partition("<h2>Details")[0]


@pytest.mark.parametrize("total", ["Runs.genEventSumw_M_{m}", None, "events"])
def test_a_scan_with_many_flags_that_are_never_true(total, tmp_path):
    """The second file lacks some flags, and the last point has events but no sum."""
    rng = np.random.default_rng(2)
    masses = rng.choice([3, 50, 199], 600)
    met = rng.exponential(80, 600)
    weights = rng.uniform(1, 3, 600)
    for name, part, flags in (
        ("a", np.arange(600) < 300, range(200)),
        ("b", (np.arange(600) >= 300) & (masses > 3), range(4, 200)),
    ):
        columns = {"MET_pt": met, "MET_phi": np.linspace(-3, 3, 600), "genWeight": weights}
        columns |= {f"GenModel_M_{m}": masses == m for m in flags}
        write_tree(tmp_path / f"{name}.root", {key: x[part] for key, x in columns.items()})
        with uproot.update(tmp_path / f"{name}.root") as file:
            sums = {f"genEventSumw_M_{m}": [1000.0 * (m in (3, 50))] for m in flags}
            sums = {key: [x[0] * (1.0 if name == "a" else 1.5)] for key, x in sums.items()}
            file.mktree("Runs", dict.fromkeys(sums, float)).extend(sums)
    grid = {
        "name": "M{m}",
        "role": "signal",
        "flag": "GenModel_M_{m}",
        "files": str(tmp_path / "*.root"),
    }
    grid |= {"cross_section": {"3": 2, "50": 1, "199": 4}, "sum_of_weights": total}
    search = {"luminosity": 1, "regions": {"r": {"cuts": "met > 60"}}, "processes": [grid]}
    warnings = str(run(search, out=tmp_path / "o", quiet=True).results["warnings"])
    computed, is_read = yields(tmp_path / "o" / "yields.csv"), (np.arange(600) < 300) | (masses > 3)
    truth = {}
    for m, cross_section, recorded in ((3, 2, 1000), (50, 1, 2500), (199, 4, None)):
        sum_of_events = weights[is_read & (masses == m)].sum()
        if sum_of_weights := {"events": sum_of_events, None: recorded or sum_of_events}.get(
            total, recorded
        ):
            truth[f"M{m}"] = (
                1000
                * cross_section
                * weights[is_read & (masses == m) & (met > 60)].sum()
                / sum_of_weights
            )
    assert {key[2]: x[1] for key, x in computed.items()} == pytest.approx(truth)
    assert ("M199: some events are in files that record no" in warnings) == (total is None)
    assert ("events of M199 are left out" in warnings) == ("M199" not in truth)


def test_a_point_that_one_year_lacks_is_warned_of(tmp_path, compute):
    entry = (FOLDER / "grid.toml").read_text().rpartition("[[processes]]")[2]
    other = entry.replace('["slepton_{slepton}_{neutralino}', '["other_{slepton}_{neutralino}')
    (tmp_path / "other_200_50.root").symlink_to(FOLDER / "top_2018.root")
    path = changed("grid", tmp_path, (entry, f"{entry}[[processes]]{other}luminosity = 61"))
    assert "lack slepton_200_100, slepton_300_50, slepton_300_150, so their" in str(
        compute(path)[1]["warnings"]
    )


def test_a_free_background_that_is_far_too_low_fakes_no_signal(two_years, tmp_path, compute):
    path = changed("two_years", tmp_path, ("cross_section = 0.02", "cross_section = 0.001"))
    assert "the free background top must be scaled by" in str(compute(path)[1]["warnings"])
    blind, fitted = [], []
    for folder in (two_years, tmp_path / "out"):
        background, patches = (
            json.loads((folder / f"{x}.json").read_text()) for x in ("workspace", "patchset")
        )
        workspace = pyhf.PatchSet(patches).apply(background, "T2tt_500_1")
        model = workspace.model()
        values = pyhf.infer.mle.fit(workspace.data(model), model)
        blind.append(workspace.observations["tail"])
        fitted.append(values[model.config.par_slice("mu_top")][0])
        assert values[model.config.poi_index] < 0.5
    assert blind[1] == pytest.approx(blind[0], 1e-3) and fitted[1] == pytest.approx(
        20 * fitted[0], 0.1
    )


def test_a_grid_in_folders_keeps_its_names_as_text(tmp_path):
    for mass, name in (("200", "slepton_200_50"), ("12p5", "slepton_300_50"), ("12p5x", "diboson")):
        (tmp_path / f"m{mass}").mkdir()
        (tmp_path / f"m{mass}" / "part1.root").symlink_to(FOLDER / f"{name}.root")
    changes = [
        ('"slepton_{slepton}_{neutralino}"', '"<b>ℓ/{m}"'),
        ("slepton_{slepton}_{neutralino}.root", "m{m}/*.root:Events"),
        ("300 =", "12p5 ="),
    ]
    run(changed("grid", tmp_path, *changes), out=tmp_path / "o", quiet=True)
    computed, truth = yields(tmp_path / "o" / "yields.csv"), yields(FOLDER / "grid.csv")
    assert computed["search", "1", "<b>ℓ/12p5", "nominal"] == pytest.approx(
        truth["search", "1", "slepton_300_50", "nominal"], 1e-5
    )
    assert len(pyhf.PatchSet(json.loads((tmp_path / "o" / "patchset.json").read_text()))) == 2
    assert "<b>ℓ" not in (tmp_path / "o" / "report.html").read_text()


def test_a_constant_expression_scales_like_the_same_number(tmp_path, compute):
    variations = """[variations]
    a = { scale = { lepton = 1.1, met = 0.9 } }
    b = { scale = { lepton = "1.1 + 0 * pt", met = "0.9 + 0 * met" } }
    """
    compute(changed("grid", tmp_path, ("[regions]", f"{variations}\n[regions]")))
    computed = yields(tmp_path / "out" / "yields.csv")
    by_variation = [
        [sums for key, sums in computed.items() if key[3] == name] for name in ("a", "b", "nominal")
    ]
    assert by_variation[0] == by_variation[1] != by_variation[2]


def test_a_default_that_no_file_has_is_warned_of(tmp_path, compute):
    path = changed("two_years", tmp_path, ("or HLT_Late", "or HLT_Lete"))
    assert "no file has HLT_Lete" in str(compute(path)[1]["warnings"])


def test_a_variable_that_empties_a_region_is_warned_of(two_years, tmp_path, compute):
    path = changed(
        "two_years", tmp_path, (", required = false", ""), ("mt2_ll < 80", "jet.count == 0")
    )
    assert "100% of diboson_control. To keep them, set variables.jet_pt.required" in str(
        compute(path)[1]["warnings"]
    )
    assert "required =" not in str(results(two_years)["warnings"])


@pytest.mark.parametrize(
    "setting", ["", 'define = { working_point = "0.3" }', 'cuts = ["met > 9"]']
)
def test_an_estimate_that_is_not_set_apart_from_the_data_is_blind(setting, tmp_path, compute):
    definition = 'define = { isolated = "any(l.iso >= 0.15 for l in lepton)" }'
    warnings = compute(changed("two_years", tmp_path, (definition, setting)))[1]["warnings"]
    assert "fakes may select the same events as the data" in " ".join(warnings)
    assert not any(
        key[0] == "tail" and key[2] == "fakes" for key in yields(tmp_path / "out" / "yields.csv")
    )


@pytest.mark.parametrize(
    ("name", "old", "new", "words"),
    [
        ("grid", ", 300 = 0.0004", "", "slepton_300_150 has no cross section"),
        ("two_years", ", 700 = 0.0004", "", "T2tt_700_12p5 has no cross section"),
        ("grid", '["slepton_', '["smuon_', "no file matches"),
        ("two_years", 'flag = "GenModel_', 'flag = "Model_', "matches the flag"),
        ("two_years", "Sumw_T2tt", "Sumw_T1tttt", "sum of weights that matches"),
        ("grid", "{neutralino}.root", "{lsp}.root", "differ between its name"),
        ("two_years", "Sumw_T2tt_{stop}_{neutralino}", "Sumw", "differ between its name"),
        ("grid", 'role = "signal"', "", 'needs role = "signal"'),
        ("grid", "200 =", "light =", "has the key 'light'"),
        ("two_years", '["fakes"]', '["fake"]', "did you mean 'fakes'"),
        ("two_years", '"0.5" }\nfree = true', '"0.5" }', "disagree on free"),
        ("two_years", "uncertainty = 0.15", "uncertainty = 15", "uncertainty"),
        ("two_years", '{ triggered = "1" }', '{ trigered = "1" }', "did you mean 'triggered'"),
        ("two_years", '{ triggered = "1" }', '{ triggered = "triggered" }', "circular"),
        ("two_years", '"HLT_*" = false', "", "HLT_Late"),
        ("two_years", ', processes = ["top"]', "", "a variation's processes"),
        ("two_years", "1 + abs(eta)", "1 + abs(etta)", "did you mean 'eta'"),
        ("two_years", '"certified.json"', '"grid.csv"', "No such file"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(name, old, new, words, tmp_path, refused):
    assert words in refused("compute", changed(name, tmp_path, (old, new)), "--out", tmp_path / "o")
    assert not (tmp_path / "o").exists()


@pytest.mark.parametrize(
    "text",
    [
        "",
        "[1]",
        "{}",
        '{"a": [[1, 2]]}',
        '{"1": [1, 2]}',
        '{"1": [[3, 2]]}',
        '{"1": [[1, 2.5]]}',
        '{"1": {}}',
    ],
)
def test_a_malformed_certified_list(text, tmp_path, refused):
    (tmp_path / "certified.json").write_text(text)
    assert "the certified list" in refused(
        "compute", changed("two_years", tmp_path), "--out", tmp_path / "o"
    )


def test_the_advice_for_a_column_that_a_later_file_lacks_works(tmp_path, refused, compute):
    files = json.dumps([str(FOLDER / f"top_{year}.root") for year in (2018, 2017)])
    (path := tmp_path / "a.toml").write_text(
        f'files = {files}\ncuts = "HLT_Late"\nvariables.x = "met"\n'
    )
    assert "give it a value in [defaults]" in refused("compute", path, "--out", tmp_path / "o")
    path.write_text(path.read_text() + "defaults.HLT_Late = false")
    assert (
        compute(path)[1]["events"]["used"]
        == uproot.open(FOLDER / "top_2018.root")["Events/HLT_Late"].array(library="np").sum()
    )
