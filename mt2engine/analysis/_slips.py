"""Names that clash with a file's, and settings that are valid but are probably not meant."""

from collections import Counter
from collections.abc import Collection, Iterator

from ..common._errors import InputError, listed
from ..common._names import is_of_a_chain
from ._analysis import Analysis, JobSettings
from ._parsing import OWN_COLUMNS
from ._sample import SampleSettings

_MB_OF_A_DEFAULT_AXIS = 0.048  # in histograms.root, most of it the edges of 13,314 bins
_LARGE_MB = 100
_SURELY_INVERSE_PB = 10_000.0  # the HL-LHC will collect 3,000 fb⁻¹


def check_clashes(columns: Collection[str], settings: SampleSettings, job: JobSettings) -> None:
    for name in (*job.variables, *job.define):
        if name in columns or name in settings.objects:
            other = "a column of the input" if name in columns else "an object"
            table = "define" if name in job.define else "variables"
            raise InputError(f"{table}.{name} clashes with {other}: give it another name")
    for name in settings.carry:
        if name in OWN_COLUMNS or is_of_a_chain(name) or (name == "process" and job.processes):
            raise InputError(f"cannot carry {name!r}: the output already has such a column")


def _of_the_normalisation(job: Analysis) -> Iterator[str]:
    if (job.luminosity or 0.0) >= _SURELY_INVERSE_PB:
        yield f"the luminosity is in fb⁻¹, and {job.luminosity:g} looks like pb⁻¹"
    entries = Counter((x.name, x.cross_section) for x in job.processes if x.cross_section)
    for (name, cross_section), count in entries.items():
        if count > 1:
            yield (
                f"{count} entries of {name} have the cross section {cross_section:g} pb, and add"
                f" up to {count} times that: list the files of one sample, and of its extensions,"
                " in one entry"
            )
    replacing = [name for name, variation in job.variations.items() if variation.weight]
    reweighted = {
        x.name: None
        for x in job.processes
        if x.role != "data" and x.weight not in (None, job.weight)
    }
    if replacing and reweighted:
        yield (
            f"the weight of the variations {listed(replacing, 4)} also takes the place of the own"
            f" weight of {listed(reweighted, 4)}, whose factors are then lost: use reweight to"
            " keep them"
        )


def likely_slips(job: Analysis) -> Iterator[str]:
    yield from _of_the_normalisation(job)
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
