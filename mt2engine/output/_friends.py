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
    """Write one friend tree per input file, from the event parts in the work area."""
    by_file: dict[int, list[Path]] = {}
    for part in sorted((folder.work / "events").glob("part-*.parquet")):
        by_file.setdefault(file_of(part), []).append(part)
    for file in inputs:
        index, parts = file.number, by_file.get(file.number)
        stem = re.sub(r"[^\w.-]", "_", Path(file.file).name.split(".")[0])[:80]
        if parts:
            process = settings.processes[file.sample].name if settings.processes else None
            rows = _rows(parts, file.entries or 0, file.point or process)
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
        used_rows = table["entry"].to_numpy() - start
        rows = {"entry": np.arange(start, stop), "used": np.zeros(stop - start, bool)}
        rows["used"][used_rows] = True
        if process is not None:
            processes = table["process"].unify_dictionaries().combine_chunks()  # a grid has many
            process_indices = np.zeros(stop - start, np.intp)
            process_indices[used_rows] = 1 + processes.indices.to_numpy()
            rows["process"] = ak.Array([process, *processes.dictionary.to_pylist()])[
                process_indices
            ]
        for name in table.column_names:
            if name not in ("file", *rows):
                column = table[name]
                if column.null_count and not pa.types.is_floating(column.type):
                    column = column.fill_null(pa.scalar(0).cast(column.type))
                values = column.to_numpy()
                rows[name] = np.full(
                    stop - start, np.nan if values.dtype.kind == "f" else 0, values.dtype
                )
                rows[name][used_rows] = values
        yield rows
