"""Made-up events in layouts that are easily misread, with values from the `mt2` package."""

import json

import numpy as np
import pytest
from support import DATA, cli, events

CASES = {
    " ".join([folder, *case["inputs"]]): (DATA / folder, case)
    for folder in ("mistakes", "guesses", "by_root")
    for case in json.loads((DATA / folder / "expected.json").read_text())
}
# These cases must be refused with these words. Every other case must give the right values.
REFUSALS = {
    "mistakes no_met.root": "cannot tell which columns are the MET: set met (--met)",
    "mistakes tagger_a.root tagger_b.root": "Jet_btagDeepFlavB holds only placeholders here",
    "mistakes plain.root plain.root:Events": "plain.root is given twice",
    "mistakes table.csv.gz": "such as CSV, compressed with gzip",
    "guesses list_of_variations.root": "choose one with objects.MET.member",
    "guesses list_of_terms.root": "choose one with objects.MET.member",
    "guesses third_has_less.root": "found no mass for jet3",
    "guesses two_working_points.root": "no muon for lepton, and MuonTight, MuonLoose is left",
    "guesses other_spelling.root": "no electron for lepton, and elec is left unused",
    "guesses pruned.root": "GenPart has no invisible particle in the first events",
    "guesses baby.root": "cannot tell the event's weight from evt_scale1fb: set weight",
    "guesses discriminant.root": "nor a discriminant with a known working point: set objects.bjet",
    "guesses mixed.root": "1.21e+05 for MET and 95.4 for lepton: set units",
    "guesses other_size.root": "is Jet_invMass the mass or the energy of Jet?",
    "guesses long.parquet": "column subentry, so a row seems to be one object and not one event",
    "guesses events.lhco": "the file is LHCO",
    "guesses events.hepmc": "the file is HepMC",
    "guesses table.csv": "the file is a table in text, such as CSV",
    "guesses pointer.root": "the file is a Git LFS pointer",
}


@pytest.fixture
def compute(name, tmp_path, monkeypatch):
    folder, case = CASES[name]
    monkeypatch.chdir(folder)
    options = ("--chain", case["chain"], "--test-masses", 0, "--out", tmp_path)
    return lambda: cli("compute", *case["inputs"], *options)


@pytest.mark.parametrize("name", REFUSALS)
def test_is_refused_with_its_cause(name, compute, capsys):
    assert compute() == 2
    message = capsys.readouterr().err.splitlines()[-1]
    assert REFUSALS[name] in message and CASES[name][1]["or_refusal_naming"] in message


@pytest.mark.parametrize("name", [name for name in CASES if name not in REFUSALS])
def test_gives_the_right_values(name, compute, tmp_path):
    assert compute() == 0
    computed, expected = events(tmp_path), CASES[name][1]
    assert computed["entry"].tolist() == expected["entry"] != []
    np.testing.assert_allclose(computed["mt2_110_m0"], expected["mt2_110_m0"], atol=0.02)
    np.testing.assert_allclose(computed["weight"], expected["weight"], atol=1e-5)
