"""Writing files so that an unfinished one never looks finished."""

import contextlib
import json
import os
import uuid
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

from numpy.typing import ArrayLike

from ..common._errors import InputError


@contextlib.contextmanager
def atomic(path: Path, scratch: Path | None = None) -> Iterator[Path]:
    """Yield a temporary path, which replaces `path` once it is complete and synced to disk."""
    temporary = (scratch or path.parent) / f".{uuid.uuid4().hex}.tmp"
    try:
        yield temporary
        with open(temporary, "rb") as written:
            os.fsync(written.fileno())
        os.replace(temporary, path)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else str(error)
        raise InputError(f"cannot write {path}: {cause}") from None
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink()


def write_tree(
    path: Path, name: str, batches: Iterable[Mapping[str, ArrayLike]], record: object = None
) -> None:
    import awkward as ak
    import uproot

    from ._root import RECORD

    with uproot.recreate(path, compression=uproot.ZLIB(1)) as file:
        tree = None
        for batch in batches:
            if tree is None:
                tree = file.mktree(
                    name, {key: ak.Array(values).type.content for key, values in batch.items()}
                )
            tree.extend(batch)
        if record is not None:
            file[RECORD] = json.dumps(record)


def write_parquet(path: Path, batches: Iterable[Mapping[str, ArrayLike]], record: object) -> None:
    """Write a collection `name` as the columns name_field, the way a TTree holds it."""
    import awkward as ak
    import pyarrow.parquet as pq

    from ._parquet import RECORD

    with contextlib.ExitStack() as stack:
        writer = None
        for batch in batches:
            flat: dict[str, ArrayLike] = {}
            for key, values in batch.items():
                array = ak.Array(values)
                flat |= {f"{key}_{field}": array[field] for field in array.fields} or {key: array}
            table = ak.to_arrow_table(ak.Array(flat), extensionarray=False)
            table = table.replace_schema_metadata({RECORD: json.dumps(record)})
            writer = writer or stack.enter_context(
                pq.ParquetWriter(path, table.schema, use_dictionary=False)
            )
            writer.write_table(table)
