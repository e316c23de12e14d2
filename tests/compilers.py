"""Building and running the C++ programs of the tests."""

import subprocess

import llvmlite.binding
import numpy as np
from support import program

from mt2engine import get_include

ARM = "aarch64-linux-gnu-g++"
_FEATURES = llvmlite.binding.get_host_cpu_features()
_WARNINGS = ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Werror"]


def matches_python_bitwise(line):
    is_fused = _FEATURES.get("fma", True) and _FEATURES.get("avx2", True)
    return is_fused and "-DMT2ENGINE_PORTABLE" not in line


def output_of(line, sources, folder, numbers):
    """Build with a compiler and its flags, feed the program `numbers`, and return its doubles."""
    compiler, *flags = line.split()
    emulator = [program(ARM) and program("qemu-aarch64")] if "aarch64" in line else []
    flags += [*_WARNINGS, "-pthread", f"-I{get_include()}", f"-I{get_include()}/compat"]
    subprocess.run([program(compiler), *flags, *sources, "-o", folder / "a"], check=True)
    payload = np.ascontiguousarray(numbers, float).tobytes()
    return np.frombuffer(subprocess.check_output([*emulator, folder / "a"], input=payload))
