"""The goodness of fit, which the allowance for the model's faults must not blind.

The χ² that is minimised counts as degrees of freedom what the allowance swamps, and near-copies
too, whose variances are loosened. So it is far too small on true hypotheses. The test takes only
those combinations of the residuals whose variance is mostly statistical, and does not loosen them.
"""

from typing import NamedTuple

import numpy as np

from ...common import _error_model as tuned
from ...common._types import Floats

_FEWEST = 5  # degrees of freedom


class Goodness(NamedTuple):
    chi2: float
    ndof: int


def goodness_of(
    residuals: Floats, design: Floats, statistical: Floats, loosening: Floats
) -> Goodness:
    """The residuals have unit covariance, of which the last two arguments are parts.

    `design` holds their derivatives by the fitted parameters.
    """
    basis, sizes, _ = np.linalg.svd(design)
    unfitted = basis[:, np.count_nonzero(sizes > 1e-9) :]
    shares, directions = np.linalg.eigh(unfitted.T @ statistical @ unfitted)
    # With very many events the allowance swamps all, and the few best combinations have to serve.
    count = max(int(np.sum(shares > tuned.STATISTICAL)), _FEWEST)
    tested = unfitted @ directions[:, -count:]
    pulls = residuals @ tested
    covariance = np.eye(len(pulls)) - tested.T @ loosening @ tested
    return Goodness(float(pulls @ np.linalg.solve(covariance, pulls)), len(pulls))
