"""Reads four-vectors from any container, and defines the public functions that take them."""
