"""Input that would give a wrong result if the job accepted it."""

import awkward as ak
import numpy as np
import pytest
from support import top_pairs

COLUMNS = top_pairs(6000)
CHAIN = ("--chain", "lepton,bjet")
HALVES = np.full(6000, 0.5)


@pytest.fixture
def write(tmp_path):
    def file(name="a", **changes):
        columns = {key: value for key, value in (COLUMNS | changes).items() if value is not None}
        ak.to_parquet(ak.Array(columns), tmp_path / f"{name}.parquet")
        return tmp_path / f"{name}.parquet"

    return file


@pytest.fixture
def analysis(tmp_path, write):
    def file(text, **changes):
        write(**changes)
        (tmp_path / "a.toml").write_text(f'files = "a.parquet"\nchain = "lepton,bjet"\n{text}')
        return tmp_path / "a.toml"

    return file


@pytest.fixture
def stops(refused, tmp_path):
    return lambda *inputs: refused(
        "compute", *inputs, *CHAIN, "--out", tmp_path / "o", "--overwrite"
    )


def test_weights_are_never_dropped_silently(write, stops):
    late, halves = np.where(np.arange(6000) < 5500, 0.0, 0.5), write("b", weight=HALVES)
    assert "not in all" in stops(write(weight=late))
    assert "not in all" in stops(write(weight=0 * HALVES), halves)
    assert "unlike the sample's first file" in stops(write(weight=None), halves)


@pytest.mark.parametrize("factor", [1000, 0.001])
@pytest.mark.parametrize("column", ["MET_pt", "bjet_pt"])
def test_other_units_in_any_file_or_object(column, factor, write, stops):
    odd = write("b", **{column: factor * COLUMNS[column]})
    assert "set units" in stops(odd)
    assert "set units" in stops(write(), odd)


def test_an_object_with_its_own_units(analysis, write, compute):
    truth = compute(write(), *CHAIN)[0]["mt2_210_m0"]
    scaled = 1000 * ak.values_astype(COLUMNS["MET_pt"], "f8")
    mt2 = compute(analysis('objects.MET.units = "MeV"', MET_pt=scaled))[0]["mt2_210_m0"]
    np.testing.assert_allclose(mt2, truth, atol=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('objects.bjet = {collection = "bjet", columns = {mas = "bjet_mass"}}', "'mass'"),
        ('objects.bjets = {collection = "bjet", cut = "pt > 60"}', "did you mean 'bjet'"),
        ('objects.bjet.merge = ["lepton", "lepton"]', "could count twice"),
        ("samples = [{}, {}]", "would count twice"),
        ('cuts = "label > 1"', "holds text"),
        ('cuts = "number % 2 == 0"', "digits would be lost"),
        ('cuts = "MET.pt > 40"', "written met"),
        ('cuts = "lepton.pt[0] > 40"', "write lepton[0].pt"),
        ('cuts = "lepton[0][1] > 40"', "is not allowed"),
        ('cuts = "(met + 1)[0] > 40"', "is not allowed"),
    ],
)
def test_analysis_files(text, cause, analysis, stops):
    assert cause in stops(analysis(text, label=["a"] * 6000, number=2**60 + np.arange(6000)))


def test_one_object_never_fills_two_steps_of_the_chain(analysis, compute):
    path = analysis('objects.b2 = {collection = "bjet"}\nobjects.spare.collection = "lepton"')
    results = compute(path, "--chain", "bjet,b2")[1]
    assert results["events"]["used"] == 0
    assert "objects.spare is not used" in results["warnings"][0]


def test_an_event_with_a_null_list_in_one_column_is_dropped(write, compute):
    truth = compute(write(), *CHAIN)[0]["mt2_220_m0"]
    kept = np.arange(6000) % 7 > 0
    output, results = compute(write(bjet_pt=ak.mask(COLUMNS["bjet_pt"], kept)), *CHAIN)
    assert np.array_equal(output["mt2_220_m0"], truth[kept])
    assert results["events"]["dropped"] == {"NaN, infinite or missing value in bjet": sum(~kept)}


def test_a_missing_mass_and_degrees_are_pointed_out(write, compute):
    results = compute(write(bjet_mass=None, lepton_phi=57.3 * COLUMNS["lepton_phi"]), *CHAIN)[1]
    assert (
        "bjet: massless, since neither a mass nor an energy was found in pt, eta, phi"
        in results["choices"]
    )
    assert "radians" in results["warnings"][0]


def test_flags_override_a_sample(analysis, compute):
    assert set(compute(analysis("samples = [{weight = 2}]"), "--weight", 3)[0]["weight"]) == {3}


def test_cuts_on_charges_from_pdg_codes(analysis, compute):
    codes = ak.from_regular(np.tile([[11, 13], [-11, 13], [-13, -13]], (2000, 1)))
    cut = 'cuts = "lepton[0].charge + lepton[1].charge == -2"'
    output = compute(analysis(cut, lepton_pdgId=codes, lepton_charge=None))[0]
    assert np.array_equal(output["entry"], np.arange(0, 6000, 3))
