"""The interface that every format implements: named columns, read over a range of entries."""

import abc
import contextlib
import errno
import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..common._errors import InputError, prefixed
from ..common._types import Flags, Floats, Integers, Stored

BATCH = 50_000  # entries held in memory at a time, by each thread
TREE_WEIGHT = "TTree_fWeight"  # a column with the weight from TTree::SetWeight, unless that is 1
# Levels that ROOT's vector classes add to a name, and that carry no information.
_WRAPPERS = re.compile(r"\.(fP|fCoordinates)(?=\.)")
# The name of a tree or a histogram that may count a sample's events before a skim.
BOOKKEEPING_NAME = re.compile(
    r"^runs$|sum.*w(eight|gt|$)|sow|cut_?flow|book_?keep|meta_?data|count|^h?_?n_?(gen|ev)|tot.*(ev|weight)",
    re.IGNORECASE,
)


class BadFile(InputError):
    """One file is missing or damaged. The job may be told to go on without it."""


class NotNumbers(InputError):
    """A column holds text, lists of lists, or a class that cannot be read."""


class Column(NamedTuple):
    stored: Stored  # flat
    counts: Integers | None = None  # length of each entry's list; None for one value per entry
    missing: Flags | None = None  # one flag for each stored value
    fixed: bool = False  # whether the format gives every list the same length

    @property
    def values(self) -> Stored:
        """The stored values, with NaN for any that are missing."""
        if self.missing is None:
            return self.stored
        return np.where(self.missing, np.nan, self.stored.astype(np.float64))

    def single(self, name: str) -> "Column":
        """Return the column with one value per entry. Some formats store these as lists of one."""
        if self.counts is None or np.all(self.counts == 1):
            return Column(self.stored, None, self.missing)
        if self.counts.max() > 1:
            raise InputError(
                f"column {name!r} has several values in each event, where one is needed: take one"
                f" element, as in {name}[0], or combine an object's values, as in prod(j.weight"
                " for j in jet)"
            )
        stored, missing = np.zeros(len(self.counts), self.stored.dtype), self.counts == 0
        stored[self.counts == 1] = self.stored
        missing[self.counts == 1] = False if self.missing is None else self.missing
        return Column(stored, None, missing)

    def at(self, place: int, name: str) -> Stored:
        """Return the element at index `place` of each list, or NaN where the list is too short."""
        if self.counts is None:
            raise InputError(
                f"column {name!r} has a single value in each event, so it cannot be indexed with"
                f" [{place}]"
            )
        present = self.counts > place
        elements: Stored = self.values[
            (self.counts.cumsum() - self.counts)[present] + min(place, 1 << 40)
        ]
        if present.all():
            return elements
        values = np.full(len(present), np.nan)
        values[present] = elements
        return values

    @property
    def entries(self) -> int:
        return len(self.stored if self.counts is None else self.counts)

    def per_event(self, name: str) -> Stored:
        return self.single(name).values


def in_batches(columns: dict[str, Column], entries: int) -> Iterator[dict[str, Column]]:
    if entries <= BATCH:
        yield columns
        return
    starts = dict.fromkeys(columns, 0)
    for first in range(0, entries, BATCH):
        batch = {}
        for name, (stored, counts, missing, fixed) in columns.items():
            counts = None if counts is None else counts[first : first + BATCH]
            part = slice(
                starts[name], starts[name] + (BATCH if counts is None else int(counts.sum()))
            )
            batch[name] = Column(
                stored[part], counts, None if missing is None else missing[part], fixed
            )
            starts[name] = part.stop
        yield batch


def column_name(*path: str) -> str:
    return _WRAPPERS.sub("", ".".join(part for part in path if part))


class Source(abc.ABC):
    """An open file."""

    tree: str | None = None
    recorded: str | None = None  # settings that the file carries, as JSON
    seekable = True  # whether reading can start between two boundaries at little cost

    @property
    @abc.abstractmethod
    def entries(self) -> int: ...

    @property
    @abc.abstractmethod
    def columns(self) -> Collection[str]: ...

    @abc.abstractmethod
    def boundaries(self, names: Sequence[str]) -> list[int]:
        """Return the entries at which reading these columns can start without wasted work."""

    @abc.abstractmethod
    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        """Yield the columns for start…stop, in consecutive batches."""

    def bookkeeping(self, of_tree: str = "") -> list[str]:
        """List the objects that may record a sum of weights.

        These are the histograms and parameters, and each `TREE.branch` of `of_tree` and of the
        trees that are named like bookkeeping.
        """
        return []

    def read_bookkeeping(self, name: str) -> Floats:
        """Return the rows of another tree's branch, a histogram's bins, or a single number."""
        raise InputError(
            f"sum_of_weights names no column in {name!r}, and only a ROOT file has other trees"
        )

    def whole(self, name: str) -> Iterator[Floats]:
        """Yield a column with one value an entry, in batches."""
        for columns in self.read([name], 0, self.entries) if self.entries else ():
            yield np.asarray(columns[name].per_event(name), np.float64)

    def close(self) -> None:  # noqa: B027
        """Release any resources that the reader holds besides the stream."""


@contextlib.contextmanager
def naming(file: str) -> Iterator[None]:
    """Prefix the file's name to any InputError that is raised inside the block."""
    try:
        yield
    except InputError as error:
        raise prefixed("" if str(error).startswith(f"{file}: ") else f"{file}: ", error) from None


@contextlib.contextmanager
def reading() -> Iterator[None]:
    """Turn a reader's exceptions into messages about the file.

    Keep other code out of the block, since its errors would be blamed on the file.
    """
    try:
        yield
    except (InputError, MemoryError, ImportError, NameError):
        raise
    except FileNotFoundError:
        raise BadFile("no such file") from None
    except PermissionError:
        raise InputError("no permission to read it; the same command resumes") from None
    except NotImplementedError as error:
        raise NotNumbers(f"it uses a feature that cannot be read ({one_line(error)})") from None
    except Exception as error:
        # An OSError with an errno is an access problem, not damage. A reader's own errors have no
        # errno, or follow a seek to an invalid offset that a damaged file gave.
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL, errno.EISDIR):
            raise InputError(f"{error.strerror}; the same command resumes") from None
        raise damaged(one_line(error)) from None


def damaged(symptom: str) -> BadFile:
    return BadFile(f"the file is truncated or damaged ({symptom})")


def one_line(error: BaseException) -> str:
    return str(InputError(" ".join(str(error).split())))[:160] or type(error).__name__
