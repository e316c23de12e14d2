"""Radiated jets, which may be harder than those of the decays and so be taken for them."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..common._types import Floats


class Radiation(NamedTuple):
    places: tuple[int, ...]  # of the visibles that are such jets
    most_sinh_eta: float  # beyond which no jet is seen
    second: float  # the second jet's pT, in units of another event's ISR
    share: float  # of the radiation that the two jets hold
    rapidity: float  # their spread


def take_leading_jets(radiation: Radiation, visibles: Floats, isr: Floats, rng: Generator) -> None:
    """Split the ISR into two jets. Each takes the place of the softest visible, if it is harder."""
    events, places = isr.shape[1], np.array(radiation.places)
    second = radiation.second * np.roll(isr, 1, axis=1)
    jets = visibles[places].reshape(-1, 5, events)
    squares = jets[:, 0] ** 2 + jets[:, 1] ** 2
    squares[jets[:, 2] ** 2 > radiation.most_sinh_eta**2 * squares] = 0.0
    for x, y in radiation.share * np.array([isr - second, second]):
        square, slope = x * x + y * y, np.sinh(radiation.rapidity * rng.standard_normal(events))
        softest = squares.argmin(axis=0)
        seen = np.abs(slope) < radiation.most_sinh_eta
        chosen = np.flatnonzero(seen & (square > squares.min(axis=0)))
        pt = np.sqrt(square)
        jet = np.array([x, y, pt * slope, pt * np.sqrt(1.0 + slope * slope), 0.0 * pt])
        jets[softest[chosen], :, chosen] = jet[:, chosen].T
        squares[softest[chosen], chosen] = square[chosen]
    visibles[places] = jets.reshape(len(places), 2, 5, events)
