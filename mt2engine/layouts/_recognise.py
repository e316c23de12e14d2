"""Filling in the settings that the user left out, and saying what was chosen.

A column that may bear on the answer is understood, or the job stops and names it with the setting
that decides.
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from ..common._errors import InputError, listed, nearest
from ..vectors._coordinates import NOMINAL, find_coordinates
from . import _defaults as defaults
from ._assumptions import SURELY_MEV, Assumptions, event_weights, other_weights
from ._binding import fields_of
from ._catalog import Fields, look_up
from ._first_events import FirstEvents
from ._settings import ObjectSettings, SampleSettings

_MET = ("MET", "PFMET", "PuppiMET", "MissingET", "ETmiss", "pTmiss", "missing", "miss")
_LIKE_A_MET = re.compile(r"met(?!er|r[iy]|a[dl]|a$|hod)|(?<!trans)miss|^me[xy]$", re.IGNORECASE)
_GENERATED = re.compile(r"gen|tru(th|e)|^mc|lhe|parton", re.IGNORECASE)
_COUNTERS = (
    "n{}",
    "n{}s",
    "n_{}",
    "n_{}s",
    "{}_n",
    "{}n",
    "num{}s",
    "num_{}s",
    "{}_size",
    "{}_count",
)
_DEEPEST = 8  # objects made from objects; a circle among them is reported when they are bound


class Recogniser:
    def __init__(self, probe: FirstEvents, given: SampleSettings) -> None:
        self.probe, self.given, self.collections = probe, given, probe.collections
        self.objects = dict(given.objects)
        self.choices: list[str] = []
        self.assumptions = Assumptions(units=not given.units and not probe.recorded("units"))
        self._mets = [name for name in self.collections if _LIKE_A_MET.search(name)]
        lists = [name for name, found in self.collections.items() if found.lists_particles]
        self._truth = lists[0] if len(lists) == 1 else None

    def complete(self, names: Iterable[str]) -> SampleSettings:
        """`names` are the objects that the analysis uses."""
        soft_terms = any(column.startswith("MET_Core") for column in self.probe.columns)
        if soft_terms and not (self.given.met or look_up(self.collections, *_MET)):
            raise InputError(
                "the file holds only the soft terms of the MET (MET_Core), not the final MET:"
                " rebuild it with your experiment's tools first"
            )
        names = list(names)
        named = [n for own in self.given.objects.values() for n in (*own.sources, *own.clean)]
        for name in (*names, *named):
            self.define(name)
        met = self.given.met or self._met(names)
        if met == "invisible":
            self.define(met)
        for name in dict.fromkeys(part for own in names for part, _ in self._stored(own)):
            self._find_counter(name)
        filled = {"met": met, "weight": self.given.weight or self._weight()}
        filled |= {"units": self.given.units or self._units(names or [met])}
        return self.given.model_copy(update={**filled, "objects": self.objects})

    def visible(self) -> list[str]:
        return [name for name, found in self.collections.items() if not found.transverse]

    def _choose(self, definitions: Iterable[defaults.DefaultObject]) -> bool:
        found = list(definitions)
        for name, why, chosen, score in found:
            self.objects[name] = chosen
            parts: list[object] = [why, chosen.cut and f"with {chosen.cut}"]
            parts += [
                chosen.clean and f"ΔR > {chosen.clean_dr} from each {', '.join(chosen.clean)}"
            ]
            parts += [chosen.charge and f"with the charge {chosen.charge}"]
            parts += [chosen.opposite_charge and "of opposite charges"]
            self.choices.append(f"{name}: {', '.join(str(part) for part in parts if part)}")
            if score:
                taggers = (*self.assumptions.taggers, (name, score))
                self.assumptions = replace(self.assumptions, taggers=taggers)
        return bool(found)

    def _definitions(self, name: str) -> Iterator[Iterable[defaults.DefaultObject]]:
        """Yield what the name may mean, best first. Measured objects come before generated ones."""
        kind = name.lower()
        if found := look_up(self.collections, name, *(("b", "b_jet") if kind == "bjet" else ())):
            why = f"the collection {found}, as it is"
            yield [defaults.DefaultObject(name, why, ObjectSettings(collection=found))]
        if kind in ("lepton", "electron", "muon"):
            yield defaults.leptons(self.probe, name)
        if kind == "bjet" and look_up(self.collections, "jet"):
            known = "lepton" in self.objects or self._choose(defaults.leptons(self.probe, "lepton"))
            yield defaults.bjets(self.probe, name, ["lepton"] if known else [])
        if self._truth and (kind == "invisible" or self.given.met or not self._measured_mets()):
            yield defaults.from_truth(self.probe, name, self._truth)

    def define(self, name: str) -> None:
        """Make sure that `objects` says what this name is."""
        if name not in self.objects and not any(map(self._choose, self._definitions(name))):
            hint = nearest(name, [*self.visible(), *self.objects, "lepton", "bjet"])
            hint = "" if hint.startswith("known") or repr(name) in hint else f"{hint} "
            raise InputError(
                f"no collection {name!r}; {hint}the file has: {listed(self.visible())}"
            )

    def _stored(self, name: str, depth: int = 0) -> Iterator[tuple[str, Fields]]:
        """Yield the objects that are read from columns to make this one, with their fields."""
        settings = self.objects.get(name, ObjectSettings())
        for part in settings.sources if depth < _DEEPEST else ():
            yield from self._stored(part, depth + 1)
        if not settings.sources:
            fields = fields_of(name, settings, self.collections)
            if all(column in self.probe.columns for own in fields.values() for column in own):
                yield name, fields

    def _find_counter(self, name: str) -> None:
        """Lists of one length may be padded. With other lists, nJets may count only the good."""
        settings = self.objects[name]
        source = look_up(self.collections, settings.collection or name)
        if settings.count or source is None:
            return
        by_case = {column.lower(): column for column in self.probe.columns}
        stem = source.lower().removesuffix("s")
        counters = [by_case[key] for form in _COUNTERS if (key := form.format(stem)) in by_case]
        own = _across(self.collections[source].fields)
        if not counters or not own:
            return
        first, counter = self.probe.column(own[0]), self.probe.column(counters[0])
        lengths = np.full(1, len(own)) if first.counts is None else first.counts
        if counter.counts is not None or lengths.min() != lengths.max():
            return
        if first.fixed or first.counts is None or np.any(counter.values < lengths[0]):
            self.objects[name] = settings.model_copy(update={"count": counters[0]})
            self.choices.append(f"{name}: only the first {counters[0]} of each event's list")

    def _measured_mets(self) -> list[str]:
        """A column that is named like a MET counts too, even if it makes no vector."""
        known = {
            c for own in self.collections.values() for names in own.fields.values() for c in names
        }
        loose = [c for c in self.probe.columns if c not in known and _LIKE_A_MET.search(c)]
        return [name for name in self._mets or loose if not _GENERATED.search(name)]

    def _met(self, names: list[str]) -> str:
        sources = [
            self.objects[part].collection or part for n in names for part, _ in self._stored(n)
        ]
        generated = all(source == self._truth or _GENERATED.search(source) for source in sources)
        measured, found = self._measured_mets(), look_up(self.collections, *_MET)
        if found is None and self._truth and generated and not measured:
            self.choices.append("met: the sum of the invisible particles")
            self.assumptions = replace(self.assumptions, balance=True)
            return "invisible"
        likely = [name for name in self._mets if bool(_GENERATED.search(name)) == generated]
        likely = likely or [name for name in measured if name in self.collections]
        if found is None and len(likely) != 1:
            candidates = [
                *sorted({*self._mets, *measured}, key=len),
                *(["invisible"] if self._truth else []),
            ]
            raise InputError(
                "cannot tell which columns are the MET: set met (--met), or map its columns;"
                f" candidates: {listed(candidates)}"
            )
        found = found or likely[0]
        others = sorted((name for name in self._mets if name != found), key=len)
        self.choices.append(f"met: {found}" + (f" (not {listed(others, 4)})" if others else ""))
        return found

    def _weight(self) -> str:
        columns = self.probe.columns
        of_objects = {
            c for own in self.collections.values() for names in own.fields.values() for c in names
        }
        found = event_weights(columns)
        doubtful = [c for c in other_weights(columns) if c not in of_objects and c not in found]
        if len(found) > 1 or (doubtful and not found):
            raise InputError(
                f"cannot tell the event's weight from {listed(found or doubtful)}:"
                " set weight (--weight) to a column, an expression, or 1"
            )
        unused = doubtful + [c for c in other_weights(columns, True) if c not in of_objects]
        remark = f" (not {listed(unused, 4)})" if unused else ""
        if found and np.any(self.probe.values((found[0],))):
            self.choices.append(f"weight: {found[0]}{remark}")
            return found[0]
        why = f"since {found[0]} is all zero, as it is in real data" if found else None
        self.choices.append(f"weight: 1, {why or 'as the file has no weight column'}{remark}")
        self.assumptions = replace(
            self.assumptions,
            unused_weights=frozenset(other_weights(columns)),
            zero_weight=found[0] if found else None,
        )
        return "1"

    def _units(self, names: list[str]) -> str:
        if recorded := self.probe.recorded("units"):
            return str(recorded)
        medians = []
        for part, fields in (stored for name in names for stored in self._stored(name)):
            if (own := _across(fields)) and not self.objects.get(part, ObjectSettings()).units:
                values = self.probe.values(own)
                values = np.abs(values[np.isfinite(values) & (values != 0.0) & (values != -999.0)])
                medians += [float(np.median(values))] if values.size else []
        if not medians or min(medians) < SURELY_MEV:
            self.choices.append("units: GeV, taken from the size of the momenta")
            return "GeV"
        columns = self.probe.columns
        is_open_data = all(name in columns for name in ("lep_pt", "met_et", "mcWeight"))
        if not is_open_data and not any(column.lower().endswith(NOMINAL) for column in columns):
            raise InputError(
                f"the median pT is {min(medians):.0f}, which looks like MeV: set units (--units)"
            )
        self.choices.append("units: MeV, as in ATLAS's ntuples")
        return "MeV"


def _across(fields: Fields) -> tuple[str, ...]:
    """Return the columns of pt, or else of px."""
    found = find_coordinates(fields, transverse=True) or {}
    return fields.get(found.get("pt") or found.get("px", ""), ())
