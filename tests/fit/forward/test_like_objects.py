"""Four indistinguishable jets from Pythia, and chains that only the forward model can fit."""

import awkward as ak
import numpy as np
import pytest
from fits import fitted, samples
from support import assert_masses, external, simulated

from mt2engine import endpoint, solve_masses, subsystem_mt2


def first_events(name, folder):
    ak.to_parquet(ak.from_parquet(external(f"jets/{name}"))[:15_000], folder / name)
    return folder / name


def test_two_steps_are_preferred_to_one(tmp_path):
    fit = fitted(samples(first_events("two_steps.parquet", tmp_path), chain="jet,jet"))
    assert_masses(fit.masses, (100, 400, 550), (40, 32, 16.5))
    assert "prefer two-body steps" in fit.methods["combined"].notes[0]


def test_a_three_body_decay_gets_no_middle_mass(tmp_path):
    fit = fitted(samples(first_events("three_body.parquet", tmp_path), chain="jet,jet"))
    assert fit.to_dict()["masses"]["M1"] is None
    assert_masses(fit.masses, (90, 650), (30, 19.5))


def test_a_light_particle_below_a_three_body_step(tmp_path):
    """The visibles' mass ends at M1 − M0, so it shows an M0 whose square is too small to see."""
    path = simulated(tmp_path / "a.parquet", (30, 700), "--chain", "jet+jet", events=20_000)
    masses = fitted(samples(path)).masses
    assert_masses(masses, (30, 700), (12, 10))


def test_a_step_with_two_visibles_from_simulate_to_solve(tmp_path):
    """With no ISR, the two branches are those of a massless and of the heaviest pair."""
    (m0, m1), chain = (90.0, 650.0), "jet+jet"
    path = simulated(tmp_path / "a.parquet", (m0, m1), "--chain", chain, "--paired")
    stored = ak.from_parquet(path)
    jets = [{f: stored[f"jet_{f}"][:, k] for f in ("pt", "eta", "phi")} for k in range(4)]
    met, half = {"pt": stored.MET_pt, "phi": stored.MET_phi}, (m1**2 - m0**2) / (2 * m1)
    truth = {chi: half + np.hypot(half, chi) if chi < m0 else m1 - m0 + chi for chi in (0, 50, 300)}
    for chi, end in truth.items():
        assert endpoint((m0, m1), (1, 1, 0), chi, chain=chain) == pytest.approx(end)
        assert (
            0.97 < ak.max(subsystem_mt2(jets[::2], jets[1::2], met, (2, 2, 0), chi)) / end < 1.00001
        )
    measured = {f"E110_m{chi}": (end, 0.5) for chi, end in truth.items()}
    masses = solve_masses(measured, chain=chain).masses
    assert [mass.value for mass in masses.values()] == pytest.approx([m0, m1], abs=0.01)


def test_one_step_from_its_kink_with_isr(tmp_path):
    fit = fitted(samples(simulated(tmp_path / "a.parquet", (100, 300), "--isr", 300)))
    assert_masses(fit.masses, (100, 300), (25, 15))


@pytest.mark.parametrize(
    ("masses", "options", "words"),
    [((0, 80, 173), ["--background", 1], "--simulation"), ((99, 700, 613), [], "lepton+bjet")],
)
def test_data_that_are_not_the_chain_give_no_masses(masses, options, words, tmp_path):
    fit = fitted(samples(simulated(tmp_path / "a.parquet", masses, *options, events=10_000)))
    assert fit.masses is None and words in " ".join(fit.methods["combined"].notes)
