"""Running chunks on this machine's cores.

Decompression and the kernels release the GIL, so threads overlap reading and computing. A quarter
of the work still holds it, though, so where it is safe a longer job forks workers instead.
"""

import contextlib
import ctypes
import multiprocessing
import os
import signal
import sys
from collections.abc import Generator, Iterator, Mapping
from concurrent import futures

from .._errors import InputError
from ._chunk import Outcome, Task, process
from ._plan import Chunk

Finished = Generator[tuple[list[int], Outcome], None, None]
_WORTH_A_FORK = 4  # chunks
_SET_PARENT_DEATH_SIGNAL = 1  # from prctl.h


def on_this_machine(cores: int, fork: bool, task: Task, chunks: Mapping[int, Chunk]) -> Finished:
    waiting, cores = iter(chunks), max(min(cores, len(chunks)), 1)
    fork &= sys.platform == "linux" and cores > 1 and len(chunks) >= _WORTH_A_FORK
    pools: dict[futures.Executor, int]
    if fork and not any(chunk.address.is_remote for chunk in chunks.values()):
        first = next(waiting)  # loads the compiled code and the readers once, for all workers
        yield [first], process(task, chunks[first])
        context = multiprocessing.get_context("fork")
        workers = futures.ProcessPoolExecutor(cores - 1, context, _bind_to, (os.getpid(),))
        pools = {workers: cores - 1, futures.ThreadPoolExecutor(1): 1}
    else:
        pools = {futures.ThreadPoolExecutor(cores): cores}
    with contextlib.ExitStack() as stack:
        for pool in pools:
            stack.callback(pool.shutdown, cancel_futures=True)
        try:
            yield from _feed(pools, task, chunks, waiting)
        except futures.BrokenExecutor:
            raise InputError(
                "a worker was killed, perhaps for its memory: the same command resumes"
            ) from None


def _feed(
    pools: Mapping[futures.Executor, int],
    task: Task,
    chunks: Mapping[int, Chunk],
    waiting: Iterator[int],
) -> Finished:
    """Keep two chunks in hand for each worker. The first pool forks before any thread works."""
    running: dict[futures.Future[Outcome], tuple[int, futures.Executor]] = {}
    room = [pool for _ in range(2) for pool, size in pools.items() for _ in range(size)]
    while True:
        for pool, number in zip(room, waiting, strict=False):
            running[pool.submit(process, task, chunks[number])] = number, pool
        if not running:
            return
        room = []
        for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
            number, pool = running.pop(future)
            room.append(pool)
            yield [number], future.result()


def _bind_to(parent: int) -> None:
    """Leave Ctrl-C to the job, and die with it, so that no worker keeps its folder locked."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
    if os.getppid() != parent:
        os._exit(1)
