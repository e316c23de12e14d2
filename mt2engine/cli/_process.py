"""Settings for speed that affect a whole process, and so are made only when the process is ours."""

import atexit
import contextlib
import ctypes
import gc
from collections.abc import Iterator

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h


@contextlib.contextmanager
def importing_for_a_job() -> Iterator[None]:
    """Imports make many objects and no garbage, so the collector is kept away from them."""
    gc.disable()
    try:
        yield
        _tune()
    finally:
        gc.freeze()
        gc.enable()


def _tune() -> None:
    atexit.register(gc.freeze)  # or Python searches everything for garbage as it exits
    import uproot

    # isal unpacks ROOT's default compression faster. Reading takes the setting from a base class.
    for kind in uproot.ZLIB.__mro__:
        if "library" in vars(kind):
            kind.library = "isal"
    # glibc hands each large array back to the system, and the next one faults in page by page.
    # With an arena for each thread, it would then hold on to each thread's peak.
    options = {_MMAP_THRESHOLD: 32 << 20, _TRIM_THRESHOLD: 256 << 20, _ARENA_MAX: 1}
    with contextlib.suppress(AttributeError, OSError):
        for option, size in options.items():
            ctypes.CDLL(None).mallopt(option, size)
