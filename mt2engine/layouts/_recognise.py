"""Fill in the settings that the user left out, and report what was chosen.

Any choice that a known layout does not dictate is a guess, which is checked against the events and
against the columns that are left unused. Strong evidence against a guess stops the job with a
message that names the setting to give. Weak evidence gives a warning.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..analysis._sample import ObjectSettings, SampleSettings
from ..common._errors import InputError, UnknownName, closest, listed
from ..vectors._coordinates import find_coordinates
from . import _defaults as defaults
from . import _met as met
from . import _momenta as momenta
from ._binding import MAX_NESTING, fields_of, parent_of
from ._catalog import STATUS, Fields, collection_of, look_up
from ._first_events import FirstEvents
from ._notes import Notes
from ._weight import choose_weight, with_the_tree_weight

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


class Recogniser:
    def __init__(self, first: FirstEvents, settings: SampleSettings, is_normalised: bool) -> None:
        """`is_normalised` says that a cross section is given, which replaces a tree's weight."""
        self._is_normalised = is_normalised
        self._first, self._user_settings, self._collections = first, settings, first.collections
        self._objects = dict(settings.objects)
        self._selecting: Sequence[str] = ()  # the objects that can reject an event
        self.notes = Notes()
        self.notes.assume(units=not settings.units and not first.recorded("units"))
        lists = [
            name for name, collection in self._collections.items() if collection.lists_particles
        ]
        self._truth = first.known.truth or (lists[0] if len(lists) == 1 else None)

    def complete(
        self, names: Sequence[str], selecting: Sequence[str], columns: set[str]
    ) -> SampleSettings:
        """Return the sample's settings with the objects, MET, weight and units filled in.

        `names` are the objects that the analysis uses, and `columns` the other identifiers in its
        expressions. Objects that are not in `selecting` serve only a weight or a variation, and
        reject no event.
        """
        first, user, self._selecting = self._first, self._user_settings, selecting
        if first.known.refusal and not (user.met or met.plain_met(first)):
            raise InputError(first.known.refusal)
        for name in names:
            self._define(name)
        for name, settings in user.objects.items():
            self._define_parts(name, settings)
        stored = dict(pair for name in names for pair in self._stored(name))
        for name, fields in stored.items():
            self._check(name, fields)
            self._find_counter(name)
        met_name = user.met or self._choose_met(stored)
        if met_name == met.INVISIBLE:
            self._define(met_name)
        elif user.met:
            self.notes.assume(doubts_a_summed_met=self._may_be_a_list_of_terms(met_name))
        if not user.met and met_name == met.INVISIBLE:
            defaults.check_invisibles(first, str(self._truth), user, self.notes)
        weight = user.weight or choose_weight(
            first, self.notes, "weight (--weight) to a column, an expression, or 1", columns
        )
        if not (user.weight or self._is_normalised):
            weight = with_the_tree_weight(first, self.notes, weight)
        if not (units := user.units or first.recorded("units")):
            with_met = stored | dict(
                self._stored(met_name) if met_name != met.INVISIBLE or not stored else ()
            )
            without_units = {
                name: fields for name, fields in with_met.items() if not self._settings(name).units
            }
            units = momenta.choose_units(first, without_units, self.notes)
        filled = {"met": met_name, "weight": weight, "units": units, "objects": self._objects}
        return user.model_copy(update=filled)

    def warn_of_scaled_puppi_jets(self, variation: str, scaled_object: str, met_name: str) -> None:
        """Warn if a variation scales PUPPI jets but the guessed MET was not made from them.

        Call this after `complete`.
        """
        if not self._user_settings.met and any(
            self._source(part) == "Jet" for part, _ in self._stored(scaled_object)
        ):
            met.warn_of_scaled_puppi_jets(self._first, met_name, variation, self.notes)

    def warn_of_ambiguous_collections(self) -> None:
        """Warn where `collection` names an object but also matches a collection of the file.

        Older releases always took the file's collection, so the same analysis can differ.
        """
        for name, settings in self._user_settings.objects.items():
            wanted = settings.collection
            if (
                wanted == name
                or wanted not in self._user_settings.objects
                or wanted in self._collections
            ):
                continue
            if stored := look_up(self._collections, str(wanted)):
                self.notes.warnings.append(
                    f"objects.{name} is made from objects.{wanted}, where older releases took the"
                    f" file's whole collection: for that, write collection = {stored!r}"
                )

    def generator_weight(self, weight: str, may_use_a_recorded_sum: bool) -> str:
        """Return the column whose sum normalises a process. `weight` is the one in use."""
        if not self._user_settings.weight:
            return weight
        notes = Notes(assumptions=self.notes.assumptions)
        column = choose_weight(self._first, notes, "the process's sum_of_weights", set())
        source = "the number of events" if column == "1" else f"the sum of {column}"
        exception = ", unless the files record a larger sample" if may_use_a_recorded_sum else ""
        self.notes.choices.append(f"sum of weights: {source}{exception}")
        self.notes.warnings += notes.warnings
        self.notes.assumptions = notes.assumptions
        return column

    def _settings(self, name: str) -> ObjectSettings:
        return self._objects.get(name, ObjectSettings())

    def _adopt(self, definitions: Iterable[defaults.DefaultObject]) -> bool:
        """Record these default objects, and return whether there were any."""
        defined = list(definitions)
        for name, why, chosen, tagger in defined:
            if (
                name not in self._selecting
            ):  # it only serves another object, so must reject no event
                chosen = chosen.model_copy(update={"opposite_charge": False})
            self._objects[name] = chosen
            parts = [
                why,
                chosen.cut and f"with {chosen.cut}",
                chosen.clean and f"ΔR > {chosen.clean_dr} from each {', '.join(chosen.clean)}",
                chosen.charge and f"with the charge {chosen.charge}",
                chosen.opposite_charge and "of opposite charges",
            ]
            self.notes.choices.append(f"{name}: {', '.join(str(part) for part in parts if part)}")
            if tagger:
                self.notes.assume(taggers=(*self.notes.assumptions.taggers, tagger))
        return bool(defined)

    def _definitions(self, name: str) -> Iterator[Iterable[defaults.DefaultObject]]:
        """Yield what the name may mean, best first. Measured objects come before generated ones."""
        kind, first = name.lower(), self._first
        if collection := look_up(
            self._collections, name, *(("b", "b_jet") if kind == "bjet" else ())
        ):
            why = f"the collection {collection}, as it is"
            yield [defaults.DefaultObject(name, why, ObjectSettings(collection=collection))]
        if kind in ("lepton", "electron", "muon"):
            yield defaults.leptons(first, name, self.notes)
        if kind == "bjet" and look_up(self._collections, "jet"):
            has_leptons = "lepton" in self._objects or self._adopt(
                defaults.leptons(first, "lepton", self.notes)
            )
            yield defaults.bjets(first, name, ["lepton"] if has_leptons else [], self.notes)
        if self._truth and (
            kind == met.INVISIBLE or self._user_settings.met or not met.measured_mets(first)
        ):
            yield defaults.from_truth(first, name, self._truth)

    def _define(self, name: str) -> None:
        """Make sure that the objects' settings say what this name is."""
        if name not in self._objects and not any(map(self._adopt, self._definitions(name))):
            visible = self._first.visible
            close = closest(name, [*visible, *self._objects, "lepton", "bjet", *self._first.loose])
            hint = f"did you mean {close!r}? " if close not in (None, name) else ""
            raise UnknownName(f"no collection {name!r}; {hint}the file has: {listed(visible)}")

    def _define_parts(self, name: str, settings: ObjectSettings) -> None:
        for part in (*settings.sources, *settings.clean):
            self._define(part)
        if (wanted := settings.collection) is None or wanted == name:
            return
        if wanted not in self._objects and look_up(self._collections, wanted) is None:
            # If there is no default either, `bind` reports the mistake.
            any(map(self._adopt, self._definitions(wanted)))
        elif wanted in self._user_settings.objects and wanted not in self._collections:
            if stored := look_up(self._collections, wanted):
                self.notes.choices.append(
                    f"{name}: from objects.{wanted} after its cuts, and not directly from {stored}"
                )
        elif wanted in self._user_settings.objects:
            self.notes.warnings.append(
                f"objects.{name} takes the file's collection {wanted}, and not objects.{wanted}:"
                " if you meant that object, give it another name"
            )

    def _stored(self, name: str, depth: int = 0) -> Iterator[tuple[str, Fields]]:
        """Yield the objects that are read from columns to make this one, with their fields."""
        settings = self._settings(name)
        parent = parent_of(name, {name: settings, **self._objects}, self._collections)
        parts = [parent] if parent else settings.sources
        for part in parts if depth < MAX_NESTING else ():  # `bind` reports a cycle
            yield from self._stored(part, depth + 1)
        if not parts:
            fields = fields_of(name, settings, self._collections)
            if all(column in self._first.columns for names in fields.values() for column in names):
                yield name, fields

    def _source(self, name: str) -> str | None:
        settings = self._settings(name)
        is_mapped = settings.columns and not settings.collection
        return None if is_mapped else look_up(self._collections, settings.collection or name)

    def _check(self, name: str, fields: Fields) -> None:
        settings, source = self._settings(name), self._source(name)
        collection = collection_of(fields)
        if source is not None:
            momenta.check_members(name, settings, self._collections[source], self.notes)
        is_guessed = name not in self._user_settings.objects and not self._first.known.name
        if collection and is_guessed and not collection.field(*STATUS):
            momenta.check_list(self._first, name, fields)
        momenta.check_mass_or_energy(self._first, name, settings, fields, self.notes)

    def _choose_met(self, stored: dict[str, Fields]) -> str:
        sources = [self._source(name) or name for name in stored]
        generated = all(source == self._truth or met.is_generated(source) for source in sources)
        met_name = met.choose_met(self._first, self._truth, generated, self.notes)
        if met_name in self._user_settings.objects:  # the user has said how to read it
            self.notes.assume(single_met=False)
        elif met_name != met.INVISIBLE:
            fields = self._collections[met_name].fields
            met.check_varies(self._first, met_name, fields)
            pt_columns = [_pt_columns(object_fields) for object_fields in stored.values()]
            are_single = all(
                len(columns) == 1 and self._first.column(columns[0]).counts is None
                for columns in pt_columns
            )
            met.check_one_row_an_event(self._first, fields, are_single, self.notes)
        return met_name

    def _may_be_a_list_of_terms(self, met_name: str) -> bool:
        """Return whether the MET is a whole stored collection that is itself named like a MET."""
        settings = self._settings(met_name)
        selects = settings.member is not None or settings.cut or settings.index or settings.count
        return not selects and met.is_named_like_a_met(self._first, self._source(met_name))

    def _find_counter(self, name: str) -> None:
        """Use a counter such as nJets to drop the padding from fixed-length lists.

        The counter is ignored for variable-length lists, where it may count only the good objects.
        """
        settings, source = self._settings(name), self._source(name)
        if settings.count or source is None:
            return
        by_case = {column.lower(): column for column in self._first.columns}
        stem = source.lower().removesuffix("s")
        counters = [by_case[key] for form in _COUNTERS if (key := form.format(stem)) in by_case]
        pt_columns = _pt_columns(self._collections[source].fields)
        if not counters or not pt_columns:
            return
        pt, counter = self._first.column(pt_columns[0]), self._first.column(counters[0])
        lengths = np.full(1, len(pt_columns)) if pt.counts is None else pt.counts
        if counter.counts is not None or lengths.min() != lengths.max():
            return
        if pt.fixed or pt.counts is None or np.any(counter.values < lengths[0]):
            self._objects[name] = settings.model_copy(update={"count": counters[0]})
            self.notes.choices.append(f"{name}: only the first {counters[0]} of each event's list")


def _pt_columns(fields: Fields) -> tuple[str, ...]:
    """Return the columns of pt, or else of px."""
    coordinates = find_coordinates(fields, transverse=True) or {}
    return fields.get(coordinates.get("pt") or coordinates.get("px", ""), ())
