"""Masses → endpoints, kinks and counting, after arXiv:0810.5576.

Masses are ordered (M0, M1, …, Mn), in any one unit, and visible particles are massless. A mass that
is not below the next one marks an off-shell particle.
"""

from ._counting import Count, count
from ._endpoints import endpoint, endpoint_branch, invariant_mass_edge, mu, relations
from ._kinks import kink_angle, kink_kinds
from ._numerical import numerical_endpoint

__all__ = [
    "Count",
    "count",
    "endpoint",
    "endpoint_branch",
    "invariant_mass_edge",
    "kink_angle",
    "kink_kinds",
    "mu",
    "numerical_endpoint",
    "relations",
]
