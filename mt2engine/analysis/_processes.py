"""Validation of a search's processes, and of the settings that refer to them."""

from collections import Counter
from collections.abc import Iterable

from ..common._errors import InputError, listed, nearest
from ..common._names import as_key
from ..common._patterns import number_in, parameters_in
from ..language._expression import Expression
from ._analysis import SUM_OF_THE_EVENTS, Analysis, ProcessSettings
from ._settings import FitSettings

LONGEST_NAME = 100


def check_labels(what: str, names: Iterable[str]) -> None:
    """Check the names of regions or processes.

    The names are free text, but they are written to a CSV file and, in a simplified form, to a ROOT
    file.
    """
    names = list(dict.fromkeys(names))
    for name in names:
        if not name.strip() or len(name) > LONGEST_NAME or not name.isprintable():
            raise InputError(
                f"a {what}'s name is 1 to {LONGEST_NAME} printable characters, and not"
                f" {name[: 2 * LONGEST_NAME]!r}"
            )
        if name.lstrip()[0] in "=+-@":
            raise InputError(
                f"a spreadsheet would take the {what} {name!r} for a formula: rename it"
            )
    for key, count in Counter(map(as_key, names)).items():
        if count > 1:
            one, two, *_ = (name for name in names if as_key(name) == key)
            raise InputError(f"{one!r} and {two!r} would both be {key} in a ROOT file: rename one")


def check_processes(analysis: Analysis) -> None:
    check_labels("process", (entry.name for entry in analysis.processes))
    if analysis.luminosity and not analysis.processes:
        raise InputError(
            "luminosity scales the cross sections of [[processes]], and there are none"
        )
    for key in ("files", "samples", "simulations", "backgrounds") if analysis.processes else ():
        if getattr(analysis, key):
            raise InputError(f"an analysis has either processes or {key}, and not both")
    if analysis.processes and analysis.fit != FitSettings():
        raise InputError(
            "a search with processes fits no masses, so it takes no settings of the fit"
        )
    if analysis.processes and "process" in analysis.variables:
        raise InputError("variables.process clashes with a column of that name")
    if analysis.luminosity_error and not analysis.processes:
        raise InputError("luminosity_error applies to [[processes]], and there are none")
    first_entries: dict[str, ProcessSettings] = {}
    for entry in analysis.processes:
        _check_entries_agree(first_entries.setdefault(entry.name, entry), entry)
        _check_entry(entry, analysis)
        _check_definitions(entry, analysis)
        _check_grid(entry)
    if len(grids := [name for name, entry in first_entries.items() if entry.parameters]) > 1:
        raise InputError(
            "an analysis can have only one grid, whose entries all have the same name, but this"
            f" one has {listed(grids)}"
        )
    _check_variations(analysis, first_entries)


def _check_entries_agree(first: ProcessSettings, entry: ProcessSettings) -> None:
    process = f"the process {entry.name!r}"
    if first.role != entry.role:
        raise InputError(f"{process} is given as both {first.role} and {entry.role}")
    for key in ("free", "uncertainty", "parameters"):
        if getattr(first, key) != getattr(entry, key):
            raise InputError(
                f"the entries of {process} disagree on {key}, which holds for all of them"
            )


def _check_entry(entry: ProcessSettings, analysis: Analysis) -> None:
    process, total = f"the process {entry.name!r}", entry.sum_of_weights
    is_scaled = entry.cross_section or total is not None
    if not entry.files:
        raise InputError(f"{process} has no files")
    if entry.role == "data" and (is_scaled or entry.weight not in (None, "1")):
        raise InputError(f"{process} is data, which take no weight or cross section")
    if entry.role == "estimate" and is_scaled:
        raise InputError(
            f"{process} is an estimate from data, which is not scaled: give it only a weight"
        )
    if entry.role == "data" and entry.uncertainty:
        raise InputError(f"{process} is data, which take no uncertainty")
    if entry.free and entry.role in ("data", "signal"):
        raise InputError(f"{process} is {entry.role}, and only a background can be free")
    if isinstance(total, float) and total <= 0.0:
        raise InputError(f"the sum_of_weights of {process} is {total:g}, and must be above zero")
    if entry.cross_section and not (entry.luminosity or analysis.luminosity):
        raise InputError(f"{process} has a cross section, which needs the luminosity in fb⁻¹")
    if total is not None and not entry.cross_section:
        raise InputError(f"{process} has a sum_of_weights, which needs its cross_section in pb")


def _check_definitions(entry: ProcessSettings, analysis: Analysis) -> None:
    """Reject a misspelt definition: one that overrides nothing, and that the entry does not use."""
    added = [name for name in entry.define if name not in analysis.define]
    texts = (*entry.define.values(), *entry.cuts, entry.weight or "1") if added else ()
    used = {word for text in texts for word in Expression(text).names}
    for name in (name for name in added if name not in used or name in analysis.variables):
        raise InputError(
            f"the process {entry.name!r} defines {name}, which is not in the top-level define;"
            f" {nearest(name, analysis.define)}"
        )


def _check_grid(entry: ProcessSettings) -> None:
    process, parameters = f"the process {entry.name!r}", set(entry.parameters)
    total = entry.sum_of_weights if isinstance(entry.sum_of_weights, str) else SUM_OF_THE_EVENTS
    if not parameters:
        if entry.flag or isinstance(entry.cross_section, dict) or parameters_in(total):
            raise InputError(
                f"{process} has settings of a grid, but is not one: a grid needs the same"
                " {parameters} in its name and in its files or flag"
            )
        return
    if entry.role != "signal":
        raise InputError(f'{process} is a grid, which needs role = "signal"')
    if not entry.cross_section:
        raise InputError(f"{process} is a grid, whose points need a cross_section")
    patterns = [("flag", entry.flag)] if entry.flag else [("files", text) for text in entry.files]
    if total != SUM_OF_THE_EVENTS and (entry.flag or parameters_in(total)):
        patterns.append(("sum_of_weights", total))
    for key, pattern in (("name", entry.name), *patterns):
        if set(parameters_in(pattern)) != parameters:
            raise InputError(
                f"the parameters of {process} differ between its name ({listed(entry.parameters)})"
                f" and its {key} ({listed(parameters_in(pattern))})"
            )
    if entry.flag and any(map(parameters_in, entry.files)):
        raise InputError(
            f"{process} has its parameters in both files and flag: use only one of the two"
        )
    for key in entry.cross_section if isinstance(entry.cross_section, dict) else ():
        if number_in(key) is None:
            raise InputError(
                f"the cross_section of {process} is a table by {entry.parameters[0]}, but has the"
                f" key {key!r}"
            )


def _check_variations(analysis: Analysis, entries: dict[str, ProcessSettings]) -> None:
    for name, variation in analysis.variations.items():
        for process in variation.processes or ():
            if process not in entries:
                raise InputError(
                    f"variations.{name} names no process {process!r}; {nearest(process, entries)}"
                )
            if entries[process].role == "data":
                raise InputError(
                    f"variations.{name} names {process!r}, but data have no variations"
                )
        stem, _, side = name.rpartition("_")
        partner = f"{stem}_{'down' if side == 'up' else 'up'}"
        if variation.symmetrise and side in ("up", "down") and partner in analysis.variations:
            raise InputError(
                f"variations.{name} has the partner {partner}, so it takes no symmetrise"
            )
