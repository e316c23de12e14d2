"""Endpoints, kinks and parameter counting for a given mass spectrum, after arXiv:0810.5576.

Masses are ordered (M0, M1, …, Mn), from the invisible particle up to the produced one, and can be
in any consistent unit. Visible particles are massless. A particle whose mass is not below the next
mass is treated as off shell.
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
