"""Make a parton-level sample of dileptonic top pairs, at any masses, with Pythia 8.

    pip install pythia8mc==8.317.2
    python scripts/make_sample.py --masses 0,80,173 --beams 1960 --events 50000 data/ttbar.root

The initial-state shower and the widths are on; the final-state shower and hadronisation are off.
"""

import argparse

import awkward as ak
import numpy as np
import pythia8mc
import uproot

LEPTONS, NEUTRINOS = (11, 13), (12, 14)


def start(masses: list[float], beams: float, width: float | None, seed: int) -> pythia8mc.Pythia:
    pythia = pythia8mc.Pythia("", False)
    settings = [
        "Print:quiet = on", "Random:setSeed = on", f"Random:seed = {seed}",
        f"Beams:eCM = {beams}", f"Beams:idB = {-2212 if beams < 2000 else 2212}",
        "Top:gg2ttbar = on", "Top:qqbar2ttbar = on",
        "PartonLevel:MPI = off", "PartonLevel:FSR = off", "HadronLevel:all = off",
        "PartonLevel:Remnants = off", "Check:event = off",
        "6:onMode = off", "6:onIfMatch = 24 5", "24:onMode = off", "24:onIfAny = 11 13",
        *(f"{code}:m0 = {masses[0]}" for code in NEUTRINOS),
    ]  # fmt: skip
    for code, mass in ((24, masses[1]), (6, masses[2])):
        settings += [f"{code}:m0 = {mass}", f"{code}:mMin = {0.5 * mass}", f"{code}:mMax = 0"]
        if width is not None:
            settings += [f"{code}:doForceWidth = on", f"{code}:mWidth = {width * mass}"]
    for line in settings:
        pythia.readString(line)
    if not pythia.init():
        raise SystemExit("Pythia did not accept these settings")
    return pythia


def generate(pythia: pythia8mc.Pythia, events: int) -> dict[str, object]:
    rows: dict[str, list[object]] = {"lepton": [], "bjet": []}
    missing = []
    while len(missing) < events:
        if not pythia.next():
            continue
        event = pythia.event
        found: dict[str, list[tuple[float, ...]]] = {"lepton": [], "bjet": []}
        met = 0j
        for index in range(event.size()):
            particle = event[index]
            if particle.statusAbs() != 23:
                continue
            code, last = particle.idAbs(), event[particle.iBotCopyId()]
            if code in NEUTRINOS:
                met += complex(last.px(), last.py())
            elif code == 5 or code in LEPTONS:
                row = (last.pT(), last.eta(), last.phi(), last.m(), last.charge())
                found["bjet" if code == 5 else "lepton"].append(row)
        if all(len(objects) == 2 for objects in found.values()):
            for name, objects in found.items():
                rows[name].append(sorted(objects, reverse=True))  # by pT: the pairing is lost
            missing.append(met)
    columns = {"MET_pt": np.abs(missing).astype("f4"), "MET_phi": np.angle(missing).astype("f4")}
    for name, fields in (("lepton", "pt eta phi mass charge"), ("bjet", "pt eta phi mass")):
        values = np.array(rows[name], "f4")
        columns[name] = ak.zip(
            {f: ak.from_regular(values[..., i]) for i, f in enumerate(fields.split())}
        )
    return columns


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("out")
    parser.add_argument("--masses", default="0,80,173", help="neutrino, W and top, in GeV")
    parser.add_argument("--beams", type=float, default=1960, help="GeV; below 2000, p on pbar")
    parser.add_argument("--width", type=float, help="relative width (default: Pythia's own)")
    parser.add_argument("--events", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    masses = [float(mass) for mass in options.masses.split(",")]
    columns = generate(start(masses, options.beams, options.width, options.seed), options.events)
    with uproot.recreate(options.out, compression=uproot.ZLIB(9)) as file:
        kinds = {name: ak.Array(column).type.content for name, column in columns.items()}
        file.mktree("Events", kinds).extend(columns)


if __name__ == "__main__":
    main()
