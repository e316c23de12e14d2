"""Handing uproot the bytes of a file that is open already, with joined requests to a server."""

import queue
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import uproot
from uproot.source.chunk import Chunk

_GAP, _LARGEST, _AT_ONCE = 1 << 15, 1 << 23, 8  # for joining the requests to a server


class _Bytes(uproot.source.chunk.Source):
    _between: Callable[[int, int], bytes]
    _size: int
    _far: bool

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
                self._far
                and spans
                and start - spans[-1][1] < _GAP
                and stop - spans[-1][0] < _LARGEST
            ):
                spans[-1][1] = max(spans[-1][1], stop)
            else:
                spans.append([start, stop])
        with ThreadPoolExecutor(_AT_ONCE) as pool:
            each = pool.map if self._far and len(spans) > 1 else map
            read = list(each(lambda span: self.chunk(*span), spans))  # type: ignore[operator]
        starts, found = [span[0] for span in spans], []
        for start, stop in ranges:
            whole = read[np.searchsorted(starts, start, "right") - 1]
            data = whole.future.result()[start - whole.start : stop - whole.start]
            found.append(Chunk(self, start, stop, uproot.source.futures.TrivialFuture(data)))
            notifications.put(found[-1])
        return found

    def __enter__(self) -> "_Bytes":
        return self

    def __exit__(self, *_: object) -> None:
        pass

    @property
    def closed(self) -> bool:
        return False


def handler_of(between: Callable[[int, int], bytes], size: int, is_remote: bool) -> type:
    """uproot takes a class, and makes its instance."""
    return type(
        "Bytes", (_Bytes,), {"_between": staticmethod(between), "_size": size, "_far": is_remote}
    )
