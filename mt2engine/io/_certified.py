"""CMS's lists of certified luminosity: {"run": [[first block, last block], …], …}."""

import json
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..common._errors import InputError
from ..common._types import Flags, Integers, Stored
from ._files import read_text

_BLOCKS = 2**32  # upper limit on the luminosity blocks in a run
_RUNS = 2**31


class CertifiedBlocks(NamedTuple):
    """Inclusive ranges of run × 2³² + block, sorted by their starts."""

    starts: Integers
    ends: Integers  # the running maximum, since ranges may overlap

    @classmethod
    def read(cls, path: Path) -> "CertifiedBlocks":
        try:
            # Parse objects as pairs, so that a run that is listed twice keeps all its ranges.
            runs = json.loads(read_text(path), object_pairs_hook=tuple)
        except (json.JSONDecodeError, RecursionError) as error:
            raise InputError(f"{path}: the certified list is not valid JSON: {error}") from None
        ranges = []
        for run, blocks in runs if isinstance(runs, tuple) else ():
            is_a_run = run.isascii() and run.isdecimal() and len(run) < 11 and int(run) < _RUNS
            if not (is_a_run and isinstance(blocks, list) and all(map(_is_a_range, blocks))):
                raise InputError(
                    f"{path}: the certified list needs a run's number with ranges such as"
                    f" [[1, 20], [25, 25]], unlike {run[:20]!r}"
                )
            ranges += [[int(run) * _BLOCKS + end for end in ends] for ends in blocks]
        if not ranges:
            raise InputError(
                f'{path}: the certified list has no run, as in {{"273158": [[1, 20]]}}'
            )
        starts, ends = np.array(sorted(ranges), np.int64).T
        return cls(starts, np.maximum.accumulate(ends))

    def contain(self, runs: Stored, blocks: Stored) -> Flags:
        run, block = (np.nan_to_num(numbers, nan=-1).astype(np.int64) for numbers in (runs, blocks))
        indices = np.searchsorted(self.starts, keys := run * _BLOCKS + block, "right") - 1
        return np.asarray((indices >= 0) & (keys <= self.ends[indices]))


def _is_a_range(ends: object) -> bool:
    is_a_pair = isinstance(ends, list) and len(ends) == 2 and all(type(end) is int for end in ends)
    return is_a_pair and isinstance(ends, list) and 0 <= ends[0] <= ends[1] < _BLOCKS
