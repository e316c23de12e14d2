"""M_T2 for collider physics: a fast, exact kernel, and a pipeline from ntuples to masses.

The names in `__all__`, here and in `mt2engine.theory`, are the public interface. Each is imported
on first use, so importing `mt2` does not load any I/O, fitting or plotting library.
"""

import importlib
import sys
from typing import TYPE_CHECKING

from .codegen import _sources  # noqa: F401  (records the state of the source files at import)

if TYPE_CHECKING:
    from ._installation import get_cmake_dir, get_include
    from ._run import run
    from ._run_result import RunResult
    from .codegen._pointers import CFunction
    from .common._errors import InputError
    from .common._verdict import Finding, Verdict
    from .edges._fit import fit_endpoint
    from .edges._result import EndpointFit
    from .kernel._embedded import mt2_array_cfunc, mt2_cfunc
    from .masses._results import Interval, MassFit, Method, Solution
    from .masses._solve import solve_masses
    from .theory import endpoint, kink_angle
    from .vectors._hemispheres import Hemisphere, hemispheres
    from .vectors._invisibles import InvisibleMomenta, invisible_momenta, maos_pz
    from .vectors._mt2 import mt2
    from .vectors._relatives import M2Momenta, m2, m2_momenta, mct, mt2w
    from .vectors._subsystem import subsystem_mt2, subsystem_mt2_perp

__version__ = "0.4.0"

__all__ = [
    "CFunction",
    "EndpointFit",
    "Finding",
    "Hemisphere",
    "InputError",
    "Interval",
    "InvisibleMomenta",
    "M2Momenta",
    "MassFit",
    "Method",
    "RunResult",
    "Solution",
    "Verdict",
    "endpoint",
    "fit_endpoint",
    "get_cmake_dir",
    "get_include",
    "hemispheres",
    "invisible_momenta",
    "kink_angle",
    "m2",
    "m2_momenta",
    "maos_pz",
    "mct",
    "mt2",
    "mt2_array_cfunc",
    "mt2_cfunc",
    "mt2w",
    "run",
    "solve_masses",
    "subsystem_mt2",
    "subsystem_mt2_perp",
]

_NAMES_BY_MODULE = {
    "._installation": ["get_cmake_dir", "get_include"],
    "._run": ["run"],
    ".codegen._pointers": ["CFunction"],
    ".common._errors": ["InputError"],
    ".common._verdict": ["Finding", "Verdict"],
    ".edges._fit": ["fit_endpoint"],
    ".edges._result": ["EndpointFit"],
    ".kernel._embedded": ["mt2_array_cfunc", "mt2_cfunc"],
    ".vectors._invisibles": ["InvisibleMomenta", "invisible_momenta", "maos_pz"],
    ".vectors._mt2": ["mt2"],
    ".masses._results": ["Interval", "MassFit", "Method", "Solution"],
    ".masses._solve": ["solve_masses"],
    "._run_result": ["RunResult"],
    ".theory": ["endpoint", "kink_angle"],
    ".vectors._hemispheres": ["Hemisphere", "hemispheres"],
    ".vectors._relatives": ["M2Momenta", "m2", "m2_momenta", "mct", "mt2w"],
    ".vectors._subsystem": ["subsystem_mt2", "subsystem_mt2_perp"],
}


def _import_for(module: str, name: str) -> object:
    try:
        return importlib.import_module(module, __name__)
    except ModuleNotFoundError as error:
        from .common._errors import not_installed

        raise not_installed(error, f"mt2engine.{name}") from None


def __getattr__(name: str) -> object:
    if "numba" in sys.modules and name in ("mt2", "mt2w", "m2"):
        # Register explicitly: Numba finds the entry point only if the package is installed.
        importlib.import_module("._numba_extension", __name__).register()
    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            globals()[name] = getattr(_import_for(module, name), name)
            return globals()[name]
    if name == "theory":
        return _import_for(".theory", name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "theory", "__version__"]
