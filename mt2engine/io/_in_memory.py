"""Events that a Python caller holds in memory. The job reads them from a temporary Parquet file."""

import contextlib
import hashlib
import os
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..common._errors import InputError
from ._source import BATCH, one_line

_TABLES = {"awkward": "Array", "pyarrow": "Table", "pandas": "DataFrame", "polars": "DataFrame"}
_NAME = "events-in-memory"


def _library_of(value: object) -> str | None:
    for library, class_name in _TABLES.items():
        if isinstance(value, getattr(sys.modules.get(library), class_name, ())):
            return library
    return None


def _as_arrow(events: Any) -> Any:
    import pyarrow as pa

    match _library_of(events):
        case "awkward":
            if not events.fields or events.ndim != 1:
                raise InputError(
                    "an awkward array of events needs one record for each event: join separate"
                    " columns with ak.zip(columns, depth_limit=1)"
                )
            return sys.modules["awkward"].to_arrow_table(events, extensionarray=False)
        case "pandas":
            if events.index.nlevels > 1:
                raise InputError(
                    "a DataFrame of events needs one row for each event, but this one has a"
                    " MultiIndex: put an event's objects into lists, or into numbered columns"
                )
            return pa.Table.from_pandas(events, preserve_index=False)
        case "polars":
            return events.to_arrow()
    return events


def _write_events(events: object, folder: Path) -> Path:
    """Write the events to a Parquet file in `folder`, and return its path.

    The file's name and modification time depend only on the events, so that a resumed job
    recognises them.
    """
    import pyarrow as pa
    import pyarrow.parquet as pq

    draft = folder / f".{_NAME}-{os.urandom(8).hex()}"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        pq.write_table(
            _as_arrow(events), draft, row_group_size=BATCH, compression="none", use_dictionary=False
        )
        with open(draft, "rb") as file:
            path = (
                folder / f"{_NAME}-{hashlib.file_digest(file, 'sha256').hexdigest()[:16]}.parquet"
            )
        os.utime(draft, (0, 0))
        return draft.replace(path)
    except InputError:
        raise
    except OSError as error:
        raise InputError(f"cannot write to {folder}: {error.strerror or error}") from None
    except (pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"the events cannot be taken as columns: {one_line(error)}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


@contextlib.contextmanager
def as_files(settings: Mapping[str, object], folder: Path) -> Iterator[dict[str, Any]]:
    """Yield the settings with each in-memory table replaced by a temporary file in `folder`.

    `folder` is the output folder, since workers on other machines can read that too.
    """
    written: list[Path] = []

    def replaced(value: object) -> Any:
        if _library_of(value):
            written.append(_write_events(value, folder.absolute()))
            return str(written[-1])
        if isinstance(value, Mapping):
            return {key: replaced(item) for key, item in value.items()}
        return list(map(replaced, value)) if isinstance(value, list | tuple) else value

    try:
        yield replaced(settings)
    finally:
        for path in written:
            path.unlink(missing_ok=True)


def holds_events(value: object) -> bool:
    if isinstance(value, Mapping):
        return any(map(holds_events, value.values()))
    return (
        any(map(holds_events, value))
        if isinstance(value, list | tuple)
        else bool(_library_of(value))
    )
