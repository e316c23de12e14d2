"""Running work on this machine's cores.

Decompression and the kernels release the GIL, so threads overlap reading and computing. A quarter
of the work still holds the GIL, though, so a longer job forks worker processes instead where that
is safe.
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
from typing import Any

from ..common._errors import InputError
from ..common._threads import share_threads_among
from ._executor import Item, Result

_WORTH_A_FORK = 4  # the smallest number of items for which forking pays off
_MOST_FORKS = 4  # for a fit or a report; each warms up its own caches, so more would gain little
_SET_PARENT_DEATH_SIGNAL = 1  # from prctl.h
_inherited: tuple[Callable[[Any], Any], Sequence[Any]]  # a forked worker's function and items


@dataclass(frozen=True)
class ThisMachine:
    cores: int
    fork: bool  # allowed from the command line, but not inside a caller's process

    def _can_fork(self) -> bool:
        return self.fork and sys.platform == "linux" and threading.active_count() == 1

    def map_in_forks(
        self, function: Callable[[Item], Result], items: Sequence[Item]
    ) -> list[Result]:
        """Run work that holds the GIL, serially if need be. Only its results are pickled."""
        workers = min(self.cores, len(items), _MOST_FORKS)
        if workers > 1 and self._can_fork():
            context, work = multiprocessing.get_context("fork"), (function, items)
            with (
                contextlib.suppress(futures.BrokenExecutor, OSError),  # as for lack of memory
                futures.ProcessPoolExecutor(
                    workers, context, _inherit, (os.getpid(), workers, work)
                ) as pool,
            ):
                return list(pool.map(_run_inherited, range(len(items))))
        return list(map(function, items))

    def require_shared_folder(self, folder: Path) -> None:
        pass

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], remote: bool
    ) -> Generator[tuple[int, Result], None, None]:
        waiting, cores = iter(enumerate(items)), max(min(self.cores, len(items)), 1)
        pools: dict[futures.Executor, int] = {futures.ThreadPoolExecutor(cores): cores}
        if self._can_fork() and not remote and cores > 1 and len(items) >= _WORTH_A_FORK:
            yield 0, function(next(waiting)[1])  # loads the compiled code once, for all workers
            context = multiprocessing.get_context("fork")
            workers = futures.ProcessPoolExecutor(
                cores - 1, context, _exit_with_parent, (os.getpid(),)
            )
            pools = {workers: cores - 1, futures.ThreadPoolExecutor(1): 1}
        with contextlib.ExitStack() as stack:
            for pool in pools:
                stack.callback(pool.shutdown, cancel_futures=True)
            try:
                yield from _feed(pools, function, waiting)
            except futures.BrokenExecutor:
                raise InputError(
                    "a worker was killed, perhaps for lack of memory: the same command resumes"
                ) from None


def _feed(
    pools: Mapping[futures.Executor, int],
    function: Callable[[Item], Result],
    waiting: Iterator[tuple[int, Item]],
) -> Iterator[tuple[int, Result]]:
    """Keep two items submitted for each worker, and yield each index and result when ready.

    The first pool is fed first, so that it forks before any thread starts working.
    """
    running: dict[futures.Future[Result], tuple[int, futures.Executor]] = {}
    free_slots = [pool for _ in range(2) for pool, size in pools.items() for _ in range(size)]
    while True:
        for pool, (index, item) in zip(free_slots, waiting, strict=False):
            running[pool.submit(function, item)] = index, pool
        if not running:
            return
        free_slots = []
        for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            index, pool = running.pop(future)
            free_slots.append(pool)
            yield index, future.result()


def _inherit(parent: int, workers: int, work: tuple[Callable[[Any], Any], Sequence[Any]]) -> None:
    global _inherited
    _exit_with_parent(parent)
    share_threads_among(workers)
    _inherited = work


def _run_inherited(index: int) -> Any:
    function, items = _inherited
    return function(items[index])


def _exit_with_parent(parent: int) -> None:
    """Make a worker ignore Ctrl-C and die with its parent, so that it leaves no folder locked."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
