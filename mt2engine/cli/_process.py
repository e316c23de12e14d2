"""Settings for speed that affect a whole process, and so are made only when the process is ours."""

import contextlib
import ctypes
import gc

import uproot

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h


def tune() -> None:
    # isal unpacks ROOT's default compression faster. Reading takes the setting from a base class.
    for kind in uproot.ZLIB.__mro__:
        if "library" in vars(kind):
            kind.library = "isal"
    gc.freeze()  # or each full collection walks everything that was imported
    # glibc hands each large array back to the system, and the next one faults in page by page.
    # With an arena for each thread, it would then hold on to each thread's peak.
    options = {_MMAP_THRESHOLD: 32 << 20, _TRIM_THRESHOLD: 256 << 20, _ARENA_MAX: 1}
    with contextlib.suppress(AttributeError, OSError):
        for option, size in options.items():
            ctypes.CDLL(None).mallopt(option, size)
