"""Fitting the endpoint of one histogram, with its uncertainties."""
