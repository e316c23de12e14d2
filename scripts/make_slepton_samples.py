"""Make the samples of the dilepton slepton search in data/sleptons, with Pythia 8 at 13 TeV.

    pip install pythia8mc==8.317.2 mt2==1.3.1
    python scripts/make_slepton_samples.py data/sleptons

It prints the backgrounds' leading-order cross sections, with the forced decays' branching ratios.
For speed, the only shower is the initial-state one, and only events that pass a filter get it.
"""

import argparse
import cmath
import math
import tempfile
from pathlib import Path

import awkward as ak
import make_delphes_sample
import make_sample
import numpy as np
import pythia8mc
import simple_detector as detector
import uproot
from mt2 import mt2

BEAMS, LUMINOSITY = 13000, 20.0  # GeV and fb⁻¹
BACKGROUNDS = {
    "top": make_sample.top([0.0, 80.4, 172.5], None),
    "ww": ["WeakDoubleBoson:ffbar2WW = on", "24:onMode = off", "24:onIfAny = 11 13"],
}
EVENTS = {"top": 2_000_000, "ww": 1_200_000, "slepton": 1500}  # before the filter
GRID = {  # the neutralino masses for each slepton mass
    200: (1, 100),
    300: (1, 100, 200),
    400: (1, 100, 200, 300),
    500: (1, 100, 200, 300),
}
FILTER_PT, FILTER_ETA, FILTER_MT2 = 15.0, 3.0, 60.0
SKIM_MET, SKIM_MLL = 100.0, 95.0
INVISIBLE = (*make_sample.NEUTRINOS, make_delphes_sample.LSP)
LEPTON_FIELDS = ("pt", "eta", "phi", "mass", "charge")
FIELDS = dict.fromkeys(detector.FLAVOURS, LEPTON_FIELDS)
FIELDS["Jet"] = ("pt", "eta", "phi", "mass", "btagDeepFlavB")
Event = tuple[dict[str, list[detector.Record]], complex]  # the objects and the MET


class Filter(pythia8mc.UserHooks):
    """Count the hard processes, and veto those with a soft or forward lepton, or a low M_T2."""

    def __init__(self) -> None:
        super().__init__()
        self.tried = 0

    def canVetoProcessLevel(self) -> bool:
        return True

    def doVetoProcessLevel(self, process: pythia8mc.Event) -> bool:
        self.tried += 1
        legs, x, y = [], 0.0, 0.0
        for index in range(process.size() - 4, process.size()):  # the last two decays
            particle = process[index]
            if particle.idAbs() in INVISIBLE:
                x, y = x + particle.px(), y + particle.py()
            elif particle.pT() > FILTER_PT and abs(particle.eta()) < FILTER_ETA:
                legs += [0.0, particle.px(), particle.py()]
            else:
                return True
        return bool(mt2(*legs, x, y, 0.0, 0.0) < FILTER_MT2)


def sleptons(slepton: int, neutralino: int, folder: Path) -> list[str]:
    process, spectrum = make_delphes_sample.PROCESSES["slepton"], folder / "spectrum.slha"
    lines = make_delphes_sample.slha(process.levels, [neutralino, slepton])
    spectrum.write_text("\n".join([*lines, ""]))
    production = (f"SUSY:{key} = {value}" for key, value in process.production.items())
    return [f"SLHA:file = {spectrum}", "SLHA:verbose = 0", *production]


def cross_section(process: list[str], seed: int) -> float:
    """Return the cross section in pb, before the filter."""
    pythia = make_sample.start([*process, "PartonLevel:all = off"], BEAMS, seed)
    for _ in range(10_000):
        pythia.next()
    return float(f"{1e9 * pythia.infoPython().sigmaGen():.3g}")


def detect(
    event: pythia8mc.Event, anti_kt: pythia8mc.SlowJet, rng: np.random.Generator
) -> Event | None:
    """Apply the resolutions and the b-tag of simple_detector.py, and then the skim."""
    decays = detector._from_the_decays(event, (5, *make_sample.LEPTONS))
    leptons, quarks = (
        [particle for particle in decays if (particle.idAbs() == 5) == b] for b in (False, True)
    )
    if (leptons[0].p() + leptons[1].p()).mCalc() < SKIM_MLL:
        return None
    met = complex(*rng.normal(0.0, detector.MET_NOISE, 2))
    collections: dict[str, list[detector.Record]] = {name: [] for name in FIELDS}
    for lepton in leptons:
        factor = rng.normal(1.0, detector.OF_LEPTONS)
        if factor * lepton.pT() < detector.LEAST_LEPTON or abs(lepton.eta()) > detector.LARGEST_ETA:
            return None
        met -= (factor - 1.0) * complex(lepton.px(), lepton.py())
        name = "Electron" if lepton.idAbs() == detector.FLAVOURS["Electron"] else "Muon"
        collections[name].append(detector._record(lepton.p(), factor, charge=lepton.charge()))
    anti_kt.analyze(event)
    for jet in map(anti_kt.p, range(anti_kt.sizeJet())):
        factor, is_lepton = 1.0, detector._is_near(jet, leptons, detector.LEPTON_CONE)
        if jet.pT() > detector.LEAST_SMEARED and not is_lepton:
            resolution = math.hypot(detector.STOCHASTIC / jet.pT() ** 0.5, detector.CONSTANT)
            factor = max(rng.normal(1.0, resolution), 0.05)
        met -= factor * complex(jet.px(), jet.py())
        if factor * jet.pT() > detector.LEAST_JET:
            is_b = detector._is_near(jet, quarks, detector.B_CONE)
            is_tagged = rng.random() < (detector.EFFICIENCY if is_b else detector.MISTAG)
            tag = 0.9 if is_tagged else 0.03
            collections["Jet"].append(detector._record(jet, factor, btagDeepFlavB=tag))
    for objects in collections.values():
        objects.sort(key=lambda record: -record["pt"])
    return (collections, met) if abs(met) > SKIM_MET else None


def generate(process: list[str], count: int, seed: int) -> list[Event]:
    """Generate `count` events, and return those that pass the filter and the skim."""
    pythia, hook = make_sample.start([*process, *make_sample.PARTONS_ONLY], BEAMS, seed), Filter()
    pythia.setUserHooksPtr(hook)
    if not pythia.init():  # a hook takes effect only here
        raise SystemExit("Pythia did not accept the filter")
    anti_kt, rng = pythia8mc.SlowJet(-1, 0.4, 0.0, 5.0, 2, 2), np.random.default_rng(seed)
    events = []
    while True:
        is_complete = pythia.next()
        if hook.tried > count:
            return events
        if is_complete and (event := detect(pythia.event, anti_kt, rng)):
            events.append(event)


def rounded(values: list[float]) -> np.ndarray:
    """Keep 10 bits of the mantissa, which lets the files compress."""
    return np.array(values, "f2").astype("f4")


def write(path: Path, events: list[Event], generated: int | None) -> None:
    """Write simulation with the number of events that were `generated`, or data with None."""
    columns = {
        "MET_pt": rounded([abs(met) for _, met in events]),
        "MET_phi": rounded([cmath.phase(met) for _, met in events]),
    }
    for name, fields in FIELDS.items():
        objects = [record for collections, _ in events for record in collections[name]]
        flat = {field: rounded([record[field] for record in objects]) for field in fields}
        if "charge" in flat:
            flat["charge"] = flat["charge"].astype("i4")
        columns[name] = ak.unflatten(
            ak.zip(flat), [len(collections[name]) for collections, _ in events]
        )
    trees = {"Events": columns}
    if generated is not None:
        columns["genWeight"] = np.ones(len(events), "f4")
        trees["Runs"] = {
            "genEventSumw": np.array([generated], "f8"),
            "genEventCount": np.array([generated], "i8"),
        }
    with uproot.recreate(path, compression=uproot.ZLIB(9)) as file:
        for tree, branches in trees.items():
            kinds = {name: ak.Array(column).type.content for name, column in branches.items()}
            file.mktree(tree, kinds).extend(branches)
    print(f"{path.name}: {len(events):,} events")


def make_backgrounds(out: Path) -> None:
    for seed, (name, process) in enumerate(BACKGROUNDS.items(), 1):
        write(out / f"{name}.root", generate(process, EVENTS[name], seed), EVENTS[name])


def make_data(out: Path) -> None:
    rng, events = np.random.default_rng(30), []
    for seed, (name, process) in enumerate(BACKGROUNDS.items(), 31):
        picobarns = cross_section(process, seed - 10)
        print(f"cross section of {name}: {picobarns} pb")
        events += generate(process, rng.poisson(1000 * LUMINOSITY * picobarns), seed)
    write(out / "data.root", [events[index] for index in rng.permutation(len(events))], None)


def make_signals(out: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        for slepton, neutralinos in GRID.items():
            for neutralino in neutralinos:
                process = sleptons(slepton, neutralino, Path(folder))
                events = generate(process, EVENTS["slepton"], 1000 * slepton + neutralino)
                write(out / f"slepton_{slepton}_{neutralino}.root", events, EVENTS["slepton"])


def main() -> None:
    parts = {"backgrounds": make_backgrounds, "signals": make_signals, "data": make_data}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("out", type=Path, help="a directory")
    parser.add_argument("--only", choices=parts, help="make only these files")
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    for name in [options.only] if options.only else parts:
        parts[name](options.out)


if __name__ == "__main__":
    main()
