"""Enumerates the assignments of a chain's objects to its two legs, for each observable.

An object's index is 2·(position in the leg) + leg, as if the input pairing were correct, and a set
of objects is a bit mask. Assignments that an observable cannot distinguish are listed only once.
"""

import functools
import itertools
from collections.abc import Iterator

import numpy as np

from ..common._chain import Chain, kinds_of, places_of
from ..common._errors import InputError
from ..common._types import Integers

MAX_STEPS = 6
MAX_ASSIGNMENTS = 5000  # for one observable; four steps of one kind need 1,260


def check_chain(chain: Chain, pairing_given: bool = False) -> None:
    if not 1 <= (size := len(kinds_of(chain))) <= MAX_STEPS:
        raise InputError(f"a chain has 1 to {MAX_STEPS} steps or visibles, not {size}")
    for p in range(1, len(chain) + 1):
        for c in range(p):
            subsystem_masks(chain, p, c, pairing_given)


def _sets(leg: tuple[str, ...], kinds: list[str], taken: int) -> Iterator[int]:
    """Yield the mask of each set of objects that has these kinds and does not overlap `taken`."""
    choices = []
    for kind in dict.fromkeys(kinds):
        free = [1 << i for i in range(2 * len(leg)) if leg[i // 2] == kind and not taken >> i & 1]
        choices.append([sum(subset) for subset in itertools.combinations(free, kinds.count(kind))])
    return map(sum, itertools.product(*choices))


@functools.cache
def subsystem_masks(chain: Chain, p: int, c: int, pairing_given: bool) -> Integers:
    """Return rows of (first visible system, second visible system, objects joining the MET)."""
    leg, low, high = kinds_of(chain), places_of(chain)[c], places_of(chain)[p]
    first = sum(1 << 2 * place for place in range(low, high))
    if pairing_given:
        return np.array([(first, first << 1, (1 << 2 * low) - 1)])
    kinds = list(leg[low:high])
    assignments = (
        (one, two, below)
        for one in _sets(leg, kinds, 0)
        for two in _sets(leg, kinds, one)
        if one < two
        for below in _sets(leg, list(leg[:low]) * 2, one | two)
    )
    rows = list(itertools.islice(assignments, MAX_ASSIGNMENTS + 1))
    if len(rows) > MAX_ASSIGNMENTS:
        raise InputError(
            f"the chain {','.join(chain)} has over {MAX_ASSIGNMENTS} assignments for one variable:"
            ' tell some of its objects apart, or use pairing "given"'
        )
    return np.array(rows)


@functools.cache
def group_masks(chain: Chain, steps: tuple[int, ...], pairing_given: bool) -> Integers:
    """Return rows of two masks, one for each leg, of objects that could come from these steps.

    Steps are counted from 1.
    """
    leg, bounds = kinds_of(chain), places_of(chain)
    places = [place for step in steps for place in range(bounds[step - 1], bounds[step])]
    first = sum(1 << 2 * place for place in places)
    if pairing_given:
        return np.array([(first, first << 1)])
    kinds = [leg[place] for place in places]
    pairs = ((one, two) for one in _sets(leg, kinds, 0) for two in _sets(leg, kinds, one))
    return np.array([(one, two) for one, two in pairs if one < two])
