"""Per-event values as ROOT friend trees, with one row for each input entry."""

import functools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..io._files import native
from ..io._writing import write_tree
from ._folder import Folder


def write_friends(folder: Folder, inputs: list[dict[str, Any]]) -> None:
    """Write a file for each input from the event parts in the work area."""
    for index, entry in enumerate(inputs):
        parts = sorted((folder.work / "events").glob(f"part-{index:06d}-*.parquet"))
        stem = re.sub(r"[^\w.-]", "_", Path(entry["file"]).name.split(".")[0])[:80]
        if parts:
            write = functools.partial(
                write_tree, name="mt2", batches=_rows(parts, entry["entries"])
            )
            folder.write(native(f"friends/{index:06d}-{stem}.friend.root"), write)


def _rows(parts: list[Path], entries: int) -> Iterator[dict[str, Any]]:
    import pyarrow.parquet as pq

    starts = [int(part.stem.rsplit("-", 1)[1]) for part in parts]
    for part, start, stop in zip(parts, starts, [*starts[1:], entries], strict=True):
        with open(part, "rb") as file:
            table = pq.ParquetFile(file, pre_buffer=False).read(use_threads=False)
        places = table["entry"].to_numpy() - start
        rows = {"entry": np.arange(start, stop), "used": np.zeros(stop - start, bool)}
        rows["used"][places] = True
        for name in table.column_names:
            if name not in ("file", "entry"):
                values = table[name].to_numpy()
                rows[name] = np.full(
                    stop - start, np.nan if values.dtype.kind == "f" else 0, values.dtype
                )
                rows[name][places] = values
        yield rows
