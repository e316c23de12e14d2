"""Parsing expressions into typed trees, with their dependencies and units, without evaluation."""
