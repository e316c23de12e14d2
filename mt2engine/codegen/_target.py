"""The CPU that machine code is made for: this one, or what Numba's environment variables name."""

import functools
import os

from llvmlite import binding


@functools.cache
def cpu() -> tuple[str, str]:
    """Return its name and its features. A virtual machine may hide some that the name implies."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name == "generic" else binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot ask this kind of CPU
            features = ""
    return name or binding.get_host_cpu_name(), features


@functools.cache
def doubles_in_a_register() -> int:
    return 8 if "+avx512f" in cpu()[1].split(",") else 4


def target_machine() -> binding.TargetMachine:
    """Make a new one, since an execution engine takes its own away."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = cpu()
    target = binding.Target.from_triple(binding.get_process_triple())
    # As Numba does: the JIT's linker knows no position-independent code on x86.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)
