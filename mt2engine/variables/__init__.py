"""A chain's observables, and histograms."""
