"""The coordinates of a four-vector that a caller holds, whatever holds them."""

import functools
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from ..common._errors import InputError, listed
from ..common._types import Argument
from ._containers import is_a
from ._coordinates import COORDINATE_NAMES, LEVELS, doubtful_sizes, find_coordinates


class Cartesian(Protocol):
    @property
    def px(self) -> Argument: ...

    @property
    def py(self) -> Argument: ...


class Polar(Protocol):
    @property
    def pt(self) -> Argument: ...

    @property
    def phi(self) -> Argument: ...


class Table(Protocol):
    """A dict, a record array or a DataFrame."""

    def __getitem__(self, field: str, /) -> object: ...


Vector: TypeAlias = Cartesian | Polar | Table
Transverse: TypeAlias = Vector | Sequence[Argument]  # or a pair (px, py)
Need: TypeAlias = Literal["plane", "mass", "all"]  # "mass" is the plane and the mass
Path: TypeAlias = tuple[str, ...]  # of fields within fields

_LEVEL = re.compile(rf"{LEVELS}|core|fp|fcoordinates", re.IGNORECASE)
_OF_THE_MET = re.compile(r"^(met|missing|miss)_?(?=\w)|_?miss(ing)?$", re.IGNORECASE)
_SEQUENCES = (list, tuple, Sequence)  # the first two are quicker to test for
_VECTOR_PARTS = ("azimuthal", "longitudinal", "temporal")
ATTRIBUTES = (*sorted(COORDINATE_NAMES), "E", "M")


def _stored(vector: Any) -> Sequence[object] | None:
    """Return the names that index a container, or None if it has attributes instead."""
    if isinstance(vector, Mapping) or is_a(vector, "pandas", "DataFrame"):
        return list(vector)
    if is_a(vector, "pandas", "Series"):
        return list(vector.index)
    if is_a(vector, "polars", "DataFrame") or is_a(vector, "dask.dataframe", "DataFrame"):
        return list(vector.columns)
    if is_a(vector, "polars", "Series"):
        return [own.name for own in getattr(vector.dtype, "fields", ())]
    for name in ("fields", "column_names"):
        if isinstance(names := getattr(vector, name, None), list) and names:
            return names
    return getattr(getattr(vector, "dtype", None), "names", None)


def is_a_table(vector: object) -> bool:
    return _stored(vector) is not None


def may_hold_a_momentum(vector: object) -> bool:
    """Whether it has a field such as `p4`, whose content may differ from one vector to the next."""
    levels = (name for name in _names(vector) if _LEVEL.fullmatch(name))
    return any(isinstance(vector, Mapping) or not callable(getattr(vector, x)) for x in levels)


def parts_of_a_vector_object(kind: type) -> list[str]:
    """Name the attributes in which a `vector.obj` stores its coordinates. Others have none."""
    is_one = issubclass(kind, getattr(sys.modules.get("vector"), "VectorObject", ()))
    return [part for part in _VECTOR_PARTS if is_one and hasattr(kind, part)]


def _names(vector: object) -> list[str]:
    if (stored := _stored(vector)) is not None:
        return [name for name in stored if isinstance(name, str)]
    known = [name for name in dir(vector) if not name.startswith("_")]
    return known + [name for name in ATTRIBUTES if name not in known and hasattr(vector, name)]


def field(vector: Any, path: Path) -> Argument:
    """Take what is stored, since a derived coordinate might be worked out in single precision."""
    for name in path:
        if is_a(vector, "polars", "Series"):
            vector = vector.struct.field(name)
        elif _stored(vector) is not None:
            vector = vector[name]
        else:
            vector = getattr(vector, name)
            vector = vector() if isinstance(vector, Callable) else vector  # type: ignore[arg-type]
    value: Argument = vector
    return value


def _paths(vector: object, depth: int = 0) -> dict[str, Path]:
    """Name each field as a file would, those of a momentum within the object included."""
    # Its other coordinates are slow to derive. Within an object, its `t` could pass for a time.
    if not depth and (parts := parts_of_a_vector_object(type(vector))):
        return {name: (part, name) for part in parts for name in getattr(vector, part)._fields}
    found: dict[str, Path] = {}
    for name in _names(vector):
        found[name] = (name,)
        if depth < 2 and _LEVEL.fullmatch(name):
            inner = field(vector, (name,))
            if not np.isscalar(inner) and (_stored(inner) or not hasattr(inner, "__len__")):
                for own, path in _paths(inner, depth + 1).items():
                    own = own.removeprefix("momentum.")
                    found[own if name.lower() == "core" else f"momentum.{own}"] = (name, *path)
    return found


@functools.lru_cache(256)
def choose(names: tuple[str, ...], need: Need, trusted: bool, holder: str) -> dict[str, str]:
    """Return the field for each needed coordinate. `trusted` names mean what `vector`'s do."""
    if need == "plane":
        short = {_OF_THE_MET.sub("", name): name for name in names}
        found = find_coordinates(names, True) or {
            key: short[name] for key, name in (find_coordinates(short, True) or {}).items()
        }
    else:
        found = find_coordinates(names) or {}
        if need == "mass" and "energy" not in (flat := find_coordinates([*names, "pz"]) or {}):
            found = flat
    if not found:
        wanted = "px, py or pt, phi" if need == "plane" else "px, py, pz or pt, eta, phi"
        raise InputError(f"a momentum needs {wanted}; this {holder} has {listed(names)}")
    if need != "plane" and not trusted and (doubts := doubtful_sizes(names, found)):
        raise InputError(
            f"this {holder} has {listed(doubts)}, which may be its mass or energy: name the right"
            " field mass or energy, or give mass = 0"
        )
    if need == "mass" and "energy" not in found:
        kept = ("pt", "phi", "px", "py", "mass")
        return {key: name for key, name in found.items() if key in kept}
    return found


def coordinates(vector: object, need: Need) -> dict[str, Path]:
    paths = _paths(vector)
    trusted = any(kind.__module__.startswith("vector.") for kind in type(vector).__mro__)
    found = choose(tuple(paths), need, trusted, type(vector).__name__)
    return {key: paths[name] for key, name in found.items()}


def is_pair(vector: object) -> bool:
    """A named tuple goes by its names."""
    return isinstance(vector, tuple | list) and len(vector) == 2 and not hasattr(vector, "_fields")


def is_a_leg(leg: object, steps: int) -> bool:
    return isinstance(leg, _SEQUENCES) and len(leg) == steps
