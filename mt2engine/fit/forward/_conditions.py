"""The cuts, ISR and object properties inferred from the histograms, for the toy Monte Carlo."""

import math
from dataclasses import dataclass

import numpy as np

from ...common._chain import kinds_of
from ...edges._spectrum import Spectrum
from .._data import ChainHistograms

_OUTLYING = 0.0005  # a cut is placed where this fraction of the events lies beyond it
_ISR_POINTS = 400
_LIGHT = 0.5  # GeV; the masses of leptons and light quarks, and their rounding errors, lie below


@dataclass(frozen=True)
class Conditions:
    """Each tuple has one element for each visible object of a leg."""

    least_pt: tuple[float, ...]
    most_sinh_eta: tuple[float, ...]
    least_met: float
    visible_masses: tuple[float, ...]
    clustered: frozenset[str]  # the kinds that are real jets
    typical_pts: tuple[float, ...]
    typical_isr: float


def _quantile(spectrum: Spectrum | None, fraction: float, default: float) -> float:
    return default if spectrum is None else spectrum.upper_quantile(fraction)


def _is_clustered(masses: Spectrum | None) -> bool:
    """Return whether the objects are real jets: their masses are continuous, unlike partons'."""
    if masses is None or masses.upper_quantile(0.5) < _LIGHT:
        return False
    return bool(np.sort(masses.counts)[-8:].sum() < 0.5 * masses.counts.sum())


def conditions_of(data: ChainHistograms) -> Conditions:
    kinds = kinds_of(data.chain)
    pts, etas, masses = (
        [data.condition(f"{name}_x{k + 1}") for k in range(len(kinds))]
        for name in ("pt", "sinh_eta", "mass")
    )
    same_kind = [[k for k, other in enumerate(kinds) if other == kind] for kind in kinds]
    lowest = [_quantile(pt, 1.0 - _OUTLYING, 0.0) for pt in pts]
    widest = [_quantile(eta, _OUTLYING, math.inf) for eta in etas]
    medians = [_quantile(mass, 0.5, 0.0) for mass in masses]
    return Conditions(
        tuple(min(lowest[k] for k in indices) for indices in same_kind),
        tuple(max(widest[k] for k in indices) for indices in same_kind),
        _quantile(data.condition("met"), 1.0 - _OUTLYING, 0.0),
        tuple(float(np.mean([medians[k] for k in indices])) for indices in same_kind),
        frozenset(kind for kind, mass in zip(kinds, masses, strict=True) if _is_clustered(mass)),
        tuple(
            float(np.mean([_quantile(pts[k], 0.3, 1.0) for k in indices])) for indices in same_kind
        ),
        data.isr.upper_quantile(0.5),
    )


def isr_quantiles(data: ChainHistograms) -> tuple[float, ...]:
    fractions = np.linspace(1.0 - _OUTLYING, _OUTLYING, _ISR_POINTS)
    return tuple(data.isr.upper_quantiles(fractions).tolist())
