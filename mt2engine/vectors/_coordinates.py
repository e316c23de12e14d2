"""What a set of fields means, in a file or a Python object; and the way to (px, py, pz, E, m)."""

import re
from collections.abc import Iterable, Mapping

import numpy as np
from numpy.typing import ArrayLike

from ..common._types import Floats
from ._columns import ColumnView, Reader

# In order of preference, in lower case. ROOT's own classes store fX, fPt and so on; LHCb has PE.
_ALIASES = {
    "pt": ("pt", "p_t", "rho", "fpt", "perp"),
    "phi": ("phi", "fphi"),
    "eta": ("eta", "feta", "pseudorapidity"),
    "theta": ("theta",),
    "rapidity": ("rapidity", "rap"),
    "px": ("px", "p_x", "mpx", "x", "fx"),
    "py": ("py", "p_y", "mpy", "y", "fy"),
    "pz": ("pz", "p_z", "z", "fz"),
    "mass": ("mass", "m", "fm", "fmass"),
    "energy": ("e", "energy", "pe", "fe", "en"),
}
# The `vector` package's names. They count last, since a jet's tau or t may be something else.
_LAST = {"mass": ("tau",), "energy": ("t", "ft")}
_SIZE_OF_A_MET = ("met", "et", "magnitude")
COORDINATE_NAMES = frozenset(
    name for names in (*_ALIASES.values(), *_LAST.values()) for name in names
)

# Levels that hold a momentum within an object, and ATLAS's mark of the nominal value.
LEVELS = r"(?:core\.)?(?:momentum|p4|fourmomentum|lorentzvector|tlv|(?<![^.])(?:p|vector)(?![^.]))"
NOMINAL = "_nosys"
_LEVEL = re.compile(rf"{LEVELS}[._]?(?=\w)")
_LIKE_A_SIZE = re.compile(r"tau|m2|mass2|mm|etot|e?t_?e|(.*_)?(m|mass|e|energy)(_.*)?")


def bare(field: str) -> str:
    """Return a field's name with nothing but its meaning.

    >>> bare("momentum.x"), bare("pt_NOSYS")
    ('px', 'pt')
    """
    name = field.lower().removesuffix(NOMINAL)
    if level := _LEVEL.match(name):
        name = name[level.end() :]
        return f"p{name}" if name in ("x", "y", "z") else name
    return name.removeprefix("core.")


def by_meaning(fields: Iterable[str]) -> dict[str, str]:
    """Of two fields that mean the same, the one with the shorter name stands."""
    return {bare(field): field for field in sorted(fields, key=len, reverse=True)}


def find_coordinates(fields: Iterable[str], transverse: bool = False) -> dict[str, str] | None:
    """Choose the fields that hold a momentum, by coordinate; None if there are too few."""
    known = by_meaning(fields)

    def choose(aliases: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
        names = {key: [name for name in own if name in known] for key, own in aliases.items()}
        return {key: known[own[0]] for key, own in names.items() if own}

    found = choose({**_ALIASES, "pt": _ALIASES["pt"] + _SIZE_OF_A_MET} if transverse else _ALIASES)
    if "y" in known and "px" not in found:
        found.setdefault("rapidity", known["y"])
    planes = [("pt", "phi"), ("px", "py")]
    beams: list[tuple[str, ...]] = [("eta",), ("pz",), ("theta",), ("rapidity",)]
    # Bare x, y and z beside a pt are a position; px and py are the more exact of the two forms.
    if "px" in known:
        planes.reverse()
        beams[:2] = beams[1::-1]
    sizes = [(key, found[key]) for key in _LAST if key in found] + list(choose(_LAST).items())
    for wanted in ((*a, *b) for a in planes for b in ([()] if transverse else beams)):
        if all(coordinate in found for coordinate in wanted):
            return {key: found[key] for key in wanted} | dict([] if transverse else sizes[:1])
    return None


def doubtful_sizes(fields: Iterable[str], found: Mapping[str, str]) -> list[str]:
    """Return the fields that may be a mass or an energy, if no field is surely one."""
    size = bare(found.get("mass") or found.get("energy") or "")
    if size and (size != "tau" or bare(found.get("pt") or found["px"]) in ("rho", "x")):
        return []
    return [field for field in fields if _LIKE_A_SIZE.fullmatch(bare(field))]


def cartesian(given: Mapping[str, ArrayLike], out: Floats) -> Floats:
    """Fill out[:2] with (px, py) and, if it has five rows, out[2:] with (pz, E, m).

    A missing or negative mass, and E² < p², count as massless.
    """
    plane = ("pt", "phi", "px", "py")
    columns = {k: ColumnView(np.asarray(v)) for k, v in given.items() if len(out) > 2 or k in plane}
    if any(column.data.shape not in ((), out.shape[1:]) for column in columns.values()):
        raise ValueError("the coordinates of a vector differ in length")
    return Reader([columns]).read(0, out)
