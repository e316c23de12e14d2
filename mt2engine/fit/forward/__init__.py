"""Masses from a forward model: a toy Monte Carlo at trial masses, analysed like the data."""
