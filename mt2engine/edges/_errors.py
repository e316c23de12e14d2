"""The parts of an endpoint's error."""

import math
from dataclasses import replace

import numpy as np

from ._model import GAMMA, Fit, fit
from ._search import Trial, attempt
from ._spectrum import Spectrum

# Real line shapes and responses are skewed, and the symmetric model cannot see it. A response
# shifts an edge in proportion to its blur; a falling parton luminosity, as the width squared.
_SKEW = 0.035
_RESOLUTION_KNOWN_TO = 0.1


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
    skew = best.end * (_SKEW * best.resolution + best.parameters[GAMMA] ** 2)
    if shape.resolution is None:  # a wide response is far from the model: 3% at a blur of 7%
        blur = best.resolution + best.parameters[GAMMA]
        skew += best.end * min(2500.0 * blur**4, 100.0 * blur**3, 0.6 * blur)
    chi2, freedom = trial.goodness
    misfit = noise * math.sqrt(max(chi2 / (freedom + 2.0 * math.sqrt(2.0 * freedom)) - 1.0, 0.0))
    # A bin says nothing of where inside it the spectrum ends, unless the shape is exactly right.
    binning = 0.02 * np.interp(best.end, best.window.edges[1:], np.diff(best.window.edges))
    parts = {
        "window": _excess(best, narrower.fit, noise) if narrower else 0.0,
        "model": math.hypot(_excess(best, richer, noise), skew, misfit, binning),
    }
    if shape.resolution:
        wider = replace(shape, resolution=shape.resolution * (1.0 + _RESOLUTION_KNOWN_TO))
        parts["resolution"] = abs(trial.refit(wider).fit.end - best.end)
    return parts
