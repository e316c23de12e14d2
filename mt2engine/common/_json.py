"""Converting results to JSON."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

Json = dict[str, Any]  # for data to and from the json module, and for `RunResult.results`


def _plain(value: object) -> object:
    if type(value) in (str, int, bool):  # the common case, and the checks below are slow
        return value
    if isinstance(value, Mapping):
        return strict(value)
    if isinstance(value, list | tuple):
        return [_plain(element) for element in value]
    value = value.item() if isinstance(value, np.generic) else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def strict(table: Mapping[str, object]) -> Json:
    """Return plain JSON values, with null for NaN and infinity."""
    return {key: _plain(value) for key, value in table.items()}


def format_json(value: object, indent: str = "", levels: int = 3) -> str:
    """Return JSON with one line for each key of the outer levels, and for each row of a table.

    A line for every number would make a search's record several times larger and slower to write.
    """
    inner = indent + " "
    if levels and isinstance(value, dict) and value:
        lines = [
            f"{json.dumps(str(k))}: {format_json(x, inner, levels - 1)}" for k, x in value.items()
        ]
        return "{\n" + ",\n".join(inner + line for line in lines) + f"\n{indent}}}"
    if levels and isinstance(value, list) and value:
        rows = (inner + json.dumps(row, allow_nan=False) for row in value)
        return "[\n" + ",\n".join(rows) + f"\n{indent}]"
    return json.dumps(value, allow_nan=False)
