"""Write mt2engine/include/mt2engine.h from the kernel's formulas: python scripts/make_header.py"""

import sys
from pathlib import Path

import mt2engine
from mt2engine.codegen._cpp import header
from mt2engine.kernel._tiers import MANY_EVENTS, ONE_EVENT

if __name__ == "__main__":
    target = sys.argv[1] if len(sys.argv) > 1 else Path(mt2engine.get_include(), "mt2engine.h")
    Path(target).write_text(header([ONE_EVENT, MANY_EVENTS], mt2engine.__version__), "utf-8")
