"""The output folder: its record, histograms, events, friend trees, yields and workspace."""
