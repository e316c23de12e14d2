"""Deciding which part of which files a shard processes.

The files are laid end to end, and shard I of N takes the I-th of N equal intervals. If there are
few files, each one's length is its number of entries, so the events split evenly. If there are
many, all count as equally long, so that a shard need not open the other shards' files. They are
then not split either, provided that there is at least one for each shard.
"""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

MANY = 8
RULE = "a line of files, 1"  # shards made under different rules are never joined


def file_fractions(
    lengths: Sequence[int], shard: tuple[int, int]
) -> Iterator[tuple[int, Fraction, Fraction]]:
    """Yield (file, from, to) for each file that the shard reads, with both ends as fractions.

    >>> [(k, float(a), float(b)) for k, a, b in file_fractions([30, 10], (1, 2))]
    [(0, 0.6666666666666666, 1.0), (1, 0.0, 1.0)]
    """
    low, high = (Fraction(sum(lengths) * k, shard[1]) for k in (shard[0], shard[0] + 1))
    if len(lengths) >= max(MANY, shard[1]):
        first, last = math.floor(low), math.floor(high)
        yield from ((k, Fraction(0), Fraction(1)) for k in range(first, last))
        return
    offset = 0
    for k, length in enumerate(lengths):
        if offset + length > low and offset < high and length:
            start, stop = ((end - offset) / length for end in (low, high))
            yield k, max(start, Fraction(0)), min(stop, Fraction(1))
        offset += length
