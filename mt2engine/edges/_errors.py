"""The statistical and systematic uncertainties of a fitted endpoint."""

import math
from dataclasses import replace

import numpy as np

from ..common import _error_model as tuned
from ._model import GAMMA, Fit, fit
from ._search import Trial, attempt
from ._spectrum import Spectrum


def _one_sided_error(best: Fit, sign: float) -> float:
    """Return the profile-likelihood error of the endpoint on the side given by `sign`.

    This is the shift that raises −2 ln L by 1, with all other parameters refitted. The likelihood
    of an edge is asymmetric, so the shift is measured at a rise of about 3 and then scaled down.
    """
    inside, outside, step = 0.0, math.inf, 1.7 * min(best.curvature_error, 0.03 * best.end)
    step, latest, rise = max(step, 1e-6 * best.end), best, 0.0
    for _ in range(7):
        latest = fit(best.shape, best.window, latest, best.end + sign * step)
        rise = max(latest.deviance - best.deviance, 0.02)
        if 1.5 < rise < 6.0 or step > 0.2 * best.end:
            break
        inside, outside = (step, outside) if rise < 3.0 else (inside, step)
        next_step = step * min(math.sqrt(3.0 / rise), 3.0)
        step = next_step if inside < next_step < outside else 0.5 * (inside + outside)
    return step / math.sqrt(max(rise, 1.0))


def statistical(trial: Trial) -> float:
    """Return the profile-likelihood error, corrected for weights that vary across the window."""
    best = trial.fit
    influence_squared = best.influence**2
    poisson_variance = influence_squared @ best.window.counts
    factor = (
        math.sqrt(influence_squared @ trial.variances / poisson_variance)
        if poisson_variance > 0.0
        else 1.0
    )
    down, up = _one_sided_error(best, -1.0), _one_sided_error(best, 1.0)
    # This is the mean of the two sides if they are similar. It tends to the longer side if the
    # highest event sets a hard limit that makes the other side very short.
    return factor * (down**2 + up**2) / (down + up)


def _excess_shift(nominal: Fit, other: Fit, statistical_error: float) -> float:
    """Return the part of the shift between two fits that statistical noise cannot explain.

    The two fits share most of their events, so most of the noise cancels in their difference.
    """
    # The expected variance is subtracted twice. Subtracting it once would count a third of purely
    # statistical shifts as systematic errors.
    expected_variance = max(
        other.curvature_error**2 - nominal.curvature_error**2, statistical_error**2
    )
    return math.sqrt(max((other.end - nominal.end) ** 2 - 2.0 * expected_variance, 0.0))


def systematic(spectrum: Spectrum, trial: Trial, statistical_error: float) -> dict[str, float]:
    """Return the errors from the choice of window and of model, and from a stated resolution."""
    best, shape = trial.fit, trial.fit.shape
    narrower = attempt(spectrum, shape, best, 0.75 * best.window.depth)
    richer = trial.refit(replace(shape, terms=shape.terms + 1)).fit
    # The falling parton luminosity skews the line shape, in proportion to its width squared.
    skew = best.end * (tuned.EDGE_SKEW * best.resolution + best.parameters[GAMMA] ** 2)
    if shape.resolution is None:
        smearing = best.resolution + best.parameters[GAMMA]
        skew += best.end * min(
            tuned.UNSTATED_BLUR_FOURTH * smearing**4,
            tuned.UNSTATED_BLUR_CUBED * smearing**3,
            tuned.UNSTATED_BLUR * smearing,
        )
    chi2, ndof = trial.goodness
    misfit = statistical_error * math.sqrt(
        max(chi2 / (ndof + 2.0 * math.sqrt(2.0 * ndof)) - 1.0, 0.0)
    )
    binning = tuned.EDGE_BINNING * np.interp(
        best.end, best.window.edges[1:], np.diff(best.window.edges)
    )
    parts = {
        "window": _excess_shift(best, narrower.fit, statistical_error) if narrower else 0.0,
        "model": math.hypot(_excess_shift(best, richer, statistical_error), skew, misfit, binning),
    }
    if shape.resolution:
        wider = replace(shape, resolution=shape.resolution * (1.0 + tuned.EDGE_RESOLUTION))
        parts["resolution"] = abs(trial.refit(wider).fit.end - best.end)
    return parts
