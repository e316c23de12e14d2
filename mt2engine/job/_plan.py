"""Planning a job's chunks of work. Every mistake in the settings is reported before any work."""

import functools
import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..analysis._analysis import Analysis, SimulationSettings
from ..analysis._likely_mistakes import likely_mistakes
from ..analysis._sample import SampleSettings, VariationSettings
from ..common._chain import kinds_of, on_shell
from ..common._errors import InputError, UnknownName
from ..common._patterns import filled
from ..io._address import Address
from ..io._certified import CertifiedBlocks
from ..io._files import expand, expand_a_grid, native, repeats
from ..io._open import opened
from ..io._source import BadFile, Source
from ..io._version import FileVersion
from ..output._record import Input, fingerprint
from ..variables._assignments import check_chain
from ..variables._histograms import PROBED_SCALE, scale_variation_name
from ._dataset import Dataset, prepare
from ._executor import Executor
from ._file_columns import FileColumns
from ._file_index import CHUNK, FileIndex, index_file
from ._plan_checks import (
    check_the_sums,
    choices_of,
    entries_with_data,
    process_warnings,
    sample_warnings,
    shared_file_warnings,
    unused_object_warnings,
)
from ._shards import MANY, RULE, file_fractions


class Chunk(NamedTuple):
    dataset: int
    file: int
    address: Address
    name: str  # of the file, as it is shown
    start: int
    stop: int  # for a small file that has not been opened, only an estimate
    version: FileVersion | None  # of the file, if it has been opened
    point: str | None = None  # the grid point, if the whole file belongs to one

    @property
    def indexed(self) -> bool:
        return self.version is not None


@dataclass
class Plan:
    datasets: list[Dataset] = field(default_factory=list)  # the data's samples come first
    choices: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    inputs: dict[int, Input] = field(default_factory=dict)
    skipped: dict[str, str] = field(default_factory=dict)  # the cause, by file
    chunks: list[Chunk] = field(default_factory=list)
    split: str = RULE
    unread: Counter[int] = field(default_factory=Counter)  # the number of skipped files, by sample
    # By sample. An entry with no events has settings here, but no dataset.
    samples: list[SampleSettings] = field(default_factory=list)


class _Planner:
    def __init__(
        self,
        analysis: Analysis,
        shard: tuple[int, int],
        chunk_size: int | None,
        executor: Executor,
        points: Mapping[Address, str],
    ) -> None:
        self.points = points
        self.analysis, self.shard = analysis, shard
        self.chunk_size, self.executor = chunk_size, executor
        self.plan, self.files = Plan(), 0

    def _point(self, dataset: Dataset, address: Address) -> str | None:
        return self.points.get(address) if dataset.is_a_grid else None

    def _skip(self, address: Address, error: BadFile) -> None:
        if not self.analysis.skip_bad_files:
            raise error
        self.plan.skipped[str(address)] = str(error)

    def _prepare_from_first_file(
        self, addresses: Sequence[Address], prepare_dataset: Callable[[Source], Dataset]
    ) -> tuple[Dataset | None, dict[int, FileIndex | None]]:
        """Prepare the dataset from the first file with events, and index that file.

        Every shard opens the same file, so all shards make the same choices.
        """
        indexes: dict[int, FileIndex | None] = {}
        for k, address in enumerate(addresses):
            try:
                with opened(address) as source:
                    if source.entries:
                        dataset = prepare_dataset(source)
                        columns = FileColumns(dataset, source, self._point(dataset, address))
                        indexes[k] = FileIndex.of(source, columns)
                        tree = [f"tree: {source.tree}"] if source.tree and not address.tree else []
                        return replace(dataset, choices=(*tree, *dataset.choices)), indexes
            except BadFile as error:
                self._skip(address, error)
                indexes[k] = None
            except UnknownName as error:
                if len(self.analysis.processes) < 2:
                    raise
                raise InputError(
                    f"{error} (where only some processes lack a column, see [defaults], a"
                    " process's define, and a variation's processes)"
                ) from None
        if self.analysis.processes and not indexes:  # a skim may remove all of a process
            return None, indexes
        cause = self.plan.skipped.get(
            str(addresses[0]), f"{addresses[0]}: the file holds no events"
        )
        others = f", nor can the other {len(addresses) - 1} be used" if addresses[1:] else ""
        raise InputError(cause + others)

    def _index(self, dataset: Dataset, wanted: dict[int, Address]) -> dict[int, FileIndex | None]:
        keys, remote = list(wanted), any(address.is_remote for address in wanted.values())
        work = functools.partial(index_file, dataset)
        files = [(address, self._point(dataset, address)) for address in wanted.values()]
        outcomes = dict(self.executor.map(work, files, remote))
        for k, outcome in sorted(outcomes.items()):
            if isinstance(outcome, BadFile):
                self._skip(wanted[keys[k]], outcome)
        return {
            keys[k]: outcome if isinstance(outcome, FileIndex) else None
            for k, outcome in outcomes.items()
        }

    def add(
        self,
        addresses: Sequence[Address],
        prepare_dataset: Callable[[Source], Dataset],
        sample: int,
        holds_data: bool = False,
        certified: CertifiedBlocks | None = None,
    ) -> SampleSettings | None:
        """Plan one dataset's chunks. Return its completed settings, or None if it has no events."""
        plan, (dataset, indexes) = (
            self.plan,
            self._prepare_from_first_file(addresses, prepare_dataset),
        )
        if dataset is None:
            name = self.analysis.processes[sample].name
            plan.warnings.append(
                f"the files of an entry of {name} hold no events, such as {addresses[0]}"
            )
            return None
        plan.datasets.append(
            dataset := replace(dataset, sample=sample, holds_data=holds_data, certified=certified)
        )
        plan.warnings += dataset.warnings
        first, lengths = indexes[max(indexes)], [1] * len(addresses)
        assert first is not None
        if len(addresses) < MANY:
            indexes |= self._index(
                dataset, {k: address for k, address in enumerate(addresses) if k not in indexes}
            )
            lengths = [index.entries if (index := indexes[k]) else 0 for k in range(len(addresses))]
        # Batch systems copy inputs to scratch folders, which changes their paths and dates.
        names = [address.shown.rpartition("/")[2] for address in addresses]
        plan.split = fingerprint(plan.split, names, lengths, first.entries, first.version.size)
        if certified is not None:
            plan.split = fingerprint(plan.split, np.array(certified).tolist())

        fractions = {k: (low, high) for k, low, high in file_fractions(lengths, self.shard)}
        status = {k: _status(addresses[k]) for k in {*fractions, *indexes}}
        # A small file is one chunk whatever it holds, so it is opened only once, to be read.
        small = {
            k: 1 + first.entries * stat.st_size // first.version.size
            for k, (low, high) in fractions.items()
            if k not in indexes
            and not (dataset.process and dataset.process.flag)  # its points are checked first
            and low == 0
            and high == 1
            and (stat := status[k]) is not None
            and first.entries * stat.st_size < 0.5 * first.version.size * (self.chunk_size or CHUNK)
        }
        unknown = [k for k in fractions if k not in indexes and k not in small]
        indexes |= self._index(dataset, {k: addresses[k] for k in unknown})
        plan.unread[sample] += sum(index is None for index in indexes.values())
        name_counts = Counter(str(address) for address in addresses if address.is_remote)
        for k in sorted(k for k in status if indexes.get(k) or k in small):
            address, number, index, stat = addresses[k], self.files + k, indexes.get(k), status[k]
            name = f"{address}#{number}" if name_counts[str(address)] > 1 else str(address)
            plan.inputs[number] = Input(
                number=number,
                role=dataset.simulated or "data",
                sample=sample,
                file=name,
                entries=index.entries if index else None,
                bytes=index.version.size if index else stat.st_size if stat else None,
                modified_ns=stat.st_mtime_ns if stat else None,
            )
            plan.inputs[number].point = point = self._point(dataset, address)
            if index is not None:
                plan.inputs[number].note(index.facts)
            chunk = functools.partial(
                Chunk, len(plan.datasets) - 1, number, address, name, point=point
            )
            if index is None:
                plan.chunks.append(chunk(0, small[k], None))
            elif k in fractions:
                start, stop = (math.floor(fraction * index.entries) for fraction in fractions[k])
                pieces = index.pieces(start, stop, self.chunk_size)
                plan.chunks += [chunk(*piece, index.version) for piece in pieces]
        self.files += len(addresses)
        if dataset.process is not None and len(indexes) == len(addresses):
            check_the_sums(
                dataset.process, [entry for entry in plan.inputs.values() if entry.sample == sample]
            )
        return dataset.settings


def _status(address: Address) -> os.stat_result | None:
    try:
        return None if address.is_remote else os.stat(address.path)
    except OSError:  # opening it will name the cause
        return None


def make_plan(
    analysis: Analysis,
    base: Path,
    shard: tuple[int, int],
    chunk_size: int | None,
    executor: Executor,
) -> Plan:
    samples = analysis.each_sample()
    files, points = _files_of(analysis, samples, base)
    certified_paths = {entry.certified for entry in analysis.processes if entry.certified}
    certified = {
        name: CertifiedBlocks.read(base / os.path.expanduser(native(name)))
        for name in sorted(certified_paths)
    }
    planner = _Planner(analysis, shard, chunk_size, executor, points)
    plan, with_data = planner.plan, entries_with_data(analysis, files)
    plan.warnings += likely_mistakes(analysis)
    for number, settings in enumerate(samples):
        if settings.chain:
            check_chain(tuple(settings.chain), settings.pairing == "given")
        process = analysis.processes[number] if analysis.processes else None
        prepare_dataset = functools.partial(
            prepare,
            requested=settings,
            job=analysis,
            variations=analysis.variations_of(process),
            process=process,
        )
        blocks = certified[process.certified] if process and process.certified else None
        plan.samples.append(
            planner.add(files[number], prepare_dataset, number, number in with_data, blocks)
            or settings
        )
    if not plan.datasets:
        raise InputError(f"{files[0][0]}: the file holds no events, and nor does any other")
    if analysis.processes:
        plan.warnings += [*shared_file_warnings(analysis, files), *process_warnings(plan.datasets)]
    else:
        plan.warnings += sample_warnings(plan.samples, files)
    plan.warnings += unused_object_warnings(plan.datasets, samples)

    longest = max(len(sample.chain) for sample in plan.samples)
    selections = {
        dataset.settings.model_dump_json(include={"chain", "objects", "met", "cuts"}): dataset
        for dataset in reversed(plan.datasets)
        if len(dataset.settings.chain) == longest
    }
    data = [address for sample_files in files.values() for address in sample_files]
    for folder, simulation in analysis.simulated.items():
        for like in reversed(selections.values()):
            requested, chain = samples[like.sample], like.settings.chain
            _check_simulated(
                folder,
                chain,
                simulation.masses if isinstance(simulation, SimulationSettings) else None,
            )
            update = {
                key: getattr(simulation, key) or getattr(requested, key)
                for key in ("units", "weight")
            }
            settings = like.settings.model_copy(update=update | {"carry": []})
            probes = {
                scale_variation_name(kind): VariationSettings(scale={kind: PROBED_SCALE})
                for kind in kinds_of(chain)
                if isinstance(simulation, SimulationSettings)
            }
            addresses = _reject_duplicates(
                expand(simulation.files, base, simulation.tree or requested.tree)
            )
            prepare_dataset = functools.partial(
                prepare,
                requested=settings,
                job=analysis,
                variations=probes,
                simulated=folder,
                like=like,
            )
            planner.add(addresses, prepare_dataset, like.sample)
        if any(a < len(data) <= b for a, b in repeats([*data, *addresses])):
            plan.warnings.append(
                f"{folder} shares a file with the data: their errors are not independent"
            )
    plan.choices = list(choices_of(plan.datasets))
    return plan


def _files_of(
    analysis: Analysis, samples: Sequence[SampleSettings], base: Path
) -> tuple[dict[int, list[Address]], dict[Address, str]]:
    """Return each sample's files, and the grid point of each file that holds a single point."""
    files, points = dict[int, list[Address]](), {}
    for number, sample in enumerate(samples):
        process = analysis.processes[number] if analysis.processes else None
        if process is None or not process.parameters or process.flag:
            files[number] = _reject_duplicates(expand(sample.files, base, sample.tree))
            continue
        matches = [
            pair for pattern in sample.files for pair in expand_a_grid(pattern, base, sample.tree)
        ]
        files[number] = _reject_duplicates([address for _, address in matches])
        for texts, address in matches:
            points[address] = filled(process.name, texts)
            process.cross_section_at(points[address])
    return files, points


def _reject_duplicates(addresses: list[Address]) -> list[Address]:
    for first, second in repeats(addresses):
        one, two = addresses[first], addresses[second]
        also = "" if str(one) == str(two) else f", also as {two}"
        raise InputError(f"{one} is given twice{also}, so its events would count twice")
    return addresses


def _check_simulated(folder: str, chain: Sequence[str], masses: Sequence[float] | None) -> None:
    if not chain:
        raise InputError(f"{folder} is for a mass measurement, which needs a chain")
    if masses is not None and (len(masses) != len(chain) + 1 or 0 not in on_shell(masses)):
        raise InputError(
            f"{folder} needs the rising masses {','.join(f'M{k}' for k in range(len(chain) + 1))}"
            f" of the chain {','.join(chain)}, not {','.join(f'{mass:g}' for mass in masses)}"
        )
