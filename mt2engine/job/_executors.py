"""Running chunks here or on a dask cluster. Both yield (chunk numbers, their outcome)."""

import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from .._errors import InputError, optional
from ._chunk import Outcome, Task, process
from ._local import Finished, on_this_machine
from ._plan import Chunk

Executor = Callable[[Task, Mapping[int, Chunk]], Finished]
_GROUP = 8  # chunks that the workers add up before anything is sent back


def _total(*outcomes: Outcome) -> Outcome:
    return functools.reduce(Outcome.absorb, outcomes, Outcome())


def on_dask(client: Any, task: Task, chunks: Mapping[int, Chunk]) -> Finished:
    """Dask redoes the chunks of a lost worker; each group's sum arrives exactly once."""
    import distributed

    numbers = iter(chunks)
    running: dict[Any, list[int]] = {}
    try:
        while True:
            slots = max(2 * sum(client.nthreads().values()) // _GROUP, 4)
            while len(running) < slots and (group := list(itertools.islice(numbers, _GROUP))):
                parts = [
                    client.submit(functools.partial(process, task, chunks[n]), pure=False)
                    for n in group
                ]
                running[client.submit(_total, *parts, pure=False)] = group
            if not running:
                return
            for future in distributed.wait(list(running), return_when="FIRST_COMPLETED").done:
                yield running.pop(future), future.result()
    except (distributed.KilledWorker, distributed.CancelledError, OSError) as error:
        cause = " ".join(str(error).split())[:200]
        raise InputError(f"the dask cluster failed ({cause}); the same command resumes") from None
    finally:
        with contextlib.suppress(Exception):
            client.cancel(list(running))


@contextlib.contextmanager
def executor(threads: int, scheduler: Any, fork: bool) -> Iterator[Executor]:
    """`scheduler` is None, an address, or a client that stays the caller's."""
    if scheduler is None:
        yield functools.partial(on_this_machine, threads, fork and threading.active_count() == 1)
    elif isinstance(scheduler, str):
        distributed = optional("distributed", "dask", "a scheduler")
        try:
            client = distributed.Client(scheduler, timeout=15, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot reach the dask scheduler {scheduler}: {error}") from None
        with client:
            yield functools.partial(on_dask, client)
    else:
        yield functools.partial(on_dask, scheduler)
