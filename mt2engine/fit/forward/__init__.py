"""Masses from a forward model: cascades at trial masses, treated as the data were."""
