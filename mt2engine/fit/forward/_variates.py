"""The toy's random numbers. Its seeds are fixed, so a fit asks for the same ones many times."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, cast

import numpy as np
from numpy.random import Generator

# Every toy starts with the same few pieces, and only the largest go beyond these.
_REMEMBERED_SEEDS = 32
_REMEMBERED_DRAWS = 512  # of about 100 kB each

_Call = tuple[str, tuple[Hashable, ...]]  # a method of NumPy's generator, and its arguments


@functools.lru_cache(_REMEMBERED_DRAWS)
def _last_draw(seed: int, calls: tuple[_Call, ...]) -> tuple[np.ndarray, Any]:
    """Return what the last of these calls gives, and the generator's state after it."""
    rng, (method, arguments) = np.random.default_rng(seed), calls[-1]
    if len(calls) > 1:
        rng.bit_generator.state = _last_draw(seed, calls[:-1])[1]
    numbers = getattr(rng, method)(*arguments)
    numbers.flags.writeable = False
    return numbers, rng.bit_generator.state


class _RememberingGenerator:
    def __init__(self, seed: int, calls: tuple[_Call, ...] = ()) -> None:
        self._seed, self._calls = seed, calls

    def __deepcopy__(self, memo: object) -> "_RememberingGenerator":
        return _RememberingGenerator(self._seed, self._calls)

    def __getattr__(self, method: str) -> Callable[..., np.ndarray]:
        def draw(*arguments: Hashable) -> np.ndarray:
            self._calls += ((method, arguments),)
            return _last_draw(self._seed, self._calls)[0]

        return draw


def generator_for(seed: int) -> Generator:
    """It gives the same numbers as NumPy's `default_rng(seed)`, in read-only arrays."""
    if seed >= _REMEMBERED_SEEDS:
        return np.random.default_rng(seed)
    return cast(Generator, _RememberingGenerator(seed))


def forget_the_draws() -> None:
    _last_draw.cache_clear()
