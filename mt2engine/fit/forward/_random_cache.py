"""A cache of the toy Monte Carlo's random numbers: its seeds are fixed, so draws repeat often."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, cast

import numpy as np
from numpy.random import Generator

# Every toy starts with the same few batches, and only the largest toys use further seeds.
_CACHED_SEEDS = 32
_CACHED_DRAWS = 512  # of about 100 kB each

_Call = tuple[str, tuple[Hashable, ...]]  # a method of NumPy's generator, and its arguments


@functools.lru_cache(_CACHED_DRAWS)
def _last_draw(seed: int, calls: tuple[_Call, ...]) -> tuple[np.ndarray, Any]:
    """Return what the last of these calls gives, and the generator's state after it."""
    rng, (method, arguments) = np.random.default_rng(seed), calls[-1]
    if len(calls) > 1:
        rng.bit_generator.state = _last_draw(seed, calls[:-1])[1]
    numbers = getattr(rng, method)(*arguments)
    numbers.flags.writeable = False
    return numbers, rng.bit_generator.state


class _CachingGenerator:
    def __init__(self, seed: int, calls: tuple[_Call, ...] = ()) -> None:
        self._seed, self._calls = seed, calls

    def __deepcopy__(self, memo: object) -> "_CachingGenerator":
        return _CachingGenerator(self._seed, self._calls)

    def __getattr__(self, method: str) -> Callable[..., np.ndarray]:
        def draw(*arguments: Hashable) -> np.ndarray:
            self._calls += ((method, arguments),)
            return _last_draw(self._seed, self._calls)[0]

        return draw


def generator_for(seed: int) -> Generator:
    """Return a generator that gives the numbers of `default_rng(seed)`, perhaps read-only."""
    if seed >= _CACHED_SEEDS:
        return np.random.default_rng(seed)
    return cast(Generator, _CachingGenerator(seed))


def clear_random_cache() -> None:
    _last_draw.cache_clear()
