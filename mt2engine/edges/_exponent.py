"""Choosing among fits with different exponents, and the error that the choice adds."""

import math
from dataclasses import replace

import numpy as np

from ._model import Fit
from ._search import Trial

DECIDED = 7.0  # a gain in −2 ln L that settles a choice between two models
_AS_GOOD = 2.0
_TERM_COST = 3.0  # enough terms can imitate any exponent, so each one counts against a shape

Choice = tuple[Trial, float, list[Fit]]  # the fit, the error, and the others that fit as well


def _deviances(trials: list[Trial], own_terms: bool) -> list[float]:
    """Refit each shape in one same window."""
    if len(trials) == 1:
        return [0.0]
    common = max(trials, key=lambda trial: (min(trial.probability, 0.002), trial.fit.window.depth))
    shapes = [
        t.fit.shape if own_terms else replace(t.fit.shape, terms=common.fit.shape.terms)
        for t in trials
    ]
    return [common.refit(s, t.fit).fit.deviance for s, t in zip(shapes, trials, strict=True)]


def expected(trials: list[Trial], exponent: float) -> Choice:
    """Keep the first shape that the data do not decide against."""
    scores = _deviances(trials, own_terms=False)
    place = next(i for i, score in enumerate(scores) if score < min(scores) + DECIDED)
    chosen, error, rivals = trials[place], 0.0, []
    for trial, score in zip(trials, scores, strict=True):
        gain = scores[place] - score
        if trial.fit.shape.exponent == exponent:
            chance = 1.0 / (1.0 + math.exp(min(-0.5 * (gain + DECIDED), 50.0)))
        else:  # the expected shape is doubted as far as the data lean away from it
            chance = min(max(gain - 1.0, 0.0) / DECIDED, 1.0)
        error = max(error, math.sqrt(chance) * abs(trial.fit.end - chosen.fit.end))
        if trial is not chosen and gain > -_AS_GOOD:
            rivals.append(trial.fit)
    return chosen, error, rivals


def central(trials: list[Trial]) -> Choice:
    """Weigh the shapes by their likelihood, and take the one nearest to all the others."""
    terms = np.array([trial.fit.shape.terms for trial in trials])
    scores = np.array(_deviances(trials, own_terms=True)) + _TERM_COST * terms
    weights = np.exp(-0.3 * (scores - scores.min()))  # tempered, as no shape is exactly right
    ends = np.array([trial.fit.end for trial in trials])
    spreads = np.sqrt(np.average((ends[:, None] - ends) ** 2, axis=1, weights=weights))
    place = int(np.argmin(np.where(scores < scores.min() + DECIDED, spreads, np.inf)))
    good = np.flatnonzero(scores < scores[place] + _AS_GOOD)
    return trials[place], float(spreads[place]), [trials[i].fit for i in good if i != place]
