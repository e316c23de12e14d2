"""Write the generated C++ headers from the kernel's formulas: python scripts/make_header.py"""

import sys
from pathlib import Path

import mt2engine
from mt2engine.codegen._cpp import headers
from mt2engine.kernel import _cartesian as cartesian
from mt2engine.kernel import _momenta as momenta
from mt2engine.kernel import _tiers as mt2

FURTHER = {
    "vectors": [cartesian.from_pt_eta_phi, cartesian.mass_from_energy, cartesian.visible_system],
    "momenta": [momenta.ONE_EVENT, momenta.MANY_EVENTS],
    "mt2w": cartesian.MT2W_ENTRIES,
    "m2": cartesian.M2_ENTRIES,
}

if __name__ == "__main__":
    folder = Path(sys.argv[1] if len(sys.argv) > 1 else mt2engine.get_include())
    for name, text in headers([mt2.ONE_EVENT, mt2.MANY_EVENTS], FURTHER, mt2engine.__version__):
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text, "utf-8")
