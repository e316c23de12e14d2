"""The passes over the events."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from ..analysis._analysis import JobSettings
from ..common._counts import HAS_PLACEHOLDER, Step
from ..common._errors import InputError
from ..common._histograms import EventSet
from ..common._names import Observable
from ..output._events import part_name
from ..output._folder import Folder
from ..output._tally import Tally
from ..variables._observables import observables_of
from ._checkpoint import Checkpoint
from ._chunk import Task, process_chunks
from ._executor import Executor
from ._file_index import CHUNK
from ._plan import Plan
from ._progress import Progress

_BUNDLE = 8  # the largest number of small files in one unit of work


class LostWork(InputError):
    """A part of an unfinished job's output is no longer there."""


@dataclass
class EventPasses:
    settings: JobSettings
    plan: Plan
    folder: Folder
    executor: Executor
    progress: Progress

    def first(self, extra: Sequence[Observable]) -> Tally:
        """Evaluate everything and write the per-event values.

        The `extra` observables are only histogrammed.
        """
        settings, plan = self.settings, self.plan
        masses = sorted({abs(mass) for mass in settings.test_masses or [0.0]})
        observables: dict[int, list[Observable]] = {}
        unwritten: set[str] = set()
        for number, dataset in enumerate(plan.datasets):
            chain = dataset.selection.chain
            requested = observables_of(chain, [masses] * len(chain))
            additional = [
                observable
                for observable in extra
                if observable.indices[0] == len(chain) and observable not in requested
            ]
            observables[number] = requested + additional
            unwritten.update(observable.name for observable in additional)
        events = (self.folder.work / "events").resolve()
        writes = settings.events or settings.friend_trees
        if writes:
            self.executor.require_shared_folder(self.folder.work)
        task = Task(
            dict(enumerate(plan.datasets)),
            observables,
            frozenset(unwritten),
            True,
            events if writes else None,
            settings.skip_bad_files,
            len(plan.samples) > 1,
        )
        checkpoint = Checkpoint(self.folder.work / "first.npz", plan.chunks)
        self._run("computing", task, checkpoint)

        failed, tally = checkpoint.outcome.failed, checkpoint.tally
        for file, cause in sorted(failed.items()):
            plan.skipped[plan.inputs[file].file] = cause
        for file, entries in tally.entries.items():
            plan.inputs[file].entries = entries
        for chunk in plan.chunks if writes else ():
            part = events / part_name(chunk.file, chunk.start)
            if chunk.file in failed:
                part.unlink(missing_ok=True)
            elif (
                plan.inputs[chunk.file].entries
                and not plan.datasets[chunk.dataset].simulated
                and not part.exists()
            ):
                self.folder.mark_damaged()
                raise LostWork(f"{part} is missing: --overwrite starts again")
        plan.chunks = [chunk for chunk in plan.chunks if chunk.file not in failed]
        for file in failed:
            plan.unread[plan.inputs[file].sample] += 1
            plan.inputs[file].sum_of_weights, plan.inputs[file].is_counted = None, False
        for file, facts in tally.facts.items():
            plan.inputs[file].note(facts)
        return tally

    def second(self, choose: Callable[[], Sequence[Observable]]) -> Tally:
        """Add histograms at the test masses that `choose` picks from the first pass's results."""
        checkpoint = Checkpoint(self.folder.work / "second.npz", self.plan.chunks)
        if checkpoint.chosen is None:
            checkpoint.chosen = [observable.name for observable in choose()]
        wanted = list(filter(None, map(Observable.parse, checkpoint.chosen)))
        observables = {
            number: [
                observable
                for observable in wanted
                if observable.indices[0] == len(dataset.settings.chain)
            ]
            for number, dataset in enumerate(self.plan.datasets)
        }
        datasets = {k: dataset for k, dataset in enumerate(self.plan.datasets) if observables[k]}
        if datasets:
            task = Task(datasets, observables, frozenset(), False, None, False, False)
            self._run("refining", task, checkpoint)
        return checkpoint.tally

    def _bundles(self, numbers: Sequence[int]) -> Iterator[list[int]]:
        bundle, events = [], 0
        for number in numbers:
            chunk = self.plan.chunks[number]
            bundle.append(number)
            events += chunk.stop - chunk.start
            if (
                chunk.indexed
                or events >= CHUNK
                or len(bundle) >= min(_BUNDLE, len(numbers) // _BUNDLE)
            ):
                yield bundle
                bundle, events = [], 0
        if bundle:
            yield bundle

    def _run(self, label: str, task: Task, checkpoint: Checkpoint) -> None:
        chunks = self.plan.chunks
        if checkpoint.done:
            self.progress.say(f"resuming: {len(checkpoint.done)} of {len(chunks)} chunks were done")
        numbers = [
            k
            for k, chunk in enumerate(chunks)
            if k not in checkpoint.done and chunk.dataset in task.datasets
        ]
        bundles, sizes = (
            list(self._bundles(numbers)),
            [chunk.stop - chunk.start for chunk in chunks],
        )
        work = [[chunks[number] for number in bundle] for bundle in bundles]
        remote, exact = (
            any(chunk.address.is_remote for chunk in chunks),
            all(chunk.indexed for chunk in chunks),
        )
        with (
            self.progress.bar(label, sum(sizes[number] for number in numbers), exact) as advance,
            contextlib.closing(
                self.executor.map(functools.partial(process_chunks, task), work, remote)
            ) as done,
        ):
            try:
                for index, outcome in done:
                    checkpoint.record(bundles[index], outcome)
                    advance(sum(sizes[number] for number in bundles[index]))
            except InputError:
                with contextlib.suppress(InputError):
                    checkpoint.save()
                raise


def skipped_warning(cause: str) -> str:
    return f"skipped, and none of its events counted: {cause}"


def warnings_about(tally: Tally, skipped: dict[str, str], settings: JobSettings) -> list[str]:
    warnings = [*map(skipped_warning, skipped.values()), *sorted(tally.warnings)]
    nominal = tally.counts(EventSet()).cutflow
    left_empty = {flow.sample for flow in nominal if not flow.steps[-1].left}
    sets = [EventSet(variation=name) for name in ("", *settings.variations)]
    sets += [EventSet(simulated=name) for name in settings.simulated]
    for events in sorted(sets, key=lambda events: events.path):
        for flow in (flow for flow in tally.counts(events).cutflow if flow.steps[0].left):
            if events.variation and flow.sample in left_empty:
                continue
            where = f" in {events.path}" if events.path else ""
            if settings.processes:
                where = f" of {settings.processes[flow.sample].name}{where}"
            elif not events.path and len(nominal) > 1:
                where = f" in sample {flow.sample}"
            warnings += _cutflow_warnings(flow.steps, where, not events.path)
    return warnings


def _cutflow_warnings(steps: Sequence[Step], where: str, is_nominal: bool) -> Iterator[str]:
    read, last, worst = steps[0].left, steps[-1], max(steps, key=lambda step: step.dropped)
    if not last.left:
        final = next(step for step in steps if not step.left)
        last_loss = f", and the last {final.dropped} at the step '{final.step}'"
        yield (
            f"the selection leaves no event{where}; {worst.dropped} of {read} are dropped at the"
            f" step '{worst.step}'{'' if final is worst else last_loss}"
        )
    elif last.weight_squared_left == 0.0:
        yield (
            f"every weight is zero{where}, so the histograms are empty: set another weight, such as"
            " 1"
        )
    if is_nominal and worst.step.startswith(HAS_PLACEHOLDER) and worst.dropped > 0.5 * read:
        yield f"most events are dropped for a {worst.step}: are the angles in radians?"
