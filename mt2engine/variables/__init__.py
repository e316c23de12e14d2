"""Computes the observables of a decay chain, and fills histograms."""
