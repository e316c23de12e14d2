"""Clear messages for the versions of llvmlite and Numba that the compiler cannot use."""

import contextlib
import re
import sys
from collections.abc import Iterator

from ..common._errors import InputError, not_installed

OLDEST_LLVMLITE, OLDEST_NUMBA = (0, 45), (0, 62)  # as in pyproject.toml
NEWEST_TESTED_NUMBA = (0, 68)


def _release(package: str) -> tuple[int, ...]:
    version = getattr(sys.modules.get(package), "__version__", "")
    return tuple(map(int, re.findall(r"\d+", version)[:2]))


def _text(release: tuple[int, ...]) -> str:
    return ".".join(map(str, release))


def check_llvmlite() -> None:
    if (0, 1) <= (release := _release("llvmlite")) < OLDEST_LLVMLITE:  # 0.0 is a build with no tag
        raise InputError(
            f"llvmlite {_text(release)} is too old: mt2engine needs llvmlite"
            f" {_text(OLDEST_LLVMLITE)} or newer, which comes with Numba {_text(OLDEST_NUMBA)}"
        )


@contextlib.contextmanager
def using_numba() -> Iterator[None]:
    """Turn a failure under an untested or missing Numba into a clear message.

    The compiler uses private parts of Numba, which an untested release may have changed.
    """
    try:
        yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        release = _release("numba")
        if isinstance(error, ModuleNotFoundError) and not release:
            raise not_installed(error, "this function") from None
        if not release or OLDEST_NUMBA <= release <= NEWEST_TESTED_NUMBA:
            raise
        cause = f"{type(error).__name__}: {' '.join(str(error).split())[:120]}"
        raise InputError(
            f"mt2engine cannot compile with Numba {_text(release)} ({cause}): install a version"
            f" from {_text(OLDEST_NUMBA)} to {_text(NEWEST_TESTED_NUMBA)}, or a newer mt2engine"
        ) from None
