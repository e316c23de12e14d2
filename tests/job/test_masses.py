"""Whole runs: do the masses come back?"""

import numpy as np
import pytest
from support import SAMPLE, cli, external, histograms, results, top_pairs, write_tree

from mt2engine import run

STATED = {"resolution": {"lepton": 0.015, "bjet": 0.1, "met": 7}}


def check(result, truth, tolerances):
    """Tolerances are relative; for a massless M0, a limit in GeV."""
    for mass, true, tolerance in zip(result.masses.values(), truth, tolerances, strict=True):
        assert abs(mass.value - true) <= 3 * max(mass.high - mass.value, mass.value - mass.low)
        assert abs(mass.value - true) <= tolerance * (true or 1)


def job(tmp_path, inputs, **settings):
    return run(inputs, out=tmp_path / "out", quiet=True, events=False, **settings)


def test_the_bundled_sample_scaled_by_ten(tmp_path):
    columns = {
        k: 10.0 * v if k.endswith(("_pt", "_mass")) else v for k, v in top_pairs(None).items()
    }
    result = job(tmp_path, write_tree(tmp_path / "a.root", columns), chain="lepton,bjet")
    check(result, (0, 800, 1730), (200, 0.03, 0.03))
    found = {edge["name"]: edge["value"] for edge in result.results["endpoints"] if edge["ok"]}
    truth = {"mt2_210_m0": 800, "mt2_221_m0": 1360, "mt2_220_m0": 1730, "minv_12": 1534}
    assert {name: found[name] for name in truth} == pytest.approx(truth, rel=0.015)
    assert result.results["methods"]["hybrid"]["ok"]


@pytest.mark.parametrize(
    ("name", "fit", "truth", "tolerances"),
    [
        ("pythia/lhc_heavy.parquet", {}, (150, 330, 600), (0.06, 0.015, 0.01)),
        ("pythia/lhc_ttbar_smeared.root", STATED, (0, 80, 173), (20, 0.05, 0.03)),
        ("public/optimass_ttbar_1K_lhef.root", {}, (0, 80.4, 173), (40, 0.15, 0.08)),
    ],
)
def test_external_samples(name, fit, truth, tolerances, tmp_path):
    check(job(tmp_path, external(name), chain="lepton,bjet", fit=fit), truth, tolerances)


def test_the_endpoints_method_on_both_tevatron_samples(tmp_path):
    samples = [
        {"files": str(external("pythia/tevatron_ww.parquet")), "chain": "lepton"},
        {"files": str(external("pythia/tevatron_ttbar.root")), "chain": "lepton,bjet"},
    ]
    result = job(tmp_path, {"samples": samples})
    check(result, (0, 80, 173), (15, 0.015, 0.01))
    method = result.results["methods"]["endpoints"]
    assert method["ok"] and "mt2_110_m0" in method["fits"][0]["pulls"]
    assert method["solutions"][0]["M2"]["value"] == pytest.approx(173, rel=0.03)


@pytest.mark.parametrize(
    ("masses", "options", "tolerance"),
    [
        ((100, 300), ["--isr", 300], 0.1),
        ((99, 525, 613), ["--isr", 100, "--chain", "jet,jet"], 0.1),
        ((480, 500, 520), ["--isr", 100], 0.15),
        ((1.4, 18.7, 52.8), ["--isr", 30], 0.2),
        ((100, 220, 380, 600), ["--isr", 100, "--width", 0.005], 0.05),
    ],
)
def test_other_chains(masses, options, tolerance, tmp_path):
    cli(
        "simulate",
        "--masses",
        ",".join(map(str, masses)),
        *options,
        "--events",
        300_000,
        "--out",
        tmp_path / "a.parquet",
    )
    lightest = 1.0 if "jet,jet" in options else tolerance  # that spectrum hardly fixes M0
    check(
        job(tmp_path, tmp_path / "a.parquet"), masses, [lightest] + [tolerance] * (len(masses) - 1)
    )


@pytest.mark.parametrize(
    "options",
    [
        ["--masses", "0,80"],
        ["--masses", "0,80,173", "--background", 1],
        ["--masses", "99,700,613", "--isr", 50],
        ["--masses", "50,450,700", "--isr", 100, "--chain", "jet,jet"],
    ],
)
def test_data_that_fix_no_spectrum_give_none(options, tmp_path):
    cli("simulate", *options, "--out", tmp_path / "a.parquet")
    result = job(tmp_path, tmp_path / "a.parquet")
    assert result.masses is None
    assert not any(
        method["ok"] or not method["notes"] for method in result.results["methods"].values()
    )


def test_fit_from_histograms_alone_and_all_pairings(tmp_path):
    assert (
        cli(
            "compute",
            SAMPLE,
            "--chain",
            "lepton,bjet",
            "--pairing",
            "all",
            "--no-events",
            "--out",
            tmp_path,
        )
        == 0
    )
    stored = histograms(tmp_path)
    assert stored["mt2_220_m0"].sum(axis=1).tolist() == [55_000, 27_500]
    assert np.flatnonzero(stored["minv_12"][0])[-1] > np.flatnonzero(stored["minv_12_min"][0])[-1]
    assert cli("fit", tmp_path, "--fix", "M0=0") == 0
    found = results(tmp_path)
    assert found["masses"]["M0"] == {"value": 0, "low": 0, "high": 0}
    assert found["masses"]["M2"]["value"] == pytest.approx(173, rel=0.01)
    assert min(abs(mass - 80) for mass in found["suggested_test_masses"]) < 2
