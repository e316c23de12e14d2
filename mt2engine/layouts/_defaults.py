"""Default definitions of objects such as lepton or bjet, for files with no such collection."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..analysis._sample import ObjectSettings, SampleSettings
from ..common._errors import InputError, listed
from ._assumptions import Tagger, is_a_flag
from ._catalog import CHARGE, CODE, STATUS, Collection, look_up
from ._first_events import FirstEvents
from ._notes import Notes
from ._particles import Visibility, unknown_visibility

_CODES = {
    "lepton": (11, 13), "electron": (11,), "muon": (13,), "tau": (15,), "photon": (22,),
    "bjet": (5,), "b": (5,), "jet": (1, 2, 3, 4, 5, 21),
}  # fmt: skip
_FLAVOURS = {"electron": ("electron", "ele", "el"), "muon": ("muon", "mu")}
_SPELLINGS = {
    "electron": re.compile(
        r"(?i:elec)|(^|_|(?=E))(?i:els?|eles?|e)(?![a-z]|[A-Z][a-z])|^Ele?(?=[A-Z])"
    ),
    "muon": re.compile(r"(?i:muo)|(^|_|(?=M))(?i:mus?)(?![a-z])"),
    "lepton": re.compile(r"(?i:lep(ton)?s?)(?![a-z])"),
}
# Names of other charged objects in a detector's ntuple.
_NO_LEPTON = re.compile(r"tau|jet|tr(ac)?k|pho|pf|cand|flow|sv|vert|had|pion|kaon|conv|^w", re.I)
_NOT_MEASURED = re.compile(r"gen|tru(th|e)|^mc|lhe|trig|hlt|^l1|^di(?!s)", re.I)  # di: a pair
_LEPTON_CUT, _JET_CUT = "pt > 20 and abs(eta) < 2.4", "pt > 30 and abs(eta) < 2.4"
_IDENTIFICATION = {"cutBased": ">= 2", "looseId": "> 0", "pfRelIso04_all": "< 0.25"}
# Newest first, each near a medium working point. Exact points depend on the year: set a cut.
_TAGGERS = {
    "btagUParTAK4B": 0.13, "btagPNetB": 0.25, "btagDeepFlavB": 0.28, "btagDeepB": 0.42,
    "bJetTagDeepCSVBvsAll": 0.42, "btagCSVV2": 0.8, "bDiscriminatorCSV": 0.8, "MV2c10": 0.65,
}  # fmt: skip
_FLAGS = ("btag", "isbtagged", "btagged")
_RARER_FLAGS = ("has_btag", "hasbtag", "is_btagged", "is_btag", "isbtag")
_QUANTILE, _MEDIUM_QUANTILE = "btag_quantile", 3  # ATLAS Open Data: 1 to 5, where 3 is 77%
_WORKING_POINT = re.compile(r"\w*FixedCutBEff_(\d\d)\w*")  # ATLAS's flags, by their efficiency
_MEDIUM = 77
_RARE = 0.1  # invisible particles per event; hadron decays alone give more


class DefaultObject(NamedTuple):
    name: str
    why: str
    settings: ObjectSettings
    tagger: Tagger | None = None


def flavour_of(collection: str) -> str | None:
    """Return "electron", "muon" or "lepton" if a collection's name says so.

    >>> [flavour_of(name) for name in ("elec", "MuonTight", "lep1", "Jet", "EFlowTrack")]
    ['electron', 'muon', 'lepton', None, None]
    """
    return next((kind for kind, pattern in _SPELLINGS.items() if pattern.search(collection)), None)


def _any_of(field: str, kind: str) -> str:
    return " or ".join(f"abs({field}) == {number}" for number in _CODES[kind])


def from_truth(first: FirstEvents, name: str, source: str) -> Iterator[DefaultObject]:
    particles, kind = first.collections[source], name.lower()
    code, status = str(particles.field(*CODE)), str(particles.field(*STATUS))
    statuses = first.values(particles.fields[status])
    # In Pythia's own record, a particle that has decayed or branched has a negative status.
    is_pythia = np.any(statuses < -10)
    final = f"{status} > 0" if is_pythia else f"{status} == 1"
    if kind == "invisible":
        settings = ObjectSettings(collection=source, cut=final, invisible=True)
        yield DefaultObject(name, f"the invisible particles of {source}", settings)
    elif kind in _CODES:
        showered = kind in ("bjet", "b", "jet") and 23 in np.abs(statuses)
        outgoing = f"abs({status}) == 23" if is_pythia else f"{status} == 23"
        cut = f"{outgoing if showered else final} and ({_any_of(code, kind)})"
        charged = kind in ("lepton", *_FLAVOURS)
        settings = ObjectSettings(collection=source, cut=cut, opposite_charge=charged)
        yield DefaultObject(name, f"from {source}", settings)


def _charge(first: FirstEvents, leptons: Collection) -> tuple[bool, str | None]:
    """Return whether the charges are known, and the expression for them if they need one."""
    if field := leptons.field(*CHARGE):
        values = first.values(leptons.fields[field])
        others = set(values[np.isfinite(values)].tolist()) - {1.0}
        # No lepton is neutral or charged 255, so either stands for the other sign.
        if others in ({0.0}, {255.0}, {2.0**16 - 1}, {2.0**32 - 1}) and 1.0 in values:
            return True, f"1 if {field} == 1 else -1"
        return True, None
    code = leptons.field(*CODE)
    codes = first.values(leptons.fields[code]) if code else np.zeros(1)
    return bool(np.all(np.isin(np.abs(codes), (11, 13, 15, 0, 999))) and np.any(codes < 0)), None


def _stored_leptons(first: FirstEvents, kind: str) -> Iterator[tuple[str, ObjectSettings, bool]]:
    """Yield each flavour's name in the file, its settings, and whether it has charges."""
    flavours = list(_FLAVOURS.values()) if kind == "lepton" else [_FLAVOURS[kind]]
    sources = [match for names in flavours if (match := look_up(first.collections, *names))]
    if kind == "lepton" and (single := look_up(first.collections, "lep")):
        sources = [single]
    for source in sources:
        collection = first.collections[source]
        tests = [
            f"{field} {test}"
            for field, test in _IDENTIFICATION.items()
            if field in collection.fields
        ]
        charged, charge = _charge(first, collection)
        cut = " and ".join([_LEPTON_CUT, *tests])
        yield source, ObjectSettings(collection=source, cut=cut, charge=charge), charged
    # EDM4hep has a single list of particles. Leptons are given either as lists of indices into it
    # or by their PDG codes.
    particles = (
        None if sources else look_up(first.collections, "ReconstructedParticle", "PandoraPFO")
    )
    if particles is None:
        return
    forms = [
        (name, f"{name[0].title()}{end}.index") for name in flavours for end in ("_objIdx", "#0")
    ]
    indexes = [(name[0], column) for name, column in forms if column in first.columns]
    for flavour, index in indexes:
        yield flavour, ObjectSettings(collection=particles, index=index, cut=_LEPTON_CUT), True
    code = first.collections[particles].field(*CODE, "type")
    if not indexes and code and first.values(first.collections[particles].fields[code]).any():
        cut = f"{_LEPTON_CUT} and ({_any_of(code, kind)})"
        yield particles, ObjectSettings(collection=particles, cut=cut), True


def _may_be_leptons(first: FirstEvents, name: str) -> bool:
    """Return whether a collection's name, charges of ±1 or PDG codes suggest measured leptons."""
    collection = first.collections[name]
    if flavour_of(name):
        return not _NOT_MEASURED.search(name) and _has_members(first, name)
    field = collection.field(*CHARGE, *CODE)
    if field is None or _NO_LEPTON.search(name) or _NOT_MEASURED.search(name):
        return False
    magnitudes = np.abs(first.values(collection.fields[field]))
    return bool(magnitudes.size and np.mean(np.isin(magnitudes, (1, 11, 13))) > 0.9)


def _has_members(first: FirstEvents, name: str) -> bool:
    momenta = first.momenta(first.collections[name].fields, True)
    return momenta is None or momenta.size > 0


def _check_flavours(first: FirstEvents, name: str, used: list[str], notes: Notes) -> None:
    """Refuse, or warn, if `lepton` lacks a flavour that an unused collection may hold."""
    if name.lower() != "lepton" or not set(map(flavour_of, used)) <= set(_FLAVOURS):
        return
    is_complete = first.known.name and len(used) == len(_FLAVOURS)
    present = {flavour_of(source) for source in used if is_complete or _has_members(first, source)}
    if len(present) == len(_FLAVOURS):
        return
    others = (
        other for other in first.visible if other not in used and flavour_of(other) not in present
    )
    unused = [other for other in others if _may_be_leptons(first, other)]
    lacked = [kind for kind in _FLAVOURS if kind not in present]
    # A plainly named collection may well be empty, as Electrons is in a stream of muons.
    is_just_empty = all(look_up(used, kind) for kind in lacked)
    if is_just_empty:
        unused = [other for other in unused if not _NO_LEPTON.search(other)]
    if not unused:
        return
    doubt = (
        f"found no {' or '.join(lacked)} for {name}, and {listed(unused)} is left unused:"
        f" set objects.{name}.merge to the collections that it should take"
    )
    if not is_just_empty:
        raise InputError(doubt)
    notes.warnings.append(doubt)


def leptons(first: FirstEvents, name: str, notes: Notes) -> Iterator[DefaultObject]:
    parts = list(_stored_leptons(first, name.lower()))
    if parts and not any(settings.index for _, settings, _ in parts):
        _check_flavours(first, name, [source for source, _, _ in parts], notes)
    charged = all(has_charges for _, _, has_charges in parts)
    remark = (
        "" if charged else ", with no requirement on the charges, since not all of them are stored"
    )
    if len(parts) == 1:
        settings = parts[0][1].model_copy(update={"opposite_charge": charged})
        yield DefaultObject(name, f"from {settings.collection}{remark}", settings)
    elif parts:
        names = [f"{name}_{source.lower()}" for source, _, _ in parts]
        for part_name, (_, settings, _) in zip(names, parts, strict=True):
            yield DefaultObject(
                part_name, f"from {settings.index or settings.collection}", settings
            )
        settings = ObjectSettings(merge=names, opposite_charge=charged)
        yield DefaultObject(name, f"{' and '.join(names)} merged{remark}", settings)


def _tags(
    first: FirstEvents, name: str, jets: Collection, notes: Notes
) -> Iterator[tuple[str, Tagger | None]]:
    """Yield a cut for each b-tagger that has values in these jets, the best tagger first."""
    points = {
        m[0]: abs(int(m[1]) - _MEDIUM) for m in map(_WORKING_POINT.fullmatch, jets.fields) if m
    }
    nearest_medium = sorted(points, key=points.__getitem__)
    for tag_name in (*_TAGGERS, _QUANTILE, *_FLAGS, *nearest_medium, *_RARER_FLAGS):
        if (field := jets.field(tag_name)) is None:
            continue
        column, values = jets.fields[field][0], first.values(jets.fields[field])
        if not np.any(values > 0.0):
            continue
        values = values[np.isfinite(values)]
        if field == "BTag" and not np.any(values % 1.0):  # Delphes stores a bit mask
            yield "bit(BTag, 0)", None
        elif tag_name == _QUANTILE and values.max() <= 5:
            yield f"{field} >= {_MEDIUM_QUANTILE}", None
        elif tag_name in _TAGGERS and values.max() <= 1.0:
            is_score = np.any(values % 1.0)
            yield (
                f"{field} > {_TAGGERS[tag_name]}",
                Tagger(name, column, False) if is_score else None,
            )
        elif is_a_flag(values):
            yield f"{field} > 0.5", Tagger(name, column, True)
        elif values.min() < 0.0 and len(np.unique(values[values <= 1.0])) == 1:
            # As with a secondary vertex's significance, which only a tagged jet has.
            notes.warnings.append(
                f"{column} is not a yes-or-no flag, so every jet that has a value of it is taken"
                f" as {name}: set objects.{name}.cut to its working point"
            )
            yield f"{field} > 0.5", None
        else:
            raise InputError(
                f"{column} runs from {values.min():.3g} to {values.max():.3g}, so it is neither a"
                " yes-or-no flag nor a discriminant with a known working point: set"
                f" objects.{name}.cut to its working point"
            )


def bjets(first: FirstEvents, name: str, clean: list[str], notes: Notes) -> Iterator[DefaultObject]:
    source = look_up(first.collections, "jet")
    if source is None:
        return
    for test, tagger in _tags(first, name, first.collections[source], notes):
        settings = ObjectSettings(collection=source, cut=f"{_JET_CUT} and {test}", clean=clean)
        yield DefaultObject(name, f"from {source}", settings, tagger)
        return
    raise InputError(
        f"no b-tagger of {source} holds valid values (tried:"
        f" {listed(first.collections[source].fields)}): set objects.{name}.cut in an analysis file"
    )


def check_invisibles(
    first: FirstEvents, source: str, settings: SampleSettings, notes: Notes
) -> None:
    """Check that a particle list still has its invisible particles, or the MET would be zero."""
    particles = first.collections[source]
    codes, statuses = (
        first.values(particles.fields[str(particles.field(*names))]) for names in (CODE, STATUS)
    )
    final = statuses > 0 if np.any(statuses < -10) else statuses == 1
    visibility = Visibility(
        *(
            frozenset(map(abs, listed_codes))
            for listed_codes in (settings.invisible, settings.visible)
        )
    )
    if np.count_nonzero(statuses == -1) >= 2 * first.size:
        return  # the record is complete, so its momentum balance is checked instead
    are_unseen = visibility.unseen(codes[final])
    for code in np.sort(np.abs(codes[final][np.isnan(are_unseen)])):
        raise InputError(unknown_visibility(code))
    if 0 < (unseen := int(are_unseen.sum())) < _RARE * first.size:
        notes.warnings.append(
            f"{source} has only {unseen} invisible particles in {first.size} events, so it may be"
            " pruned: set met (--met)"
        )
    if not unseen:
        raise InputError(
            f"{source} has no invisible particle in the first events, so it may be pruned: set met"
            " (--met) to a stored MET, or to invisible if zero is right"
        )
