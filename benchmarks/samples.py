"""The large samples of the closure tests, with their true masses, and ways to distort them."""

from pathlib import Path
from typing import NamedTuple

import awkward as ak
import numpy as np
import uproot
from machine import DATA

FIXED = {"fix": {"M0": 0, "M1": 80.4}}


class Sample(NamedTuple):
    file: Path
    chain: str
    masses: tuple[float, ...]


SAMPLES = {
    Path(file).stem: Sample(DATA / file, chain, masses)
    for file, chain, masses in (
        ("pythia/tevatron_ttbar.root", "lepton,bjet", (0, 80, 173)),
        ("pythia/lhc_heavy.parquet", "lepton,bjet", (150, 330, 600)),
        ("detector/top_simulation.parquet", "lepton,bjet", (0, 80.4, 172.5)),
        ("detector/top_data.parquet", "lepton,bjet", (0, 80.4, 169.7)),
        ("detector/scalar_simulation.parquet", "lepton,bjet", (150, 330, 600)),
        ("detector/scalar_data.parquet", "lepton,bjet", (170, 345, 590)),
        ("jets/two_steps.parquet", "jet,jet", (100, 400, 550)),
        ("jets/three_body.parquet", "jet+jet", (90, 650)),
        ("delphes/gluino_simulation.root", "jet+jet", (200, 1000)),
        ("delphes/gluino_data.root", "jet+jet", (150, 960)),
        ("delphes/slepton_simulation.root", "lepton", (120, 350)),
        ("delphes/slepton_data.root", "lepton", (90, 320)),
        ("delphes/stop_simulation.root", "lepton,bjet", (150, 330, 600)),
        ("delphes/stop_data.root", "lepton,bjet", (170, 340, 620)),
    )
}
_OF_DELPHES = "/.*\\.(PT|Eta|Phi|Mass|MET|Charge|BTag)$/"


def read(path: Path) -> ak.Array:
    if path.suffix == ".parquet":
        return ak.from_parquet(path)
    file = uproot.open(path)
    if "Delphes" not in file:
        return file["Events"].arrays(filter_name=lambda name: name[0] != "n")
    stored = file["Delphes"].arrays(filter_name=_OF_DELPHES, how=dict)
    return ak.Array(
        {name.split("/")[-1].replace(".", "_"): column for name, column in stored.items()}
    )


def jets_times(events: ak.Array, factor: ak.Array | float) -> ak.Array:
    """Scale the jets that are not leptons, and carry the change into the MET."""
    eta, phi = (
        ak.concatenate([events[f"{k}_{f}"] for k in ("Electron", "Muon")], 1)
        for f in ("eta", "phi")
    )
    dphi = (events.Jet_phi[:, :, None] - phi[:, None] + np.pi) % (2 * np.pi) - np.pi
    is_lepton = ak.any(np.hypot(events.Jet_eta[:, :, None] - eta[:, None], dphi) < 0.4, axis=2)
    factor = ak.where(is_lepton, 1.0, factor)
    x, y = (
        events.MET_pt * f(events.MET_phi)
        - ak.sum((factor - 1) * events.Jet_pt * f(events.Jet_phi), 1)
        for f in (np.cos, np.sin)
    )
    scaled = {name: events[name] * factor for name in ("Jet_pt", "Jet_mass")}
    scaled |= {"MET_pt": np.hypot(x, y), "MET_phi": np.arctan2(y, x)}
    return ak.Array({name: events[name] for name in events.fields} | scaled)
