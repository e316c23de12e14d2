"""Results as they are written."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Json = dict[str, Any]  # at the edge of the json module, and in `RunResult.results`


def _plain(value: object) -> object:
    if isinstance(value, Mapping):
        return strict(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict(table: Mapping[str, object]) -> Json:
    """Return plain JSON values, with null for NaN and infinity."""
    return {key: _plain(value) for key, value in table.items()}
