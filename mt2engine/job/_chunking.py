"""Divides a dataset's files into the chunks of one shard."""

import functools
import math
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

import numpy as np

from ..analysis._analysis import Analysis
from ..analysis._sample import SampleSettings
from ..common._errors import InputError, UnknownName
from ..io._address import Address
from ..io._certified import CertifiedBlocks
from ..io._open import opened
from ..io._source import BadFile, Source
from ..output._record import Input, fingerprint
from ._dataset import Dataset
from ._executor import Executor
from ._file_columns import FileColumns
from ._file_index import CHUNK, FileIndex, index_file
from ._plan import Chunk, Plan
from ._plan_checks import (
    check_the_sums,
)
from ._shards import MANY, file_fractions


class ChunkPlanner:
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
                    f"{error} (if only some processes lack a column, use [defaults], a process's"
                    " define, or a variation's processes)"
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
