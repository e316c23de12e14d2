"""Endpoints → mass spectra."""
