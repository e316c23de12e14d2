"""Running work on a dask cluster, which repeats the tasks of any worker that is lost.

Tasks are sent as pickled bytes, so the scheduler does not need mt2engine, and dask never sees or
logs an input's address. Only methods of the client are called, because dask's module-level
functions look for a default client.
"""

import contextlib
import itertools
import logging
import pickle
import time
import uuid
from collections.abc import Callable, Generator, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

from .. import __version__
from ..common._errors import InputError, optional
from ..io._source import one_line
from ._executor import Item, Result

if TYPE_CHECKING:
    from distributed import Client, Future

_CONNECT = 15  # seconds
_POLL, _RECOUNT = 0.005, 1.0  # seconds between polls of the tasks, and counts of the workers


def _make_worker_function() -> Callable[[str, str | None, bytes | None], bytes | str]:
    """Return the function that a worker runs.

    A nested function is pickled by value, so it runs even where mt2engine is not installed.
    """

    def call(version: str, marker: str | None, work: bytes | None) -> bytes | str:
        """Return the pickled result, or an error message as a string."""
        import os
        import pickle
        import socket
        import time

        who = f"a dask worker on {socket.gethostname()}"
        try:
            import mt2engine
        except ImportError:
            return f"{who} has no mt2engine: install version {version} there"
        if mt2engine.__version__ != version:
            return f"{who} has mt2engine {mt2engine.__version__}, and this command has {version}"
        for _ in range(30):  # a network file system may take a moment to show a new file
            if marker is None or os.access(marker, os.W_OK):
                break
            time.sleep(0.1)
        else:
            folder = os.path.dirname(os.path.dirname(str(marker)))
            return f"{who} cannot write to {folder}: choose a shared folder, or use --no-events"
        try:
            function, item = pickle.loads(work) if work else (str, "")
            return pickle.dumps(function(item))
        except mt2engine.InputError as error:
            return str(error)
        except ImportError as error:
            return f"{who} lacks a package: {error}"

    return call


class Cluster:
    def __init__(self, client: "Client", say: Callable[[str], None]) -> None:
        self._client, self._say, self._call = client, say, _make_worker_function()
        self._marker: str | None = None
        self._check()

    @contextlib.contextmanager
    def _reporting_failures(self) -> Iterator[None]:
        from distributed import CancelledError, KilledWorker

        try:
            yield
        except InputError:
            raise
        except (CancelledError, Exception) as error:
            lost = self._client.status != "running"
            if not lost and not isinstance(error, CancelledError | KilledWorker | OSError):
                raise
            cause = "the scheduler is gone" if lost else one_line(error)
            raise InputError(
                f"the dask cluster failed ({cause}); the same command resumes"
            ) from None

    def _check(self) -> None:
        """Check the connected workers. Those that join later are checked with their first task."""
        with self._reporting_failures():
            answers = self._client.run(
                self._call, __version__, self._marker, None, on_error="ignore"
            )
        for answer in answers.values():
            if isinstance(answer, str):
                raise InputError(answer)

    def require_shared_folder(self, folder: Path) -> None:
        marker = folder.resolve() / f"shared-{uuid.uuid4().hex}"
        marker.touch()
        self._marker = str(marker)
        self._check()

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], remote: bool
    ) -> Generator[tuple[int, Result], None, None]:
        waiting, last_counted, threads, left = iter(enumerate(items)), -_RECOUNT, -1, len(items)
        running: dict[int, Future] = {}
        try:
            with self._reporting_failures():
                while left:
                    if self._client.status != "running":
                        raise ConnectionError
                    if time.monotonic() > last_counted + _RECOUNT:
                        by_worker = self._client.nthreads()  # type: ignore[no-untyped-call]
                        before, threads = threads, sum(by_worker.values())
                        last_counted = time.monotonic()
                        if before and not threads:
                            self._say("waiting for dask workers")
                    for index, item in itertools.islice(
                        waiting, max(3 * threads + 2 - len(running), 0)
                    ):
                        arguments = __version__, self._marker, pickle.dumps((function, item))
                        key = f"mt2engine-{uuid.uuid4().hex}"
                        running[index] = self._client.submit(  # type: ignore[no-untyped-call]
                            self._call, *arguments, key=key
                        )
                    done = [
                        index
                        for index, future in running.items()
                        if future.done()  # type: ignore[no-untyped-call]
                    ]
                    for index in done:
                        answer = running.pop(index).result()  # type: ignore[no-untyped-call]
                        if isinstance(answer, str):
                            raise InputError(answer)
                        left -= 1
                        yield index, pickle.loads(answer)
                    time.sleep(0.0 if done else _POLL)
        finally:
            if running and self._client.status == "running":
                with contextlib.suppress(Exception):
                    self._client.cancel(list(running.values()))  # type: ignore[no-untyped-call]


@contextlib.contextmanager
def cluster(scheduler: "str | Client", say: Callable[[str], None]) -> Iterator[Cluster]:
    """Connect to a scheduler's address, or wrap the caller's client, which is left open."""
    if not isinstance(scheduler, str):
        yield Cluster(scheduler, say)
        return
    distributed = optional("distributed", "dask", "a scheduler")
    with contextlib.ExitStack() as stack:
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)  # dask would repeat each error with a traceback
        try:
            client = distributed.Client(scheduler, timeout=_CONNECT, set_as_default=False)
        except (OSError, ValueError, RuntimeError, ImportError) as error:
            raise InputError(
                f"cannot reach the dask scheduler {scheduler}: {one_line(error)}"
            ) from None
        try:
            yield Cluster(client, say)
        finally:
            with contextlib.suppress(Exception):
                client.close(timeout=2)
