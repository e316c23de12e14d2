"""The kernels as NumPy ufuncs, each built on first access. Dask workers unpickle them from here."""

import numpy as np

from ..codegen._ufunc import make_ufunc

mt2: np.ufunc
momenta: np.ufunc
mt2w: np.ufunc
m2: np.ufunc
m2_meeting: np.ufunc


def __getattr__(name: str) -> np.ufunc:
    match name:
        case "mt2":
            from ._tiers import MT2 as kernel
        case "momenta":
            from ._momenta import MOMENTA as kernel
        case "mt2w":
            from ._mt2w import MT2W as kernel
        case "m2":
            from ._m2 import M2 as kernel
        case "m2_meeting":
            from ._m2 import M2_MEETING as kernel
        case _:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    ufunc: np.ufunc = globals().setdefault(name, make_ufunc(kernel, __name__))
    return ufunc
