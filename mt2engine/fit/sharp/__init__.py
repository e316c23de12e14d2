"""Masses from edges that are well populated, by formulas alone."""
