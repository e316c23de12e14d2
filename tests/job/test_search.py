"""Variables, cuts and variations, against a plain script with `vector` and the `mt2` package."""

import itertools
import json
import math

import awkward as ak
import mt2 as peer
import numpy as np
import pyhf
import pytest
import uproot
import vector
from support import FIELDS, cli, command, events, results

from mt2engine import m2, mt2w

SIZE, BINS = 500, [0, 40, 80, 160]
RNG = np.random.default_rng(3)


def collection(name, counts, mass, **more):
    total = counts.sum()
    flat = RNG.uniform(15, 90, total), RNG.uniform(-2, 2, total), RNG.uniform(-3, 3, total)
    fields = dict(zip(FIELDS, (*flat, np.full(total, mass)), strict=True))
    fields |= {key: make(total) for key, make in more.items()}
    return {f"{name}_{key}": ak.unflatten(values, counts) for key, values in fields.items()}


COLUMNS = collection("lepton", RNG.choice([1, 2, 2, 2, 3], SIZE), 0.1)
COLUMNS |= collection("Jet", RNG.integers(0, 8, SIZE), 6.0, tag=RNG.random)
COLUMNS |= {"MET_pt": RNG.uniform(5, 150, SIZE), "MET_phi": RNG.uniform(-3, 3, SIZE)}
COLUMNS |= {"genWeight": RNG.normal(1, 0.7, SIZE), "puWeightUp": RNG.uniform(0.8, 1.3, SIZE)}
COLUMNS |= {"Jet_pt_jerUp": 0.9 * COLUMNS["Jet_pt"], "MET_pt_jerUp": COLUMNS["MET_pt"] + 7}
OBJECTS = """
[objects]
jet = { collection = "Jet", cut = "pt > 30" }
bjet = { collection = "Jet", cut = "pt > 30 and tag > 0.4" }
"""
DESIGN = f"""
cuts = ["ll > 20"]
{OBJECTS}
[variables]
ll = {{ value = "mt2(lepton[0], lepton[1], met)", bins = {BINS} }}
bb = "mt2(bjet[0], bjet[1], met + lepton[0] + lepton[1], 80.4)"
one = "mt2(lepton[0] + bjet[0], bjet[1], met, 0, 80.4)"
amt2 = "min(one, mt2(lepton[0] + bjet[1], bjet[0], met, 0, 80.4))"
mct_bb = "mct(bjet[0], bjet[1])"
mt_l = "mt(lepton[0], met) / met"
most = "max(mt2(a, b, met) for a, b in pairs(jet))"
least = "min(mass(a, b) for a, b in pairs(lepton, bjet))"

[variations]
jes_up = {{ scale = {{ jet = 1.1 }} }}
pileup_up = {{ weight = "genWeight * puWeightUp" }}
jer_up = {{ columns = {{ Jet_pt = "Jet_pt_jerUp", MET_pt = "MET_pt_jerUp" }} }}
"""


def objects_of(event, variation=""):
    def listed(name, pt="pt", scale=1.0):
        rows = zip(*(event[f"{name}_{f}"] for f in (pt, *FIELDS[1:])), strict=True)
        return [scale * vector.obj(**dict(zip(FIELDS, row, strict=True))) for row in rows]

    def ranked(vectors):
        return sorted(vectors, key=lambda v: -v.pt)

    suffix = "_jerUp" if variation == "jer_up" else ""
    met = vector.obj(pt=event["MET_pt" + suffix], phi=event["MET_phi"])
    jets = listed("Jet", "pt" + suffix, 1.1 if variation == "jes_up" else 1.0)
    for jet in listed("Jet") if variation == "jes_up" else ():
        met -= 0.1 * jet.to_2D()
    tagged = [jet for jet, tag in zip(jets, event["Jet_tag"], strict=True) if tag > 0.4]
    return (
        ranked(listed("lepton")),
        *(ranked(j for j in candidates if j.pt > 30) for candidates in (jets, tagged)),
        met,
    )


def reference_mt2(a, b, w, one=0.0, two=0.0):
    return peer.mt2(a.mass, a.px, a.py, b.mass, b.px, b.py, w.px, w.py, one, two)


def expected_events(variation):
    for entry, event in enumerate(ak.Array(COLUMNS).tolist()):
        leptons, jets, bjets, met = objects_of(event, variation)
        if len(leptons) < 2 or len(bjets) < 2 or (ll := reference_mt2(*leptons[:2], met)) <= 20:
            continue
        (l1, l2), (b1, b2) = leptons[:2], bjets[:2]
        yield {
            "entry": entry,
            "ll": ll,
            "weight": event["genWeight"] * (event["puWeightUp"] if variation == "pileup_up" else 1),
            "bb": reference_mt2(b1, b2, met + (l1 + l2).to_2D(), 80.4, 80.4),
            "amt2": min(
                reference_mt2(l1 + b1, b2, met, 0, 80.4), reference_mt2(l1 + b2, b1, met, 0, 80.4)
            ),
            "mct_bb": math.sqrt((b1.mt + b2.mt) ** 2 - (b1 - b2).pt ** 2),
            "mt_l": math.sqrt((l1.mt + met.pt) ** 2 - (l1.to_2D() + met).pt ** 2) / met.pt,
            "most": max(reference_mt2(a, b, met) for a, b in itertools.combinations(jets, 2)),
            "least": min((a + b).mass for a in leptons for b in bjets),
        }


def analysis(folder, text):
    ak.to_parquet(ak.Array(COLUMNS), folder / "a.parquet")
    (folder / "a.toml").write_text(f'files = "a.parquet"\n{text}')
    return folder / "a.toml"


@pytest.fixture(scope="module")
def search(tmp_path_factory):
    folder = tmp_path_factory.mktemp("search")
    printed = command("run", analysis(folder, DESIGN), "--friend-trees", "--out", folder / "out")
    assert "ll > 20" in printed and "jes_up" in (folder / "out" / "report.html").read_text()
    return folder / "out"


def test_the_report_opens_on_the_cutflow_and_the_variables(search, first_screen):
    text = first_screen(search)
    assert "ll > 20" in text and "mt2(lepton[0], lepton[1], met)" in text


def test_values_and_the_friend_tree(search):
    columns, truth = events(search), ak.Array(list(expected_events("")))
    assert len(truth) > 50
    for name in truth.fields:
        np.testing.assert_allclose(columns[name], truth[name], rtol=1e-7, err_msg=name)
    (friend,) = uproot.open(next(search.glob("friends/*.root"))).values(filter_classname="TTree")
    assert np.array_equal(friend["amt2"].array()[columns["entry"]], columns["amt2"])


@pytest.mark.parametrize("variation", ["", "jes_up", "pileup_up", "jer_up"])
def test_counts_and_histograms(variation, search):
    truth, record = ak.Array(list(expected_events(variation))), results(search)
    last = (record["variations"][variation] if variation else record["events"])["cutflow"][0][
        "steps"
    ][-1]
    assert (last["left"], last["weight_left"]) == (len(truth), pytest.approx(sum(truth.weight)))
    if variation == "jes_up":  # events cross the cuts in both directions
        nominal = set(events(search)["entry"])
        assert nominal - set(truth.entry) and set(truth.entry) - nominal
    with uproot.open(search / "histograms.root") as file:
        assert file[f"{variation}/ll"].axis().edges().tolist() == BINS
        for name in ("ll", "amt2"):
            stored = file[f"{variation}/{name}"]
            for contents, power in ((stored.values(True), 1), (stored.variances(True), 2)):
                weights = np.array(truth.weight) ** power
                sums = np.histogram(
                    np.array(truth[name]), stored.axis().edges(True), weights=weights
                )
                np.testing.assert_allclose(contents, sums[0], atol=1e-9)


def test_pyhf_takes_the_histograms_as_they_are(search):
    from pyhf.readxml import import_root_histogram

    nominal, up, down = (
        import_root_histogram(lambda name: search / name, "histograms.root", "", key)[0]
        for key in ("ll", "jes_up/ll", "jer_up/ll")
    )
    shape = {"name": "jets", "type": "histosys", "data": {"hi_data": up, "lo_data": down}}
    sample = {"name": "top", "data": nominal, "modifiers": [shape]}
    model = pyhf.Model({"channels": [{"name": "ll", "samples": [sample]}]}, poi_name="jets")
    truth = ak.Array(list(expected_events("jes_up")))
    expected = np.histogram(np.array(truth.ll), BINS, weights=np.array(truth.weight))[0]
    np.testing.assert_allclose(model.expected_actualdata([1.0]), expected)


def test_variations_through_shards(search, tmp_path):
    job = ("compute", search.parent / "a.toml", "--chunk-size", 90)
    for k in range(2):
        assert cli(*job, "--shard", f"{k}/2", "--out", tmp_path / str(k)) == 0
    assert cli("merge", tmp_path / "0", tmp_path / "1", "--out", tmp_path / "o") == 0
    merged, truth = (uproot.open(folder / "histograms.root") for folder in (tmp_path / "o", search))
    assert merged.keys() == truth.keys()
    for key, stored in truth.items(filter_classname="TH*"):
        np.testing.assert_allclose(merged[key].values(True), stored.values(True), atol=1e-12)


def test_an_event_that_lacks_an_object_is_dropped_and_counted(tmp_path, compute):
    columns, record = compute(analysis(tmp_path, 'variables.x = "lepton[2].pt + 1"'))
    enough = ak.num(COLUMNS["lepton_pt"]) > 2
    assert np.array_equal(columns["entry"], np.flatnonzero(enough))
    assert record["events"]["dropped"] == {"fewer than 3 lepton": SIZE - sum(enough)}


def test_mt2w_and_m2_in_expressions(tmp_path, compute):
    legs = "lepton[0], bjet[0], lepton[1], bjet[1], met"
    text = f'{OBJECTS}[variables]\ncc = "m2cc({legs})"\nxc = "m2xc({legs}, 30)"\n'
    path = analysis(tmp_path, f'cuts = "w > 150"{text}w = "mt2w(lepton[0], bjet[0], bjet[1], met)"')
    columns, truth = compute(path)[0], []
    for event in ak.Array(COLUMNS).tolist():
        leptons, _, bjets, met = objects_of(event)
        if min(len(leptons), len(bjets)) > 1 and (w := mt2w(leptons[0], *bjets[:2], met)) > 150:
            leg_vectors = list(zip(leptons[:2], bjets[:2], strict=True))
            truth.append((w, m2(*leg_vectors, met), m2(*leg_vectors, met, "XC", 30)))
    np.testing.assert_allclose(
        [columns[name] for name in ("w", "cc", "xc")], np.transpose(truth), 1e-7
    )
    beyond = columns["weight"][np.isinf(columns["w"])]
    overflow = uproot.open(tmp_path / "out" / "histograms.root")["w"].values(True)[-1]
    assert len(beyond) and overflow == pytest.approx(beyond.sum())


def test_the_searches_choice_of_jets_for_mt2w(tmp_path, compute):
    columns = compute(
        analysis(tmp_path, f'{OBJECTS}[variables]\nw = "mt2w_min(lepton[0], bjet, jet, met)"')
    )[0]
    truth = {}
    for entry, event in enumerate(ak.Array(COLUMNS).tolist()):
        leptons, jets, bjets, met = objects_of(event)
        pairs = list(itertools.combinations(bjets or jets[:3], 2))
        if len(bjets) == 1:
            pairs = [(bjets[0], jet) for jet in jets if jet is not bjets[0]][:3]
        if pairs:
            truth[entry] = min(mt2w(leptons[0], *p[::k], met) for p in pairs for k in (1, -1))
    assert columns["entry"].tolist() == list(truth)
    np.testing.assert_allclose(columns["w"], list(truth.values()), rtol=1e-7)


@pytest.mark.parametrize(
    ("variables", "words"),
    [
        ({"x": "mt2(lepton[0], leptno[1], met)"}, "did you mean 'lepton'"),
        ({"x": "mt3(lepton[0], lepton[1], met)"}, "did you mean"),
        ({"x": "mt2(lepton[0], 5, met)"}, "is a number, where a vector is wanted"),
        ({"x": "lepton[0] + 1"}, "is a vector, where a number is wanted"),
        ({"x": "mass(lepton[0] + met)"}, "only transverse"),
        ({"x": "y + 1", "y": "2 * x"}, "x → y → x"),
        ({"MET_pt": "met"}, "clashes with a column"),
        ({"weight": "met"}, "clashes with a column"),
        ({"a/b;1": "met"}, "letters, digits and _"),
        ({"x": "__import__('os').getpid()"}, "not allowed"),
    ],
)
def test_a_mistake_gets_one_line_before_any_work(variables, words, tmp_path, refused):
    lines = (f"{json.dumps(name)} = {json.dumps(value)}" for name, value in variables.items())
    path = analysis(tmp_path, "\n".join(["[variables]", *lines]))
    assert words in refused("compute", path, "--out", tmp_path / "o")
    assert not (tmp_path / "o").exists()


def test_the_example_of_inspect_runs(tmp_path, compute, capsys):
    analysis(tmp_path, "")
    assert cli("inspect", tmp_path / "a.parquet") == 0
    head, mark, example = capsys.readouterr().out.partition("# [variables]")
    (tmp_path / "b.toml").write_text(head + (mark + example).replace("# ", "").replace("#", ""))
    columns, record = compute(tmp_path / "b.toml")
    assert np.array_equal(columns["mt2_lepton"], columns["mt2_110_m0"])
    assert list(record["variations"]) == ["scale_up", "scale_down"]
    assert "delete `chain` above, which drops every event without 2 lepton" in head
