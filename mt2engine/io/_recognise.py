"""Filling in the settings that the user left out, and saying what was chosen."""

import json
import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np

from .._coordinates import find_coordinates
from .._errors import InputError, listed, nearest
from ._assumptions import SURELY_MEV, Assumptions, weight_columns
from ._catalog import find_collections, look_up
from ._settings import ObjectSettings, SampleSettings
from ._source import Source

_PROBE = 5000  # entries looked at
_MET = ("MET", "PFMET", "PuppiMET", "MissingET", "ETmiss", "pTmiss", "missing", "miss")
_ID = ("pid", "pdgid", "pdg_id", "pdg", "id")
_TRUTH = {
    "lepton": (11, 13), "electron": (11,), "muon": (13,), "tau": (15,), "photon": (22,),
    "bjet": (5,), "b": (5,), "jet": (1, 2, 3, 4, 5, 21),
    "invisible": (12, 14, 16, 1000022, 1000039),
}  # fmt: skip
_LEPTON_CUT, _JET_CUT = "pt > 20 and abs(eta) < 2.4", "pt > 30 and abs(eta) < 2.4"
_IDENTIFICATION = {"cutBased": ">= 2", "looseId": "> 0", "pfRelIso04_all": "< 0.25"}
# Newest first, each near a medium working point. Exact points depend on the year: set a cut.
_TAGGERS = {
    "btagUParTAK4B": "{} > 0.13", "btagPNetB": "{} > 0.25", "btagDeepFlavB": "{} > 0.28",
    "btagDeepB": "{} > 0.42", "btagCSVV2": "{} > 0.8", "MV2c10": "{} > 0.65", "btag": "{} > 0.5",
}  # fmt: skip


class Recogniser:
    def __init__(self, source: Source, given: SampleSettings) -> None:
        self.source, self.given = source, given
        self.collections = find_collections(source.columns)
        self.objects = dict(given.objects)
        self.choices: list[str] = []
        self._recorded = json.loads(source.recorded) if source.recorded else {}
        self.assumptions = Assumptions(units=not given.units and "units" not in self._recorded)
        self._truth = self._truth_list()

    def complete(self) -> SampleSettings:
        soft_terms = any(column.startswith("MET_Core") for column in self.source.columns)
        if soft_terms and not (self.given.met or look_up(self.collections, *_MET)):
            raise InputError(
                "the file holds only the soft terms of the MET (MET_Core), not the final MET:"
                " rebuild it with your experiment's tools first"
            )
        chain = self.given.chain or self._recorded.get("chain")
        if not chain:
            raise InputError(
                f"give the chain, such as --chain lepton,bjet; collections: {self._visible()}"
            )
        for name in chain:
            self.define(name)
        met = self.given.met or self._met()
        for wanted in [n for o in self.given.objects.values() for n in (*o.merge, *o.clean)]:
            self.define(wanted)
        filled = {"chain": chain, "met": met, "weight": self.given.weight or self._weight()}
        filled |= {"units": self.given.units or self._units(chain), "objects": self.objects}
        return self.given.model_copy(update=filled)

    def _visible(self) -> str:
        return listed(name for name, found in self.collections.items() if not found.transverse)

    def _probe(self, columns: Iterable[str]) -> Any:
        names = list(columns)
        batch = next(iter(self.source.read(names, 0, min(_PROBE, self.source.entries))))
        return np.concatenate([batch[name].values for name in names]).astype(np.float64)

    def _truth_list(self) -> str | None:
        """Return the particle list to select from, in a file that has no MET of its own."""
        lists = [n for n, c in self.collections.items() if c.field(*_ID) and c.field("status")]
        return lists[0] if len(lists) == 1 and not look_up(self.collections, *_MET) else None

    def _choose(self, name: str, why: str, **settings: Any) -> None:
        self.objects[name] = chosen = ObjectSettings(**settings)
        parts: list[object] = [why, chosen.cut and f"with {chosen.cut}"]
        parts += [chosen.clean and f"ΔR > {chosen.clean_dr} from each {', '.join(chosen.clean)}"]
        parts += [chosen.opposite_charge and "of opposite charges"]
        self.choices.append(f"{name}: {', '.join(str(part) for part in parts if part)}")

    def define(self, name: str) -> None:
        """Make sure that `objects` says what this name is."""
        if name in self.objects:
            return
        kind = name.lower()
        if found := look_up(self.collections, name, *(("b", "b_jet") if kind == "bjet" else ())):
            self._choose(name, f"the collection {found}, as it is", collection=found)
        elif self._truth and kind in _TRUTH:
            self._from_truth(name, self._truth)
        elif not (kind == "lepton" and self._leptons(name)) and not (
            kind == "bjet" and self._bjets(name)
        ):
            known = [n for n, c in self.collections.items() if not c.transverse] + list(
                self.objects
            )
            hint = nearest(name, known).partition("known")[0]
            raise InputError(
                f"no collection {name!r}; {hint} the file has: {self._visible()}".replace("  ", " ")
            )

    def _from_truth(self, name: str, source: str) -> None:
        particles = self.collections[source]
        code, status = particles.field(*_ID), particles.field("status")
        codes = " or ".join(f"abs({code}) == {number}" for number in _TRUTH[name.lower()])
        final = f"{status} == 1"
        if name.lower() in ("bjet", "b", "jet") and 23 in self._probe(
            particles.fields[str(status)]
        ):
            final = f"{status} == 23"  # a showered record: take the outgoing partons
        cut, charged = f"{final} and ({codes})", name.lower() in ("lepton", "electron", "muon")
        self._choose(name, f"from {source}", collection=source, cut=cut, opposite_charge=charged)

    def _leptons(self, name: str) -> bool:
        kinds = [("electron", "ele", "el"), ("muon", "mu")]
        found = [source for names in kinds if (source := look_up(self.collections, *names))]
        if single := look_up(self.collections, "lep"):
            found = [single]
        parts, charged = [], True
        for source in found:
            collection = self.collections[source]
            tests = [
                f"{field} {test}"
                for field, test in _IDENTIFICATION.items()
                if field in collection.fields
            ]
            charged &= collection.field("charge", "q", *_ID) is not None
            parts.append({"collection": source, "cut": " and ".join([_LEPTON_CUT, *tests])})
        if len(parts) == 1:
            self._choose(name, f"from {found[0]}", **parts[0], opposite_charge=charged)
        elif parts:
            names = [f"{name}_{source.lower()}" for source in found]
            for part_name, part in zip(names, parts, strict=True):
                self._choose(part_name, f"from {part['collection']}", **part)
            self._choose(
                name, f"{' and '.join(names)} merged", merge=names, opposite_charge=charged
            )
        return bool(parts)

    def _bjets(self, name: str) -> bool:
        source = look_up(self.collections, "jet")
        if source is None:
            return False
        jets, clean = self.collections[source], []
        for tagger, test in _TAGGERS.items():
            if (field := jets.field(tagger)) and np.any(self._probe(jets.fields[field]) > 0.0):
                test = "bit({}, 0)" if field == "BTag" else test  # Delphes: a bit for each point
                if "lepton" in self.objects or self._leptons("lepton"):
                    clean = ["lepton"]
                cut = f"{_JET_CUT} and {test.format(field)}"
                self._choose(name, f"from {source}", collection=source, cut=cut, clean=clean)
                return True
        raise InputError(
            f"no b-tagger of {source} holds values: set objects.{name}.cut in an analysis file"
        )

    def _met(self) -> str:
        found = look_up(self.collections, *_MET)
        if found is None and self._truth:
            self.define("invisible")
            self.choices.append("met: the sum of the invisible particles")
            return "invisible"
        likely = [name for name in self.collections if re.search("met|miss", name, re.IGNORECASE)]
        likely.sort(key=len)
        if found is None:
            if len(likely) != 1:
                raise InputError(
                    "cannot tell which columns are the MET: set met (--met);"
                    f" candidates: {listed(likely)}"
                )
            found = likely[0]
        others = [name for name in likely if name != found]
        self.choices.append(f"met: {found}" + (f" (not {listed(others, 4)})" if others else ""))
        return found

    def _weight(self) -> str:
        found = weight_columns(self.source.columns)
        if not found:
            self.choices.append("weight: 1, as the file has no weight column")
        elif len(found) > 1:
            raise InputError(f"several weight columns ({listed(found)}): set weight (--weight)")
        elif not np.any(self._probe(found)):
            self.choices.append(f"weight: 1, since {found[0]} is all zero, as it is in real data")
        else:
            self.choices.append(f"weight: {found[0]}")
            return found[0]
        self.assumptions = replace(
            self.assumptions, unweighted=True, zero_weight=found[0] if found else None
        )
        return "1"

    def _units(self, chain: list[str]) -> str:
        if "units" in self._recorded:
            return str(self._recorded["units"])
        medians = [m for name in chain for m in self._median_pts(name) if m > 0.0]
        high = bool(medians) and min(medians) > SURELY_MEV
        if high and not {"lep_pt", "met_et", "mcWeight"} <= self.source.columns.keys():
            raise InputError(
                f"the median pT is {min(medians):.0f}, which looks like MeV: set units (--units)"
            )
        self.choices.append(
            "units: MeV, as in ATLAS Open Data"
            if high
            else "units: GeV, taken from the size of the momenta"
        )
        return "MeV" if high else "GeV"

    def _median_pts(self, name: str, depth: int = 0) -> Iterable[float]:
        settings = self.objects.get(name, ObjectSettings())
        for part in settings.merge if depth < 8 else ():
            yield from self._median_pts(part, depth + 1)
        if settings.units:
            return
        source = look_up(self.collections, settings.collection or name)
        fields: dict[str, Any] = {
            **(self.collections[source].fields if source else {}),
            **settings.columns,
        }
        found = find_coordinates(fields, transverse=True) or {}
        columns = fields.get(found.get("pt") or found.get("px", ""), ())
        if columns and all(column in self.source.columns for column in columns):
            values = self._probe(columns)
            values = np.abs(values[np.isfinite(values) & (values != 0.0) & (values != -999.0)])
            yield float(np.median(values)) if values.size else 0.0
