"""Properties of the workspace, with the real pyhf and cabinetry."""

import itertools
import json
import re
import subprocess
import sys
from pathlib import Path

import cabinetry
import numpy as np
import pyhf
import pytest
from scipy.optimize import brentq
from searches import FOLDER, NAMES, variant, yields
from support import cli, results

from mt2engine.analysis._analysis import JobSettings
from mt2engine.common._counts import Yield
from mt2engine.output._workspace import Workspace
from mt2engine.output._yield_table import YieldTable

PYHF = Path(sys.executable).with_name("pyhf")


def workspace_of(analysis, folder):
    assert cli("compute", analysis, "--quiet", "--no-events", "--out", folder) == 0
    return pyhf.Workspace(json.loads((folder / "workspace.json").read_text()))


def with_signal(name, factor, folder):
    text = (FOLDER / f"{name}.toml").read_text()
    old, value = re.search(r'signal.root"\]\ncross_section = (\S+)', text).group(0, 1)
    analysis = variant(name, folder, (old, old.replace(value, str(factor * float(value)))))
    return workspace_of(analysis, folder / "out")


def lowest_rate(model, pulls):
    values = np.array(model.config.suggested_init())
    for name, pull in pulls.items():
        values[model.config.par_slice(name)] = pull
    return model.main_model.expected_data(values, return_by_sample=True).min()


def test_the_limit_in_fb_does_not_depend_on_the_cross_section_typed_in(tmp_path):
    limits = []
    for factor in (0.05, 1, 30):
        workspace = with_signal("two_leptons", factor, tmp_path / str(factor))
        model = workspace.model()

        def excess(strength, workspace=workspace, model=model):
            return pyhf.infer.hypotest(strength, workspace.data(model), model) - 0.05

        # pyhf's own scan starts at the bounds too, and takes ten times as long.
        low, high = model.config.suggested_bounds()[model.config.poi_index]
        assert excess(low) > 0 > excess(high) and high > 10 / factor
        limits.append(factor * brentq(excess, 1 / factor, 10 / factor, rtol=1e-3))
    np.testing.assert_allclose(limits, limits[1], rtol=0.01)


@pytest.mark.parametrize("name", NAMES)
def test_a_shipped_search_has_a_sound_workspace(name, tmp_path):
    expected = []
    for factor in (0.2, 1, 5, 30):
        workspace = with_signal(name, factor, tmp_path / str(factor))
        model = workspace.model()
        expected.append(
            pyhf.infer.hypotest(1.0, workspace.data(model), model, return_expected=True)[1]
        )
        if factor == 1:
            cabinetry.fit.fit(model, workspace.data(model))  # it raises unless it converges
            for pulls in itertools.product(np.linspace(-3, 3, 25), repeat=2):
                assert lowest_rate(model, dict(zip(("jes", "scale"), pulls, strict=True))) >= 0
    assert np.all(np.diff(expected) < 0) and expected[-1] < 1e-4
    assert "reduces the shifts of jes" in str(results(tmp_path / "1" / "out")["warnings"])


@pytest.mark.parametrize("seed", range(25))
def test_random_yields_give_no_negative_rate_and_are_altered_only_with_a_warning(seed, tmp_path):
    rng, stems = np.random.default_rng(seed), ["a", "b", "c"]
    names = [f"{stem}_{side}" for stem in stems for side in ("up", "down")]
    spread = rng.choice([0.02, 0.1, 0.5, 3])
    nominal = rng.exponential(5, (2, 3)) * rng.choice([1, 1, 1, 0 if seed % 2 else 1], (2, 3))
    table = {"nominal": nominal}
    for name in names:
        table[name] = nominal * rng.lognormal(0, spread, (2, 3)) + (seed % 5 == 0) * rng.normal(
            0, 2, (2, 3)
        )
    entries = [
        Yield(
            region="r",
            bin=bin_index,
            sample=sample,
            variation=name,
            events=5,
            weight=weight,
            weight2=1,
        )
        for name, weights in table.items()
        for (sample, bin_index), weight in np.ndenumerate(weights)
    ]
    settings = JobSettings(
        regions={"r": {"bins": {"met": [0, 1, 2, 3]}}},
        processes=[{"name": "b"}, {"name": "s", "role": "signal"}],
        variations={name: {} for name in names},
    )
    workspace = Workspace(YieldTable(settings, entries))
    workspace.write(tmp_path / "w.json")
    model = pyhf.Workspace(json.loads((tmp_path / "w.json").read_text())).model()
    for pulls in itertools.product((-3, -1, -0.3, 0, 0.3, 1, 3), repeat=3):
        assert lowest_rate(model, dict(zip(stems, pulls, strict=True))) >= 0

    def is_as_given(name):
        values = np.array(model.config.suggested_init())
        values[model.config.par_slice(name[0])] = 1 if name.endswith("up") else -1
        rates = model.main_model.expected_data(values, return_by_sample=True)
        return np.allclose(rates, table[name], rtol=1e-6, atol=1e-4)

    warned = any(re.search("reduces|negative yield", text) for text in workspace.warnings(set()))
    assert all(map(is_as_given, names)) != warned


def test_any_names_survive_pyhfs_commands(tmp_path):
    changes = [
        ("regions.CR_top", 'regions."CR e/mu; 1:2"'),
        ("scale_", "lumi_"),
        ('"top"', '"Z/γ; t"'),
    ]
    model = workspace_of(variant("two_leptons", tmp_path, *changes), tmp_path / "o").model()
    (tmp_path / "xml").mkdir()

    def run(*arguments):
        return subprocess.run(
            [PYHF, *arguments], cwd=tmp_path, check=True, capture_output=True
        ).stdout

    assert 0 < json.loads(run("cls", "o/workspace.json"))["CLs_obs"] < 1
    run("json2xml", "o/workspace.json", "--output-dir", "xml")
    round_tripped = pyhf.Workspace(json.loads(run("xml2json", "xml/FitConfig.xml"))).model()
    for candidate in (model, round_tripped):
        values = np.array(candidate.config.suggested_init())
        values[candidate.config.par_slice("lumi_variation")] = 1
        truth = yields(tmp_path / "o" / "yields.csv")
        varied = sum(
            sums[1]
            for key, sums in truth.items()
            if key[0].startswith("CR e") and key[3] == "lumi_up"
        )
        assert candidate.expected_actualdata(values)[
            candidate.config.channel_slices["CR e_mu_ 1_2"]
        ] == pytest.approx([varied])


def test_the_advice_on_two_signals_leaves_one(tmp_path):
    analysis = variant(
        "hadronic", tmp_path, ('name = "diboson"', 'name = "diboson"\nrole = "signal"')
    )
    workspace_of(analysis, tmp_path / "o")
    assert "remove each of the others with pyhf prune --sample" in str(results(tmp_path / "o"))
    line = [PYHF, "prune", "--sample", "diboson", tmp_path / "o" / "workspace.json"]
    assert pyhf.Workspace(json.loads(subprocess.check_output(line))).model().config.samples == [
        "signal",
        "top",
    ]
