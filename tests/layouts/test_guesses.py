"""Invented layouts. Each must give the `mt2` package's values, or stop and name the cause."""

import bz2
import gzip
import lzma

import awkward as ak
import mt2 as peer
import numpy as np
import pandas as pd
import pytest
from support import DATA, cli, events, results

SIZE = 60
RNG = np.random.default_rng(11)
PT = np.sort(RNG.uniform(35, 160, (SIZE, 2)))[:, ::-1].copy()
ETA, PHI = RNG.uniform(-2, 2, (SIZE, 2)), RNG.uniform(-3, 3, (SIZE, 2))
MASS, CHARGE = RNG.uniform(8, 30, (SIZE, 2)), np.tile([1, -1], (SIZE, 1))
PX, PY, PZ = PT * np.cos(PHI), PT * np.sin(PHI), PT * np.sinh(ETA)
ENERGY = np.sqrt(PT**2 + PZ**2 + MASS**2)
MET, MET_PHI = RNG.uniform(30, 200, SIZE), RNG.uniform(-3, 3, SIZE)
MET_X, MET_Y = MET * np.cos(MET_PHI), MET * np.sin(MET_PHI)
WEIGHT = RNG.uniform(0.2, 3, SIZE) * np.where(RNG.random(SIZE) < 0.2, -1, 1)
MISSING = {"met_pt": MET, "met_phi": MET_PHI}
IS_MUON = RNG.random((SIZE, 2)) < 0.5


def listed(name, chosen=True, **more):
    keep = ak.from_regular(np.broadcast_to(chosen, PT.shape).copy())
    fields = {"pt": PT, "eta": ETA, "phi": PHI} | more
    return {f"{name}_{key}": ak.from_regular(values)[keep] for key, values in fields.items()}


def numbered(form, **more):
    fields = {"pt": PT, "eta": ETA, "phi": PHI} | more
    return {
        form.format(k + 1, key): values[:, k].copy()
        for key, values in fields.items()
        for k in (0, 1)
    }


def pair(form):
    x, y, z = (values.sum(axis=1) for values in (PX, PY, PZ))
    fields = {"pt": np.hypot(x, y), "eta": np.arcsinh(z / np.hypot(x, y)), "phi": np.arctan2(y, x)}
    return {form.format(key): values for key, values in fields.items()}


def flavours(electrons, muons):
    return listed(electrons, ~IS_MUON, charge=CHARGE) | listed(muons, IS_MUON, charge=CHARGE)


def rows(columns):
    return {
        name: np.ravel(values) if np.ndim(values) > 1 else np.repeat(values, 2)
        for name, values in columns.items()
    }


LEPTONS, JETS = listed("lepton"), listed("jet")
THIRD = {"lep3_pt": 0.1 * MET / 2, "lep3_eta": MET_PHI / 2, "lep3_phi": -MET_PHI}
# Each case has the columns, the chain, and the words that a refusal must contain. A case with no
# words must be read without a refusal.
CASES = {
    "a MET with its shifts in a list": (
        LEPTONS
        | {
            "PuppiMET_pt": np.outer(MET, [1, 1.1, 0.9]),
            "PuppiMET_phi": np.outer(MET_PHI, [1, 1, 1]),
        },
        "lepton",
        "MET",
    ),
    "a MET as hard and soft terms": (
        LEPTONS
        | {
            "MissingEt_px": np.outer(MET_X, [0.7, 0.3, 1]),
            "MissingEt_py": np.outer(MET_Y, [0.7, 0.3, 1]),
        },
        "lepton",
        "MET",
    ),
    "an empty MET beside the true one": (
        LEPTONS | {"met_pt": 0 * MET, "met_phi": 0 * MET, "pfmet_pt": MET, "pfmet_phi": MET_PHI},
        "lepton",
        "MET",
    ),
    "a calorimeter MET beside components": (
        LEPTONS | {"caloMET_pt": 0.8 * MET, "caloMET_phi": MET_PHI, "ETx": MET_X, "ETy": MET_Y},
        "lepton",
        "MET",
    ),
    "a track MET beside the true one": (
        LEPTONS | {"TkMET_pt": 0.6 * MET, "TkMET_phi": MET_PHI, "MPx": MET_X, "MPy": MET_Y},
        "lepton",
        "MET",
    ),
    "a MET in other units": (LEPTONS | MISSING | {"met_pt": 1000 * MET}, "lepton", "units"),
    "GoodMuon": (flavours("Electron", "GoodMuon") | MISSING, "lepton", "GoodMuon"),
    "selEle": (flavours("selEle", "Muon") | MISSING, "lepton", "selEle"),
    "Myon": (flavours("Electron", "Myon") | MISSING, "lepton", "Myon"),
    "gsf": (flavours("gsf", "mu") | MISSING, "lepton", "gsf"),
    "a pair numbered 3": (numbered("lep{}_{}") | pair("lep3_{}") | MISSING, "lep", ""),
    "a pair numbered 0": (numbered("lep{}_{}") | pair("lep0_{}") | MISSING, "lep", ""),
    "a pair, field first": (numbered("{1}_l{0}") | pair("{}_l12") | MISSING, "l", ""),
    "a true third lepton": (numbered("lep{}_{}") | THIRD | MISSING, "lep", ""),
    "a pair within the list": (
        {k: np.c_[ak.to_numpy(values), pair("lepton_{}")[k]] for k, values in LEPTONS.items()}
        | MISSING,
        "lepton",
        "sum",
    ),
    **{
        f"the weight {name}": (LEPTONS | MISSING | {name: WEIGHT}, "lepton", name)
        for name in (
            "scale1fb",
            "evtW",
            "lumiNorm",
            "w_nominal",
            "EventScale",
            "mcfactor",
            "poids",
            "xsec",
        )
    },
    **{
        f"the mass {name}": (listed("jet", **{name: MASS}) | MISSING, "jet", name)
        for name in ("masse", "minv", "msd", "mJ")
    },
    **{
        f"the energy {name}": (listed("jet", **{name: ENERGY}) | MISSING, "jet", name)
        for name in ("ener", "p0", "Etot")
    },
    "a mass that one jet lacks": (
        numbered("j{}_{}", m=MASS) | {k.replace("lep", "j"): x for k, x in THIRD.items()} | MISSING,
        "j",
        "j3",
    ),
    "a mass in MeV": (listed("jet", m=1000 * MASS) | MISSING, "jet", "jet_m"),
    "a row for each lepton": (
        rows(
            {"lepton_pt": PT, "lepton_eta": ETA, "lepton_phi": PHI, "event": np.arange(SIZE)}
            | MISSING
        ),
        "lepton",
        "row",
    ),
    "a score that is called a flag": (
        listed("Jet", mass=MASS, isBTagged=RNG.uniform(0.6, 8, PT.shape)) | MISSING,
        "bjet",
        "isBTagged",
    ),
    **{
        f"a mass apart, as {name}": (JETS | MISSING | {name: ak.from_regular(MASS)}, "jet", name)
        for name in ("jetMass", "jets_m")
    },
    "a mass of zero beside an energy": (
        listed("jet", m=0 * MASS, e=ENERGY) | MISSING,
        "jet",
        "jet_e",
    ),
    "a mass in a known layout": (
        {f"{k}_NOSYS": values for k, values in (listed("jet", invMass=MASS) | MISSING).items()},
        "jet",
        "invMass",
    ),
    "the weight among a record's other fields": (
        LEPTONS
        | MISSING
        | {"EventInfo.mcEventWeights": np.outer(WEIGHT, [1, 2]), "EventInfo.run": MET},
        "lepton",
        "mcEventWeights",
    ),
    "the weight beside a placeholder": (
        LEPTONS | MISSING | {"weight": np.ones(SIZE), "scale1fb": WEIGHT},
        "lepton",
        "scale1fb",
    ),
    "pfMuon": (flavours("Electron", "pfMuon") | MISSING, "lepton", "pfMuon"),
    "a pair with photons added": (
        numbered("lep{}_{}") | pair("lep12_{}") | {"lep12_pt": PT.sum(axis=1)} | MISSING,
        "lep",
        "",
    ),
    "ExMiss beside the missing HT": (
        LEPTONS | {"ExMiss": MET_X, "EyMiss": MET_Y, "HTmiss": 0.6 * MET, "HTmiss_phi": MET_PHI},
        "lepton",
        "",
    ),
    "ordinary numbers of an unweighted file": (
        listed("jet", flavour=MASS.round(), emf=RNG.random(PT.shape))
        | MISSING
        | dict.fromkeys(("averageInteractionsPerCrossing", "instLumi", "ST", "mt_w"), MET / 3)
        | {name: RNG.random(SIZE) for name in ("thrust", "AFB", "w_helicity", "dRlepb")},
        "jet",
        "",
    ),
    "harmless columns": (
        listed("lepton", iso=RNG.random(PT.shape), d0=RNG.normal(size=PT.shape), charge=CHARGE)
        | listed("tau", charge=CHARGE)
        | MISSING
        | {
            "rho": MET / 7,
            "mll": MET + 3,
            "nPV": np.arange(SIZE),
            "dphi_ll": MET_PHI,
            "BDT": MET_PHI / 3,
        },
        "lepton",
        "",
    ),
    "one flavour and taus": (
        listed("Muon", charge=CHARGE) | listed("Tau", charge=CHARGE) | MISSING,
        "lepton",
        "",
    ),
    "jets with scores, and no mass": (
        listed("jet", jvt=RNG.random(PT.shape), area=0.5 + 0 * PT, nTracks=MASS.astype(int))
        | MISSING,
        "jet",
        "",
    ),
}


@pytest.mark.parametrize("name", CASES)
def test_a_layout_is_read_correctly_or_refused_with_its_cause(name, tmp_path, capsys):
    columns, chain, words = CASES[name]
    ak.to_parquet(ak.Array(columns), path := tmp_path / "a.parquet")
    if status := cli("compute", path, "--chain", chain, "--out", tmp_path / "o"):
        message = capsys.readouterr().err.splitlines()[-1].removeprefix(f"mt2engine: {path}")
        assert status == 2 and words and words in message, message
        return
    masses = MASS if name.startswith(("the mass", "the energy", "a mass", "a score")) else 0 * MASS
    legs = (values[:, k] for k in (0, 1) for values in (masses, PX, PY))
    output = events(tmp_path / "o")
    np.testing.assert_allclose(output["mt2_110_m0"], peer.mt2(*legs, MET_X, MET_Y, 0, 0), atol=0.02)
    np.testing.assert_allclose(output["weight"], WEIGHT if name.startswith("the weight") else 1)
    assert words or not results(tmp_path / "o")["warnings"]


def test_weak_evidence_is_a_warning(tmp_path, compute):
    ak.to_parquet(ak.Array(LEPTONS | MISSING | {"facteur": abs(WEIGHT)}), tmp_path / "a.parquet")
    (warning,) = compute(tmp_path / "a.parquet", "--chain", "lepton")[1]["warnings"]
    assert "unweighted, and facteur is left unused" in warning


@pytest.mark.parametrize("compress", [bytes, gzip.compress, lzma.compress, bz2.compress])
@pytest.mark.parametrize("opening", [b"<LesHouchesEvents>\n", b""])
def test_les_houches_text_with_any_compression(compress, opening, tmp_path, compute):
    def event(k):
        legs = [(11 * (-1) ** i, PX[k, i], PY[k, i], PZ[k, i]) for i in (0, 1)]
        lines = [
            f"{code} 1 0 0 0 0 {x} {y} {z} {np.sqrt(x * x + y * y + z * z)} 0 0 9"
            for code, x, y, z in (*legs, (12, MET_X[k], MET_Y[k], 5.0))
        ]
        return "\n".join(["<event>", f"3 1 {WEIGHT[k]} 91 0.1 0.1", *lines, "</event>\n"]).encode()

    text = opening + b"".join(map(event, range(SIZE))) + opening.replace(b"<", b"</")
    (tmp_path / "a").write_bytes(compress(text))
    output = compute(tmp_path / "a", "--chain", "lepton")[0]
    legs = (values[:, k] for k in (0, 1) for values in (0 * MASS, PX, PY))
    np.testing.assert_allclose(output["mt2_110_m0"], peer.mt2(*legs, MET_X, MET_Y, 0, 0), atol=0.02)
    np.testing.assert_allclose(output["weight"], WEIGHT)


@pytest.mark.parametrize(
    ("content", "name", "advice"),
    [
        (b"\nHepMC::Version 3.02.05\nHepMC::Asciiv3-START_EVENT_LISTING\n", "HepMC", "Delphes"),
        (b"#  typ  eta  phi  pt  jmas\n 0 1 0\n 1 2 0.1 0.2 30 0 1 0 0 0 0\n", "LHCO", "lhco2root"),
        (pd.DataFrame(MISSING).to_csv(sep=";").encode(), "CSV", "to_parquet"),
        (b"\x89HDF\r\n\x1a\n" + bytes(100), "HDF5", "to_parquet"),
        (
            b"version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 9\n",
            "Git LFS",
            "lfs pull",
        ),
    ],
    ids=["hepmc", "lhco", "csv", "hdf5", "lfs"],
)
def test_another_format_is_named_and_never_skipped(content, name, advice, tmp_path, refused):
    (tmp_path / "a.root").write_bytes(content)
    job = (DATA / "format1" / "toy.parquet", tmp_path / "a.root", "--chain", "lepton")
    message = refused("compute", *job, "--skip-bad-files", "--out", tmp_path / "o")
    assert name in message and advice in message
