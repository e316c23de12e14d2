"""Counts the unknowns and measurements of each method, as in section 2 of arXiv:0810.5576."""

from typing import NamedTuple

from ..common._errors import InputError, nearest


class Count(NamedTuple):
    """The numbers of unknowns, N_p, and of measurements, N_m, in a mass measurement method.

    Attributes:
        unknowns: The number of masses, plus any invisible momentum components that the method
            solves for.
        measurements: The number of endpoints or constraints.
    """

    unknowns: int
    measurements: int

    @property
    def undetermined(self) -> int:
        """N_p − N_m. A method can determine every mass only if this is zero or negative."""
        return self.unknowns - self.measurements


def count(method: str, n: int, events: int = 2) -> Count:
    """Count the unknowns and measurements of a method, for events with two decay chains of n steps.

    Args:
        method: "invariant_mass", "polynomial", "polynomial_and_invariant_mass" or "mt2".
        n: The number of decay steps in each chain.
        events: The number of events that a polynomial method solves together.

    Returns:
        A `Count` with the two numbers.

    >>> count("mt2", 2)
    Count(unknowns=3, measurements=4)
    """
    if n < 1 or events < 1:
        raise InputError("n and events must be at least 1")
    edges, constraints = 2**n - (n + 1), (2 * n + 4) * events
    counts = {
        "invariant_mass": Count(n + 1, edges),
        "polynomial": Count(n + 1 + 8 * events, constraints),
        "polynomial_and_invariant_mass": Count(n + 1 + 8 * events, constraints + edges),
        "mt2": Count(n + 1, n * (n + 1) * (n + 2) // 6),
    }
    if method not in counts:
        raise InputError(f"unknown method {method!r}; {nearest(method, counts)}")
    return counts[method]
