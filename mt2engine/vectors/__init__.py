"""Four-vectors in any container, and the public functions on them."""
