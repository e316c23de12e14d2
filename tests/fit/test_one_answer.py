"""Edges, shapes and every sample contribute to one combined result."""

import awkward as ak
import numpy as np
import pytest
import uproot
from fits import fitted, samples
from support import assert_masses, external, simulated, top_pairs, write_tree

from mt2engine import solve_masses
from mt2engine.fit._verdict import untested, verdict_of


def test_shapes_tighten_what_three_edges_leave_loose():
    fit = fitted(samples(external("toys/compressed.parquet"), chain="lepton,bjet"))
    assert_masses(fit.masses, (480, 500, 530), (40, 40, 40))
    assert fit.masses["M0"].error < 30 and len(fit.combined) == 3
    assert fit.verdict.level == "good" and fit.methods["combined"].solutions[0].ndof > 5
    for difference, truth in zip(fit.differences.values(), (20, 30), strict=True):
        assert abs(difference.value - truth) < 2.5 * difference.error < 0.7
    assert fit.profiles[0].contour(0, 5.99)[0].min() > 400


def test_noise_in_an_edges_slope_does_not_fix_a_compressed_scale(tmp_path):
    """With this seed, trusting the measured slope would put M1 ten standard deviations low."""
    options = ("--width", 0.001, "--isr", 150, "--seed", 1015)
    events = simulated(tmp_path / "a.parquet", (300, 340, 390), *options, events=10_000)
    mass = fitted(samples(events)).masses["M1"]
    assert abs(mass.value - 340) < 2.5 * mass.error < 60


def test_a_smeared_step_is_not_taken_for_a_sharp_linear_edge(tmp_path):
    """Read as sharp, the invariant mass ends 5% high, and M2 − M1 five standard deviations."""
    options = ("--isr", 80, "--seed", 45, "--resolution", "bjet=0.1,met=10")
    result = fitted(
        samples(
            simulated(tmp_path / "a.parquet", (100, 200, 350), *options, events=3000),
            chain="lepton,bjet",
        )
    )
    difference = result.differences["M2-M1"]
    assert not result.combined and abs(difference.value - 150) < 2 * difference.error < 20


@pytest.mark.parametrize(
    ("resolution", "nuisance", "variance"),
    [("bjet=0.1", "bjet variance", 0.01), ("met=10", "met variance", 100)],
)
def test_an_unstated_resolution_is_recovered(tmp_path, resolution, nuisance, variance):
    """A fit that stalls at too small a resolution makes up for it with larger masses."""
    options = ("--isr", 20, "--seed", 2, "--resolution", resolution)
    events = simulated(tmp_path / "a.parquet", (0, 80, 173), *options, events=10_000)
    result = fitted(samples(events, chain="lepton,bjet"))
    assert_masses(result.masses, (0, 80, 173), (30, 8, 10))
    estimate = result.methods["combined"].solutions[0].nuisances[nuisance]
    assert abs(estimate.value - variance) < 2 * estimate.error < variance


def test_nearly_unsmeared_data_give_steady_masses(tmp_path):
    """Slopes that are taken above the true resolution make the fit oscillate."""
    with uproot.open(external("delphes/slepton_data.root")) as file:
        stored = file["Delphes"].arrays(filter_name="/.*[.](PT|Eta|Phi|MET|Charge)$/", how=dict)
    events = ak.Array({name.split("/")[-1].replace(".", "_"): x for name, x in stored.items()})
    fewer = events[np.sort(np.random.default_rng(4).permutation(len(events))[10:])]
    masses = []
    for subset in (events, fewer):
        ak.to_parquet(subset, tmp_path / "events.parquet")
        masses.append(fitted(samples(tmp_path / "events.parquet", chain="lepton")).masses)
        assert_masses(masses[-1], (90, 320), (30, 15))
    for name, mass in masses[0].items():
        assert abs(masses[1][name].value - mass.value) < 0.25 * mass.error


def test_an_extra_sample_is_used_and_increases_no_uncertainty(tmp_path):
    """With so few events, the edges of WW are too thin to be read directly."""
    ww = ak.from_parquet(external("pythia/tevatron_ww.parquet"))[:25_000]
    ak.to_parquet(ww, tmp_path / "ww.parquet")
    tops = {"files": str(write_tree(tmp_path / "t.root", top_pairs(None))), "chain": "lepton,bjet"}
    others = [{"files": str(tmp_path / "ww.parquet"), "chain": "lepton"}]
    alone, both = (fitted(samples([], samples=[*more, tops])) for more in ([], others))
    assert "mt2perp_110" in both.methods["combined"].solutions[0].pulls
    assert set(alone.combined) <= set(both.combined) and both.verdict.level == "good"
    assert all(both.masses[name].error <= 1.01 * alone.masses[name].error for name in ("M1", "M2"))


def test_a_fit_with_no_degrees_of_freedom_is_not_good():
    edges = {"E221": (418.5, 1), "E110": (261.82, 1), "Eim": (446.34, 1)}
    for more, level in (({}, "care"), ({"E220": (562.5, 1)}, "good")):
        answer = solve_masses(edges | more).methods["combined"]
        assert verdict_of(answer, list(untested(answer))).level == level


def test_two_decays_taken_for_one_three_body_decay_are_not_good(tmp_path):
    events = ak.from_parquet(external("pythia/lhc_heavy.parquet"))[1::2]
    ak.to_parquet(events, tmp_path / "events.parquet")
    assert fitted(samples(tmp_path / "events.parquet", chain="lepton+bjet")).verdict.level != "good"
