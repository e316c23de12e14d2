"""Convert a sample's up and down variations to pyhf modifiers that keep its rates positive.

A `histosys` adds a shift that grows linearly beyond ±1σ, so a large shift makes a rate negative. In
that case the change in the sample's total is moved to a `normsys` of the same name, which is
multiplicative. The remaining shape variation is reduced only if it is still too large.
"""

from typing import NamedTuple

import numpy as np

from ..common._types import Flags, Floats

SAFE_PULL, PYHF_PULL = 3.0, 5.0  # the second is pyhf's default bound
_SIMULTANEOUS_PULLS = 3  # how many nuisance parameters may be at their bounds at once
_MAX_DIP_FRACTION = 0.95  # of a rate, for those pulls together; keeps its logarithm smooth
_MAX_NORMSYS_FACTOR = 5.0  # beyond this, pyhf's polynomial can dip below zero
# pyhf interpolates a shift U on one side with a polynomial, which dips by 0.071 U on the other.
_UNDERSHOOT = 0.075


class Shifts(NamedTuple):
    factors: Floats  # [pair, (up, down)]: the normsys factor on the whole sample
    shapes: Floats  # [pair, (up, down), bin]: the yields before that factor
    is_reduced: Flags  # [pair, bin]
    needs_bounds: Flags  # [pair]: whether a pull must stay within SAFE_PULL


def _dips(shifts: Floats, pull: float) -> Floats:
    """Return each rate's largest decrease within ±pull, as [pair, bin], for pyhf's code4p."""
    up, down = shifts[:, 0, :, None], shifts[:, 1, :, None]
    alpha = np.linspace(-1.0, 1.0, 41)
    inside = 0.5 * (up - down) * alpha + (up + down) / 16 * alpha**2 * (
        15 - 10 * alpha**2 + 3 * alpha**4
    )
    dips: Floats = np.maximum(-np.minimum(inside.min(axis=-1), pull * shifts.min(axis=1)), 0.0)
    return dips


def _allowed_dip(dips: Floats, nominal: Floats) -> Floats:
    """Return each bin's cap on a dip, such that the largest dips together leave a rate above 0."""
    largest = -np.sort(-np.vstack([dips, np.zeros((_SIMULTANEOUS_PULLS, len(nominal)))]), axis=0)[
        :_SIMULTANEOUS_PULLS
    ]
    caps = [
        (_MAX_DIP_FRACTION * nominal - largest[k:].sum(axis=0)) / k
        for k in range(1, _SIMULTANEOUS_PULLS + 1)
    ]
    return np.asarray(np.max(caps, axis=0))


def _are_too_large(shifts: Floats, nominal: Floats, pull: float) -> Flags:
    dips = _dips(shifts, pull)
    return np.asarray(dips > _allowed_dip(dips, nominal))


def safe_shifts(nominal: Floats, varied: Floats, is_empty: bool) -> Shifts:
    """Split varied[pair, (up, down), bin] into factors and shapes that keep the rates positive.

    An empty sample has no total to multiply, so its factors stay at 1.
    """
    factors, shapes = np.ones(varied.shape[:2]), varied
    if _are_too_large(varied - nominal, nominal, PYHF_PULL).any() and not is_empty:
        factors = np.clip(
            varied.sum(axis=2) / nominal.sum(), 1.0 / _MAX_NORMSYS_FACTOR, _MAX_NORMSYS_FACTOR
        )
        shapes = varied / factors[:, :, None]
    shifts = shapes - nominal
    is_reduced = _are_too_large(shifts, nominal, SAFE_PULL)
    cap = _allowed_dip(_dips(shifts, SAFE_PULL), nominal)
    reduced = np.clip(shifts, -cap / SAFE_PULL, cap * (1.0 - 1.0 / SAFE_PULL) / _UNDERSHOOT)
    shapes = np.where(is_reduced[:, None], nominal + reduced, shapes)
    needs_bounds = np.asarray(_are_too_large(shapes - nominal, nominal, PYHF_PULL).any(axis=1))
    return Shifts(factors, shapes, is_reduced, needs_bounds)
