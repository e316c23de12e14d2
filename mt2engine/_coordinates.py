"""Momenta in any of the usual coordinates → (px, py, pz, E, m) in float64."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from .kernel._cylinder import across, along, put_on_shell

# In order of preference, in lower case; ROOT's own classes store fX, fPt and so on.
_ALIASES = {
    "pt": ("pt", "rho", "fpt"),
    "phi": ("phi", "fphi"),
    "eta": ("eta", "feta"),
    "theta": ("theta",),
    "px": ("px", "x", "fx"),
    "py": ("py", "y", "fy"),
    "pz": ("pz", "z", "fz"),
    "mass": ("mass", "m", "tau", "fm"),
    "energy": ("e", "energy", "t", "fe", "ft"),
}

COORDINATE_NAMES = frozenset(name for names in _ALIASES.values() for name in names)


def find_coordinates(fields: Iterable[str], transverse: bool = False) -> dict[str, str] | None:
    """Choose the fields that hold a momentum, by coordinate; None if there are too few."""
    by_case = {field.lower(): field for field in fields}
    aliases = {**_ALIASES, "pt": _ALIASES["pt"] + (("met", "et") if transverse else ())}
    found = {
        coordinate: next(by_case[name] for name in names if name in by_case)
        for coordinate, names in aliases.items()
        if not by_case.keys().isdisjoint(names)
    }
    across = [("pt", "phi"), ("px", "py")]
    along: list[tuple[str, ...]] = [()] if transverse else [("eta",), ("pz",), ("theta",)]
    # Bare x, y and z beside a pt are a position; px and py are the more exact of the two forms.
    if found.get("px", "").lower() == "px":
        across.reverse()
        along[:2] = along[1::-1]
    for wanted in ((*a, *b) for a in across for b in along):
        if all(coordinate in found for coordinate in wanted):
            size = [] if transverse else [c for c in ("mass", "energy") if c in found][:1]
            return {coordinate: found[coordinate] for coordinate in (*wanted, *size)}
    return None


def cartesian(given: Mapping[str, Any], out: Any) -> Any:
    """Fill out[:2] with (px, py) and, if it has five rows, out[2:] with (pz, E, m).

    A missing or negative mass, and E² < p², count as massless.
    """
    values = {name: np.require(value, np.float64, ["C", "A"]) for name, value in given.items()}
    if "pt" in values:
        across()(values["pt"], values["phi"], out[0], out[1])
    else:
        out[0], out[1] = values["px"], values["py"]
    if len(out) == 2:
        return out
    with np.errstate(all="ignore"):
        if "pz" in values:
            out[2] = values["pz"]
        else:
            pt = values["pt"] if "pt" in values else np.hypot(out[0], out[1])
            if "eta" in values:
                along()(pt, values["eta"], out[2])
            else:
                out[2] = pt / np.tan(values["theta"])
        if "energy" in values:
            out[4] = np.sqrt(np.maximum(values["energy"] ** 2 - (out[:3] ** 2).sum(axis=0), 0.0))
        else:
            out[4] = values.get("mass", 0.0)
    put_on_shell()(out)
    return out
