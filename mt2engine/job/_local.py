"""Running work on this machine's cores.

Decompression and the kernels release the GIL, so threads overlap reading and computing. A quarter
of the work still holds it, though, so where it is safe a longer job forks workers instead.
"""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from concurrent import futures
from dataclasses import dataclass
from pathlib import Path

from ..common._errors import InputError
from ._executor import Item, Result

_WORTH_A_FORK = 4  # items
_SET_PARENT_DEATH_SIGNAL = 1  # from prctl.h


@dataclass(frozen=True)
class ThisMachine:
    cores: int
    fork: bool  # only where the process is ours

    def share(self, folder: Path) -> None:
        pass

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], remote: bool
    ) -> Generator[tuple[int, Result], None, None]:
        waiting, cores = iter(enumerate(items)), max(min(self.cores, len(items)), 1)
        safe = (
            self.fork and sys.platform == "linux" and threading.active_count() == 1 and not remote
        )
        pools: dict[futures.Executor, int] = {futures.ThreadPoolExecutor(cores): cores}
        if safe and cores > 1 and len(items) >= _WORTH_A_FORK:
            yield 0, function(next(waiting)[1])  # loads the compiled code once, for all workers
            context = multiprocessing.get_context("fork")
            workers = futures.ProcessPoolExecutor(cores - 1, context, _bind_to, (os.getpid(),))
            pools = {workers: cores - 1, futures.ThreadPoolExecutor(1): 1}
        with contextlib.ExitStack() as stack:
            for pool in pools:
                stack.callback(pool.shutdown, cancel_futures=True)
            try:
                yield from _feed(pools, function, waiting)
            except futures.BrokenExecutor:
                raise InputError(
                    "a worker was killed, perhaps for its memory: the same command resumes"
                ) from None


def _feed(
    pools: Mapping[futures.Executor, int],
    function: Callable[[Item], Result],
    waiting: Iterator[tuple[int, Item]],
) -> Iterator[tuple[int, Result]]:
    """Keep two items in hand for each worker. The first pool forks before any thread works."""
    running: dict[futures.Future[Result], tuple[int, futures.Executor]] = {}
    room = [pool for _ in range(2) for pool, size in pools.items() for _ in range(size)]
    while True:
        for pool, (place, item) in zip(room, waiting, strict=False):
            running[pool.submit(function, item)] = place, pool
        if not running:
            return
        room = []
        for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            place, pool = running.pop(future)
            room.append(pool)
            yield place, future.result()


def _bind_to(parent: int) -> None:
    """Leave Ctrl-C to the job, and die with it, so that no worker keeps its folder locked."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
