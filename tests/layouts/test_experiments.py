"""The column names of many experiments and tools, each read with no setting but the chain."""

import awkward as ak
import mt2 as peer
import numpy as np
import pytest
import vector

SIZE = 120
RNG = np.random.default_rng(5)


def vectors(count, mass, eta):
    return vector.array(
        {
            "pt": -np.sort(-RNG.uniform(35, 150, (SIZE, count))),
            "phi": RNG.uniform(-3, 3, (SIZE, count)),
            "eta": RNG.uniform(*eta, (SIZE, count)),
            "mass": np.full((SIZE, count), mass),
        }
    )


LEPTONS, JETS = vectors(2, 8.0, (0.3, 2.2)), vectors(3, 15.0, (-2.2, -0.3))
ONE, TWO = LEPTONS[:, :1], LEPTONS[:, 1:]
MET = vector.array({"px": RNG.uniform(-99, 99, SIZE), "py": RNG.uniform(-99, 99, SIZE)})
MISSING = MET.to_xyzt(z=0.0, t=0.0)[:, None]
WEIGHT, ONES = RNG.normal(1, 1, SIZE), np.ones((SIZE, 1))
SCORES = RNG.uniform(0.9, 1, (SIZE, 3)) * [1, 0.01, 1]  # the second jet is no b jet
CHARGES = ONES * [1, -1]
MEANINGS = {"m": "mass", "e": "energy", "en": "energy", "x": "px", "y": "py", "z": "pz"}


def named(pattern, momenta, names="pt eta phi mass", unit=1, **more):
    def value(name):
        meaning = MEANINGS.get(name.lower(), name.lower())
        return getattr(momenta, meaning) * (1 if meaning in ("eta", "phi") else unit)

    return {
        pattern.format(field): column
        for field, column in ({name: value(name) for name in names.split()} | more).items()
    }


def numbered(pattern, names, **more):
    parts = (
        named(
            pattern.replace("#", str(k + 1)),
            LEPTONS[:, k],
            names,
            **{n: x[:, k] for n, x in more.items()},
        )
        for k in (0, 1)
    )
    return {name: column for part in parts for name, column in part.items()}


def truth_list(pattern, level, status):
    neutrino = vector.array({"px": MET.px, "py": MET.py, "pz": MET.px, "E": MET.pt + abs(MET.px)})
    parts = [named(level, v, "px py pz e") for v in (LEPTONS, neutrino[:, None], JETS[:, :1])]
    columns = {pattern.format(k): np.hstack([part[k] for part in parts]) for k in parts[0]}
    return columns | {
        pattern.format("id"): ONES * [11, -13, 12, 14],
        pattern.format("status"): ONES * status,
    }


def edm4hep(name, v, **more):
    return named(f"{name}.momentum.{{}}", v, "x y z") | named(
        f"{name}.{{}}", v, "energy mass", **more
    )


LAYOUTS = {
    "NanoAOD 15": named("Electron_{}", ONE, charge=ONES)
    | named("Muon_{}", TWO, charge=-ONES)
    | named("Jet_{}", JETS, btagUParTAK4B=SCORES)
    | named("PFMET_{}", MET, "pt phi")
    | named("GenMET_{}", 2 * MET, "pt phi")
    | {"genWeight": WEIGHT, "L1PreFiringWeight_Nom": WEIGHT},
    "TreeMaker": named("Electrons.fCoordinates.f{}", ONE, "Pt Eta Phi E")
    | named("Muons.fCoordinates.f{}", TWO, "Pt Eta Phi E")
    | named("Jets.fCoordinates.f{}", JETS, "Pt Eta Phi E")
    | named("JetsAK8.fCoordinates.f{}", ONE, "Pt Eta Phi E")
    | {"Electrons_charge": ONES, "Muons_charge": -ONES, "Jets_bDiscriminatorCSV": SCORES}
    | {"Jets_chargedEmEnergyFraction": SCORES, "MET": MET.pt, "METPhi": MET.phi, "Weight": WEIGHT}
    | {"GenMET": 2 * MET.pt, "GenMETPhi": MET.phi, "MHT": 3 * MET.pt, "MHTPhi": MET.phi}
    | {"puWeight": 2 * WEIGHT, "NJets": np.full(SIZE, 3)},
    "TopCPToolkit": named("el_{}", ONE, "eta phi", charge=ONES)
    | named("mu_{}", TWO, "eta phi", charge=-ONES)
    | named("el_{}_NOSYS", ONE, "pt e", 1000)
    | named("mu_{}_NOSYS", TWO, "pt e", 1000)
    | named("jet_{}_NOSYS", JETS, "pt e", 1000)
    | named("jet_{}", JETS, "eta phi", GN2v01_FixedCutBEff_77_select=SCORES > 0.5)
    | {"met_met_NOSYS": 1000 * MET.pt, "met_phi_NOSYS": MET.phi, "weight_mc_NOSYS": WEIGHT}
    | {"weight_pileup_NOSYS": 2 * WEIGHT},
    "FCC": edm4hep("ReconstructedParticles", LEPTONS, charge=CHARGES)
    | edm4hep("MissingET", MISSING)
    | {"Electron#0.index": 0 * ONES, "Muon#0.index": ONES, "EventHeader.weight": WEIGHT[:, None]},
    "EDM4hep": edm4hep("PandoraPFOs", LEPTONS, charge=CHARGES, PDG=ONES * [-11, 13])
    | edm4hep("MissingET", MISSING)
    | named("CalorimeterHits.position.{}", JETS, "x y z"),
    "ATLAS open data, 2025": named("lep_{}", LEPTONS, "pt eta phi e", charge=CHARGES)
    | {"met": MET.pt, "met_phi": MET.phi, "met_mpx": MET.px, "met_mpy": MET.py, "mcWeight": WEIGHT}
    | {"truth_met": 2 * MET.pt, "truth_met_phi": MET.phi, "sum_of_weights": WEIGHT},
    "ggNtuplizer": named("ele{}", ONE, "Pt Eta Phi En", Charge=ONES)
    | named("eleSC{}", 2 * ONE, "Eta Phi En")
    | named("mu{}", TWO, "Pt Eta Phi En", Charge=-ONES)
    | {"pfMET": MET.pt, "pfMETPhi": MET.phi, "genMET": 2 * MET.pt, "genMETPhi": MET.phi}
    | {"genWeight": WEIGHT},
    "SusySkim": numbered("lep#{}", "Pt Eta Phi M", Charge=CHARGES)
    | {"met_Et": MET.pt, "met_Phi": MET.phi},
    "the SUSY set of UCI": numbered("lepton#_{}", "pT eta phi mass")
    | {"missing_energy_magnitude": MET.pt, "missing_energy_phi": MET.phi, "MET_rel": MET.px},
    "Belle II": numbered("mu#_{}", "px py pz E", charge=CHARGES)
    | named("missingMomentumOfEvent_P{}", MISSING[:, 0], "x y z")
    | {"__weight__": WEIGHT},
    "tau synchronisation": numbered("{}_#", "pt eta phi m", q=CHARGES)
    | {"met": MET.pt, "metphi": MET.phi},
    "pylhe": truth_list("particles.{}", "vector.{}", [1, 1, 1, 2]) | {"eventinfo.weight": WEIGHT},
    "Pythia's batches": truth_list("prt.{}", "p.{}", [23, 91, 91, -23]),
    "pyhepmc": truth_list("particles.{}", "momentum.{}", [1, 1, 1, 44]),
}
CHAINS = {"tau synchronisation": "leg"}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layout(layout, tmp_path, compute):
    columns = {k: ak.Array(np.asarray(x).tolist()) for k, x in LAYOUTS[layout].items()}
    ak.to_parquet(ak.Array(columns), tmp_path / "a.parquet", extensionarray=False)
    tagged = any(name.lower().startswith("jet") for name in columns)
    chain = CHAINS.get(layout, "lepton,bjet" if tagged else "lepton")
    output = compute(tmp_path / "a.parquet", "--chain", chain)[0]
    a, b = LEPTONS[:, 0], LEPTONS[:, 1]
    truth = peer.mt2(a.mass, a.px, a.py, b.mass, b.px, b.py, MET.px, MET.py, 0, 0)
    np.testing.assert_allclose(output[f"mt2_{1 + tagged}10_m0"], truth, rtol=1e-7)
    weighted = any("weight" in name.lower() for name in columns)
    np.testing.assert_allclose(output["weight"], WEIGHT if weighted else 1)
    if tagged:
        miss, a, b = MET + (a + b).to_2D(), JETS[:, 0], JETS[:, 2]
        truth = peer.mt2(a.mass, a.px, a.py, b.mass, b.px, b.py, miss.px, miss.py, 0, 0)
        np.testing.assert_allclose(output["mt2_221_m0"], truth, rtol=1e-7)
