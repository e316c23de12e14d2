"""The detector of `make_sample.py --detector`: anti-kT jets, Gaussian resolutions and a b-tag.

As in NanoAOD, the leptons are listed among the jets too.
"""

import cmath
import math
from collections.abc import Iterator

import awkward as ak
import numpy as np
import pythia8mc

STOCHASTIC, CONSTANT, OF_LEPTONS, MET_NOISE = 0.9, 0.05, 0.015, 9.0  # resolutions; √GeV and GeV
EFFICIENCY, MISTAG = 0.75, 0.01
B_CONE, LEPTON_CONE = 0.3, 0.2  # the ΔR within which a jet is matched to a b or a lepton
LEAST_SMEARED, LEAST_JET, LEAST_LEPTON, LARGEST_ETA = 15.0, 25.0, 20.0, 2.4
FLAVOURS = {"Electron": 11, "Muon": 13}
Record = dict[str, float]


def _from_the_decays(event: pythia8mc.Event, codes: tuple[int, ...]) -> list[pythia8mc.Particle]:
    hard = (event[k] for k in range(event.size()) if event[k].statusAbs() == 23)
    return [event[particle.iBotCopyId()] for particle in hard if particle.idAbs() in codes]


def _is_near(jet: pythia8mc.Vec4, particles: list[pythia8mc.Particle], cone: float) -> bool:
    dphis = (math.remainder(jet.phi() - particle.phi(), math.tau) for particle in particles)
    return any(
        math.hypot(jet.eta() - particle.eta(), dphi) < cone
        for particle, dphi in zip(particles, dphis, strict=True)
    )


def _record(p: pythia8mc.Vec4, factor: float, **more: float) -> Record:
    size = {"pt": factor * p.pT(), "mass": factor * max(p.mCalc(), 0.0)}
    return size | {"eta": p.eta(), "phi": p.phi()} | more


def _events(pythia: pythia8mc.Pythia, rng: np.random.Generator) -> Iterator[dict[str, object]]:
    """Yield the events that have two leptons and two b-tagged jets."""
    anti_kt = pythia8mc.SlowJet(-1, 0.4, 0.0, 5.0, 2, 2)  # of all visible particles within |η| < 5
    while True:
        if not pythia.next():
            continue
        leptons, quarks = (_from_the_decays(pythia.event, codes) for codes in ((11, 13), (5,)))
        met = complex(*rng.normal(0.0, MET_NOISE, 2))
        collections: dict[str, list[Record]] = {name: [] for name in (*FLAVOURS, "Jet")}
        for lepton in leptons:
            factor = rng.normal(1.0, OF_LEPTONS)
            met -= (factor - 1.0) * complex(lepton.px(), lepton.py())
            if factor * lepton.pT() > LEAST_LEPTON and abs(lepton.eta()) < LARGEST_ETA:
                name = "Electron" if lepton.idAbs() == FLAVOURS["Electron"] else "Muon"
                collections[name].append(_record(lepton.p(), factor, charge=lepton.charge()))
        if sum(map(len, collections.values())) < 2:
            continue
        anti_kt.analyze(pythia.event)
        for jet in map(anti_kt.p, range(anti_kt.sizeJet())):
            factor = 1.0
            if jet.pT() > LEAST_SMEARED and not _is_near(jet, leptons, LEPTON_CONE):
                factor = max(
                    rng.normal(1.0, math.hypot(STOCHASTIC / jet.pT() ** 0.5, CONSTANT)), 0.05
                )
            met -= factor * complex(jet.px(), jet.py())
            if factor * jet.pT() > LEAST_JET:
                is_tagged = rng.random() < (EFFICIENCY if _is_near(jet, quarks, B_CONE) else MISTAG)
                collections["Jet"].append(
                    _record(jet, factor, btagDeepFlavB=0.9 if is_tagged else 0.03)
                )
        if sum(jet["btagDeepFlavB"] > 0.5 for jet in collections["Jet"]) >= 2:
            yield collections | {"MET_pt": abs(met), "MET_phi": cmath.phase(met)}


def detected(pythia: pythia8mc.Pythia, count: int, rng: np.random.Generator) -> dict[str, ak.Array]:
    source = _events(pythia, rng)
    events = ak.values_astype(ak.Array([next(source) for _ in range(count)]), np.float32)
    return {
        name: events[name] for name in events.fields if name not in FLAVOURS or events[name].fields
    }
