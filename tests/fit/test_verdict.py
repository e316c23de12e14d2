"""The verdict is good for true hypotheses only. benchmarks/verdicts.py has more cases."""

import re
from dataclasses import replace

import awkward as ak
import numpy as np
import pytest
from fits import fitted, samples
from support import ROOT, SAMPLE, assert_masses, cli, external, results, top_pairs, write_tree

from mt2engine import Verdict, run

CHAIN, FIXED = "lepton,bjet", {"M0": 0, "M1": 80.4}
SIMULATION = ROOT / "data" / "top_simulation.parquet"


def codes(verdict):
    return {finding.code for finding in verdict.findings}


@pytest.fixture(scope="module")
def partons():
    return samples(SAMPLE, chain=CHAIN)


@pytest.mark.parametrize(
    ("constraints", "code"),
    [
        ({"fix": {"M0": 0, "M2": 177}}, "fixed_mass_contradicted"),
        ({"fix": {"M0": 0, "M1": 80, "M2": 177}}, "fixed_mass_contradicted"),
        ({"fix": {"M0": 40}}, "fixed_mass_contradicted"),
        ({"priors": {"M1": (88, 0.5)}}, "prior_contradicted"),
        ({"fix": {"M0": 0, "M2": 173}}, None),
        ({"priors": {"M1": (80, 0.5)}}, None),
    ],
)
def test_a_known_mass_is_tested_by_releasing_it(constraints, code, partons):
    verdict = fitted(partons, **constraints).verdict
    if code is None:
        assert verdict.level == "good" and not verdict.findings and verdict.p_value > 0.05
    else:
        (finding,) = (finding for finding in verdict.findings if finding.code == code)
        assert verdict.level != "good" and finding.significance > 3


def test_a_mass_that_the_nuisances_would_hide(tmp_path):
    """The model linearised near the wrong mass shows only half of the tension."""
    ak.to_parquet(ak.from_parquet(external("jets/three_body.parquet"))[::3], tmp_path / "a.parquet")
    verdict = fitted(samples(tmp_path / "a.parquet", chain="jet+jet"), fix={"M0": 130}).verdict
    assert "fixed_mass_contradicted" in codes(verdict)


def test_two_spectra_mixed(tmp_path):
    light = top_pairs(20_000)
    factor = np.where(np.arange(20_000) % 2, 1.0, 1.6)
    columns = {k: column * factor if k.endswith("_pt") else column for k, column in light.items()}
    columns["bjet_pt"] = columns["bjet_pt"] * factor**0.5
    fit = fitted(samples(write_tree(tmp_path / "a.root", columns), chain=CHAIN), cross_checks=True)
    assert fit.verdict.level != "good" and fit.verdict.findings


def calibrated(simulation):
    simulations = [{"files": str(simulation), "masses": [0, 80.4, 172.5]}]
    return samples(ROOT / "data" / "top_detector.parquet", chain=CHAIN, simulations=simulations)


@pytest.fixture(scope="module")
def tops():
    return calibrated(SIMULATION)


def test_an_energy_scale_that_the_data_reject(tops):
    """The data are the simulation with its jets lower by 2%."""
    lower = [replace(tops[0], data=tops[0].simulations[0].scaled["bjet"])]
    (finding,) = (f for f in fitted(lower, fix=FIXED).verdict.findings if "scale" in f.code)
    assert finding.refit == "--scale-error bjet=0.02" and finding.significance > 2


def test_ten_events_fewer_move_no_mass(tops, tmp_path):
    ak.to_parquet(ak.from_parquet(SIMULATION)[10:], tmp_path / "a.parquet")
    one, two = (
        fitted(histograms, fix={"M0": 0})
        for histograms in (tops, calibrated(tmp_path / "a.parquet"))
    )
    assert one.verdict.level == two.verdict.level == "good"
    for name in ("M1", "M2"):
        assert abs(one.masses[name].value - two.masses[name].value) < 0.25 * one.masses[name].error


def test_gluinos_among_radiated_jets():
    simulation = {"files": str(external("delphes/gluino_simulation.root")), "masses": [200, 1000]}
    histograms = samples(
        external("delphes/gluino_data.root"), chain="jet+jet", simulations=[simulation]
    )
    fit = fitted(histograms)
    assert_masses(fit.masses, (150, 960), (60, 0.03 * 960))
    assert fit.verdict.level == "good"
    uncalibrated = fitted([replace(histograms[0], simulations=())])
    assert_masses(uncalibrated.masses, (150, 960), (300, 200))
    assert uncalibrated.verdict.level == "care" and "isr_jets" in codes(uncalibrated.verdict)


def test_a_rerun_does_not_reuse_a_fit_with_other_settings(tmp_path):
    path = write_tree(tmp_path / "a.root", top_pairs(8000))
    first = run(path, chain=CHAIN, out=tmp_path / "o", quiet=True)
    assert cli("fit", tmp_path / "o", "--fix", "M0=0,M2=185", "--quiet") == 0
    assert Verdict.from_dict(results(tmp_path / "o")["verdict"]).level != "good"
    again = run(path, chain=CHAIN, out=tmp_path / "o", quiet=True)
    assert (again.masses, again.verdict) == (first.masses, first.verdict)
    assert first.verdict.level == "good"


def test_the_manual_explains_every_finding():
    source = "".join(path.read_text() for path in (ROOT / "mt2engine").rglob("*.py"))
    source_codes = set(re.findall(r'(?:Finding|ask_for_simulation)\(\s*"(\w+)"', source))
    manual = (ROOT / "docs" / "masses.md").read_text()
    assert len(source_codes) > 15 and not [
        code for code in source_codes if f"`{code}`" not in manual
    ]
