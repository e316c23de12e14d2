"""Names that clash with a file's, and settings that are valid but are probably not meant."""

from collections.abc import Collection, Iterator

from ..common._errors import InputError
from ..common._names import is_of_a_chain
from ._analysis import JobSettings
from ._parsing import OWN_COLUMNS
from ._sample import SampleSettings

_MB_OF_A_DEFAULT_AXIS = 0.048  # in histograms.root, most of it the edges of 13,314 bins
_LARGE_MB = 100


def check_clashes(columns: Collection[str], settings: SampleSettings, job: JobSettings) -> None:
    for name in (*job.variables, *job.define):
        if name in columns or name in settings.objects:
            other = "a column of the input" if name in columns else "an object"
            table = "define" if name in job.define else "variables"
            raise InputError(f"{table}.{name} clashes with {other}: give it another name")
    for name in settings.carry:
        if name in OWN_COLUMNS or is_of_a_chain(name) or (name == "process" and job.processes):
            raise InputError(f"cannot carry {name!r}: the output already has such a column")


def likely_slips(job: JobSettings) -> Iterator[str]:
    if "cuts" in job.variables:
        yield (
            "variables.cuts is a variable, and cuts nothing: as a setting, move it above the first"
            " table"
        )
    folders = len({process.name for process in job.processes} or [""]) * (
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
            if not 0.5 <= factor <= 2.0:
                yield (
                    f"variations.{name} multiplies {kind} by {factor:g}: a shift of 2% is written"
                    " 1.02"
                )
