"""What every format offers: named columns, read over a range of entries."""

import abc
import contextlib
import re
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import awkward as ak
import numpy as np

from .._errors import InputError

Array = Any
BATCH = 50_000  # entries held in memory at a time, by each thread
# Levels that ROOT's vector classes add, and that say nothing.
_WRAPPERS = re.compile(r"\.(fP|fCoordinates)(?=\.)")


class BadFile(InputError):
    """One file is missing or damaged. The job may be told to go on without it."""


class Column(NamedTuple):
    values: Array  # flat; a missing value is NaN
    counts: Array | None  # of each entry's list; None for one value an entry

    @classmethod
    def of(cls, array: ak.Array, name: str) -> "Column":
        if array.layout.purelist_parameter("__array__") in ("string", "bytestring"):
            raise InputError(f"column {name!r} holds text, not numbers")
        if array.ndim > 2:
            raise InputError(f"column {name!r} holds lists of lists")
        layout, counts = _unmasked(array.layout), None
        if isinstance(layout, ak.contents.ListOffsetArray):
            offsets = layout.offsets.data
            layout, counts = _unmasked(layout.content)[offsets[0] : offsets[-1]], np.diff(offsets)
        elif array.ndim == 2:
            counts = ak.fill_none(ak.num(array, axis=1), 0).to_numpy()
            layout = ak.flatten(array, axis=1).layout
        values: Array = layout.data if layout.is_numpy else ak.to_numpy(layout)
        if values.dtype.kind not in "fiub":
            raise InputError(f"column {name!r} does not hold numbers")
        if np.ma.isMaskedArray(values):
            values = np.ma.filled(values.astype("f8"), np.nan) if values.mask.any() else values.data
        return cls(values, counts)

    def per_event(self, name: str) -> Array:
        """Return one value an entry. Some formats keep such values in lists of one."""
        if self.counts is None or np.all(self.counts == 1):
            return self.values
        if self.counts.max() > 1:
            raise InputError(f"column {name!r} has several values an event, where one is needed")
        values = np.full(len(self.counts), np.nan)
        values[self.counts == 1] = self.values
        return values


def _unmasked(layout: Any) -> Any:
    return layout.content if isinstance(layout, ak.contents.UnmaskedArray) else layout


def column_name(*path: str) -> str:
    return _WRAPPERS.sub("", ".".join(part for part in path if part))


def leaves(form: Any) -> Iterator[tuple[str, ...]]:
    """Yield the path to each column of an awkward form."""
    if form.is_record:
        for field, content in zip(form.fields, form.contents, strict=True):
            yield from ((field, *rest) for rest in leaves(content))
    elif hasattr(form, "content"):
        yield from leaves(form.content)
    else:
        yield ()


class Source(abc.ABC):
    """An open file."""

    entries: int
    columns: dict[str, Any]  # by name; the values are the format's own
    tree: str | None = None
    recorded: str | None = None  # settings that the file carries, as JSON
    seekable = True  # whether reading can start between two boundaries at little cost

    @abc.abstractmethod
    def boundaries(self, names: Sequence[str]) -> list[int]:
        """Return the entries at which reading these columns can start with no waste."""

    @abc.abstractmethod
    def read(self, names: Sequence[str], start: int, stop: int) -> Iterator[dict[str, Column]]:
        """Yield the columns for start…stop, in consecutive batches."""

    @abc.abstractmethod
    def close(self) -> None: ...


@contextlib.contextmanager
def blaming(path: str) -> Iterator[None]:
    """Turn whatever a reader raises on a damaged file into one line that names the file."""
    try:
        yield
    except BadFile:
        raise
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except ImportError as error:
        extra = "pip install 'mt2engine[http]'" if path.startswith("http") else _one_line(error)
        raise InputError(
            f"{path}: a package for this kind of address is missing: {extra}"
        ) from None
    except MemoryError:
        raise
    except FileNotFoundError:
        raise BadFile(f"{path}: no such file") from None
    except PermissionError:
        raise BadFile(f"{path}: no permission to read it") from None
    except Exception as error:
        cause = "unreachable or damaged" if "://" in path else "truncated or damaged"
        raise BadFile(f"{path}: the file is {cause} ({_one_line(error)})") from None


def _one_line(error: Exception) -> str:
    return " ".join(str(error).split())[:120] or type(error).__name__
