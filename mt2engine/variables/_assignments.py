"""The ways to place a chain's objects on its two legs, and what each observable needs of them.

Objects are numbered 2·step + leg, as if the pairing were right, and a set of them is a bit mask.
Assignments that an observable cannot tell apart are listed once.
"""

import functools
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._errors import InputError

MAX_STEPS = 6
MAX_ASSIGNMENTS = 5000  # for one observable; four steps of one kind need 1,260


def check_chain(chain: tuple[str, ...], given: bool = False) -> None:
    if not 1 <= len(chain) <= MAX_STEPS:
        raise InputError(f"a chain has 1 to {MAX_STEPS} steps, not {len(chain)}")
    for p in range(1, len(chain) + 1):
        for c in range(p):
            subsystem_masks(chain, p, c, given)


def _sets(chain: tuple[str, ...], kinds: list[str], taken: int) -> Iterator[int]:
    """Yield each set of free objects that has these kinds."""
    choices = []
    for kind in dict.fromkeys(kinds):
        free = [
            1 << i for i in range(2 * len(chain)) if chain[i // 2] == kind and not taken >> i & 1
        ]
        choices.append([sum(some) for some in itertools.combinations(free, kinds.count(kind))])
    return map(sum, itertools.product(*choices))


@functools.cache
def subsystem_masks(chain: tuple[str, ...], p: int, c: int, given: bool) -> Any:
    """Return rows of (first visible system, second visible system, objects joining the MET)."""
    first = sum(1 << 2 * step for step in range(c, p))
    if given:
        return np.array([(first, first << 1, (1 << 2 * c) - 1)])
    kinds = list(chain[c:p])
    found = (
        (one, two, below)
        for one in _sets(chain, kinds, 0)
        for two in _sets(chain, kinds, one)
        if one < two
        for below in _sets(chain, list(chain[:c]) * 2, one | two)
    )
    rows = list(itertools.islice(found, MAX_ASSIGNMENTS + 1))
    if len(rows) > MAX_ASSIGNMENTS:
        raise InputError(
            f"the chain {','.join(chain)} has over {MAX_ASSIGNMENTS} assignments for one variable:"
            ' tell some of its objects apart, or use pairing "given"'
        )
    return np.array(rows)


@functools.cache
def group_masks(chain: tuple[str, ...], steps: tuple[int, ...], given: bool) -> Any:
    """Return rows of the two sets, one for each leg, that could be these steps (counted from 1)."""
    first = sum(1 << 2 * (step - 1) for step in steps)
    if given:
        return np.array([(first, first << 1)])
    kinds = [chain[step - 1] for step in steps]
    pairs = ((one, two) for one in _sets(chain, kinds, 0) for two in _sets(chain, kinds, one))
    return np.array([(one, two) for one, two in pairs if one < two])
