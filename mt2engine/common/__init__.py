"""The chain, names, errors and types that all subpackages use. It imports none of them."""
