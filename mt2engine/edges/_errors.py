"""The parts of an endpoint's error."""

import math
from dataclasses import replace

import numpy as np

from ..common import _error_model as tuned
from ._model import GAMMA, Fit, fit
from ._search import Trial, attempt
from ._spectrum import Spectrum


def _profile_side(best: Fit, sign: float) -> float:
    """Return how far the endpoint can move, with all else refitted, for −2 ln L to rise by 1.

    The likelihood of an edge is lopsided, so the distance is read off at a rise of about 3.
    """
    inside, outside, step = 0.0, math.inf, 1.7 * min(best.curvature_error, 0.03 * best.end)
    step, latest, rise = max(step, 1e-6 * best.end), best, 0.0
    for _ in range(7):
        latest = fit(best.shape, best.window, latest, best.end + sign * step)
        rise = max(latest.deviance - best.deviance, 0.02)
        if 1.5 < rise < 6.0 or step > 0.2 * best.end:
            break
        inside, outside = (step, outside) if rise < 3.0 else (inside, step)
        aim = step * min(math.sqrt(3.0 / rise), 3.0)
        step = aim if inside < aim < outside else 0.5 * (inside + outside)
    return step / math.sqrt(max(rise, 1.0))


def statistical(trial: Trial) -> float:
    """Return the profile-likelihood error, corrected for weights that vary across the window."""
    best = trial.fit
    pull = best.influence**2
    assumed = pull @ best.window.counts
    factor = math.sqrt(pull @ trial.variances / assumed) if assumed > 0.0 else 1.0
    down, up = _profile_side(best, -1.0), _profile_side(best, 1.0)
    # The mean of like sides; but the longer side where the last event is a wall for the other.
    return factor * (down**2 + up**2) / (down + up)


def _excess(nominal: Fit, other: Fit, noise: float) -> float:
    """Return the part of a shift that statistics, largely shared by the fits, cannot explain."""
    # Taking the expected variance off only once would count a third of chance shifts as errors.
    expected = max(other.curvature_error**2 - nominal.curvature_error**2, noise**2)
    return math.sqrt(max((other.end - nominal.end) ** 2 - 2.0 * expected, 0.0))


def systematic(spectrum: Spectrum, trial: Trial, noise: float) -> dict[str, float]:
    """Return the errors from the choice of window and of model, and from a stated resolution."""
    best, shape = trial.fit, trial.fit.shape
    narrower = attempt(spectrum, shape, best, 0.75 * best.window.depth)
    richer = trial.refit(replace(shape, terms=shape.terms + 1)).fit
    # A falling parton luminosity skews a line shape, as its width squared.
    skew = best.end * (tuned.EDGE_SKEW * best.resolution + best.parameters[GAMMA] ** 2)
    if shape.resolution is None:
        blur = best.resolution + best.parameters[GAMMA]
        skew += best.end * min(
            tuned.UNSTATED_BLUR_FOURTH * blur**4,
            tuned.UNSTATED_BLUR_CUBED * blur**3,
            tuned.UNSTATED_BLUR * blur,
        )
    chi2, freedom = trial.goodness
    misfit = noise * math.sqrt(max(chi2 / (freedom + 2.0 * math.sqrt(2.0 * freedom)) - 1.0, 0.0))
    binning = tuned.EDGE_BINNING * np.interp(
        best.end, best.window.edges[1:], np.diff(best.window.edges)
    )
    parts = {
        "window": _excess(best, narrower.fit, noise) if narrower else 0.0,
        "model": math.hypot(_excess(best, richer, noise), skew, misfit, binning),
    }
    if shape.resolution:
        wider = replace(shape, resolution=shape.resolution * (1.0 + tuned.EDGE_RESOLUTION))
        parts["resolution"] = abs(trial.refit(wider).fit.end - best.end)
    return parts
