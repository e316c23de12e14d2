"""Traced formulas → machine code, its cache, a ufunc, and C++ text. There is no physics here."""
