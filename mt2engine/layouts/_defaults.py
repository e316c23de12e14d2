"""What a name such as lepton or bjet means in a file that has no collection of that name."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..common._errors import InputError
from ._catalog import CHARGE, CODE, STATUS, Collection, look_up
from ._first_events import FirstEvents
from ._settings import ObjectSettings

_CODES = {
    "lepton": (11, 13), "electron": (11,), "muon": (13,), "tau": (15,), "photon": (22,),
    "bjet": (5,), "b": (5,), "jet": (1, 2, 3, 4, 5, 21),
}  # fmt: skip
_FLAVOURS = {"electron": ("electron", "ele", "el"), "muon": ("muon", "mu")}
_LEPTON_CUT, _JET_CUT = "pt > 20 and abs(eta) < 2.4", "pt > 30 and abs(eta) < 2.4"
_IDENTIFICATION = {"cutBased": ">= 2", "looseId": "> 0", "pfRelIso04_all": "< 0.25"}
# Newest first, each near a medium working point. Exact points depend on the year: set a cut.
_TAGGERS = {
    "btagUParTAK4B": 0.13, "btagPNetB": 0.25, "btagDeepFlavB": 0.28, "btagDeepB": 0.42,
    "bJetTagDeepCSVBvsAll": 0.42, "btagCSVV2": 0.8, "bDiscriminatorCSV": 0.8, "MV2c10": 0.65,
    "btag": 0.5, "isbtagged": 0.5, "btagged": 0.5,
}  # fmt: skip
_WORKING_POINT = re.compile(r"\w*FixedCutBEff_(\d\d)\w*")  # ATLAS's flags, by their efficiency
_MEDIUM = 77


class DefaultObject(NamedTuple):
    name: str
    why: str
    settings: ObjectSettings
    score: str | None = None  # the column of a tagger that gives one


def _any_of(field: str, kind: str) -> str:
    return " or ".join(f"abs({field}) == {number}" for number in _CODES[kind])


def from_truth(probe: FirstEvents, name: str, source: str) -> Iterator[DefaultObject]:
    particles, kind = probe.collections[source], name.lower()
    code, status = str(particles.field(*CODE)), str(particles.field(*STATUS))
    statuses = probe.values(particles.fields[status])
    # In Pythia's own record, a particle that has decayed or branched has a negative status.
    of_pythia = np.any(statuses < -10)
    final = f"{status} > 0" if of_pythia else f"{status} == 1"
    if kind == "invisible":
        settings = ObjectSettings(collection=source, cut=final, invisible=True)
        yield DefaultObject(name, f"the invisible particles of {source}", settings)
    elif kind in _CODES:
        showered = kind in ("bjet", "b", "jet") and 23 in np.abs(statuses)
        outgoing = f"abs({status}) == 23" if of_pythia else f"{status} == 23"
        cut = f"{outgoing if showered else final} and ({_any_of(code, kind)})"
        charged = kind in ("lepton", *_FLAVOURS)
        settings = ObjectSettings(collection=source, cut=cut, opposite_charge=charged)
        yield DefaultObject(name, f"from {source}", settings)


def _charge(probe: FirstEvents, leptons: Collection) -> tuple[bool, str | None]:
    """Return whether the charges are known, and the expression for them if they need one."""
    if field := leptons.field(*CHARGE):  # no lepton is neutral, so 0 stands for the other sign
        is_flag = set(probe.values(leptons.fields[field]).tolist()) == {0.0, 1.0}
        return True, f"2 * {field} - 1" if is_flag else None
    code = leptons.field(*CODE)
    codes = probe.values(leptons.fields[code]) if code else np.zeros(1)
    return bool(np.all(np.isin(np.abs(codes), (11, 13, 15, 0, 999))) and np.any(codes < 0)), None


def _stored_leptons(probe: FirstEvents, kind: str) -> Iterator[tuple[str, ObjectSettings, bool]]:
    """Yield each flavour's name in the file, its settings, and whether it has charges."""
    flavours = list(_FLAVOURS.values()) if kind == "lepton" else [_FLAVOURS[kind]]
    sources = [found for names in flavours if (found := look_up(probe.collections, *names))]
    if kind == "lepton" and (single := look_up(probe.collections, "lep")):
        sources = [single]
    for source in sources:
        own = probe.collections[source]
        tests = [
            f"{field} {test}" for field, test in _IDENTIFICATION.items() if field in own.fields
        ]
        charged, charge = _charge(probe, own)
        cut = " and ".join([_LEPTON_CUT, *tests])
        yield source, ObjectSettings(collection=source, cut=cut, charge=charge), charged
    # EDM4hep has one list of particles. Its leptons are lists of places in that, or have codes.
    every = None if sources else look_up(probe.collections, "ReconstructedParticle", "PandoraPFO")
    if every is None:
        return
    forms = [
        (name, f"{name[0].title()}{end}.index") for name in flavours for end in ("_objIdx", "#0")
    ]
    indexes = [(name[0], column) for name, column in forms if column in probe.columns]
    for flavour, index in indexes:
        yield flavour, ObjectSettings(collection=every, index=index, cut=_LEPTON_CUT), True
    code = probe.collections[every].field(*CODE, "type")
    if not indexes and code and probe.values(probe.collections[every].fields[code]).any():
        cut = f"{_LEPTON_CUT} and ({_any_of(code, kind)})"
        yield every, ObjectSettings(collection=every, cut=cut), True


def leptons(probe: FirstEvents, name: str) -> Iterator[DefaultObject]:
    parts = list(_stored_leptons(probe, name.lower()))
    charged = all(known for _, _, known in parts)
    remark = "" if charged else ", of any charges as not all are stored"
    if len(parts) == 1:
        settings = parts[0][1].model_copy(update={"opposite_charge": charged})
        yield DefaultObject(name, f"from {settings.collection}{remark}", settings)
    elif parts:
        names = [f"{name}_{source.lower()}" for source, _, _ in parts]
        for own, (_, settings, _) in zip(names, parts, strict=True):
            yield DefaultObject(own, f"from {settings.index or settings.collection}", settings)
        settings = ObjectSettings(merge=names, opposite_charge=charged)
        yield DefaultObject(name, f"{' and '.join(names)} merged{remark}", settings)


def bjets(probe: FirstEvents, name: str, clean: list[str]) -> Iterator[DefaultObject]:
    source = look_up(probe.collections, "jet")
    if source is None:
        return
    jets = probe.collections[source]
    points = {
        m[0]: abs(int(m[1]) - _MEDIUM) for m in map(_WORKING_POINT.fullmatch, jets.fields) if m
    }
    taggers = [(jets.field(tagger), least) for tagger, least in _TAGGERS.items()]
    for field, least in [
        *taggers,
        *((flag, 0.5) for flag in sorted(points, key=points.__getitem__)),
    ]:
        if field and np.any((scores := probe.values(jets.fields[field])) > 0.0):
            test = "bit(BTag, 0)" if field == "BTag" else f"{field} > {least}"  # Delphes's mask
            settings = ObjectSettings(collection=source, cut=f"{_JET_CUT} and {test}", clean=clean)
            score = jets.fields[field][0] if np.any(scores % 1.0) else None
            yield DefaultObject(name, f"from {source}", settings, score)
            return
    raise InputError(
        f"no b-tagger of {source} holds values: set objects.{name}.cut in an analysis file"
    )
