"""Simulates ISR jets, which can be harder than the decay jets and be selected in their place."""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from ..common._types import Floats


class Radiation(NamedTuple):
    places: tuple[int, ...]  # the positions in a leg of the jets that ISR can replace
    most_sinh_eta: float  # the jet acceptance, as the largest |sinh η|
    second: float  # the second jet's pT, in units of another event's ISR
    share: float  # the fraction of the ISR momentum that the two jets carry
    rapidity: float  # the standard deviation of the jets' rapidity


def take_leading_jets(radiation: Radiation, visibles: Floats, isr: Floats, rng: Generator) -> None:
    """Split the ISR into two jets, each of which replaces the softest decay jet if it is harder."""
    events, places = isr.shape[1], np.array(radiation.places)
    second = radiation.second * np.roll(isr, 1, axis=1)
    jets = visibles[places].reshape(-1, 5, events)
    squares = jets[:, 0] ** 2 + jets[:, 1] ** 2
    squares[jets[:, 2] ** 2 > radiation.most_sinh_eta**2 * squares] = 0.0
    for x, y in radiation.share * np.array([isr - second, second]):
        square, sinh_eta = x * x + y * y, np.sinh(radiation.rapidity * rng.standard_normal(events))
        softest = squares.argmin(axis=0)
        seen = np.abs(sinh_eta) < radiation.most_sinh_eta
        chosen = np.flatnonzero(seen & (square > squares.min(axis=0)))
        pt = np.sqrt(square)
        jet = np.array([x, y, pt * sinh_eta, pt * np.sqrt(1.0 + sinh_eta * sinh_eta), 0.0 * pt])
        jets[softest[chosen], :, chosen] = jet[:, chosen].T
        squares[softest[chosen], chosen] = square[chosen]
    visibles[places] = jets.reshape(len(places), 2, 5, events)
