"""Finds and reads the coordinates of a caller's four-vector, in any supported container."""

import functools
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, Protocol, TypeAlias

import numpy as np

from ..common._errors import InputError, listed
from ..common._types import Argument
from ._containers import is_a
from ._coordinates import COORDINATE_NAMES, LEVELS, ambiguous_mass_fields, find_coordinates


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
# Which coordinates are needed: the transverse momentum, that and the mass, or the full four-vector.
Need: TypeAlias = Literal["plane", "mass", "all"]
Path: TypeAlias = tuple[str, ...]  # the names that lead to a nested field

# The name of a field that holds a nested momentum, such as `p4`, or ROOT's `fP` and `fCoordinates`.
_LEVEL = re.compile(rf"{LEVELS}|core|fp|fcoordinates", re.IGNORECASE)
_MET_AFFIX = re.compile(r"^(met|missing|miss)_?(?=\w)|_?miss(ing)?$", re.IGNORECASE)
_SEQUENCES = (list, tuple, Sequence)  # the first two are quicker to test for
_VECTOR_PARTS = ("azimuthal", "longitudinal", "temporal")
ATTRIBUTES = (*sorted(COORDINATE_NAMES), "E", "M")


def _stored_names(vector: Any) -> Sequence[object] | None:
    """Return a container's keys or column names, or None if its fields are attributes."""
    if isinstance(vector, Mapping) or is_a(vector, "pandas", "DataFrame"):
        return list(vector)
    if is_a(vector, "pandas", "Series"):
        return list(vector.index)
    if is_a(vector, "polars", "DataFrame") or is_a(vector, "dask.dataframe", "DataFrame"):
        return list(vector.columns)
    if is_a(vector, "polars", "Series"):
        return [struct_field.name for struct_field in getattr(vector.dtype, "fields", ())]
    for name in ("fields", "column_names"):
        if isinstance(names := getattr(vector, name, None), list) and names:
            return names
    return getattr(getattr(vector, "dtype", None), "names", None)


def is_a_table(vector: object) -> bool:
    return _stored_names(vector) is not None


def may_hold_a_momentum(vector: object) -> bool:
    """Return whether the object has a field such as `p4`.

    That field's type may vary between objects of one class, so their layout cannot be cached.
    """
    levels = (name for name in _names(vector) if _LEVEL.fullmatch(name))
    return any(isinstance(vector, Mapping) or not callable(getattr(vector, x)) for x in levels)


def parts_of_a_vector_object(kind: type) -> list[str]:
    """Return the attributes in which a `vector.obj` stores coordinates, or [] for other types."""
    is_vector_object = issubclass(kind, getattr(sys.modules.get("vector"), "VectorObject", ()))
    return [part for part in _VECTOR_PARTS if is_vector_object and hasattr(kind, part)]


def _names(vector: object) -> list[str]:
    if (stored := _stored_names(vector)) is not None:
        return [name for name in stored if isinstance(name, str)]
    public = [name for name in dir(vector) if not name.startswith("_")]
    return public + [name for name in ATTRIBUTES if name not in public and hasattr(vector, name)]


def field(vector: Any, path: Path) -> Argument:
    """Return the value stored at `path`.

    Stored coordinates are preferred to derived ones, which may be computed in single precision.
    """
    for name in path:
        if is_a(vector, "polars", "Series"):
            vector = vector.struct.field(name)
        elif _stored_names(vector) is not None:
            vector = vector[name]
        else:
            vector = getattr(vector, name)
            vector = vector() if isinstance(vector, Callable) else vector  # type: ignore[arg-type]
    value: Argument = vector
    return value


def _paths(vector: object, depth: int = 0) -> dict[str, Path]:
    """Map each field's name, spelled as in a file, to its path. Nested momenta are included."""
    # Use only the stored coordinates of a `vector.obj`, since the others are slow to derive. This
    # is done only at the top level, because in a nested field, as in a file, `t` may be a time.
    if not depth and (parts := parts_of_a_vector_object(type(vector))):
        return {name: (part, name) for part in parts for name in getattr(vector, part)._fields}
    paths: dict[str, Path] = {}
    for name in _names(vector):
        paths[name] = (name,)
        if depth < 2 and _LEVEL.fullmatch(name):
            inner = field(vector, (name,))
            if not np.isscalar(inner) and (_stored_names(inner) or not hasattr(inner, "__len__")):
                for inner_name, path in _paths(inner, depth + 1).items():
                    inner_name = inner_name.removeprefix("momentum.")
                    paths[inner_name if name.lower() == "core" else f"momentum.{inner_name}"] = (
                        name,
                        *path,
                    )
    return paths


@functools.lru_cache(256)
def choose(names: tuple[str, ...], need: Need, trusted: bool, type_name: str) -> dict[str, str]:
    """Return the field for each needed coordinate, or raise `InputError`.

    If `trusted`, the names have the meanings that the `vector` package gives them, so none is
    ambiguous. `type_name` names the container in error messages.
    """
    if need == "plane":
        short = {_MET_AFFIX.sub("", name): name for name in names}
        chosen = find_coordinates(names, transverse=True) or {
            key: short[name]
            for key, name in (find_coordinates(short, transverse=True) or {}).items()
        }
    else:
        chosen = find_coordinates(names) or {}
        # M_T2 needs no pz if the mass is stored, so pretend that there is one. An energy needs it.
        if need == "mass" and "energy" not in (flat := find_coordinates([*names, "pz"]) or {}):
            chosen = flat
    if not chosen:
        wanted = "px, py or pt, phi" if need == "plane" else "px, py, pz or pt, eta, phi"
        raise InputError(f"a momentum needs {wanted}; this {type_name} has {listed(names)}")
    if need != "plane" and not trusted and (ambiguous := ambiguous_mass_fields(names, chosen)):
        raise InputError(
            f"this {type_name} has {listed(ambiguous)}, which may be its mass or energy: name the"
            " right field mass or energy, or give mass = 0"
        )
    if need == "mass" and "energy" not in chosen:
        kept = ("pt", "phi", "px", "py", "mass")
        return {key: name for key, name in chosen.items() if key in kept}
    return chosen


def coordinates(vector: object, need: Need) -> dict[str, Path]:
    paths = _paths(vector)
    trusted = any(kind.__module__.startswith("vector.") for kind in type(vector).__mro__)
    chosen = choose(tuple(paths), need, trusted, type(vector).__name__)
    return {key: paths[name] for key, name in chosen.items()}


def is_pair(vector: object) -> bool:
    """Return whether this is a plain (px, py) pair. A named tuple is read by its names instead."""
    return isinstance(vector, tuple | list) and len(vector) == 2 and not hasattr(vector, "_fields")


def is_a_leg(leg: object, steps: int) -> bool:
    return isinstance(leg, _SEQUENCES) and len(leg) == steps
