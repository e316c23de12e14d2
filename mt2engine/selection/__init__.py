"""Typed trees → one compiled event loop, which is run on a batch of events."""
