"""Consistency checks across samples or processes. They raise errors or yield warnings."""

import difflib
import itertools
from collections.abc import Iterator, Mapping, Sequence

from ..analysis._analysis import Analysis, ProcessSettings
from ..analysis._sample import SampleSettings
from ..common._errors import InputError, listed
from ..io._address import Address
from ..io._files import repeats
from ..output._record import Input
from ..output._sums_of_weights import EntrySum
from ..selection._disjoint import open_regions_overlapping_blind
from ._dataset import Dataset

Files = Mapping[int, Sequence[Address]]  # by sample
_MOST_NAMED = 3  # the largest number of shared files that get a warning
_SELECTING = {"collection", "merge", "cut", "clean"}  # the settings that choose an object's members


def sample_warnings(samples: Sequence[SampleSettings], files: Files) -> Iterator[str]:
    samples = [sample.model_copy(update={"files": [], "tree": None}) for sample in samples]
    for (a, one), (b, two) in itertools.combinations(enumerate(samples), 2):
        if len(one.chain) != len(two.chain):
            continue
        if (one.chain, one.pairing) != (two.chain, two.pairing):
            raise InputError(
                "samples with chains of the same length share their histograms, so chain and"
                " pairing must agree"
            )
        for first, _ in repeats([*files[a], *files[b]]):
            twice = f"{files[a][first]} is in two samples"
            if one == two:
                raise InputError(f"{twice}, so its events would count twice")
            yield f"{twice}: events that pass both selections count twice"


def _shared_files(files: Files) -> Iterator[tuple[Address, int, int]]:
    owners = [(sample, address) for sample, addresses in files.items() for address in addresses]
    for first, second in repeats([address for _, address in owners]):
        yield owners[first][1], owners[first][0], owners[second][0]


def _selects_subset_of(entry: ProcessSettings, other: ProcessSettings) -> bool:
    """Whether, from the same files, `entry` selects only events that `other` selects too."""
    return entry.define == other.define and set(other.cuts) <= set(entry.cuts)


def _is_set_apart(estimate: ProcessSettings, data: ProcessSettings, analysis: Analysis) -> bool:
    """Whether an estimate overrides one of the data's definitions, or each has a cut of its own."""
    data_definitions, cuts, data_cuts = (
        analysis.define | data.define,
        set(estimate.cuts),
        set(data.cuts),
    )
    redefines = any(
        data_definitions.get(name, text) != text for name, text in estimate.define.items()
    )
    return estimate.role == "estimate" and (
        redefines or bool(cuts - data_cuts and data_cuts - cuts)
    )


def entries_with_data(analysis: Analysis, files: Files) -> set[int]:
    """Return the data's entries, and the others that may select the same events of their files."""
    entries = analysis.processes
    data = {k for k, process in enumerate(entries) if process.role == "data"}
    pairs = (
        pair
        for _, *both in (_shared_files(files) if data else ())
        for pair in itertools.permutations(both)
    )
    return data | {
        one
        for one, two in pairs
        if two in data and not _is_set_apart(entries[one], entries[two], analysis)
    }


def shared_file_warnings(analysis: Analysis, files: Files) -> Iterator[str]:
    """Report files whose events count in several entries.

    Entries may share a file if their cuts split its events between them.
    """
    sharing: dict[Address, dict[str, None]] = {}
    for address, *numbers in _shared_files(files):
        first, second = (analysis.processes[number] for number in numbers)
        if first.flag != second.flag or not (
            _selects_subset_of(first, second) or _selects_subset_of(second, first)
        ):
            continue
        # One simulated sample may be used for several years, each with its own luminosity.
        if (one := first.name) == (two := second.name) and first.luminosity == second.luminosity:
            raise InputError(f"{address} is given twice for {one}, so its events would count twice")
        sharing.setdefault(address, {}).update(dict.fromkeys([one, two]))
    for address, names in list(sharing.items())[:_MOST_NAMED]:
        if len(names) == 1:
            yield (
                f"{address} is in several entries of {listed(names)}, whose events are treated as"
                " independent"
            )
            continue
        where = f"each of {listed(names, 4)}" if len(names) > 2 else f"both {' and '.join(names)}"
        yield f"{address} is listed in {where}"


def process_warnings(datasets: Sequence[Dataset]) -> Iterator[str]:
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
            and any(region.blind for region in dataset.selection.regions)
        ):
            yield (
                f"{name} may select the same events as the data, so its events in the blind"
                " regions are hidden too, and it has no yield there. To avoid that, give the"
                ' entry role = "estimate" and a define of its own that selects other events'
            )
    # With no simulation, only the blind events themselves could show that regions overlap.
    is_only_data = all(dataset.holds_data for dataset in datasets)
    regions = open_regions_overlapping_blind(datasets[0].selection) if is_only_data else ()
    if pairs := [f"{one} with {two}" for one, two in regions]:
        yield (
            f"an open region may share events with a blind one ({listed(pairs, 4)}), and its yield"
            " would then count them: make it blind too, or cut those events out"
        )


def check_the_sums(process: ProcessSettings, files: Sequence[Input]) -> None:
    """Raise before any work if the sums of weights recorded in an entry's files are unusable."""
    if not process.names_its_sum:
        return
    if not process.parameters:
        EntrySum(process, files, None).total()
    elif process.flag and not any(file.point_sums for file in files):
        raise InputError(
            f"no file of {process.name} has a sum of weights that matches {process.sum_of_weights}"
        )


def choices_of(datasets: Sequence[Dataset]) -> Iterator[str]:
    """Yield each automatic choice once, naming the processes it applies to unless that is all."""

    def label(dataset: Dataset) -> str:
        if dataset.process is not None:
            return dataset.process.name
        return dataset.simulated or (f"sample {dataset.sample}" if dataset.sample else "")

    labels: dict[str, dict[str, None]] = {}
    for dataset in datasets:
        for choice in dataset.choices:
            labels.setdefault(choice, {})[label(dataset)] = None
    all_labels = set(map(label, datasets))
    for choice, names in labels.items():
        if datasets[0].process is None:
            yield from (f"{name}, {choice}" if name else choice for name in names)
        else:
            yield choice if names.keys() == all_labels else f"{listed(names, 4)}, {choice}"


def unused_object_warnings(
    datasets: Sequence[Dataset], samples: Sequence[SampleSettings]
) -> Iterator[str]:
    """Report unused objects: if a table's name is misspelt, its cuts are silently not applied."""
    defined = {name for sample in samples for name in sample.objects}
    used = {name for dataset in datasets for name in dataset.selection.layout.objects}
    by_case = {name.lower(): name for name in used - defined}
    for name in sorted(defined - used):
        for close in difflib.get_close_matches(name.lower(), by_case, 1, 0.87):
            raise InputError(f"objects.{name} is not used; did you mean {by_case[close]!r}?")
        yield f"objects.{name} is not used by the chain, the MET, a variable or a cut"
