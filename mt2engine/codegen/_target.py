"""The target CPU for machine code: the host, or the one that Numba's environment variables name."""

import functools
import os

from llvmlite import binding


@functools.cache
def cpu() -> tuple[str, str]:
    """Return the CPU's name and features. A virtual machine may hide features the name implies."""
    name, features = os.environ.get("NUMBA_CPU_NAME"), os.environ.get("NUMBA_CPU_FEATURES")
    if features is None:
        try:
            features = "" if name == "generic" else binding.get_host_cpu_features().flatten()
        except RuntimeError:  # LLVM cannot query the features of this kind of CPU
            features = ""
    return name or binding.get_host_cpu_name(), features


@functools.cache
def doubles_in_a_register() -> int:
    return 8 if "+avx512f" in cpu()[1].split(",") else 4


def target_machine() -> binding.TargetMachine:
    """Create a new target machine each time, since an execution engine takes ownership of it."""
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    name, features = cpu()
    target = binding.Target.from_triple(binding.get_process_triple())
    # As in Numba: the JIT's linker does not support position-independent code on x86.
    relocation = {"x86": "static", "ppc": "pic"}.get(target.name[:3], "default")
    return target.create_target_machine(name, features, 3, relocation, "jitdefault", jit=True)
