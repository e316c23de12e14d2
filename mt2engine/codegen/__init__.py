"""Compiles traced formulas to cached machine code, ufuncs and C++. It contains no physics."""
