"""Running work on a dask cluster, which redoes whatever a lost worker had in hand.

Work travels as bytes. So the scheduler needs no mt2engine, and dask never sees, or logs, an input's
address. Only the client's own methods are called: dask's functions look for a default client.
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
_POLL, _RECOUNT = 0.005, 1.0  # seconds between looks at the work, and at the workers


def _on_a_worker() -> Callable[[str, str | None, bytes | None], bytes | str]:
    """The inner function is sent by value, so it runs even where mt2engine is missing."""

    def call(version: str, marker: str | None, work: bytes | None) -> bytes | str:
        """Return the pickled result, or else what is wrong."""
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
        self._client, self._say, self._call = client, say, _on_a_worker()
        self._marker: str | None = None
        self._check()

    @contextlib.contextmanager
    def _failing(self) -> Iterator[None]:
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
        """Ask the workers that are there. Those that come later are asked with their first work."""
        with self._failing():
            answers = self._client.run(
                self._call, __version__, self._marker, None, on_error="ignore"
            )
        for answer in answers.values():
            if isinstance(answer, str):
                raise InputError(answer)

    def share(self, folder: Path) -> None:
        marker = folder.resolve() / f"shared-{uuid.uuid4().hex}"
        marker.touch()
        self._marker = str(marker)
        self._check()

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], remote: bool
    ) -> Generator[tuple[int, Result], None, None]:
        waiting, counted, threads, left = iter(enumerate(items)), -_RECOUNT, -1, len(items)
        running: dict[int, Future] = {}
        try:
            with self._failing():
                while left:
                    if self._client.status != "running":
                        raise ConnectionError
                    if time.monotonic() > counted + _RECOUNT:
                        before, threads = threads, sum(self._client.nthreads().values())
                        counted = time.monotonic()
                        if before and not threads:
                            self._say("waiting for dask workers")
                    for place, item in itertools.islice(
                        waiting, max(3 * threads + 2 - len(running), 0)
                    ):
                        arguments = __version__, self._marker, pickle.dumps((function, item))
                        key = f"mt2engine-{uuid.uuid4().hex}"
                        running[place] = self._client.submit(self._call, *arguments, key=key)
                    done = [place for place, future in running.items() if future.done()]
                    for place in done:
                        if isinstance(answer := running.pop(place).result(), str):
                            raise InputError(answer)
                        left -= 1
                        yield place, pickle.loads(answer)
                    time.sleep(0.0 if done else _POLL)
        finally:
            if running and self._client.status == "running":
                with contextlib.suppress(Exception):
                    self._client.cancel(list(running.values()))


@contextlib.contextmanager
def cluster(scheduler: "str | Client", say: Callable[[str], None]) -> Iterator[Cluster]:
    """A client stays the caller's."""
    if not isinstance(scheduler, str):
        yield Cluster(scheduler, say)
        return
    distributed = optional("distributed", "dask", "a scheduler")
    with contextlib.ExitStack() as stack:
        for log in map(logging.getLogger, ("distributed", "distributed.client")):
            stack.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)  # it would repeat each failure, with a traceback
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
