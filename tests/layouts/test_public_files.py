"""Public files from other projects, checked against a plain uproot + mt2 calculation."""

import gzip

import awkward as ak
import mt2 as peer
import numpy as np
import pytest
import uproot
import vector
from support import cli, external

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # from the `mt2` package


def momenta(**fields):
    return vector.zip({key: ak.values_astype(value, float) for key, value in fields.items()})


def nano(tree, name="Jet"):
    parts = {f: tree[f"{name}_{f}"].array() for f in ("pt", "eta", "phi", "mass")}
    return momenta(**parts), momenta(pt=tree["MET_pt"].array(), phi=tree["MET_phi"].array())


def delphes(tree):
    parts = {f.lower(): tree[f"Jet.{f}"].array() for f in ("PT", "Eta", "Phi", "Mass")}
    return momenta(**parts), momenta(
        pt=tree["MissingET.MET"].array()[:, 0], phi=tree["MissingET.Phi"].array()[:, 0]
    )


def atlas(tree):
    pt, eta, phi, e = (
        ak.values_astype(tree[f"lep_{f}"].array(), float) for f in ("pt", "eta", "phi", "E")
    )
    met = momenta(pt=tree["met_et"].array(), phi=tree["met_phi"].array())
    return momenta(pt=pt / 1e3, eta=eta, phi=phi, E=e / 1e3), met / 1e3


def cartesian(tree):
    parts = {f: tree[f"Muon_{f.capitalize()}"].array() for f in ("px", "py", "pz", "E")}
    return momenta(**parts), momenta(px=tree["MET_px"].array(), py=tree["MET_py"].array())


def stored_vectors(tree):
    p4, met = tree["muonp4"].array(), tree["MET"].array()
    return momenta(px=p4.fP.fX, py=p4.fP.fY, pz=p4.fP.fZ, E=p4.fE), momenta(px=met.fX, py=met.fY)


def truth_list(code, status, particles):
    final = particles[status == 1], abs(code[status == 1])
    neutrinos = final[0][(final[1] == 12) | (final[1] == 14) | (final[1] == 16)]
    return final[0][final[1] == 5], momenta(px=ak.sum(neutrinos.px, 1), py=ak.sum(neutrinos.py, 1))


def optimass(tree):
    parts = {f.lower(): tree[f"Particle.{f}"].array() for f in ("Px", "Py", "Pz", "M")}
    return truth_list(
        tree["Particle.PID"].array(), tree["Particle.Status"].array(), momenta(**parts)
    )


def check(output, objects, met):
    used = ak.num(objects) >= 2
    objects, met = objects[used], met[used]
    objects = objects[ak.argsort(objects.pt, ascending=False)]
    legs = [
        np.asarray(x)
        for o in (objects[:, 0], objects[:, 1])
        for x in (np.maximum(o.mass, 0), o.px, o.py)
    ]
    assert output["entry"].tolist() == np.flatnonzero(used).tolist() != []
    truth = peer.mt2(*legs, np.asarray(met.px), np.asarray(met.py), 10, 10)
    np.testing.assert_allclose(output["mt2_110_m10"], truth, rtol=1e-6)


@pytest.mark.parametrize(
    ("name", "tree", "chain", "plain"),
    [
        *(
            (f"nano_{name}.root", "Events", "Jet", nano)
            for name in ("dy", "ttbar_2015", "ttbar_2015_rntuple", "tt_v12")
        ),
        ("delphes_10evt.root", "Delphes", "Jet", delphes),
        ("atlas2020_data_D.4lep.root", "mini", "lep", atlas),
        ("uproot-HZZ.root", "events", "Muon", cartesian),
        ("cms_heptutorial_ww.root", "events", "Muon", cartesian),
        ("uproot-HZZ-objects.root", "events", "muon", stored_vectors),
        ("optimass_ttbar_1K_lhef.root", "LHEF", "bjet", optimass),
    ],
)
def test_values(name, tree, chain, plain, compute):
    path = external(f"public/{name}")
    check(compute(path, "--chain", chain, "--test-masses", 10)[0], *plain(uproot.open(path)[tree]))


def test_les_houches(compute, tmp_path, refused):
    text = external("public/pythia6_ttbar.lhe").read_text()
    blocks = [
        block.split("</event>")[0].strip().splitlines()[1:] for block in text.split("<event>")[1:]
    ]
    rows = ak.Array(
        [[list(map(float, x.split())) for x in block if x[0] != "#"] for block in blocks]
    )
    particles = momenta(px=rows[..., 6], py=rows[..., 7], pz=rows[..., 8], mass=rows[..., 10])
    (tmp_path / "a.lhe.gz").write_bytes(gzip.compress(text.encode()))
    for path in (external("public/pythia6_ttbar.lhe"), tmp_path / "a.lhe.gz"):
        output = compute(path, "--chain", "bjet", "--test-masses", 10, "--chunk-size", 30)[0]
        check(output, *truth_list(rows[..., 0], rows[..., 1], particles))
    (tmp_path / "cut.lhe").write_text(text[:50_000])
    assert "truncated" in refused(
        "compute", tmp_path / "cut.lhe", "--chain", "bjet", "--out", tmp_path / "o"
    )


def test_default_selection_by_a_plain_loop(compute):
    path, expected = external("public/uproot-HZZ.root"), {}
    for entry, event in enumerate(
        uproot.open(path)["events"].arrays(filter_name="/Jet_|Muon_|Electron_/").tolist()
    ):

        def good(kind, extra, min_pt, event=event):
            rows = zip(*(event[f"{kind}_{f}"] for f in ("Px", "Py", "Pz", "E", extra)), strict=True)
            pairs = [(vector.obj(px=x, py=y, pz=z, E=e), tag) for x, y, z, e, tag in rows]
            return [(v, tag) for v, tag in pairs if v.pt > min_pt and abs(v.eta) < 2.4]

        leptons = sorted(
            good("Electron", "Charge", 20) + good("Muon", "Charge", 20), key=lambda x: -x[0].pt
        )
        jets = [
            j
            for j, tag in good("Jet", "btag", 30)
            if tag > 0.5 and all(j.deltaR(x) > 0.4 for x, _ in leptons)
        ]
        if len(leptons) > 1 and leptons[0][1] != leptons[1][1] and len(jets) > 1:
            jets = sorted(jets, key=lambda jet: -jet.pt)[:2]
            masses = [
                [(x + j).mass for (x, _), j in zip(leptons, order, strict=False)]
                for order in (jets, jets[::-1])
            ]
            expected[entry] = min(map(max, masses))
    output = compute(path, "--chain", "lepton,bjet")[0]
    assert len(expected) > 10
    assert dict(zip(output["entry"], output["minv_12"], strict=True)) == pytest.approx(
        expected, rel=1e-5
    )


def test_ttree_rntuple_and_parquet_agree(compute):
    names = ("nano_dy.root", "nano_dy_rntuple.root", "nano_dy.parquet")
    first, *others = (compute(external(f"public/{name}"), "--chain", "lepton")[0] for name in names)
    assert len(first["entry"]) > 3
    for other in others:
        assert all(np.array_equal(first[key], other[key]) for key in first if key != "file")


def test_a_tagger_without_values_is_skipped(compute):
    choices = compute(external("public/nano_ttbar_2015.root"), "--chain", "lepton,bjet")[1][
        "choices"
    ]
    assert "btagCSVV2" in str(choices) and "DeepFlav" not in str(choices)


@pytest.mark.parametrize(
    ("name", "cause"), [("nano_dy_empty.root", "no events"), ("physlite.root", "final MET")]
)
def test_files_that_cannot_be_used(name, cause, refused, tmp_path):
    assert cause in refused(
        "run", external(f"public/{name}"), "--chain", "lepton,bjet", "--out", tmp_path
    )


@pytest.mark.parametrize(
    "name", ["delphes_10evt.root", "atlas2020_data_D.4lep.root", "optimass_ttbar_1K_lhef.root"]
)
def test_inspect_prints_a_working_analysis_file(name, capsys, tmp_path, compute):
    assert cli("inspect", external(f"public/{name}")) == 0
    (tmp_path / "a.toml").write_text(capsys.readouterr().out)
    direct = compute(external(f"public/{name}"), "--chain", "lepton,bjet")[0]["mt2_220_m0"]
    assert compute(tmp_path / "a.toml")[0]["mt2_220_m0"].tolist() == direct.tolist() != []
