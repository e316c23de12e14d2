"""A sample's pairs of variations as pyhf's modifiers, in a form that keeps its rates positive.

A `histosys` adds a shift that grows linearly beyond ±1σ, so a large one makes a rate negative. The
change of the sample's total then goes into a `normsys` of the same name, which multiplies. Only if
the rest is still too large is it reduced.
"""

from typing import NamedTuple

import numpy as np

from ..common._types import Flags, Floats

SAFE_PULL, PYHF_PULL = 3.0, 5.0  # the second is pyhf's default bound
_AT_ONCE = 3  # pulls that may all stand at their bound
_MOST_OF_A_RATE = 0.95  # that they may take away together, so that its logarithm stays smooth
_WIDEST_FACTOR = 5.0  # in a normsys; beyond it, pyhf's polynomial can dip below zero
# pyhf interpolates a shift U on one side with a polynomial, which dips by 0.071 U on the other.
_UNDERSHOOT = 0.075


class Shifts(NamedTuple):
    factors: Floats  # [pair, (up, down)] on the whole sample
    shapes: Floats  # [pair, (up, down), bin]: the yields before that factor
    is_reduced: Flags  # [pair, bin]
    needs_bounds: Flags  # [pair]: whether a pull must stay within SAFE_PULL


def _dips(shifts: Floats, pull: float) -> Floats:
    """Return [pair, bin] of the most that a rate falls within ±pull, by pyhf's code 4p."""
    up, down = shifts[:, 0, :, None], shifts[:, 1, :, None]
    alpha = np.linspace(-1.0, 1.0, 41)
    inside = 0.5 * (up - down) * alpha + (up + down) / 16 * alpha**2 * (
        15 - 10 * alpha**2 + 3 * alpha**4
    )
    return np.maximum(-np.minimum(inside.min(axis=-1), pull * shifts.min(axis=1)), 0.0)


def _allowed_dip(dips: Floats, nominal: Floats) -> Floats:
    """Return for each bin the cap on a dip, with which the largest ones together leave a rate."""
    largest = -np.sort(-np.vstack([dips, np.zeros((_AT_ONCE, len(nominal)))]), axis=0)[:_AT_ONCE]
    caps = [
        (_MOST_OF_A_RATE * nominal - largest[k:].sum(axis=0)) / k for k in range(1, _AT_ONCE + 1)
    ]
    return np.asarray(np.max(caps, axis=0))


def _are_too_large(shifts: Floats, nominal: Floats, pull: float) -> Flags:
    dips = _dips(shifts, pull)
    return np.asarray(dips > _allowed_dip(dips, nominal))


def sound_shifts(nominal: Floats, varied: Floats, is_empty: bool) -> Shifts:
    """Take varied[pair, (up, down), bin]. An empty sample has no total to multiply."""
    factors, shapes = np.ones(varied.shape[:2]), varied
    if _are_too_large(varied - nominal, nominal, PYHF_PULL).any() and not is_empty:
        factors = np.clip(varied.sum(axis=2) / nominal.sum(), 1.0 / _WIDEST_FACTOR, _WIDEST_FACTOR)
        shapes = varied / factors[:, :, None]
    shifts = shapes - nominal
    is_reduced = _are_too_large(shifts, nominal, SAFE_PULL)
    cap = _allowed_dip(_dips(shifts, SAFE_PULL), nominal)
    reduced = np.clip(shifts, -cap / SAFE_PULL, cap * (1.0 - 1.0 / SAFE_PULL) / _UNDERSHOOT)
    shapes = np.where(is_reduced[:, None], nominal + reduced, shapes)
    needs_bounds = np.asarray(_are_too_large(shapes - nominal, nominal, PYHF_PULL).any(axis=1))
    return Shifts(factors, shapes, is_reduced, needs_bounds)
