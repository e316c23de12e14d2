"""The test masses at which a fit needs histograms."""

import itertools
import math
from collections.abc import Iterable, Sequence

import numpy as np

from ..common._names import Observable
from ._data import ChainHistograms, Distribution
from .sharp._edges import WorkingSpectrum, one_step_subsystems

_ALONG_THE_KINK = (0.0, 0.5, 1.5, 4.0)  # beyond M0, in units of M1
_LADDER = (0.3, 1.2)  # in units of the whole chain's endpoint, when no mass is known
_LADDER_FOR_ONE_STEP = (0.25, 0.5, 1.0, 2.0, 4.0)  # with one step, only the kink determines M0
_BRACKET = (0.01, 0.2)  # the smallest and largest spacing in Mc², in units of Mp² − Mc²


def _rounded_observables(
    wanted: Iterable[tuple[tuple[int, ...], float, float]],
) -> list[Observable]:
    """Return the M_T2 observable for each (subsystem, test mass, scale), without duplicates.

    The test mass is rounded to three digits of its scale.
    """
    observables = (
        Observable("mt2", npc, round(float(mass), 2 - math.floor(math.log10(scale / 2.0))))
        for npc, mass, scale in wanted
    )
    return list(dict.fromkeys(observables))


def _subsystems(steps: int) -> list[tuple[int, int, int]]:
    return [(steps, p, c) for c, p in itertools.combinations(range(steps + 1), 2)]


def for_simulation(masses: Sequence[float]) -> list[Observable]:
    """Return observables at test masses of zero, each child's mass, and well beyond it.

    They depend only on the simulated masses, so data and simulation have the same histograms.
    """
    return _rounded_observables(
        (npc, mass, masses[-1])
        for npc in _subsystems(len(masses) - 1)
        for mass in (0.0, *(min(masses[npc[2] :]) + x * masses[npc[1]] for x in (0.0, 0.5, 2.0)))
    )


def for_sharp_edges(data: ChainHistograms, working: WorkingSpectrum) -> list[Observable]:
    """Bracket each child's mass; and go well beyond M0, for the other branch of the kink."""
    n, wanted = data.steps, []
    for subsystem in one_step_subsystems(data):
        _, p, c = subsystem
        square, error = working.square(c)
        gap = working.point[p] ** 2 - square
        squares = square + np.clip(0.7 * error, *np.multiply(_BRACKET, gap)) * np.arange(-3, 4)
        wanted += [(subsystem, math.sqrt(max(x, 0.0)), gap**0.5) for x in squares]
    lightest, second = working.masses[:2]
    for p, factor in itertools.product(range(1, n + 1), _ALONG_THE_KINK):
        wanted.append(((n, p, 0), lightest + factor * second, second))
    return _rounded_observables(wanted)


def for_unknown_masses(data: ChainHistograms) -> list[Observable]:
    whole = Distribution(Observable("mt2", (data.steps, data.steps, 0)))
    scale = data.spectrum(whole).upper_quantile(0.02) if data.has(whole) else 0.0
    ladder = _LADDER_FOR_ONE_STEP if data.steps == 1 else _LADDER
    subsystems = _subsystems(data.steps) if scale > 0.0 else []
    return _rounded_observables(
        (npc, factor * scale, scale) for npc in subsystems for factor in ladder
    )
