"""Messages and progress on stderr: a bar on a terminal, sparse plain lines in a batch log."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

_SECONDS_BETWEEN_LINES = 30.0


class Progress:
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet

    def say(self, message: str) -> None:
        if not self._quiet:
            print(message, file=sys.stderr, flush=True)

    @contextlib.contextmanager
    def bar(self, label: str, total: int, exact: bool) -> Iterator[Callable[[int], None]]:
        """Yield a function to call with the number of events that have just been finished."""
        began = last_printed = time.monotonic()
        done = 0

        def rate() -> float:
            return done / max(time.monotonic() - began, 1e-6)

        def line(events: int) -> None:
            nonlocal done, last_printed
            done += events
            if done == total > 0 or time.monotonic() > last_printed + _SECONDS_BETWEEN_LINES:
                last_printed = time.monotonic()
                left = "" if done == total else f", {(total - done) / rate():.0f} s left"
                count = (
                    f"{done:,} of {total:,}" if exact else f"{done / total:.0%} of about {total:,}"
                )
                self.say(f"{label}: {count} events, {rate():,.0f} a second{left}")

        if self._quiet or not sys.stderr.isatty():
            yield line
            return

        from rich import console, progress

        columns = (
            "{task.description}",
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            "{task.fields[rate]:,.0f} events/s",
            progress.TimeRemainingColumn(),
        )
        with progress.Progress(*columns, console=console.Console(stderr=True)) as display:
            task = display.add_task(label, total=total, rate=0.0)

            def advance(events: int) -> None:
                nonlocal done
                done += events
                display.update(task, completed=done, rate=rate())

            yield advance
