"""Speed settings that affect the whole process, so only the command line applies them."""

import atexit
import contextlib
import ctypes
import gc
import zlib
from collections.abc import Iterator

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from malloc.h
# At Python's default, importing SciPy and matplotlib and drawing plots set off many full
# collections.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


@contextlib.contextmanager
def importing_for_a_job() -> Iterator[None]:
    """Pause garbage collection during a job's imports, and then tune the process.

    Imports create many objects and no garbage, so collecting would only waste time.
    """
    gc.disable()
    try:
        yield
        _tune()
    finally:
        gc.freeze()
        gc.enable()


def _choose_zlib_libraries() -> None:
    """For ROOT's default format, libdeflate is the fastest to decompress and isal to compress."""
    import uproot

    uproot.ZLIB.library = "isal"
    # uproot reads the setting for decompression from a base class.
    for base in (base for base in uproot.ZLIB.__bases__ if "library" in vars(base)):
        base.library = "deflate"
        try:
            base().decompress(zlib.compress(b"test"), len(b"test"))
        except TypeError:  # uproot 5.7.7 and earlier call libdeflate wrongly
            base.library = "isal"


def _tune() -> None:
    atexit.register(gc.freeze)  # avoids a full garbage collection at exit
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _choose_zlib_libraries()
    # By default glibc returns each large array to the system, so the next one page-faults anew.
    # The thresholds keep that memory; a single arena avoids keeping every thread's peak as well.
    options = {_MMAP_THRESHOLD: 32 << 20, _TRIM_THRESHOLD: 256 << 20, _ARENA_MAX: 1}
    with contextlib.suppress(AttributeError, OSError):
        for option, size in options.items():
            ctypes.CDLL(None).mallopt(option, size)
