"""The chain, names, errors and types that all parts share. It imports nothing else of ours."""
