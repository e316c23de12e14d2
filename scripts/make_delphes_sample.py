"""Make a sample of supersymmetric pairs at 13 TeV, with Pythia 8 and Delphes's own CMS card.

    micromamba create -n delphes -c conda-forge delphes
    micromamba run -n delphes python scripts/make_delphes_sample.py gluino 150,960 gluino_a.root

Both showers and hadronisation are on, and multiple interactions are off.
"""

import argparse
import os
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import NamedTuple

LSP, CHARGINO, GLUINO, STOP = 1000022, 1000024, 1000021, 1000006
SLEPTONS, SNEUTRINOS = {1000011: 11, 1000013: 13}, {1000012: -11, 1000014: -13}
DECOUPLED, WIDTH = 1e5, 0.002  # the mass of every other superpartner, in GeV; and Γ/M
# Each level of a chain, from the invisible particle up, has its particles with their decays.
Level = dict[int, list[tuple[int, ...]]]


class Process(NamedTuple):
    levels: list[Level]
    production: dict[str, str]


_BOTH = ",".join(map(str, SLEPTONS))
PROCESSES = {
    "gluino": Process(
        [{LSP: []}, {GLUINO: [(LSP, q, -q) for q in (1, 2)]}], {"gg2gluinogluino": "on"}
    ),
    "slepton": Process(
        [{LSP: []}, {code: [(LSP, lepton)] for code, lepton in SLEPTONS.items()}],
        {"qqbar2sleptonantislepton": "on", "idVecA": _BOTH, "idVecB": _BOTH},
    ),
    "stop": Process(
        [
            {code: [] for code in SNEUTRINOS},
            {CHARGINO: list(SNEUTRINOS.items())},
            {STOP: [(CHARGINO, 5)]},
        ],
        {"gg2squarkantisquark": "on", "idA": str(STOP)},
    ),
}


def slha(levels: list[Level], masses: list[float]) -> list[str]:
    """A spectrum in the SUSY Les Houches Accord (hep-ph/0311123), in which nothing mixes."""
    fermions = [*range(1, 7), *range(11, 17)]
    partners = [1000000 + code for code in (*fermions, 21, 22, 23, 24, 25, 35, 37)]
    partners += [2000000 + code for code in fermions if code not in (12, 14, 16)]
    blocks = {
        "MODSEL": {"1": 1},
        "MINPAR": {"3": 10},
        "HMIX": {"1": 1000, "2": 10},
        "ALPHA": {"": -0.1},
    }
    blocks["MASS"] = dict.fromkeys(partners, DECOUPLED)
    for name in ("NMIX", "UMIX", "VMIX", "STOPMIX", "SBOTMIX", "STAUMIX"):
        states = range(1, 5 if name == "NMIX" else 3)
        blocks[name] = {
            f"{row} {column}": int(row == column) for row in states for column in states
        }
    decays = []
    for level, mass in zip(levels, masses, strict=True):
        for code, channels in level.items():
            blocks["MASS"][code] = mass
            decays.append(f"DECAY {code} {WIDTH * mass if channels else 0.0}")
            decays += [
                f"  {1 / len(channels)} {len(products)} {' '.join(map(str, products))}"
                for products in channels
            ]
    lines = []
    for name, entries in blocks.items():
        lines += [f"BLOCK {name}", *(f"  {key} {value}" for key, value in entries.items())]
    return lines + decays


def detector_card(prefix: Path, seed: int) -> list[str]:
    """The CMS card, with Tcl that lets sneutrinos escape and keeps only what the engine reads."""
    lines = [(prefix / "cards" / "delphes_card_CMS.tcl").read_text(), f"set RandomSeed {seed}"]
    for calorimeter in ("ECal", "HCal"):
        escapes = (f"  add EnergyFraction {{{code}}} {{0.0}}" for code in SNEUTRINOS)
        lines += [f"namespace eval {calorimeter} {{", *escapes, "}"]
    kept = [
        f"UniqueObjectFinder/{branch.lower()}s {branch} {branch}"
        for branch in ("Jet", "Electron", "Muon")
    ]
    kept.append("MissingET/momentum MissingET MissingET")
    return [*lines, f"set TreeWriter::Branch {{{' '.join(kept)}}}"]


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("process", choices=PROCESSES)
    parser.add_argument("masses", help="from the invisible up, in GeV")
    parser.add_argument("out", type=Path)
    parser.add_argument("--events", type=int, default=20_000)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    process, masses = PROCESSES[options.process], list(map(float, options.masses.split(",")))
    if len(masses) != len(process.levels):
        parser.error(f"{options.process} takes {len(process.levels)} masses")
    if not (program := shutil.which("DelphesPythia8")):
        parser.error("found no DelphesPythia8 on PATH")
    prefix = Path(program).resolve().parent.parent
    with tempfile.TemporaryDirectory() as name:
        spectrum, card, generator = (
            Path(name) / stem for stem in ("spectrum", "card", "generator")
        )
        settings = {
            "Main:numberOfEvents": options.events,
            "Main:timesAllowErrors": options.events,
            "Beams:eCM": 13000,
            "PartonLevel:MPI": "off",
            "Check:event": "off",
            "Print:quiet": "on",
            "Random:setSeed": "on",
            "Random:seed": options.seed,
            "SLHA:file": spectrum,
        } | {f"SUSY:{key}": value for key, value in process.production.items()}
        spectrum.write_text("\n".join([*slha(process.levels, masses), ""]))
        card.write_text("\n".join([*detector_card(prefix, options.seed), ""]))
        generator.write_text("".join(f"{key} = {value}\n" for key, value in settings.items()))
        environment = {"PYTHIA8DATA": str(prefix / "share" / "Pythia8" / "xmldoc")} | os.environ
        subprocess.run([program, card, generator, options.out], check=True, env=environment)


if __name__ == "__main__":
    main()
