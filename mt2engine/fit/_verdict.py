"""The tests that do not depend on how the masses were fitted, and the verdict from all findings."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from scipy import special

from ..common import _error_model as tuned
from ..common._verdict import Finding, Verdict
from ..masses._results import Interval, Method
from ._data import ChainHistograms
from .forward._checks import ask_for_simulation
from .sharp._edge import Edge

Masses = Mapping[str, Interval]
# Codes which mean that a cross-check was run, and found no masses that describe the data.
_REJECTIONS = frozenset({"contradictory", "not_described", "far_from_simulation", "no_edges"})


class Agreement(NamedTuple):
    solution: int  # the index of the cross-check's first solution that agrees, or else its nearest
    distance: float  # from the main result, in standard deviations of their difference


def _distance(one: Masses, two: Masses) -> float:
    """Return the largest pull between two sets of masses that were fitted to the same events.

    The more precise estimate is then contained in the other, so the variance of their difference is
    the difference of their variances (Hausman, Econometrica 46 (1978) 1251).
    """
    pulls = [0.0]
    for name in one.keys() & two.keys():
        low, high = sorted((one[name], two[name]), key=lambda mass: mass.value)
        small, large = sorted((low.high - low.value, high.value - high.low))
        if 0.0 < large < math.inf:
            correlation = min(small / large, tuned.MOST_SHARED)
            variance = small**2 + large**2 - 2.0 * correlation * small * large
            pulls.append((high.value - low.value) / math.sqrt(variance))
    return max(pulls)


def agreement(check: Method, answer: Masses) -> Agreement:
    distances = [_distance(solution.masses, answer) for solution in check.solutions]
    best = min(range(len(distances)), key=lambda k: max(distances[k], tuned.DISAGREES))
    return Agreement(best, distances[best])


def of_cross_check(name: str, check: Method, answer: Masses) -> Iterator[Finding]:
    advice = "the events may not all be of one chain; look at the report's distributions"
    for finding in check.findings:
        poor = finding.code == "beyond_allowance" and (finding.significance or 0) > tuned.DISAGREES
        if poor or finding.code in _REJECTIONS:
            text = f"the cross-check {name} fails ({finding.text.split(';')[0]}): {advice}"
            yield Finding("cross_check_failed", text, finding.significance)
            return
    if check.ok and (distance := agreement(check, answer).distance) > tuned.DISAGREES:
        text = f"the cross-check {name} is {distance:.1f} standard deviations away: {advice}"
        yield Finding("cross_check_disagrees", text, distance)


def events_beyond(samples: Sequence[ChainHistograms], edges: Sequence[Edge]) -> Iterator[Finding]:
    fractions = []
    for data in (data for data in samples if data.is_plain):
        for edge in (edge for edge in edges if edge.chain == data.chain):
            spectrum = data.spectrum(edge.view)
            beyond = spectrum.middles > tuned.FAR_BEYOND * (edge.value - edge.observable.test_mass)
            fractions.append((spectrum.counts[beyond].sum() / spectrum.counts.sum(), edge.name))
    fraction, name = max(fractions, default=(0.0, ""))
    if fraction > tuned.MANY_BEYOND:
        symptom = f"many events lie beyond the fitted edges ({fraction:.0%} in {name})"
        text = f"{symptom}, so the edges may be a background's"
        yield ask_for_simulation("events_beyond_edges", text, samples[-1].steps, background=True)


def untested(answer: Method) -> Iterator[Finding]:
    if answer.solutions[0].ndof < 1:
        cause = "there are no more measurements than masses, so nothing tests the fit"
        yield Finding(
            "nothing_to_test", f"{cause}: more events, or a known mass, would allow a test"
        )


def verdict_of(answer: Method, findings: Sequence[Finding]) -> Verdict:
    if not answer.ok:
        return Verdict("refused", tuple(findings))
    best = answer.solutions[0]
    p_value = float(special.chdtrc(best.ndof, best.chi2)) if best.ndof > 0 else None
    return Verdict("care" if findings else "good", tuple(findings), p_value)
