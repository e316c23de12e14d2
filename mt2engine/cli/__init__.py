"""Arguments → calls."""
