"""Make a sample of two decay chains, at any masses, with Pythia 8.

    pip install pythia8mc==8.317.2
    python scripts/make_sample.py --masses 0,80,173 --beams 1960 --events 50000 data/ttbar.root
    python scripts/make_sample.py --model scalar --like --masses 100,400,550 --beams 13000 a.root
    python scripts/make_sample.py --detector --masses 0,80.4,172.5 --beams 13000 top.root

`top` is dileptonic top pairs. `scalar` is a heavy quark → b + scalar, scalar → lepton + invisible;
with two masses, the quark decays to all three at once, by flat phase space. The initial-state
shower and the widths are on. With --detector, so are the final-state shower and hadronisation, and
the events pass through scripts/simple_detector.py.
"""

import argparse

import awkward as ak
import numpy as np
import pythia8mc
import uproot
from simple_detector import detected

PARTONS_ONLY = ["PartonLevel:FSR = off", "HadronLevel:all = off", "PartonLevel:Remnants = off"]
LEPTONS, NEUTRINOS, SNEUTRINO = (11, 13), (12, 14), 1000012


def top(masses: list[float], width: float | None) -> list[str]:
    settings = [
        "Top:gg2ttbar = on",
        "Top:qqbar2ttbar = on",
        "6:onMode = off",
        "6:onIfMatch = 24 5",
        "24:onMode = off",
        "24:onIfAny = 11 13",
        *(f"{code}:m0 = {masses[0]}" for code in NEUTRINOS),
    ]
    for code, mass in ((24, masses[1]), (6, masses[2])):
        settings += [f"{code}:m0 = {mass}", f"{code}:mMin = {0.5 * mass}", f"{code}:mMax = 0"]
        if width is not None:
            settings += [f"{code}:doForceWidth = on", f"{code}:mWidth = {width * mass}"]
    return settings


def scalar(masses: list[float], width: float | None) -> list[str]:
    settings = [
        "FourthTop:gg2tPrimetPrimebar = on",
        "FourthTop:qqbar2tPrimetPrimebar = on",
        f"{SNEUTRINO}:m0 = {masses[0]}",
        f"{SNEUTRINO}:mayDecay = off",
        f"{SNEUTRINO}:isResonance = false",
    ]
    last = f"-11 {SNEUTRINO}"
    decays = {8: f"5 {last}"} if len(masses) == 2 else {37: last, 8: "5 37"}
    for (code, products), below, mass in zip(decays.items(), masses, masses[1:], strict=False):
        settings += [f"{code}:m0 = {mass}", f"{code}:mMin = {0.5 * (below + mass)}"]
        settings += [f"{code}:doForceWidth = on", f"{code}:mWidth = {(width or 0.005) * mass}"]
        settings += [f"{code}:oneChannel = 1 1.0 100 {products}"]
    return settings


def start(process: list[str], beams: float, seed: int) -> pythia8mc.Pythia:
    pythia = pythia8mc.Pythia("", False)
    settings = [
        "Print:quiet = on",
        "Random:setSeed = on",
        f"Random:seed = {seed}",
        f"Beams:eCM = {beams}",
        f"Beams:idB = {-2212 if beams < 2000 else 2212}",
        "PartonLevel:MPI = off",
        "Check:event = off",
        *process,
    ]
    for line in settings:
        pythia.readString(line)
    if not pythia.init():
        raise SystemExit("Pythia did not accept these settings")
    return pythia


def generate(pythia: pythia8mc.Pythia, events: int, like: bool) -> dict[str, object]:
    rows: dict[str, list[object]] = {"lepton": [], "bjet": []}
    missing = []
    while len(missing) < events:
        if not pythia.next():
            continue
        event = pythia.event
        visibles: dict[str, list[tuple[float, ...]]] = {"lepton": [], "bjet": []}
        met = 0j
        for index in range(event.size()):
            particle = event[index]
            if particle.statusAbs() != 23:
                continue
            code, last = particle.idAbs(), event[particle.iBotCopyId()]
            if code in (*NEUTRINOS, SNEUTRINO):
                met += complex(last.px(), last.py())
            elif code == 5 or code in LEPTONS:
                row = (last.pT(), last.eta(), last.phi(), last.m(), last.charge())
                visibles["bjet" if code == 5 else "lepton"].append(row)
        if all(len(objects) == 2 for objects in visibles.values()):
            for name, objects in visibles.items():
                rows[name].append(sorted(objects, reverse=True))  # by pT: the pairing is lost
            missing.append(met)
    columns = {"MET_pt": np.abs(missing).astype("f4"), "MET_phi": np.angle(missing).astype("f4")}
    stored = {"lepton": "pt eta phi mass charge", "bjet": "pt eta phi mass"}
    if like:
        rows["jet"] = [sorted(a + b, reverse=True) for a, b in zip(*rows.values(), strict=True)]
        stored = {"jet": "pt eta phi mass"}
    for name, fields in stored.items():
        values = np.array(rows[name], "f4")
        columns[name] = ak.zip(
            {f: ak.from_regular(values[..., i]) for i, f in enumerate(fields.split())}
        )
    return columns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out")
    parser.add_argument("--model", choices=["top", "scalar"], default="top")
    parser.add_argument("--masses", default="0,80,173", help="from the invisible up, in GeV")
    parser.add_argument("--like", action="store_true", help="store every visible as a jet")
    parser.add_argument("--detector", action="store_true", help="jets, under NanoAOD's names")
    parser.add_argument("--beams", type=float, default=1960, help="GeV; below 2000, p on pbar")
    parser.add_argument("--width", type=float, help="relative width (default: Pythia's own)")
    parser.add_argument("--events", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    masses = [float(mass) for mass in options.masses.split(",")]
    process = {"top": top, "scalar": scalar}[options.model](masses, options.width)
    if options.detector and options.model == "scalar" and len(masses) == 3:  # both flavours
        process.append(f"37:addChannel = 1 1.0 100 -13 {SNEUTRINO}")
    pythia = start(
        process + ([] if options.detector else PARTONS_ONLY), options.beams, options.seed
    )
    if options.detector:
        columns = detected(pythia, options.events, np.random.default_rng(options.seed))
    else:
        columns = generate(pythia, options.events, options.like)
    with uproot.recreate(options.out, compression=uproot.ZLIB(9)) as file:
        kinds = {name: ak.Array(column).type.content for name, column in columns.items()}
        file.mktree("Events", kinds).extend(columns)


if __name__ == "__main__":
    main()
