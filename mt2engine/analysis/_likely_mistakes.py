"""Checks for names that clash with the input's, and for valid settings that look like mistakes."""

from collections import Counter
from collections.abc import Collection, Iterator

from ..common._errors import InputError, listed
from ..common._names import is_chain_histogram
from ..common._patterns import parameters_in
from ._analysis import Analysis, JobSettings
from ._parsing import OWN_COLUMNS
from ._sample import SampleSettings

_MB_OF_A_DEFAULT_AXIS = 0.048  # per histogram in histograms.root, mostly the edges of 13,314 bins
_LARGE_MB = 100
_SURELY_INVERSE_PB = 10_000.0  # the HL-LHC will collect 3,000 fb⁻¹


def check_clashes(columns: Collection[str], settings: SampleSettings, job: JobSettings) -> None:
    for name in (*job.variables, *job.define):
        if name in columns or name in settings.objects:
            other = "a column of the input" if name in columns else "an object"
            table = "define" if name in job.define else "variables"
            raise InputError(f"{table}.{name} clashes with {other}: give it another name")
    for name in settings.carry:
        if name in OWN_COLUMNS or is_chain_histogram(name) or (name == "process" and job.processes):
            raise InputError(f"cannot carry {name!r}: the output already has such a column")


def _normalisation_warnings(job: Analysis) -> Iterator[str]:
    for luminosity in {job.luminosity, *(process.luminosity for process in job.processes)}:
        if (luminosity or 0.0) >= _SURELY_INVERSE_PB:
            yield f"the luminosity is in fb⁻¹, and {luminosity:g} looks like pb⁻¹"
    for process in job.processes:
        is_latex = not {"$", "\\", "#"}.isdisjoint(process.name)
        if (
            process.role == "signal"
            and parameters_in(process.name)
            and not (process.parameters or is_latex)
        ):
            yield f"{process.name} is one process, not a grid: its files have no parameters"
    entries = Counter(
        (entry.name, entry.cross_section, *entry.cuts)
        for entry in job.processes
        if isinstance(entry.cross_section, float)
        and not entry.parameters
        and entry.luminosity in (None, job.luminosity)
    )
    for (name, cross_section, *_), count in entries.items():
        if count > 1:
            yield (
                f"{count} entries of {name} have the cross section {cross_section:g} pb, and add"
                f" up to {count} times that: list the files of one sample, and of its extensions,"
                " in one entry"
            )
    for name, variation in job.variations.items():
        entries_with_weights = (
            entry for entry in job.processes if entry.weight not in (None, job.weight)
        )
        names = {entry.name: None for entry in entries_with_weights if entry.takes(variation)}
        if variation.weight and names and variation.processes is None:
            yield (
                f"variations.{name}.weight also replaces the process-specific weight of"
                f" {listed(names, 4)}, whose factors are then lost: use reweight to keep them"
            )


def likely_mistakes(job: Analysis) -> Iterator[str]:
    yield from _normalisation_warnings(job)
    if "cuts" in job.variables:
        yield (
            "variables.cuts defines a variable named cuts, and applies no cut: to use it as a"
            " setting, move it above the first table"
        )
    folders = len({process.name for process in job.processes if not process.parameters} or [""]) * (
        1 + len(job.variations) + len(job.regions)
    )
    histograms = folders * sum(variable.bins is None for variable in job.variables.values())
    if (megabytes := histograms * _MB_OF_A_DEFAULT_AXIS) > _LARGE_MB:
        yield (
            f"histograms.root takes about {megabytes:,.0f} MB, for {histograms:,} histograms"
            " with the fine default axis: giving the variables their own bins shrinks it"
        )
    for name, variation in job.variations.items():
        for kind, factor in variation.scale.items():
            if isinstance(factor, float) and not 0.5 <= factor <= 2.0:
                yield (
                    f"variations.{name} multiplies {kind} by {factor:g}: a shift of 2% is written"
                    " 1.02"
                )
