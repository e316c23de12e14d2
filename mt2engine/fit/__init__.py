"""Histograms and fit settings → endpoints and masses."""
