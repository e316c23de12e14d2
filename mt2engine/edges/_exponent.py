"""Choosing among fits with different exponents, and the error that the choice adds."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ._model import Fit
from ._search import Trial

DECISIVE_GAIN = 7.0  # a gain in −2 ln L that settles a choice between two models
_EQUIVALENT_DEVIANCE = 2.0  # fits within this −2 ln L of each other are equally good
_TERM_COST = 3.0  # penalty per polynomial term, since enough terms can imitate any exponent


class ExponentChoice(NamedTuple):
    chosen: Trial
    error: float  # from the choice
    equivalent: list[Fit]  # the other fits that are as good
    lowest_end: float  # among the fits that the data do not reject


def _lowest_end(trials: list[Trial], scores: Sequence[float]) -> float:
    pairs = zip(trials, scores, strict=True)
    return min(trial.fit.end for trial, score in pairs if score < min(scores) + DECISIVE_GAIN)


def _deviances(trials: list[Trial], keep_terms: bool) -> list[float]:
    """Return the deviance of each shape, refitted in a common window so that they compare."""
    if len(trials) == 1:
        return [0.0]
    common = max(trials, key=lambda trial: (min(trial.probability, 0.002), trial.fit.window.depth))
    shapes = [
        t.fit.shape if keep_terms else replace(t.fit.shape, terms=common.fit.shape.terms)
        for t in trials
    ]
    return [common.refit(s, t.fit).fit.deviance for s, t in zip(shapes, trials, strict=True)]


def expected(trials: list[Trial], exponent: float) -> ExponentChoice:
    """Choose the first shape that the data do not reject. `exponent` is the expected one."""
    scores = _deviances(trials, keep_terms=False)
    index = next(i for i, score in enumerate(scores) if score < min(scores) + DECISIVE_GAIN)
    chosen, error, alternatives = trials[index], 0.0, []
    for trial, score in zip(trials, scores, strict=True):
        gain = scores[index] - score
        if trial.fit.shape.exponent == exponent:
            probability = 1.0 / (1.0 + math.exp(min(-0.5 * (gain + DECISIVE_GAIN), 50.0)))
        else:  # the more the data prefer this shape, the more it adds to the error
            probability = min(max(gain - 1.0, 0.0) / DECISIVE_GAIN, 1.0)
        error = max(error, math.sqrt(probability) * abs(trial.fit.end - chosen.fit.end))
        if trial is not chosen and gain > -_EQUIVALENT_DEVIANCE:
            alternatives.append(trial.fit)
    return ExponentChoice(chosen, error, alternatives, _lowest_end(trials, scores))


def central(trials: list[Trial]) -> ExponentChoice:
    """Choose the shape whose endpoint is nearest to the others, weighted by their likelihood."""
    terms = np.array([trial.fit.shape.terms for trial in trials])
    scores = np.array(_deviances(trials, keep_terms=True)) + _TERM_COST * terms
    weights = np.exp(-0.3 * (scores - scores.min()))  # tempered, as no shape is exactly right
    ends = np.array([trial.fit.end for trial in trials])
    spreads = np.sqrt(np.average((ends[:, None] - ends) ** 2, axis=1, weights=weights))
    index = int(np.argmin(np.where(scores < scores.min() + DECISIVE_GAIN, spreads, np.inf)))
    good = np.flatnonzero(scores < scores[index] + _EQUIVALENT_DEVIANCE)
    equivalent = [trials[i].fit for i in good if i != index]
    return ExponentChoice(
        trials[index], float(spreads[index]), equivalent, _lowest_end(trials, scores.tolist())
    )
