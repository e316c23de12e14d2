"""Columns → objects under a variation → cuts → regions."""
