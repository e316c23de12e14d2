"""Ambiguous files, for which a particular guess must be made or reported."""

import awkward as ak
import numpy as np
import pytest
from support import cli, events, results

SIZE = 60


def collection(name, count, seed=0, **more):
    random, shape = np.random.default_rng(seed), (SIZE, count)
    fields = {
        "pt": random.uniform(35, 90, shape),
        "eta": random.uniform(-2, 2, shape),
        "phi": random.uniform(-3, 3, shape),
        "mass": np.zeros(shape),
    } | {field: np.broadcast_to(values, shape).copy() for field, values in more.items()}
    return {f"{name}_{field}": ak.from_regular(values) for field, values in fields.items()}


def met(name="MET", seed=9):
    random = np.random.default_rng(seed)
    return {f"{name}_pt": random.uniform(20, 90, SIZE), f"{name}_phi": random.uniform(-3, 3, SIZE)}


@pytest.fixture
def compute(tmp_path):
    def run(columns, settings, status=0):
        ak.to_parquet(ak.Array(columns), tmp_path / "events.parquet")
        text = f'files = ["events.parquet"]\nout = "out"\n{settings}'
        (tmp_path / "job.toml").write_text(text)
        assert cli("compute", tmp_path / "job.toml", "--overwrite") == status
        return None if status else results(tmp_path / "out")

    return run


def test_a_plainly_named_collection_may_be_empty(compute):
    columns = collection("Muons", 2, charge=[1, -1]) | collection("Electrons", 0, charge=1)
    columns |= collection("TAPElectronTracks", 1, 1, charge=1) | met()
    outcome = compute(columns, 'chain = ["lepton"]')
    assert outcome["events"]["used"] == SIZE and not outcome["warnings"]
    outcome = compute(columns | collection("ElectronsTight", 1, 2, charge=1), 'chain = ["lepton"]')
    assert "ElectronsTight is left unused" in str(outcome["warnings"])


def test_a_flag_called_has_btag(compute, tmp_path):
    columns = collection("jet", 3, has_btag=[0, 1, 1]) | met()
    compute(columns, '[variables]\nphi = "bjet[0].phi + bjet[1].phi"')
    expected = columns["jet_phi"][:, 1] + columns["jet_phi"][:, 2]
    np.testing.assert_allclose(events(tmp_path / "out")["phi"], expected, atol=1e-6)


def test_a_met_of_several_members_names_member(compute):
    columns = collection("lep", 2) | collection("MET_Terms", 3, 1) | collection("nu", 2, 2)
    settings = 'chain = ["lep"]\nmet = "{}"\n'
    warnings = compute(columns, settings.format("MET_Terms"))["warnings"]
    assert "several members in an event" in str(warnings) and "MET_Terms.member" in str(warnings)
    renamed = settings.format("total") + 'objects.total.collection = "MET_Terms"'
    assert "objects.total.member" in str(compute(columns, renamed)["warnings"])
    chosen = settings.format("MET_Terms") + "objects.MET_Terms.member = 2"
    for text in (chosen, settings.format("nu")):
        assert "member" not in str(compute(columns, text)["warnings"])


def test_a_met_that_has_several_members_only_late_is_warned_of_once_in_shards(tmp_path):
    events = ak.Array(collection("lep", 2) | collection("MET_Terms", 2, 1))[np.arange(8000) % SIZE]
    for name in (name for name in events.fields if name.startswith("MET")):
        events[name] = ak.concatenate([events[name][:7000, :1], events[name][7000:]])
    ak.to_parquet(events, tmp_path / "events.parquet", row_group_size=4000)
    options = (tmp_path / "events.parquet", "--chain", "lep", "--met", "MET_Terms")
    for shard in range(2):
        out = tmp_path / str(shard)
        assert cli("compute", *options, "--shard", f"{shard}/2", "--out", out) == 0
    assert cli("merge", tmp_path / "0", tmp_path / "1", "--out", tmp_path / "all") == 0
    warnings = [str(results(tmp_path / name)["warnings"]) for name in ("0", "1", "all")]
    assert [text.count("MET_Terms.member") for text in warnings] == [0, 1, 1]


@pytest.mark.parametrize(("tagger", "is_puppi"), [("btagPNetB", True), ("btagDeepFlavB", False)])
def test_puppi_jets_beside_the_particle_flow_met(compute, tagger, is_puppi):
    columns = collection("Jet", 2, **{tagger: 0.9}) | met() | met("PuppiMET", 8)
    settings = 'chain = ["Jet"]\nvariations.up.scale.Jet = 1.02\n'
    outcome = compute(columns, settings)
    assert outcome["settings"]["samples"][0]["met"] == "MET"
    assert ("PUPPI jets" in str(outcome["choices"])) == is_puppi
    assert ("variations.up scales PUPPI jets" in str(outcome["warnings"])) == is_puppi
    assert "PUPPI" not in str(compute(columns, settings + 'met = "PuppiMET"')["warnings"])


def test_a_collection_name_that_is_also_an_object(compute):
    columns = collection("Jet", 2) | met()
    settings = """chain = ["tagged"]
        objects.jet = {{ collection = "Jet", cut = "pt > 50" }}
        objects.tagged = {{ collection = "{}" }}"""
    newer, older = (compute(columns, settings.format(name)) for name in ("jet", "Jet"))
    assert "write collection = 'Jet'" in str(newer["warnings"])
    assert newer["events"]["used"] == np.sum(ak.all(columns["Jet_pt"] > 50, axis=1)) < SIZE
    assert older["events"]["used"] == SIZE


def test_the_stated_limits_are_allowed(compute, capsys):
    columns = collection("Jet", 2) | met()
    for length, bins, status in ((100, 100_000, 0), (101, 2, 2), (5, 100_001, 2)):
        table = f'{{ value = "met.pt", bins = {list(range(bins + 1))} }}'
        compute(columns, f"variables.{'x' * length} = {table}", status)
    assert "over 100 characters" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('name = "t\u00a0W"', r"'t\xa0W'"),
        ('name = "tW"\ncross_section = 1\nsum_of_weights = "12000"', "without quotes"),
    ],
)
def test_a_typo_in_a_process_is_named(line, words, tmp_path, capsys):
    ak.to_parquet(ak.Array(collection("Jet", 2) | met()), tmp_path / "events.parquet")
    text = f"""luminosity = 1
        variables.x = "met.pt"
        [[processes]]
        files = ["events.parquet"]
        {line}"""
    (tmp_path / "job.toml").write_text(text, encoding="utf-8")
    assert cli("compute", tmp_path / "job.toml", "--out", tmp_path / "out") == 2
    assert words in capsys.readouterr().err
