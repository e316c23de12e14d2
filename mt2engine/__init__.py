"""M_T2 for collider physics: a fast exact kernel, and the way from ntuples to masses.

The names in `__all__`, here and in `mt2engine.theory`, are the public interface. Each is imported
on first use, so taking `mt2` loads no I/O, fit or plot library.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from ._errors import InputError
    from ._run import run
    from .edges._fit import fit_endpoint
    from .kernel._momenta import invisible_momenta, maos_pz
    from .kernel._mt2 import mt2, mt2_cfunc
    from .masses._solve import solve_masses
    from .theory import endpoint, kink_angle
    from .variables._subsystem import subsystem_mt2, subsystem_mt2_perp

__version__ = "0.1.0"

__all__ = [
    "InputError",
    "endpoint",
    "fit_endpoint",
    "invisible_momenta",
    "kink_angle",
    "maos_pz",
    "mt2",
    "mt2_cfunc",
    "run",
    "solve_masses",
    "subsystem_mt2",
    "subsystem_mt2_perp",
]

_HOMES = {
    "._errors": ["InputError"],
    ".edges._fit": ["fit_endpoint"],
    "._run": ["run"],
    ".kernel._momenta": ["invisible_momenta", "maos_pz"],
    ".kernel._mt2": ["mt2", "mt2_cfunc"],
    ".masses._solve": ["solve_masses"],
    ".theory": ["endpoint", "kink_angle"],
    ".variables._subsystem": ["subsystem_mt2", "subsystem_mt2_perp"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(importlib.import_module(home, __name__), name)
            return globals()[name]
    if name == "theory":
        return importlib.import_module(".theory", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "theory", "__version__"]
