"""Converting a χ² to a significance in standard deviations."""

import math

from scipy import special


def significance(chi2: float, ndof: int) -> float:
    """Return the two-sided Gaussian significance that has the same p-value as this χ².

    >>> round(significance(9.0, 1), 6), round(significance(5000.0, 9))
    (3.0, 70)
    """
    probability = special.chdtrc(max(ndof, 1), max(chi2, 0.0))
    if probability > 0.0:
        return float(-special.ndtri(0.5 * probability))
    return math.sqrt(chi2 - ndof * (1.0 + math.log(chi2 / max(ndof, 1))))  # the tail's leading term


def in_words(chi2: float, ndof: int) -> str:
    return f"χ² is {chi2:,.1f} for {ndof} degree{'' if ndof == 1 else 's'} of freedom"
