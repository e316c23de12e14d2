"""An uproot source for a file that is already open, which merges nearby remote requests."""

import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import uproot
from uproot.source.chunk import Chunk

# Remote byte ranges are merged across gaps up to _MAX_GAP, into requests of up to _MAX_REQUEST
# bytes.
_MAX_GAP, _MAX_REQUEST, _PARALLEL_REQUESTS = 1 << 15, 1 << 23, 8


class _Bytes(uproot.source.chunk.Source):  # type: ignore[misc]
    _between: Callable[[int, int], bytes]
    _size: int
    _is_remote: bool

    def __init__(self, path: str, **_: object) -> None:
        super().__init__()
        self._file_path, self._num_bytes = path, self._size

    def chunk(self, start: int, stop: int) -> Chunk:
        data = np.frombuffer(self._between(int(start), int(stop)), np.uint8)
        return Chunk(self, start, stop, uproot.source.futures.TrivialFuture(data))

    def chunks(
        self, ranges: list[tuple[int, int]], notifications: "queue.Queue[Chunk]"
    ) -> list[Chunk]:
        spans: list[list[int]] = []
        for start, stop in sorted(ranges):
            if (
                self._is_remote
                and spans
                and start - spans[-1][1] < _MAX_GAP
                and stop - spans[-1][0] < _MAX_REQUEST
            ):
                spans[-1][1] = max(spans[-1][1], stop)
            else:
                spans.append([start, stop])
        with ThreadPoolExecutor(_PARALLEL_REQUESTS) as pool:
            map_spans = pool.map if self._is_remote and len(spans) > 1 else map
            fetched = list(map_spans(lambda span: self.chunk(*span), spans))
        starts, chunks = [span[0] for span in spans], []
        for start, stop in ranges:
            merged = fetched[np.searchsorted(starts, start, "right") - 1]
            data = merged.future.result()[start - merged.start : stop - merged.start]
            chunks.append(Chunk(self, start, stop, uproot.source.futures.TrivialFuture(data)))
            notifications.put(chunks[-1])
        return chunks

    def __enter__(self) -> "_Bytes":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def closed(self) -> bool:
        return False


def handler_of(between: Callable[[int, int], bytes], size: int, is_remote: bool) -> type:
    """Return a source class for this file, since uproot takes a class and instantiates it."""
    return type(
        "Bytes",
        (_Bytes,),
        {"_between": staticmethod(between), "_size": size, "_is_remote": is_remote},
    )
