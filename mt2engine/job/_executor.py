"""The interface of what runs a job's work: this machine, or a dask cluster."""

from collections.abc import Callable, Generator, Sequence
from pathlib import Path
from typing import Protocol, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


class Executor(Protocol):
    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], remote: bool
    ) -> Generator[tuple[int, Result], None, None]:
        """Yield each item's index and result as it finishes.

        `remote` says that the work reads its input over a network. This machine then uses threads
        and does not fork; a cluster ignores it.
        """

    def require_shared_folder(self, folder: Path) -> None:
        """Check that the workers can write to this folder."""
