"""Detector-level events, with and without a simulation. Pythia made the two-step samples."""

from dataclasses import replace

import pytest
from fits import fitted, samples
from support import ROOT, assert_masses, cli, command, external, results, simulated

from mt2engine.masses._results import Interval

TOPS = ROOT / "data" / "top_detector.parquet"
SIMULATION = {"files": str(ROOT / "data" / "top_simulation.parquet"), "masses": [0, 80.4, 172.5]}
TRUTH, FIXED, CHAIN = (0, 80.4, 169.7), {"M0": 0, "M1": 80.4}, "lepton,bjet"


@pytest.fixture(scope="module")
def tops():
    return samples(TOPS, chain=CHAIN, simulations=[SIMULATION])


def test_through_shards_merge_and_fit(tmp_path, tops, first_screen):
    job = ("compute", TOPS, "--chain", CHAIN, "--simulation", f"{SIMULATION['files']}=0,80.4,172.5")
    for k in range(2):
        assert cli(*job, "--no-events", "--shard", f"{k}/2", "--out", tmp_path / str(k)) == 0
    out = tmp_path / "out"
    assert cli("merge", tmp_path / "0", tmp_path / "1", "--out", out) == 0
    assert "fitting the masses" in command("fit", out, "--fix", "M0=0,M1=80.4", "--threads", 2)
    saved = results(out)
    masses = {name: Interval(**mass) for name, mass in saved["masses"].items()}
    assert_masses(masses, TRUTH, (0, 0, 0.6))
    assert masses == fitted(tops, fix=FIXED).masses  # on one thread, and in another process
    parts = saved["methods"]["calibrated"]["fits"][0]["error_parts"]["M2"]
    assert {"statistics", "simulation", "distance"} <= parts.keys()
    assert sum(size**2 for size in parts.values()) == pytest.approx(masses["M2"].error ** 2)
    assert all(saved["methods"][name]["ok"] for name in ("endpoints", "kink", "hybrid"))
    assert "calibrated on your simulation" in first_screen(out)


def test_jets_that_are_too_low_with_a_scale_error_and_a_prior(tops):
    """The data are the simulation with its jets lower by 2%."""
    simulation = tops[0].simulations[0]
    lower = [replace(tops[0], data=simulation.scaled["bjet"])]
    assert fitted(lower, fix=FIXED).masses["M2"].high < 172
    fit = fitted(lower, fix={"M0": 0}, priors={"M1": (80.4, 0.05)}, scale_error={"bjet": 0.02})
    assert_masses(fit.masses, SIMULATION["masses"], (0, 0.06, 1))
    best = fit.methods["calibrated"].solutions[0]
    assert best.nuisances["bjet scale shift"].value == pytest.approx(-0.02, abs=0.005)
    assert "scale" in best.error_parts["M2"]


def test_without_a_simulation_the_errors_allow_for_the_detector(tops):
    stated = {"bjet": 0.12, "lepton": 0.015, "met": 12}
    fit = fitted([replace(tops[0], simulations=())], fix=FIXED, resolution=stated)
    assert_masses(fit.masses, TRUTH, (0, 0, 10))
    assert "--simulation" in " ".join(fit.methods["combined"].notes)


@pytest.mark.parametrize("wrong", ["masses", "chain"])
def test_a_simulation_that_does_not_describe_the_data_is_refused(wrong, tops, tmp_path):
    if wrong == "masses":
        mislabelled = replace(tops[0].simulations[0], masses=(150, 330, 600))
        histograms = [replace(tops[0], simulations=[mislabelled])]
    else:
        path = simulated(tmp_path / "a.parquet", (0, 172.5, 172.5), "--isr", 70, events=9000)
        other = samples(path, test_masses=tops[0].data.test_masses((2, 2, 0)))
        histograms = [replace(tops[0], data=other[0].data)]
    fit = fitted(histograms, fix=FIXED)
    assert fit.masses is None and "does not describe" in fit.methods["calibrated"].notes[0]


def test_a_signal_over_a_background():
    mixed, scalar = (external(f"detector/scalar_{x}.parquet") for x in ("over_top", "simulation"))
    histograms = samples(
        mixed,
        chain=CHAIN,
        simulations=[{"files": str(scalar), "masses": [150, 330, 600]}],
        backgrounds=[{"files": SIMULATION["files"]}],
    )
    fit = fitted(histograms)
    assert_masses(fit.masses, (170, 345, 590), (34, 20, 17))
    assert "background" in fit.methods["calibrated"].solutions[0].error_parts["M2"]


def test_three_steps_on_two_simulations(tmp_path):
    def simulate_file(name, masses):
        options = ("--isr", 100, "--resolution", "x2=0.1,x3=0.1,met=10", "--seed", masses[1])
        return str(simulated(tmp_path / f"{name}.parquet", masses, *options, events=10_000))

    truth, others = (100, 220, 380, 600), [(100, 210, 365, 580), (100, 228, 390, 625)]
    simulations = [
        {"files": simulate_file(k, masses), "masses": masses} for k, masses in enumerate(others)
    ]
    fit = fitted(samples(simulate_file("data", truth), simulations=simulations), fix={"M0": 100})
    assert_masses(fit.masses, truth, (0, 3, 4, 6))
