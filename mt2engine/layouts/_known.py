"""The known layouts, recognised by characteristic columns. Anything they leave open is guessed."""

import re
from collections.abc import Collection
from dataclasses import dataclass


@dataclass(frozen=True)
class KnownLayout:
    name: str
    marks: tuple[str, ...]  # patterns, each of which some column must match
    met: tuple[str, ...] = ()  # collections, the best first
    truth: str | None = None  # the generator-level particle list to use, if there are several
    may_be_mev: bool = False
    refusal: str | None = None


_UNKNOWN = KnownLayout("", ())
KNOWN = (
    KnownLayout(
        "PHYSLITE",
        (r"MET_Core.*",),
        refusal="the file holds only the soft terms of the MET (MET_Core), not the final MET:"
        " rebuild it with your experiment's tools first",
    ),
    KnownLayout(
        "HepMC",
        (r"(hepmc3_event\.)?particles\.momentum\.m_v1",),
        refusal="the file is HepMC in ROOT's format: run it through Delphes, or save its particles"
        " as Parquet with pyhepmc and awkward",
    ),
    KnownLayout(
        "NanoAOD",
        ("luminosityBlock", r"Jet[._]pt", r"(MET|PFMET|PuppiMET)[._]pt"),
        met=("MET", "PFMET", "PuppiMET"),
    ),
    KnownLayout(
        "NanoGEN", (r"GenPart[._]pdgId", r"LHEPart[._]pdgId", r"GenMET[._]pt"), truth="GenPart"
    ),
    KnownLayout(
        "Delphes", (r"MissingET\.MET", r"MissingET_size|.*\.fUniqueID"), met=("MissingET",)
    ),
    KnownLayout("ATLAS Open Data", ("lep_pt", "met_et", "mcWeight"), ("met",), may_be_mev=True),
    KnownLayout("ATLAS Open Data of 2025", ("jet_btag_quantile", "met", "mcWeight"), ("met",)),
    KnownLayout("TopCPToolkit", (r"(?i).*_NOSYS",), may_be_mev=True),
    KnownLayout(
        "EDM4hep", (r"(ReconstructedParticles?|PandoraPFOs?)\.momentum\.x",), met=("MissingET",)
    ),
    KnownLayout("Les Houches", (r"Particle\.PID", r"Particle\.Status", r"Event\.Weight")),
)


def known_layout(columns: Collection[str]) -> KnownLayout:
    """Return the first layout whose `marks` all match, or else an empty layout with no name."""
    for layout in KNOWN:
        if all(any(map(re.compile(mark).fullmatch, columns)) for mark in layout.marks):
            return layout
    return _UNKNOWN
