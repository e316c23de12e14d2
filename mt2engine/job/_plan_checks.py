"""What may be wrong between an analysis's samples or processes. Each check yields its warnings."""

import difflib
import itertools
from collections.abc import Iterator, Mapping, Sequence

from ..analysis._analysis import Analysis
from ..analysis._sample import SampleSettings
from ..common._errors import InputError, listed
from ..io._address import Address
from ..io._files import repeats
from ..selection._disjoint import may_show_blind_events
from ._dataset import Dataset

Files = Mapping[int, Sequence[Address]]  # by sample
_SELECTING = {"collection", "merge", "cut", "clean"}  # of an object's settings


def of_the_samples(samples: Sequence[SampleSettings], files: Files) -> Iterator[str]:
    samples = [sample.model_copy(update={"files": [], "tree": None}) for sample in samples]
    for (a, one), (b, two) in itertools.combinations(enumerate(samples), 2):
        if len(one.chain) != len(two.chain):
            continue
        if (one.chain, one.pairing) != (two.chain, two.pairing):
            raise InputError(
                "samples of one length share their histograms, so chain and pairing must agree"
            )
        for first, _ in repeats([*files[a], *files[b]]):
            twice = f"{files[a][first]} is in two samples"
            if one == two:
                raise InputError(f"{twice}, so its events would count twice")
            yield f"{twice}: events that pass both selections count twice"


def _shared(files: Files) -> Iterator[tuple[Address, int, int]]:
    owners = [(sample, address) for sample, addresses in files.items() for address in addresses]
    for first, second in repeats([address for _, address in owners]):
        yield owners[first][1], owners[first][0], owners[second][0]


def entries_with_data(analysis: Analysis, files: Files) -> set[int]:
    """Return the data's entries, and those of other processes that read one of their files."""
    data = {k for k, process in enumerate(analysis.processes) if process.role == "data"}
    pairs = [pair for _, *pair in _shared(files)] if data else []
    return data.union(*(pair for pair in pairs if not data.isdisjoint(pair)))


def of_shared_files(analysis: Analysis, files: Files) -> Iterator[str]:
    sharing: dict[Address, dict[str, None]] = {}
    for address, *entries in _shared(files):
        one, two = (analysis.processes[entry].name for entry in entries)
        if one == two:
            raise InputError(f"{address} is given twice for {one}, so its events would count twice")
        sharing.setdefault(address, {}).update(dict.fromkeys([one, two]))
    for address, names in sharing.items():
        where = f"each of {listed(names, 4)}" if len(names) > 2 else f"both {' and '.join(names)}"
        yield f"{address} stands in {where}"


def of_the_processes(datasets: Sequence[Dataset]) -> Iterator[str]:
    named = [(dataset.process, dataset) for dataset in datasets if dataset.process]
    first_name, first = named[0][0].name, named[0][1].settings
    for process, dataset in named:
        name, settings = process.name, dataset.settings
        if settings.met != first.met:
            yield (
                f"the MET is {first.met} in {first_name} but {settings.met} in {name}, as their"
                " files differ: set met to one that all of them have"
            )
        for key, chosen in settings.objects.items():
            if chosen.model_dump(include=_SELECTING) != first.objects.get(key, chosen).model_dump(
                include=_SELECTING
            ):
                yield (
                    f"{key} is selected differently in {name} and in {first_name}, as their files"
                    f" differ: set objects.{key}"
                )
                break
        if (
            dataset.holds_data
            and process.role != "data"
            and any(x.blind for x in dataset.selection.regions)
        ):
            yield (
                f"{name} reads a file of the data, with the same selection, so the blind regions"
                " hide its events too, and it has no yield in them"
            )
    # With no simulation, only the blind events themselves could show that regions overlap.
    is_only_data = all(dataset.holds_data for dataset in datasets)
    regions = may_show_blind_events(datasets[0].selection) if is_only_data else ()
    if pairs := [f"{one} with {two}" for one, two in regions]:
        yield (
            f"an open region may share events with a blind one ({listed(pairs, 4)}), and its yield"
            " would then count them: make it blind too, or cut those events out"
        )


def of_unused_objects(
    datasets: Sequence[Dataset], samples: Sequence[SampleSettings]
) -> Iterator[str]:
    """A table under a misspelt name would leave its cuts out."""
    defined = {name for sample in samples for name in sample.objects}
    used = {name for dataset in datasets for name in dataset.selection.layout.objects}
    by_case = {name.lower(): name for name in used - defined}
    for name in sorted(defined - used):
        for close in difflib.get_close_matches(name.lower(), by_case, 1, 0.87):
            raise InputError(f"objects.{name} is not used; did you mean {by_case[close]!r}?")
        yield f"objects.{name} is not used by the chain, the MET, a variable or a cut"
