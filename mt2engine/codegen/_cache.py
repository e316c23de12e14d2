"""The disk cache of machine code, which is loaded without the compiler and without Numba.

A file's name encodes everything that its code depends on, so jobs on different CPUs can share a
folder. A file is written under a temporary name and then renamed, and is used only if its checksum
matches. Every analysis adds its own event loop, so the least recently used files are evicted.
"""

import concurrent.futures.thread  # noqa: F401  (see `_before_a_fork`)
import contextlib
import ctypes
import functools
import os
import sys
import threading
import time
import zlib
from collections.abc import Callable, Iterator
from typing import Any

import llvmlite
from llvmlite import binding

from . import _sources
from ._program import Routine
from ._target import cpu, target_machine
from ._versions import check_llvmlite

MOST_BYTES = 16 << 20  # room for the kernels, and for several hundred event loops
_CHECKSUM = 4  # bytes
compiler_lock = threading.RLock()  # held while code is traced, compiled or loaded
_loaded: dict[str, tuple[int, binding.ExecutionEngine]] = {}


def _locks() -> list[Any]:
    """Return the cache's lock, and then the lock that llvmlite holds during each call of LLVM."""
    llvm_lock = getattr(getattr(binding.ffi.lib, "_lock", None), "_lock", None)
    return [compiler_lock, llvm_lock] if llvm_lock else [compiler_lock]


def _before_a_fork() -> None:
    """Wait for any compiling thread, since the child could never acquire that thread's locks.

    That thread may be importing Numba, which needs the locks of `logging` and of
    `concurrent.futures`. Their own fork handlers take those locks, and so must run after this one.
    Handlers run in reverse order of registration, which is why this module imports them first.
    """
    for lock in _locks():
        lock.acquire()


def _after_a_fork() -> None:
    for lock in reversed(_locks()):
        lock.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=_before_a_fork, after_in_parent=_after_a_fork, after_in_child=_after_a_fork
    )


@functools.cache
def _key() -> str:
    python = sys.implementation.cache_tag, object.__basicsize__
    machine = repr((cpu(), binding.get_process_triple(), llvmlite.__version__, python)).encode()
    return f"{_sources.checksum():08x}{zlib.crc32(machine):08x}{zlib.adler32(machine):08x}"


def _folders() -> Iterator[str]:
    if cache_dir := os.environ.get("NUMBA_CACHE_DIR"):
        yield os.path.join(cache_dir, "mt2engine")
        return
    yield os.path.join(_sources.PACKAGE, "codegen", "__pycache__")
    user_cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    yield os.path.join(user_cache, "mt2engine")


def _checksum(code: bytes) -> bytes:
    return zlib.crc32(code).to_bytes(_CHECKSUM)


def _read(name: str) -> bytes | None:
    for folder in _folders():
        with contextlib.suppress(OSError), open(os.path.join(folder, name), "rb") as file:
            checksum, code = file.read(_CHECKSUM), file.read()
            if code and checksum == _checksum(code):
                # Many file systems do not update the access time.
                with contextlib.suppress(OSError):
                    written = os.fstat(file.fileno()).st_mtime_ns
                    os.utime(file.fileno(), ns=(time.time_ns(), written))
                return code
    return None


def _write(name: str, code: bytes) -> None:
    """Store code in the first writable folder. If there is none, each process recompiles it."""
    for folder in _folders():
        temporary = os.path.join(folder, f"{name}.{os.urandom(8).hex()}")
        try:
            os.makedirs(folder, exist_ok=True)
            with open(temporary, "xb") as file:
                file.write(_checksum(code) + code)
            os.replace(temporary, os.path.join(folder, name))
            _evict(folder)
            return
        except OSError:
            with contextlib.suppress(OSError):
                os.remove(temporary)


def _is_self_contained(module: binding.ModuleRef) -> bool:
    """Return whether every symbol that the module needs exists in any Python process.

    Loading code with an unresolved symbol would abort the process.
    """
    symbols, process = (*module.functions, *module.global_variables), ctypes.pythonapi
    needed = [symbol.name for symbol in symbols if symbol.is_declaration]
    return all(name.startswith("llvm.") or hasattr(process, name) for name in needed)


def _evict(folder: str) -> None:
    """Remove the least recently used files until the folder holds at most MOST_BYTES."""
    # Another job may be evicting at the same time.
    with contextlib.suppress(OSError), os.scandir(folder) as entries:
        files = [(entry.stat(), entry.path) for entry in entries if ".code" in entry.name]
        total = 0
        for status, path in sorted(files, key=lambda file: -file[0].st_atime_ns):
            total += status.st_size
            if total > MOST_BYTES:
                os.remove(path)


def machine_code(name: str, build: Callable[[str], binding.ModuleRef]) -> int:
    """Return the address of a function. `build(symbol)` is called only if the cache lacks it."""
    with compiler_lock:
        if name not in _loaded:
            check_llvmlite()
            symbol = f"mt2engine.{name}"
            file = f"{name}-{_key()}.code" if _sources.are_as_imported() else None
            if (code := _read(file) if file else None) is None:
                module = build(symbol)
                code = target_machine().emit_object(module)
                if file and _is_self_contained(module) and _sources.are_as_imported():
                    _write(file, code)
            engine = binding.create_mcjit_compiler(binding.parse_assembly(""), target_machine())
            engine.add_object_file(binding.ObjectFileRef.from_data(code))
            engine.finalize_object()
            _loaded[name] = engine.get_function_address(symbol), engine
            engine.detach()  # other threads may still run the code while Python exits
        return _loaded[name][0]


def address_of(routine: Routine, name: str | None = None) -> int:
    """Return the address of a routine's machine code, compiling it unless it is cached.

    If the code depends on more than the package's source, `name` must identify those dependencies.
    """

    def build(symbol: str) -> binding.ModuleRef:
        from ._llvm import compiled

        return compiled(routine, symbol)

    return machine_code(name or routine.name, build)
