"""Parton-level events, whose masses come from formulas alone."""

from dataclasses import replace

import numpy as np
import pytest
from fits import fitted, samples
from support import SAMPLE, assert_masses, external, simulated, top_pairs, write_tree

from mt2engine.analysis._settings import FitSettings
from mt2engine.fit._fit import second_pass
from mt2engine.fit._methods import METHODS
from mt2engine.fit.forward._fit import FitContext, hypotheses_for
from mt2engine.fit.forward._likelihood import Workers


def test_the_bundled_sample_scaled_by_ten(tmp_path):
    columns = {k: 10 * v if k.endswith(("_pt", "_mass")) else v for k, v in top_pairs(None).items()}
    fit = fitted(samples(write_tree(tmp_path / "a.root", columns), chain="lepton,bjet"))
    assert_masses(fit.masses, (0, 800, 1730), (100, 12, 17))


@pytest.mark.parametrize(
    ("name", "truth", "tolerances"),
    [
        ("pythia/lhc_heavy.parquet", (150, 330, 600), (9, 5, 6)),
        ("public/optimass_ttbar_1K_lhef.root", (0, 80.4, 173), (40, 12, 14)),
    ],
)
def test_external_samples(name, truth, tolerances):
    assert_masses(fitted(samples(external(name), chain="lepton,bjet")).masses, truth, tolerances)


def test_both_tevatron_samples_together():
    both = [
        {"files": str(external("pythia/tevatron_ww.parquet")), "chain": "lepton"},
        {"files": str(external("pythia/tevatron_ttbar.root")), "chain": "lepton,bjet"},
    ]
    fit = fitted(samples([], samples=both))
    assert_masses(fit.masses, (0, 80, 173), (10, 1.2, 1.7))
    assert "mt2perp_110" in fit.combined


@pytest.mark.parametrize(
    ("masses", "options", "tolerance"),
    [
        ((480, 500, 520), ["--isr", 100], 75),
        ((1.4, 18.7, 52.8), ["--isr", 30], 2),
        ((100, 220, 380, 600), ["--isr", 100, "--width", 0.005], 5),
    ],
)
def test_other_spectra(masses, options, tolerance, tmp_path):
    fit = fitted(samples(simulated(tmp_path / "a.parquet", masses, *options, events=200_000)))
    assert_masses(fit.masses, masses, [tolerance] * len(masses))


@pytest.mark.parametrize(("masses", "isr"), [((200, 300), 0), ((100, 300), 3)])
def test_one_step_with_no_recoil_fixes_no_scale(masses, isr, tmp_path):
    fit = fitted(samples(simulated(tmp_path / "a.parquet", masses, "--isr", isr, events=20_000)))
    assert fit.masses is None and "--fix M0=0" in fit.methods["combined"].notes[0]


def test_all_pairings_with_no_second_pass():
    histograms = samples(SAMPLE, chain="lepton,bjet", pairing="all", test_masses=[0])
    stored = histograms[0].data.histograms
    assert stored["mt2_220_m0"].sum(axis=(1, 2)).tolist() == [55_000, 27_500]
    assert np.flatnonzero(stored["minv_12"][0])[-1] > np.flatnonzero(stored["minv_12_min"][0])[-1]
    assert_masses(fitted(histograms, fix={"M0": 0}).masses, (0, 80, 173), (0, 1.2, 1.7))
    assert min(abs(wanted.test_mass - 80) for wanted in second_pass(histograms, FitSettings())) < 2


@pytest.fixture(scope="module")
def some_top_pairs(tmp_path_factory):
    path = write_tree(tmp_path_factory.mktemp("tops") / "a.root", top_pairs(6000))
    return samples(path, chain="lepton,bjet", test_masses=[0, 40, 120, 300])[0]


@pytest.mark.parametrize(
    ("name", "unused", "used"),
    [
        ("endpoints", ("minv", "mt2_220_m120", "mt2_210_m40"), "mt2_220_m0"),
        ("kink", ("minv", "mt2perp", "mt2_221"), "mt2_220_m120"),
        ("hybrid", ("mt2_220_m120", "mt2_210_m40", "mt2_221_m300"), "minv"),
    ],
)
def test_a_method_rests_on_its_own_histograms_alone(name, unused, used, some_top_pairs):
    def fit_with_shifted(names):
        data, options = some_top_pairs.data, FitSettings(fix={"M0": 0, "M1": 80})
        shifted = {
            key: np.roll(sums, 9 * key.startswith(names), -1)
            for key, sums in data.histograms.items()
        }
        sample = replace(some_top_pairs, data=replace(data, histograms=shifted))
        context = FitContext(sample, options, Workers())
        return METHODS[name](context, hypotheses_for(sample, options)[0], []).to_dict()

    nominal = fit_with_shifted(())
    assert nominal["solutions"][0]["M2"]["value"] == pytest.approx(173, rel=0.03)
    assert fit_with_shifted(unused) == nominal != fit_with_shifted(used)
