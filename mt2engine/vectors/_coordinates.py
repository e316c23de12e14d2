"""Identifies momentum coordinates from field names, and converts them to (px, py, pz, E, m).

The same rules apply to the columns of a file and to the fields of a Python object.
"""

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
# The `vector` package's names. They are tried last, since a jet's tau or t may mean something else.
_FALLBACK_ALIASES = {"mass": ("tau",), "energy": ("t", "ft")}
_MET_MAGNITUDE_ALIASES = ("met", "et", "magnitude")
COORDINATE_NAMES = frozenset(
    name for names in (*_ALIASES.values(), *_FALLBACK_ALIASES.values()) for name in names
)

# LEVELS matches the name of a nested field that holds an object's momentum, such as p4. NOMINAL is
# ATLAS's suffix for the value without systematic variations.
LEVELS = r"(?:core\.)?(?:momentum|p4|fourmomentum|lorentzvector|tlv|(?<![^.])(?:p|vector)(?![^.]))"
NOMINAL = "_nosys"
_LEVEL = re.compile(rf"{LEVELS}[._]?(?=\w)")
_LIKE_MASS_OR_ENERGY = re.compile(r"tau|m2|mass2|mm|etot|e?t_?e|(.*_)?(m|mass|e|energy)(_.*)?")


def bare(field: str) -> str:
    """Normalise a field name: make it lower case, and strip any momentum prefix or nominal suffix.

    >>> bare("momentum.x"), bare("pt_NOSYS")
    ('px', 'pt')
    """
    name = field.lower().removesuffix(NOMINAL)
    if level := _LEVEL.match(name):
        name = name[level.end() :]
        return f"p{name}" if name in ("x", "y", "z") else name
    return name.removeprefix("core.")


def by_normalised_name(fields: Iterable[str]) -> dict[str, str]:
    """Map normalised names to fields. If two fields normalise alike, the shorter name wins."""
    return {bare(field): field for field in sorted(fields, key=len, reverse=True)}


def find_coordinates(fields: Iterable[str], transverse: bool = False) -> dict[str, str] | None:
    """Return the field that holds each momentum coordinate, or None if too few are present."""
    by_name = by_normalised_name(fields)

    def choose(aliases: Mapping[str, tuple[str, ...]]) -> dict[str, str]:
        names = {
            key: [name for name in spellings if name in by_name]
            for key, spellings in aliases.items()
        }
        return {key: by_name[present[0]] for key, present in names.items() if present}

    matched = choose(
        {**_ALIASES, "pt": _ALIASES["pt"] + _MET_MAGNITUDE_ALIASES} if transverse else _ALIASES
    )
    if "y" in by_name and "px" not in matched:
        matched.setdefault("rapidity", by_name["y"])
    transverse_forms = [("pt", "phi"), ("px", "py")]
    longitudinal_forms: list[tuple[str, ...]] = [("eta",), ("pz",), ("theta",), ("rapidity",)]
    # Prefer px and py, which are more exact than pt and phi, but only under those names: a plain x,
    # y and z next to a pt are a position.
    if "px" in by_name:
        transverse_forms.reverse()
        longitudinal_forms[:2] = longitudinal_forms[1::-1]
    mass_or_energy = [(key, matched[key]) for key in _FALLBACK_ALIASES if key in matched] + list(
        choose(_FALLBACK_ALIASES).items()
    )
    for wanted in (
        (*a, *b) for a in transverse_forms for b in ([()] if transverse else longitudinal_forms)
    ):
        if all(coordinate in matched for coordinate in wanted):
            return {key: matched[key] for key in wanted} | dict(
                [] if transverse else mass_or_energy[:1]
            )
    return None


def ambiguous_mass_fields(fields: Iterable[str], coordinates: Mapping[str, str]) -> list[str]:
    """Return the fields that might be a mass or an energy, unless one is identified for certain."""
    mass_or_energy = bare(coordinates.get("mass") or coordinates.get("energy") or "")
    if mass_or_energy and (
        mass_or_energy != "tau" or bare(coordinates.get("pt") or coordinates["px"]) in ("rho", "x")
    ):
        return []
    return [field for field in fields if _LIKE_MASS_OR_ENERGY.fullmatch(bare(field))]


def cartesian(coordinates: Mapping[str, ArrayLike], out: Floats) -> Floats:
    """Fill out[:2] with (px, py) and, if it has five rows, out[2:] with (pz, E, m).

    A missing or negative mass, and E² < p², count as massless.
    """
    plane = ("pt", "phi", "px", "py")
    columns = {
        k: ColumnView(np.asarray(v)) for k, v in coordinates.items() if len(out) > 2 or k in plane
    }
    if any(column.data.shape not in ((), out.shape[1:]) for column in columns.values()):
        raise ValueError("the coordinates of a vector differ in length")
    return Reader([columns]).read(0, out)
