"""Compiles typed expression trees into one event loop, and runs that loop on batches of events."""
