"""The passes over the events."""

import contextlib
from collections.abc import Callable
from typing import Any

from .._errors import InputError
from .._names import Observable
from ..variables._observables import observables_of
from ._analysis import Analysis
from ._chunk import Task, part_name
from ._executors import Executor
from ._folder import Folder
from ._ledger import Ledger
from ._plan import Plan
from ._progress import Progress
from ._tally import Tally


class Passes:
    def __init__(
        self, analysis: Analysis, plan: Plan, folder: Folder, execute: Executor, progress: Progress
    ) -> None:
        self._analysis, self._plan, self._folder = analysis, plan, folder
        self._execute, self._progress = execute, progress
        self._bad: set[int] = set()

    def first(self) -> Tally:
        """Evaluate everything at the given test masses, and write the per-event values."""
        analysis, plan = self._analysis, self._plan
        masses = sorted({abs(mass) for mass in analysis.test_masses or [0.0]})
        lengths = sorted({len(selection.chain) for selection in plan.selections})
        observables = {n: observables_of(n, [masses] * n) for n in lengths}
        events = (
            (self._folder.work / "events").resolve()
            if analysis.events or analysis.friend_trees
            else None
        )
        ledger = Ledger(self._folder.work / "first.npz", plan.chunks)
        self._run(
            "computing",
            Task(plan.selections, observables, True, events, analysis.skip_bad_files),
            ledger,
        )
        self._bad = set(ledger.outcome.failed)
        for file, cause in sorted(ledger.outcome.failed.items()):
            plan.skipped[plan.inputs[file]["file"]] = cause
        for chunk in plan.chunks if events else ():
            part = self._folder.work / "events" / part_name(chunk)
            if chunk.file in self._bad:
                part.unlink(missing_ok=True)
            elif not part.exists():
                raise InputError(
                    f"{part} is missing: workers must share this folder, or use --no-events"
                )
        return ledger.tally

    def second(self, choose: Callable[[], list[Observable]]) -> Tally:
        """Add the histograms at the test masses that the first pass calls for."""
        ledger = Ledger(self._folder.work / "second.npz", self._plan.chunks)
        if "observables" not in ledger.notes:
            ledger.notes["observables"] = [observable.name for observable in choose()]
        wanted: list[Any] = [Observable.parse(name) for name in ledger.notes["observables"]]
        if wanted:
            lengths = {len(selection.chain) for selection in self._plan.selections}
            observables = {n: [o for o in wanted if o.indices[0] == n] for n in lengths}
            self._run(
                "refining", Task(self._plan.selections, observables, False, None, False), ledger
            )
        return ledger.tally

    def _run(self, label: str, task: Task, ledger: Ledger) -> None:
        chunks = {
            number: chunk
            for number, chunk in enumerate(self._plan.chunks)
            if number not in ledger.done and chunk.file not in self._bad
            and task.observables[len(task.selections[chunk.sample].chain)]
        }  # fmt: skip
        if ledger.done:
            self._progress.say(
                f"resuming: {len(ledger.done)} of {len(self._plan.chunks)} chunks were done"
            )
        sizes = {number: chunk.stop - chunk.start for number, chunk in chunks.items()}
        with (
            self._progress.bar(label, sum(sizes.values())) as advance,
            contextlib.closing(self._execute(task, chunks)) as finished,
        ):
            for numbers, outcome in finished:
                ledger.record(numbers, outcome)
                advance(sum(sizes[number] for number in numbers))


def warnings_about(tally: Tally, skipped: dict[str, str]) -> list[str]:
    warnings = [f"skipped, and none of its events counted: {cause}" for cause in skipped.values()]
    for sample, read in tally.read.items():
        reason, most = max(tally.dropped[sample].items(), key=lambda item: item[1])
        if read == sum(tally.dropped[sample].values()):
            which = f" in sample {sample}" if len(tally.read) > 1 else ""
            warnings.append(
                f"the selection leaves no event{which}; {most} of {read} go for: {reason}"
            )
        for reason, events in tally.dropped[sample].items():
            if reason.startswith("placeholder") and events > 0.5 * read:
                warnings.append(f"most events go for a {reason}: are the angles in radians?")
    for name, sums in tally.histograms.items():
        if name.startswith("isr_pt") and not sums[1].any():
            warnings.append(
                "every weight is zero, so the histograms are empty: set another weight, such as 1"
            )
    return warnings
