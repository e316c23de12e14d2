"""The three jobs on an output folder: compute (and fit), merge, and fit again."""

import contextlib
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Protocol

from .. import __version__
from ..analysis._analysis import Analysis, JobSettings
from ..analysis._settings import FitSettings
from ..common._errors import InputError
from ..common._histograms import EventSet, Folders
from ..common._names import Observable
from ..common._threads import thread_count
from ..io._copies import COPIES
from ..io._retry import GIVEN_UP
from ..io._writing import atomic
from ..output._finishing import Finishing
from ..output._folder import REPORT, Folder, link_or_copy
from ..output._record import Record, fingerprint, read_record, stored, versions
from ..output._tally import Tally
from ._compute import EventPasses, LostWork, warnings_about
from ._dask import cluster
from ._executor import Executor
from ._local import ThisMachine
from ._merge import check_shards, joined_inputs, joined_warnings, load, only_a_shard
from ._plan import Plan
from ._planning import make_plan
from ._progress import Progress

if TYPE_CHECKING:
    from distributed import Client


class Fitter(Protocol):
    """The fitting half of the engine. It sees only histograms, never the events."""

    def check(self, settings: JobSettings, options: FitSettings) -> None: ...

    def first_pass(self, settings: JobSettings) -> Sequence[Observable]:
        """Return the observables that the fit needs besides those at the user's test masses."""

    def second_pass(self, settings: JobSettings, histograms: Folders) -> Sequence[Observable]: ...

    def fit(self, record: Record, histograms: Folders, options: FitSettings) -> tuple[Record, str]:
        """Return the record with the fit in it, and the report."""


@dataclass(frozen=True)
class Execution:
    """How a job is run. None of this changes its result."""

    threads: int | None = None
    scheduler: "str | Client | None" = None
    chunk_size: int | None = None
    overwrite: bool = False
    quiet: bool = False
    fork: bool = False  # allowed from the command line, but not inside a caller's process

    def __post_init__(self) -> None:
        if any(count is not None and count < 1 for count in (self.threads, self.chunk_size)):
            raise InputError("threads and the chunk size must be at least 1")

    def executor(self) -> contextlib.AbstractContextManager[Executor]:
        if self.scheduler is None:
            return contextlib.nullcontext(ThisMachine(thread_count(self.threads), self.fork))
        return cluster(self.scheduler, Progress(self.quiet).say)


def compute(
    analysis: Analysis,
    base: Path,
    out: Path,
    execution: Execution,
    shard: tuple[int, int] | None,
    fitter: Fitter,
    fit: bool,
) -> Record:
    """Fill an output folder; with `fit`, also fit it and write its report."""
    progress, folder = Progress(execution.quiet), Folder(out)
    with contextlib.ExitStack() as locked, contextlib.ExitStack() as working:
        working.callback(COPIES.clear)
        working.callback(GIVEN_UP.clear)
        executor = working.enter_context(execution.executor())
        plan = make_plan(analysis, base, shard or (0, 1), execution.chunk_size, executor)
        job_fields = {key: getattr(analysis, key) for key in JobSettings.model_fields}
        settings = JobSettings.model_validate(job_fields | {"samples": plan.samples})
        fitter.check(settings, settings.fit)
        for choice in dict.fromkeys(plan.choices):
            progress.say(choice)
        inputs = [entry.model_dump() for entry in plan.inputs.values()]
        stamp = fingerprint(
            __version__, stored(settings), inputs, plan.split, shard, execution.chunk_size, fit
        )

        locked.enter_context(folder.locked())
        if finished := folder.begin(stamp, execution.overwrite, settings):
            if fit and not finished.fit_matches_settings:
                progress.say(f"{out} holds a fit with other settings, so the fit is repeated")
                return _refit(folder, finished, settings.fit, fitter)
            progress.say(f"{out} already holds the results of this job; --overwrite reruns it")
            return finished
        if fit:
            folder.check_report_is_ours()
        passes = EventPasses(settings, plan, folder, executor, progress)
        try:
            tally = passes.first(fitter.first_pass(settings))
        except LostWork:
            if not execution.overwrite:
                raise
            folder.begin(stamp, True, settings)
            tally = passes.first(fitter.first_pass(settings))
        if fit and settings.test_masses is None:
            tally.absorb(passes.second(lambda: fitter.second_pass(settings, tally.histograms)))
        working.close()

        record = Record(
            events=tally.counts(EventSet()),
            warnings=plan.warnings + warnings_about(tally, plan.skipped, settings),
            choices=plan.choices,
            settings=settings,
            inputs=list(plan.inputs.values()),
            skipped=plan.skipped,
            unread=+plan.unread,
            partly_read=_partly_read(plan),
            shard=shard,
            split=plan.split,
            fingerprint=stamp,
            versions=versions(),
        )
        finishing = Finishing(record, tally)
        if fit:
            finishing.record, page = fitter.fit(finishing.record, tally.histograms, settings.fit)
            folder.write(REPORT, lambda path: path.write_text(page, "utf-8"))
        return finishing.publish(folder, len(tally.schemas) > 1)


def _partly_read(plan: Plan) -> list[str]:
    read = Counter[int]()
    for chunk in (chunk for chunk in plan.chunks if chunk.indexed):
        read[chunk.file] += chunk.stop - chunk.start
    return [plan.inputs[k].file for k, entries in read.items() if entries != plan.inputs[k].entries]


def merge(folders: Sequence[Path], out: Path, overwrite: bool) -> Record:
    by_folder, folder = check_shards(folders), Folder(out)
    if any(out.resolve() == shard.resolve() for shard in folders):
        raise InputError(f"{out} is one of the shards: merge into a folder of its own")
    shards = list(by_folder.values())
    inputs, stamp = joined_inputs(shards), fingerprint(sorted(s.fingerprint for s in shards))
    with folder.locked():
        if finished := folder.begin(stamp, overwrite, shards[0].settings):
            return finished
        tally = Tally()
        for path, shard in by_folder.items():
            tally.absorb(load(path, shard))
            for part in (path / "events").glob("part-*.parquet"):
                (folder.work / "events" / part.name).unlink(missing_ok=True)
                link_or_copy(part, folder.work / "events" / part.name)
        record = Record(
            events=tally.counts(EventSet()),
            warnings=joined_warnings(shards, tally),
            choices=shards[0].choices,
            settings=shards[0].settings,
            inputs=inputs,
            skipped={file: cause for shard in shards for file, cause in shard.skipped.items()},
            unread={k: count for shard in shards for k, count in shard.unread.items()},
            shard=None,
            split=shards[0].split,
            fingerprint=stamp,
            versions=shards[0].versions,
        )
        return Finishing(record, tally).publish(folder, True)


def refit(out: Path, change: Callable[[FitSettings], FitSettings], fitter: Fitter) -> Record:
    """Fit a folder's histograms again, after applying `change` to its stored fit settings."""
    folder = Folder(out)
    read_record(out)  # before locking, which would create the folder
    with folder.locked():
        record = read_record(out)
        if warning := only_a_shard(record):
            record.warnings = list(dict.fromkeys([*record.warnings, warning]))
        options = change(record.settings.fit)
        fitter.check(record.settings, options)
        return _refit(folder, record, options, fitter)


def _refit(folder: Folder, record: Record, options: FitSettings, fitter: Fitter) -> Record:
    folder.check_report_is_ours()
    record, page = fitter.fit(record, load(folder.path, record).histograms, options)
    with atomic(folder.path / REPORT) as path:
        path.write_text(page, "utf-8")
    folder.write_results(record)
    return record
