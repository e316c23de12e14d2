"""A goodness-of-fit test that stays sensitive despite the model's systematic uncertainties.

The minimised χ² is far too small for true hypotheses. It counts as degrees of freedom both the
residuals that systematic uncertainties dominate, and nearly duplicate summaries, whose variances
are inflated for regularisation. This test uses only the combinations of residuals whose variance is
mostly statistical, and removes the regularisation.
"""

from typing import NamedTuple

import numpy as np

from ...common import _error_model as tuned
from ...common._types import Floats

_MIN_NDOF = 5  # the fewest degrees of freedom that the test uses


class Goodness(NamedTuple):
    chi2: float
    ndof: int


def goodness_of(
    residuals: Floats, design: Floats, statistical: Floats, loosening: Floats
) -> Goodness:
    """Return the χ² of the combinations of residuals whose variance is mostly statistical.

    The residuals have unit covariance, of which `statistical` and `loosening` (the regularisation)
    are parts. `design` holds their derivatives with respect to the fitted parameters.
    """
    basis, singular_values, _ = np.linalg.svd(design)
    unfitted = basis[:, np.count_nonzero(singular_values > 1e-9) :]
    statistical_fractions, directions = np.linalg.eigh(unfitted.T @ statistical @ unfitted)
    # With very many events, systematics dominate everywhere: use the most statistical directions.
    count = max(int(np.sum(statistical_fractions > tuned.STATISTICAL)), _MIN_NDOF)
    tested = unfitted @ directions[:, -count:]
    pulls = residuals @ tested
    covariance = np.eye(len(pulls)) - tested.T @ loosening @ tested
    return Goodness(float(pulls @ np.linalg.solve(covariance, pulls)), len(pulls))
