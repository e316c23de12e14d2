"""Per-event values as ROOT friend trees, with one row for each input entry."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..analysis._analysis import JobSettings
from ..io._files import native
from ..io._writing import write_tree
from ._events import file_of
from ._folder import Folder
from ._record import Input


def write_friends(folder: Folder, inputs: list[Input], settings: JobSettings) -> None:
    """Write a file for each input from the event parts in the work area."""
    by_file: dict[int, list[Path]] = {}
    for part in sorted((folder.work / "events").glob("part-*.parquet")):
        by_file.setdefault(file_of(part), []).append(part)
    for entry in inputs:
        index, parts = entry.number, by_file.get(entry.number)
        stem = re.sub(r"[^\w.-]", "_", Path(entry.file).name.split(".")[0])[:80]
        if parts:
            process = settings.processes[entry.sample].name if settings.processes else None
            rows = _rows(parts, entry.entries or 0, entry.point or process)
            write = functools.partial(write_tree, name="mt2", batches=rows)
            folder.write(native(f"friends/{index:06d}-{stem}.friend.root"), write)


def _rows(parts: list[Path], entries: int, process: str | None) -> Iterator[dict[str, np.ndarray]]:
    import awkward as ak
    import pyarrow as pa
    import pyarrow.parquet as pq

    starts = [0, *(int(part.stem.rsplit("-", 1)[1]) for part in parts[1:])]
    for part, start, stop in zip(parts, starts, [*starts[1:], entries], strict=True):
        with open(part, "rb") as file:
            table = pq.ParquetFile(file, pre_buffer=False).read(use_threads=False)
        places = table["entry"].to_numpy() - start
        rows = {"entry": np.arange(start, stop), "used": np.zeros(stop - start, bool)}
        rows["used"][places] = True
        if process is not None:
            used = table["process"].unify_dictionaries().combine_chunks()  # a grid has several
            numbers = np.zeros(stop - start, np.intp)
            numbers[places] = 1 + used.indices.to_numpy()
            rows["process"] = ak.Array([process, *used.dictionary.to_pylist()])[numbers]
        for name in table.column_names:
            if name not in ("file", *rows):
                column = table[name]
                if column.null_count and not pa.types.is_floating(column.type):
                    column = column.fill_null(pa.scalar(0).cast(column.type))
                values = column.to_numpy()
                rows[name] = np.full(
                    stop - start, np.nan if values.dtype.kind == "f" else 0, values.dtype
                )
                rows[name][places] = values
        yield rows
