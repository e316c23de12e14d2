"""The passes over the events."""

import contextlib
import functools
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

from .._errors import InputError
from .._names import Observable
from ..variables._observables import observables_of
from ..variables._quantities import Isr, OfChain, Quantity
from ._analysis import Common
from ._chunk import Task, process
from ._events import part_name, unify
from ._executor import Executor
from ._folder import Folder
from ._ledger import Ledger
from ._plan import Plan
from ._progress import Progress
from ._survey import CHUNK
from ._tally import Tally

_BUNDLE = 8  # small files in one unit of work, at most


@dataclass
class Passes:
    settings: Common
    plan: Plan
    folder: Folder
    executor: Executor
    progress: Progress

    def first(self, extra: Sequence[Observable]) -> Tally:
        """Evaluate everything, and write the per-event values. `extra` go into histograms only."""
        settings, plan = self.settings, self.plan
        masses = sorted({abs(mass) for mass in settings.test_masses or [0.0]})
        quantities: dict[int, list[Quantity]] = {}
        unwritten: set[str] = set()
        for number, stream in enumerate(plan.streams):
            chain = tuple(stream.settings.chain)
            own = observables_of(chain, [masses] * len(chain))
            more = [o for o in extra if o.indices[0] == len(chain) and o not in own]
            quantities[number] = [
                *map(OfChain, own + more),
                *[Isr()] * bool(chain),
                *stream.variables,
            ]
            unwritten.update(observable.name for observable in more)
        events = (self.folder.work / "events").resolve()
        writes = settings.events or settings.friend_trees
        if writes:
            self.executor.share(self.folder.work)
        task = Task(
            dict(enumerate(plan.streams)), quantities, frozenset(unwritten), True,
            events if writes else None, settings.skip_bad_files, len(plan.samples) > 1,
        )  # fmt: skip
        ledger = Ledger(self.folder.work / "first.npz", plan.chunks)
        self._run("computing", task, ledger)

        failed, tally = ledger.outcome.failed, ledger.tally
        for file, cause in sorted(failed.items()):
            plan.skipped[plan.inputs[file].file] = cause
        for file, entries in tally.entries.items():
            plan.inputs[file].entries = entries
        for chunk in plan.chunks if writes else ():
            part = events / part_name(chunk)
            if chunk.file in failed:
                part.unlink(missing_ok=True)
            elif (
                plan.inputs[chunk.file].entries
                and not plan.streams[chunk.stream].folder
                and not part.exists()
            ):
                raise InputError(f"{part} has gone: --overwrite starts again")
        plan.chunks = [chunk for chunk in plan.chunks if chunk.file not in failed]
        if len(tally.schemas) > 1:
            unify(events)
        return tally

    def second(self, choose: Callable[[], Sequence[Observable]]) -> Tally:
        """Add the histograms at the test masses that the first pass calls for."""
        ledger = Ledger(self.folder.work / "second.npz", self.plan.chunks)
        if ledger.chosen is None:
            ledger.chosen = [observable.name for observable in choose()]
        wanted = list(filter(None, map(Observable.parse, ledger.chosen)))
        quantities = {
            number: [OfChain(o) for o in wanted if o.indices[0] == len(stream.settings.chain)]
            for number, stream in enumerate(self.plan.streams)
        }
        streams = {k: stream for k, stream in enumerate(self.plan.streams) if quantities[k]}
        if streams:
            task = Task(streams, quantities, frozenset(), False, None, False, False)
            self._run("refining", task, ledger)
        return ledger.tally

    def _bundles(self, numbers: Sequence[int]) -> Iterator[list[int]]:
        bundle, events = [], 0
        for number in numbers:
            chunk = self.plan.chunks[number]
            bundle.append(number)
            events += chunk.stop - chunk.start
            if (
                chunk.surveyed
                or events >= CHUNK
                or len(bundle) >= min(_BUNDLE, len(numbers) // _BUNDLE)
            ):
                yield bundle
                bundle, events = [], 0
        if bundle:
            yield bundle

    def _run(self, label: str, task: Task, ledger: Ledger) -> None:
        chunks = self.plan.chunks
        if ledger.done:
            self.progress.say(f"resuming: {len(ledger.done)} of {len(chunks)} chunks were done")
        numbers = [
            k for k, c in enumerate(chunks) if k not in ledger.done and c.stream in task.streams
        ]
        bundles, sizes = list(self._bundles(numbers)), [c.stop - c.start for c in chunks]
        work = [[chunks[number] for number in bundle] for bundle in bundles]
        remote, exact = any(c.address.is_remote for c in chunks), all(c.surveyed for c in chunks)
        with (
            self.progress.bar(label, sum(sizes[number] for number in numbers), exact) as advance,
            contextlib.closing(
                self.executor.map(functools.partial(process, task), work, remote)
            ) as done,
        ):
            try:
                for place, outcome in done:
                    ledger.record(bundles[place], outcome)
                    advance(sum(sizes[number] for number in bundles[place]))
            except InputError:
                with contextlib.suppress(InputError):
                    ledger.save()
                raise


def warnings_about(tally: Tally, skipped: dict[str, str]) -> list[str]:
    warnings = [f"skipped, and none of its events counted: {cause}" for cause in skipped.values()]
    for folder in sorted({folder for folder, _ in tally.flows if "/" not in folder}):
        flows = tally.counts(folder).cutflow
        for flow in (flow for flow in flows if flow.steps[0].left):
            read, last = flow.steps[0].left, flow.steps[-1]
            worst = max(flow.steps, key=lambda step: step.dropped)
            which = f" in {folder}" if folder else f" in sample {flow.sample}" * (len(flows) > 1)
            if not last.left:
                warnings.append(
                    f"the selection leaves no event{which};"
                    f" {worst.dropped} of {read} go for: {worst.step}"
                )
            elif last.weight_squared_left == 0.0:
                warnings.append(
                    f"every weight is zero{which}, so the histograms are empty: set another weight,"
                    " such as 1"
                )
            if worst.step.startswith("placeholder") and worst.dropped > 0.5 * read and not folder:
                warnings.append(f"most events go for a {worst.step}: are the angles in radians?")
    return warnings
