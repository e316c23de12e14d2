"""Spreading work over threads.

Numba's own threading layers abort after a fork, or when called from several Python threads. The
kernels release the GIL instead, and each large call starts plain threads: that costs a hundredth of
the work, and leaves no pool to go stale in a forked child.
"""

import functools
import math
import operator
import os
import re
import threading
from collections.abc import Callable
from pathlib import Path

_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS", "SLURM_CPUS_PER_TASK")
PIECE = 1 << 15  # events that a thread takes at a time
_sharing_processes = 1


@functools.cache
def _quota(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> float:
    """Return the tightest CPU quota of this process's control group and its ancestors."""
    try:
        groups = [line.split(":", 2)[-1].strip("/") for line in membership.read_text().splitlines()]
    except OSError:
        groups = []
    allowed = math.inf
    for group in {Path(), *(p for g in groups for p in (Path(g), *Path(g).parents))}:
        for files in (
            [root / group / "cpu.max"],
            [root / "cpu" / group / name for name in ("cpu.cfs_quota_us", "cpu.cfs_period_us")],
        ):
            try:
                quota, period = (int(word) for file in files for word in file.read_text().split())
            except (OSError, ValueError):  # absent, or "max"
                continue
            if quota > 0:
                allowed = min(allowed, quota / period)
    return allowed


def _count_from_environment(variable: str) -> int:
    """Return the first number in an environment variable such as 4,2 or 4(x3), or else 0."""
    first = re.match(r"\s*(\d+)\s*($|[,(])", os.environ.get(variable, ""))
    return int(first[1]) if first else 0


def thread_count(requested: int | None = None) -> int:
    """Return the number asked for, or else the tightest of the limits set on this process."""
    if requested is not None:
        if operator.index(requested) < 1:
            raise ValueError(f"threads must be at least 1, not {requested}")
        return requested
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    limits = [cpus or 1, _quota()]
    limits += filter(None, map(_count_from_environment, _LIMITS))
    if "SLURM_CPUS_PER_TASK" not in os.environ and (
        granted := _count_from_environment("SLURM_CPUS_ON_NODE")
    ):
        # The tasks of an srun step share the node's CPUs.
        limits.append(granted // (_count_from_environment("SLURM_STEP_TASKS_PER_NODE") or 1))
    return max(1, int(min(limits)))


def share_threads_among(processes: int) -> None:
    """Declare that this process is one of several that together may use a job's threads."""
    global _sharing_processes
    _sharing_processes = processes


def share_of(threads: int) -> int:
    return max(1, threads // _sharing_processes)


def spread(work: Callable[[slice], object], size: int, step: int, threads: int | None) -> None:
    """Call `work` on each slice of length `step` in 0…size. Each idle thread takes the next."""
    starts = iter(range(0, size, step))
    lock = threading.Lock()
    errors: list[BaseException] = []

    def process_slices() -> None:
        try:
            while not errors:
                with lock:
                    start = next(starts, None)
                if start is None:
                    return
                work(slice(start, start + step))
        except BaseException as error:  # Ctrl-C included: the other threads must stop too
            errors.append(error)

    count = min(thread_count(threads), size // step)
    workers = [threading.Thread(target=process_slices, name="mt2engine") for _ in range(count - 1)]
    for worker in workers:
        worker.start()
    process_slices()
    for worker in workers:
        worker.join()
    if errors:
        raise errors[0]
