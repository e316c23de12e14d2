"""Stored values are compared without rounding, and misleading settings give a warning."""

import awkward as ak
import numpy as np
import pytest
import uproot
from support import ROOT

SIZE, RNG = 600, np.random.default_rng(8)
COUNTS = RNG.integers(0, 4, SIZE)
TOTAL, SIGNAL = COUNTS.sum(), ROOT / "data" / "searches" / "signal.root"
LEPTONS = {
    "pt": np.full(TOTAL, 50.0),
    "eta": RNG.uniform(-2, 2, TOTAL),
    "phi": RNG.uniform(-3, 3, TOTAL),
}
LEPTONS |= {"charge": RNG.choice([-1, 1], TOTAL), "ptcone30": RNG.uniform(1, 9, TOTAL)}
COLUMNS = {f"lepton_{name}": ak.unflatten(values, COUNTS) for name, values in LEPTONS.items()}
COLUMNS |= {"MET_pt": np.full(SIZE, 200.0), "MET_phi": RNG.uniform(-3, 3, SIZE)}
COLUMNS |= {"genWeight": RNG.uniform(1, 3, SIZE)}


@pytest.fixture
def job(tmp_path, compute):
    def run(text, units="GeV"):
        factor = 1000.0 if units == "MeV" else 1.0
        scaled = {name: factor * values for name, values in COLUMNS.items() if "_pt" in name}
        ak.to_parquet(ak.Array(COLUMNS | scaled), tmp_path / "a.parquet")
        (tmp_path / "a.toml").write_text(f'files = "a.parquet"\nunits = "{units}"\n{text}')
        return compute(tmp_path / "a.toml")

    return run


@pytest.mark.parametrize("units", ["GeV", "MeV"])
def test_a_value_on_a_threshold_or_an_edge(units, job, tmp_path):
    record = job(
        """
        variables.x = { value = "met", bins = [100, 200, 300] }
        regions.above.cuts = "met > 200 or lepton[0].pt > 50 or any(l.pt > 50 for l in lepton)"
        regions.below.cuts = "met < 200 or lepton[0].pt < 50 or pt(lepton[0]) < 50"
        regions.all.bins = { met = [100, 200, 300] }
        """,
        units,
    )[1]
    assert [(row["region"], row["bin"], row["events"]) for row in record["yields"]] == [
        ("all", 1, SIZE)
    ]
    assert np.flatnonzero(uproot.open(tmp_path / "out" / "histograms.root")["x"].values()) == [1]


def test_opposite_charges_where_no_variable_needs_two(job):
    output = job('objects.lepton.opposite_charge = true\nvariables.n = "lepton.count"')[0]
    charges = COLUMNS["lepton_charge"].tolist()
    assert output["entry"].tolist() == [
        k for k, q in enumerate(charges) if len(q) < 2 or q[0] != q[1]
    ]


def test_a_weight_that_names_an_object(job):
    record = job('weight = "genWeight * lepton[1].ptcone30"\nvariables.x = "lepton[1].eta"')[1]
    first, *_, last = record["events"]["cutflow"][0]["steps"]
    two = ak.Array(COLUMNS)[COUNTS > 1]
    assert first["weight_left"] is None
    assert last["weight_left"] == pytest.approx(sum(two.genWeight * two.lepton_ptcone30[:, 1]))


def test_a_column_that_stays_in_mev(job):
    text = 'objects.lepton.cut = "ptcone30 / pt < 100"\nvariables.n = "lepton.count"'
    output, record = job(text, "MeV")
    assert output["n"].tolist() == ak.sum(COLUMNS["lepton_ptcone30"] < 5, axis=1).tolist()
    assert "lepton_ptcone30 is used as it is stored" in record["warnings"][0]
    assert not job(text)[1]["warnings"]


@pytest.mark.parametrize(
    ("clean", "warnings"), [("[]", 1), ('["electron"]', 1), ('["electron", "muon"]', 0)]
)
def test_scaling_jets_that_overlap_leptons(clean, warnings, tmp_path, compute):
    (tmp_path / "a.toml").write_text(f"""
        files = "{SIGNAL}"
        objects.jet = {{ collection = "Jet", cut = "pt > 30", clean = {clean} }}
        variables.ht = "sum(j.pt for j in jet)"
        variations.jes_up.scale.jet = 1.02
    """)
    messages = compute(tmp_path / "a.toml")[1]["warnings"]
    assert len(messages) == warnings and all(
        "not cleaned of leptons" in message for message in messages
    )


@pytest.mark.parametrize(
    "text", ['weight = "prod(l.sf for l in lepton)"', "variations.up.scale.lepton = 1.02"]
)
def test_leptons_that_only_a_weight_or_a_variation_names_drop_no_event(text, tmp_path, compute):
    (tmp_path / "a.toml").write_text(f'files = "{SIGNAL}"\nvariables.x = "met"\n{text}')
    assert compute(tmp_path / "a.toml")[1]["events"]["used"] == 3000
