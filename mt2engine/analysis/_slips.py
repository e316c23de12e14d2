"""Names that clash with a file's, and settings that are valid but are probably not meant."""

from collections.abc import Collection, Iterator

from ..common._errors import InputError
from ..common._names import is_of_a_chain
from ._analysis import JobSettings
from ._parsing import OWN_COLUMNS
from ._sample import SampleSettings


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
    for name, variation in job.variations.items():
        for kind, factor in variation.scale.items():
            if not 0.5 <= factor <= 2.0:
                yield (
                    f"variations.{name} multiplies {kind} by {factor:g}: a shift of 2% is written"
                    " 1.02"
                )
